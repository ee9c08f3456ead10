"""The methods of the direct marketing problem."""

from typing import Any

from tightgap.core.method import Formulation, Generator, Method, Problem

_PAPER = "Müller et al."
_INSTANCES = "tightgap.catalog.dmp_instances"


def _formulation(name: str, summary: str, source: str) -> Formulation:
    return Formulation.in_module("tightgap.models.dmp", name, summary, source)


def _published(name: str, summary: str, section: str, function: str, **traits: Any) -> Method:
    source = f"{_PAPER}, section {section}"
    return Method(name, summary, source, f"tightgap.heuristics.dmp.{function}", **traits)


PROBLEM = Problem(
    name="dmp",
    title="direct marketing with cannibalism",
    read=f"{_INSTANCES}:read",
    generators=[
        Generator("group1", "uniform costs and revenues", f"{_INSTANCES}:group1"),
        Generator(
            "stratified",
            "three strata of clients, four types of product",
            f"{_INSTANCES}:stratified",
        ),
    ],
    methods=[
        Method(
            "auto",
            "exact search over product sets, with a certificate that needs no solver",
            "ours",
            "tightgap.bounds.dmp.auto:auto",
            random=True,
        ),
        Method(
            "lagrangian",
            "the bound of lp:strong from Lagrangian cuts, without the model",
            "ours",
            "tightgap.relaxations.dmp.lagrangian:lagrangian",
        ),
        _published("greedy", "construction by return, then by cost", "IV-A1", "construct:greedy"),
        _published(
            "greedy-random",
            "greedy, drawing among the best clients",
            "IV-A2",
            "construct:greedy_random",
            random=True,
        ),
        _published(
            "repair", "construction that repairs overbooked clients", "IV-A3", "repair:repair"
        ),
        _published("tabu", "tabu search from eight starts", "IV-B", "tabu:tabu", random=True),
        _published("gates", "tabu search with a genetic memory", "IV", "gates:gates", random=True),
        _published(
            "hr-1",
            "drop products by the LP relaxation, then assign exactly",
            "III-C",
            "elimination:hr1",
            uses_solver=True,
        ),
        _published(
            "hr-2",
            "drop products by fixed cost over budget, then assign exactly",
            "III-C",
            "elimination:hr2",
            uses_solver=True,
        ),
    ],
    formulations=[
        _formulation("standard", "the model (1) to (8)", f"{_PAPER}, section III-A"),
        _formulation("strong", "the model with x <= y and conflict cliques", "ours"),
    ],
    certificates={"product-sets": "tightgap.relaxations.dmp.certificate:recompute"},
)
