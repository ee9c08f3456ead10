"""Heuristics for minimum generating sets."""
