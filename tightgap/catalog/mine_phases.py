"""The methods of mine schedules in phases."""

from tightgap.core.method import Problem

PROBLEMS: list[Problem] = []
