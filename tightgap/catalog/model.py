"""The methods for a model of the user's own."""

from tightgap.core.method import Formulation, Method, Problem

_MODELS = "tightgap.models.generic"
_RELAXATIONS = "tightgap.relaxations.generic"


def _formulation(name: str, summary: str, source: str) -> Formulation:
    return Formulation.in_module(f"{_MODELS}.formulations", name, summary, source)


PROBLEM = Problem(
    name="model",
    title="your own model, from Pyomo or an LP or MPS file",
    read=f"{_MODELS}.read:read",
    methods=[
        Method(
            "auto",
            "the MIP solver, after fgw if it cannot take a quadratic objective",
            "ours",
            f"{_MODELS}.methods:mip",
            uses_solver=True,
        ),
        Method("lp", "the LP bound", "ours", f"{_MODELS}.methods:lp", uses_solver=True),
        Method(
            "lagrangian",
            "bound from dualising constraints, by the bundle method",
            "ours",
            f"{_RELAXATIONS}.lagrangian:lagrangian",
            uses_solver=True,
        ),
        Method(
            "surrogate",
            "bound from adding constraints up, with a search for the multipliers",
            "Karwan and Rardin",
            f"{_RELAXATIONS}.surrogate:surrogate",
            uses_solver=True,
        ),
    ],
    formulations=[
        _formulation("original", "the model as it is", "yours"),
        _formulation("fgw", "a variable for each product", "Fortet, Glover and Woolsey"),
        _formulation("glov", "a variable for each variable's products", "Glover"),
        _formulation("rlt1", "rows multiplied by binaries", "Adams and Sherali"),
    ],
    certificates={
        "lagrangian": f"{_RELAXATIONS}.lagrangian:recompute",
        "surrogate": f"{_RELAXATIONS}.surrogate:recompute",
    },
)
