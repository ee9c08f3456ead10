"""The two bounds of Table 7 in Sylejmani et al., each of which drops one rule of an envelope.

Both take the type with the best reward for what is left to pay, and do not round the number of
envelopes down: the remainder could fill an envelope of another type.
"""

import math
from fractions import Fraction

from tightgap.core.budget import Budget
from tightgap.core.certificates import CertificateError
from tightgap.core.errors import UnsupportedError
from tightgap.core.method import Recomputed
from tightgap.core.result import Certificate
from tightgap.core.run import Run
from tightgap.instances.dfcp.instance import Dfcp, receipts_of
from tightgap.instances.numbers import exact


def count_bound(instance: Dfcp, run: Run) -> None:
    run.prove(_bound(instance, "count"), {"kind": "one-rule", "rule": "count"})


def value_bound(instance: Dfcp, run: Run) -> None:
    if math.isinf(bound := _bound(instance, "value")):
        raise UnsupportedError(
            "surrogate:value is infinite when an envelope type needs no value; use surrogate:count"
        )
    run.prove(bound, {"kind": "one-rule", "rule": "value"})


def recompute(instance: Dfcp, certificate: Certificate, _: Budget) -> Recomputed:
    rule = certificate.get("rule")
    if rule not in ("count", "value"):
        raise CertificateError("the certificate's rule must be count or value")
    if math.isinf(bound := _bound(instance, rule)):
        raise CertificateError("an envelope type needs no value, so the total value bounds nothing")
    return Recomputed(bound, f"from the receipts' total {rule}")


def _bound(instance: Dfcp, rule: str) -> float:
    values, counts, amounts, _ = receipts_of(instance)
    supply, needs = (len(values), counts) if rule == "count" else (int(values.sum()), amounts)
    offers = zip(needs.tolist(), instance.types[:, 2].tolist(), strict=True)
    bounds = [
        float(Fraction(supply, need) * exact(reward)) if need else math.inf
        for need, reward in offers
        if reward
    ]
    return max(bounds, default=0.0)
