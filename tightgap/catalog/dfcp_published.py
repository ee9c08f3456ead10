"""The generators, formulations and published methods of `dfcp`."""

from tightgap.core.method import Formulation, Generator, Method

_PAPER = "Sylejmani et al."
_BOUNDS = "tightgap.relaxations.dfcp"
_GENERATE = "tightgap.instances.dfcp.generate"

GENERATORS = [
    Generator(
        "paper", "70% small and 30% large receipts, with a given total", f"{_GENERATE}:paper"
    ),
    Generator("skewed", "lognormal values, with a given total", f"{_GENERATE}:skewed"),
]
FORMULATIONS = [
    Formulation.in_module(
        "tightgap.models.dfcp",
        "assignment",
        "the assignment of receipts and types to envelopes",
        f"{_PAPER}, section III",
    )
]
METHODS = [
    Method(
        "ga",
        "steady-state genetic algorithm with swaps and shifts",
        f"{_PAPER}, Algorithm 1",
        "tightgap.heuristics.dfcp.ga:ga",
        random=True,
    ),
    Method(
        "grasp",
        "randomised greedy filling, then swaps of groups of receipts",
        f"{_PAPER}, Algorithm 2",
        "tightgap.heuristics.dfcp.grasp:grasp",
        random=True,
    ),
    Method(
        "surrogate:count",
        "bound from the number of receipts alone",
        f"{_PAPER}, Table 7",
        f"{_BOUNDS}:count_bound",
    ),
    Method(
        "surrogate:value",
        "bound from the total value alone",
        f"{_PAPER}, Table 7",
        f"{_BOUNDS}:value_bound",
    ),
]
CERTIFICATES = {"one-rule": f"{_BOUNDS}:recompute"}
