"""Pyomo formulations, and the driver of MIP solvers."""
