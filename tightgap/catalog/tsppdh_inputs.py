"""The generators and formulations of routing with handling costs."""

from tightgap.core.method import Formulation, Generator

GENERATORS: list[Generator] = []
FORMULATIONS: list[Formulation] = []
