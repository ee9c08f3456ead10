"""The published heuristics and generators of the direct marketing problem."""

from typing import Any

from tightgap.core.method import Generator, Method


def _method(name: str, summary: str, section: str, function: str, **traits: Any) -> Method:
    source = f"Müller et al., section {section}"
    return Method(name, summary, source, f"tightgap.heuristics.dmp.{function}", **traits)


GENERATORS = [
    Generator("group1", "uniform costs and revenues", "tightgap.catalog.dmp_instances:group1"),
    Generator(
        "stratified",
        "three strata of clients, four types of product",
        "tightgap.catalog.dmp_instances:stratified",
    ),
]
METHODS = [
    _method("greedy", "construction by return, then by cost", "IV-A1", "construct:greedy"),
    _method(
        "greedy-random",
        "greedy, drawing among the best clients",
        "IV-A2",
        "construct:greedy_random",
        random=True,
    ),
    _method("repair", "construction that repairs overbooked clients", "IV-A3", "repair:repair"),
    _method("tabu", "tabu search from eight starts", "IV-B", "tabu:tabu", random=True),
    _method("gates", "tabu search with a genetic memory", "IV", "gates:gates", random=True),
    _method(
        "hr-1",
        "drop products by the LP relaxation, then assign exactly",
        "III-C",
        "elimination:hr1",
        uses_solver=True,
    ),
    _method(
        "hr-2",
        "drop products by fixed cost over budget, then assign exactly",
        "III-C",
        "elimination:hr2",
        uses_solver=True,
    ),
]
