"""The published heuristics and generators of the direct marketing problem."""

from tightgap.core.method import Generator, Method

GENERATORS: list[Generator] = []
METHODS: list[Method] = []
