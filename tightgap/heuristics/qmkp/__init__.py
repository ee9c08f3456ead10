"""Heuristics for the quadratic multiple knapsack problem."""
