"""Searches that find solutions: ours and the published ones."""
