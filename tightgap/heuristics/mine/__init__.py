"""Heuristics for mine schedules and phases."""
