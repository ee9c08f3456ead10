"""A model of the user's own: as an instance, from a file, and linearised."""
