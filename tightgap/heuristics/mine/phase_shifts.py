"""Moving single blocks within the periods of their phases: waste later, and ore earlier."""

from typing import NamedTuple

import numpy as np

from tightgap.core.instance import Solution
from tightgap.core.jit import inner, kernel
from tightgap.heuristics.mine.cones import Site
from tightgap.instances.mine.phases import Cpitp

_PASSES = 3


class Calendar(NamedTuple):
    periods: np.ndarray
    opens: np.ndarray  # For each block, the period in which the phase before its own ends.
    closes: np.ndarray  # And that in which its own ends.
    used: np.ndarray  # By period and resource.


def shifted(instance: Cpitp, site: Site, solution: Solution) -> Solution:
    """A feasible solution with the same phases, worth at least as much."""
    periods = np.array(solution["periods"])[site.blocks]
    phases, mined = instance.block_phases(solution)[site.blocks], periods >= 0
    ends = np.zeros(len(solution["phases"]) + 1, dtype=np.int64)
    np.maximum.at(ends, phases[mined] + 1, periods[mined])
    ends = np.maximum.accumulate(ends)
    calendar = Calendar(periods, ends[phases], ends[phases + 1], np.zeros_like(site.upper))
    np.add.at(calendar.used, periods[mined], site.usage[mined])
    for _ in range(_PASSES):
        _delay_waste(site, calendar)
        _advance_ore(site, calendar)
    return solution | {"periods": periods[np.argsort(site.blocks)].tolist()}


@kernel
def _delay_waste(site: Site, calendar: Calendar) -> None:
    latest = calendar.closes.copy()
    for block in range(len(latest) - 1, -1, -1):
        if calendar.periods[block] < 0:
            continue
        if site.values[block] <= 0:
            _move_towards(site, calendar, block, latest[block])
        for above in site.required[site.starts[block] : site.starts[block + 1]]:
            latest[above] = min(latest[above], calendar.periods[block])


@kernel
def _advance_ore(site: Site, calendar: Calendar) -> None:
    for block, earliest in enumerate(calendar.opens):
        if site.values[block] > 0 and calendar.periods[block] > earliest:
            cover = site.required[site.starts[block] : site.starts[block + 1]]
            uncovered = calendar.periods[cover].max() if len(cover) else 0
            _move_towards(site, calendar, block, max(earliest, uncovered))


@inner
def _move_towards(site: Site, calendar: Calendar, block: int, goal: int) -> None:
    """Move the block to the period nearest to `goal` that the limits allow."""
    source = calendar.periods[block]
    for target in range(goal, source, 1 if goal < source else -1):
        if _may_change(site, calendar, block, source, -1) and _may_change(
            site, calendar, block, target, 1
        ):
            for resource in range(site.usage.shape[1]):
                calendar.used[source, resource] -= site.usage[block, resource]
                calendar.used[target, resource] += site.usage[block, resource]
            calendar.periods[block] = target
            return


@inner
def _may_change(site: Site, calendar: Calendar, block: int, period: int, sign: int) -> bool:
    for resource in range(site.usage.shape[1]):
        total = calendar.used[period, resource] + sign * site.usage[block, resource]
        if not site.lower[period, resource] <= total <= site.upper[period, resource]:
            return False
    return True
