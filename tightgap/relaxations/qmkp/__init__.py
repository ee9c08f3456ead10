"""Relaxations of the quadratic multiple knapsack problem."""
