"""Joining pits and schedules with their bounds."""
