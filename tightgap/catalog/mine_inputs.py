"""The generators and formulations of the open-pit problems."""

from tightgap.core.method import Formulation, Generator

_GENERATE = "tightgap.instances.mine.generate"


def _formulation(name: str, summary: str, source: str) -> Formulation:
    parts = (name, "decode", f"encode_{name}")
    build, decode, encode = (f"tightgap.models.mine:{part}" for part in parts)
    return Formulation(name, summary, source, build, decode, encode)


UPIT_GENERATORS = [Generator("deposit", "ore bodies in a box of waste", f"{_GENERATE}:pit")]
CPIT_GENERATORS = [
    Generator("deposit", "ore bodies, with limits on rock and ore", f"{_GENERATE}:scheduled")
]
CPIT_FORMULATIONS = [
    _formulation("at", "a block is mined in a period", "Rey's thesis, (1.1) to (1.5)"),
    _formulation("by", "a block is mined by a period", "the cumulative form of (1.1) to (1.5)"),
]
