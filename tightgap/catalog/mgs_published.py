"""The generators, formulations and published methods of `mgs`."""

from tightgap.core.method import Formulation, Generator, Method

_PAPER = "Lozano et al."
_GENERATE = "tightgap.instances.mgs.generate"


def _formulation(name: str, summary: str, source: str) -> Formulation:
    parts = (name, f"decode_{name}", f"encode_{name}")
    build, decode, encode = (f"tightgap.models.mgs:{part}" for part in parts)
    return Formulation(name, summary, source, build, decode, encode)


def _method(name: str, summary: str, source: str, function: str) -> Method:
    return Method(name, summary, source, f"tightgap.heuristics.mgs.{function}", random=True)


GENERATORS = [
    Generator("uniform", "type U: independent numbers", f"{_GENERATE}:uniform"),
    Generator("planted", "type L: sums of a few hidden generators", f"{_GENERATE}:planted"),
]
FORMULATIONS = [
    _formulation("knapsack", "a binary for each possible generator", f"{_PAPER}, Figure 1"),
    _formulation("slots", "an integer for each generator", "ours"),
]
METHODS = [
    _method("rg", "one randomised greedy construction", f"{_PAPER}, Figure 2", "randomised:rg"),
    _method("ms-rg", "the best of many runs of rg", f"{_PAPER}, Figure 7", "randomised:ms_rg"),
    _method("ga", "steady-state genetic algorithm", f"{_PAPER}, Figure 4", "genetic:ga"),
    _method(
        "greedy",
        "adds the difference that represents most numbers",
        f"Collins et al., after {_PAPER}, section 5.3",
        "greedy:greedy",
    ),
]
CERTIFICATES: dict[str, str] = {}
