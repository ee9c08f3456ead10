"""The generators and formulations of the open-pit problems."""

from tightgap.core.method import Formulation, Generator

UPIT_GENERATORS: list[Generator] = []
CPIT_GENERATORS: list[Generator] = []
CPIT_FORMULATIONS: list[Formulation] = []
