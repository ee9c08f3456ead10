"""Maximum closure, and the LP bound of mine schedules."""
