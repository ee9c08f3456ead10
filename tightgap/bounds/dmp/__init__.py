"""Closing the gap on the direct marketing problem."""
