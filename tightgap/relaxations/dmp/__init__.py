"""Relaxations of the direct marketing problem."""
