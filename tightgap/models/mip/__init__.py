"""The one driver of MIP solvers. `driver` is its entrance; each solver has a small back end."""
