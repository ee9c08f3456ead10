"""The generators, formulations and published methods of `mgs`."""

from tightgap.core.method import Formulation, Generator, Method

GENERATORS: list[Generator] = []
FORMULATIONS: list[Formulation] = []
METHODS: list[Method] = []
CERTIFICATES: dict[str, str] = {}
