"""Closing the gap on the quadratic multiple knapsack problem."""
