"""The methods of the direct marketing problem."""

from tightgap.catalog.dmp_published import GENERATORS, METHODS
from tightgap.core.method import Formulation, Method, Problem

_PAPER = "Müller et al."


def _formulation(name: str, summary: str, source: str) -> Formulation:
    return Formulation.in_module("tightgap.models.dmp", name, summary, source)


PROBLEM = Problem(
    name="dmp",
    title="direct marketing with cannibalism",
    read="tightgap.catalog.dmp_instances:read",
    generators=GENERATORS,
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
        *METHODS,
    ],
    formulations=[
        _formulation("standard", "the model (1) to (8)", f"{_PAPER}, section III-A"),
        _formulation("strong", "the model with x <= y and conflict cliques", "ours"),
    ],
    certificates={"product-sets": "tightgap.relaxations.dmp.certificate:recompute"},
)
