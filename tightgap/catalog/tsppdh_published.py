"""The published searches for routing with handling costs."""

from tightgap.core.method import Method

METHODS: list[Method] = []
