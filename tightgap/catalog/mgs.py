"""The methods of the minimum generating set problem."""

from tightgap.catalog import mgs_published as published
from tightgap.core.method import Method, Problem

PROBLEM = Problem(
    name="mgs",
    title="minimum generating set",
    read="tightgap.instances.mgs.read:read",
    generators=published.GENERATORS,
    formulations=published.FORMULATIONS,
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
        *published.METHODS,
    ],
    certificates={
        "counting": "tightgap.bounds.mgs.lower:recompute_counting",
        "exhaustion": "tightgap.bounds.mgs.lower:recompute_exhaustion",
        **published.CERTIFICATES,
    },
)
