"""The methods of the distribution of fiscal coupons."""

from tightgap.catalog import dfcp_published as published
from tightgap.core.method import Method, Problem

PROBLEM = Problem(
    name="dfcp",
    title="fiscal coupons in envelopes",
    read="tightgap.instances.dfcp.read:read",
    generators=published.GENERATORS,
    formulations=published.FORMULATIONS,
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
        *published.METHODS,
    ],
    certificates={"counts": "tightgap.bounds.dfcp.counts:recompute", **published.CERTIFICATES},
)
