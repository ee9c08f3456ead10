"""Heuristics for routing with handling costs."""
