"""The methods of the distribution of fiscal coupons."""

from tightgap.core.method import Formulation, Generator, Method, Problem

_PAPER = "Sylejmani et al."
_RELAXATIONS = "tightgap.relaxations.dfcp"
_GENERATE = "tightgap.instances.dfcp.generate"

PROBLEM = Problem(
    name="dfcp",
    title="fiscal coupons in envelopes",
    read="tightgap.instances.dfcp.read:read",
    generators=[
        Generator(
            "paper", "70% small and 30% large receipts, with a given total", f"{_GENERATE}:paper"
        ),
        Generator("skewed", "lognormal values, with a given total", f"{_GENERATE}:skewed"),
    ],
    methods=[
        Method(
            "auto",
            "the best counts of envelopes that the bound allows, and a plan that fills them",
            "ours",
            "tightgap.bounds.dfcp.auto:auto",
            random=True,
        ),
        Method(
            "counts",
            "the integer bound over counts of envelopes, tightened by patterns",
            "ours",
            "tightgap.bounds.dfcp.counts:counts",
        ),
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
            f"{_RELAXATIONS}:count_bound",
        ),
        Method(
            "surrogate:value",
            "bound from the total value alone",
            f"{_PAPER}, Table 7",
            f"{_RELAXATIONS}:value_bound",
        ),
    ],
    formulations=[
        Formulation.in_module(
            "tightgap.models.dfcp",
            "assignment",
            "the assignment of receipts and types to envelopes",
            f"{_PAPER}, section III",
        )
    ],
    certificates={
        "counts": "tightgap.bounds.dfcp.counts:recompute",
        "one-rule": f"{_RELAXATIONS}:recompute",
    },
)
