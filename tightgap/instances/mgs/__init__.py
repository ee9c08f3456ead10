"""The minimum generating set problem."""
