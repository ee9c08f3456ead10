"""Which problems and methods exist, and the functions that users call."""
