"""Finding cuts that a fractional schedule violates, among those of some random pivots."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.relaxations.mine.cones import Routes
from tightgap.relaxations.mine.cuts import Capacities, Cut
from tightgap.relaxations.mine.descent import WHOLE

_PIVOTS = 80
_CUTS_A_PERIOD = 14
_PERIODS_A_PIVOT = 3
_LEAST_EXCESS = 1e-3  # Of the limit.


class _Candidate(NamedTuple):
    excess: float
    limit: tuple[int, int]
    pivot: int
    members: np.ndarray
    routes: Routes


def violated(
    capacities: Capacities, mined: np.ndarray, rng: np.random.Generator, budget: Budget
) -> list[Cut]:
    """`mined` is by period and block."""
    fractional = (mined > WHOLE) & (mined < 1 - WHOLE)
    if not fractional.any():
        return []
    # Each period gets a like share of the pivots. Deep ones meet more cones.
    shares = 1 / np.sqrt(fractional.sum(axis=1).clip(1))
    weights = shares.astype(np.float32) @ fractional * (capacities.cones.depths + 1.0) ** 2
    best: dict[int, list[_Candidate]] = defaultdict(list)
    for pivot in np.unique(rng.choice(len(weights), _PIVOTS, p=weights / weights.sum())).tolist():
        if budget.over:
            return []
        periods = rng.permutation(np.flatnonzero(fractional[:, pivot]))[:_PERIODS_A_PIVOT]
        for found in _candidates(capacities, mined, pivot, periods.tolist()):
            rivals = [*best[found.limit[1]], found]
            best[found.limit[1]] = heapq.nlargest(_CUTS_A_PERIOD, rivals, lambda one: one.excess)
    return [capacities.cut(*found[1:]) for rivals in best.values() for found in rivals]


def _candidates(
    capacities: Capacities, mined: np.ndarray, pivot: int, periods: list[int]
) -> Iterator[_Candidate]:
    cones = capacities.cones
    order = cones.closed(mined[periods].max(axis=0) > WHOLE)
    routes = cones.routes(pivot, order)
    for period in periods:
        levels = mined[period]
        products = levels + levels[pivot] - cones.at_ends(routes, order, levels)
        members = (products > WHOLE) & (levels > WHOLE)
        for resource in capacities.resources.tolist():
            used = capacities.usage[resource] @ (products * members)
            room = capacities.limits[resource, period]
            if used > room * (levels[pivot] + _LEAST_EXCESS):
                excess = used / (room or 1) - levels[pivot]
                yield _Candidate(excess, (resource, period), pivot, members, routes)
