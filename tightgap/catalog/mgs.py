"""The methods of the minimum generating set problem."""

from tightgap.core.method import Formulation, Generator, Method, Problem

_PAPER = "Lozano et al."
_GENERATE = "tightgap.instances.mgs.generate"


def _formulation(name: str, summary: str, source: str) -> Formulation:
    parts = (name, f"decode_{name}", f"encode_{name}")
    build, decode, encode = (f"tightgap.models.mgs:{part}" for part in parts)
    return Formulation(name, summary, source, build, decode, encode)


def _published(name: str, summary: str, source: str, function: str) -> Method:
    return Method(name, summary, source, f"tightgap.heuristics.mgs.{function}", random=True)


PROBLEM = Problem(
    name="mgs",
    title="minimum generating set",
    read="tightgap.instances.mgs.read:read",
    generators=[
        Generator("uniform", "type U: independent numbers", f"{_GENERATE}:uniform"),
        Generator("planted", "type L: sums of a few hidden generators", f"{_GENERATE}:planted"),
    ],
    methods=[
        Method(
            "auto",
            "looks for hidden generators, and proves small sets",
            "ours",
            "tightgap.bounds.mgs.auto:auto",
            random=True,
        ),
        Method(
            "counting",
            "a bound from how many numbers, and how large, few generators can reach",
            "ours",
            "tightgap.bounds.mgs.lower:counting",
        ),
        _published(
            "rg", "one randomised greedy construction", f"{_PAPER}, Figure 2", "randomised:rg"
        ),
        _published(
            "ms-rg", "the best of many runs of rg", f"{_PAPER}, Figure 7", "randomised:ms_rg"
        ),
        _published("ga", "steady-state genetic algorithm", f"{_PAPER}, Figure 4", "genetic:ga"),
        _published(
            "greedy",
            "adds the difference that represents most numbers",
            f"Collins et al., after {_PAPER}, section 5.3",
            "greedy:greedy",
        ),
    ],
    formulations=[
        _formulation("knapsack", "a binary for each possible generator", f"{_PAPER}, Figure 1"),
        _formulation("slots", "an integer for each generator", "ours"),
    ],
    certificates={
        "counting": "tightgap.bounds.mgs.lower:recompute_counting",
        "exhaustion": "tightgap.bounds.mgs.lower:recompute_exhaustion",
    },
)
