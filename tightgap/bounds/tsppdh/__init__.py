"""Closing the gap on routing with handling costs."""
