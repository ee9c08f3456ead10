"""Heuristics for the direct marketing problem."""
