"""The methods of routing with handling costs."""

from tightgap.catalog import tsppdh_inputs, tsppdh_published
from tightgap.core.method import Method, Problem

PROBLEM = Problem(
    name="tsppdh",
    title="a tour with pickups, deliveries and handling costs",
    read="tightgap.instances.tsppdh.read:read",
    generators=tsppdh_inputs.GENERATORS,
    formulations=tsppdh_inputs.FORMULATIONS,
    methods=[
        Method(
            "auto",
            "search with the bound; exact up to 16 customers",
            "ours",
            "tightgap.bounds.tsppdh.auto:auto",
            random=True,
        ),
        Method(
            "search",
            "annealing with moves judged in constant time",
            "ours",
            "tightgap.heuristics.tsppdh.search:search",
            random=True,
        ),
        Method(
            "lagrangian",
            "Held and Karp's bound, joined with one on handling",
            "ours",
            "tightgap.relaxations.tsppdh.lagrangian:lagrangian",
        ),
        *tsppdh_published.METHODS,
    ],
    certificates={
        "trees-and-slots": "tightgap.relaxations.tsppdh.lagrangian:recompute",
        "subsets": "tightgap.bounds.tsppdh.subsets:recompute",
    },
)
