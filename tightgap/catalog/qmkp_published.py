"""The published heuristics of the quadratic multiple knapsack problem, and its DRLT1 bound."""

from typing import Any

from tightgap.core.method import Method

_DRLT1 = "tightgap.relaxations.qmkp.drlt1"
_HEURISTICS = "tightgap.heuristics.qmkp"


def _method(name: str, summary: str, section: str, function: str, **traits: Any) -> Method:
    return Method(name, summary, f"Rey's thesis, section {section}", function, **traits)


METHODS = [
    _method(
        "lagrangian:drlt1",
        "bound from pricing the symmetry of drlt1, by the bundle method",
        "3.4.2",
        f"{_DRLT1}:lagrangian_drlt1",
    ),
    _method(
        "ms-ils",
        "multi-start iterated local search",
        "3.5",
        f"{_HEURISTICS}.ms_ils:ms_ils",
        random=True,
    ),
    _method(
        "matheuristic-1",
        "set packing of the bundle's knapsacks by their item counts",
        "3.6",
        f"{_HEURISTICS}.matheuristics:matheuristic_1",
        uses_solver=True,
    ),
    _method(
        "matheuristic-2",
        "set packing of the bundle's knapsacks by their profits",
        "3.6",
        f"{_HEURISTICS}.matheuristics:matheuristic_2",
        uses_solver=True,
    ),
]
CERTIFICATES = {"lagrangian:drlt1": f"{_DRLT1}:recompute"}
