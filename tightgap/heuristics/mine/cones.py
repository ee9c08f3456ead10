"""Scheduling a sequence of truncated cones: Algorithm 17 of Rey's thesis, after its clustering.

Blocks are numbered anew in the order of mining: bench by bench, and each after all that it
requires. A cone is then a set of bits, and reading its unmined bits in order schedules it.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from tightgap.core.budget import Budget
from tightgap.core.instance import Solution
from tightgap.core.jit import inner, kernel
from tightgap.instances.mine.phases import Cpitp
from tightgap.instances.mine.pit import precedence_of
from tightgap.instances.mine.schedule import safe_resources

_CACHE_BYTES = 2**28
_WORK_IN_SLICE = 10_000_000


class Site(NamedTuple):
    blocks: np.ndarray  # The instance's number of each block.
    values: np.ndarray
    places: np.ndarray
    starts: np.ndarray
    required: np.ndarray
    usage: np.ndarray  # By block and resource.
    lower: np.ndarray  # By period and resource, like `upper`.
    upper: np.ndarray
    discounts: np.ndarray
    reach: float
    steepness: float


class Pit(NamedTuple):
    mined: np.ndarray  # A bit for each block.
    periods: np.ndarray  # Only those of mined blocks mean anything.
    used: np.ndarray  # By period and resource.
    saved: np.ndarray  # The current period's use before the cone in hand.
    now: np.ndarray  # One entry: the current period.
    value: np.ndarray  # One entry.
    cones: np.ndarray  # A cache of drawn cones, whose oldest row is replaced first.
    owners: np.ndarray  # The centroid of each row.
    rows: np.ndarray  # The row that each centroid last had.
    drawn: np.ndarray  # One entry: how many cones have been drawn.


class Outcome(NamedTuple):
    shortfall: float  # By how much limits are missed, in shares of them; 0 if feasible.
    value: float
    ends: np.ndarray  # The period in which each cone ends; -1 if it added nothing.

    @property
    def merit(self) -> tuple[float, float]:
        return -self.shortfall, self.value


def site_of(instance: Cpitp) -> Site:
    precedence, heights = precedence_of(instance), instance.coordinates[:, 2].copy()
    benches, depths = _benches(precedence.starts, precedence.required, heights)
    order = np.lexsort((-instance.values, depths, -benches))
    arcs = precedence.among(order)
    usage, lower, upper = (np.ascontiguousarray(part.T) for part in safe_resources(instance))
    return Site(
        blocks=order,
        values=instance.values[order],
        places=instance.coordinates[order],
        starts=arcs.starts,
        required=arcs.required,
        usage=usage[order],
        lower=lower,
        upper=upper,
        discounts=instance.discounts,
        reach=instance.reach,
        steepness=instance.steepness,
    )


def promising(site: Site) -> np.ndarray:
    """The blocks from which centroids are drawn: those that earn, or all if none does."""
    earning = np.flatnonzero(site.values > 0)
    return earning if len(earning) else np.arange(len(site.values))


class Digger:
    """Schedules sequences of centroids, for one thread at a time."""

    def __init__(self, site: Site, diggers: int = 1) -> None:
        self._site, blocks = site, len(site.values)
        words = (blocks + 63) // 64
        rows = min(blocks, max(1, _CACHE_BYTES // min(diggers, 4) // (8 * words)))
        self._pit = Pit(
            mined=np.zeros(words, dtype=np.int64),
            periods=np.zeros(blocks, dtype=np.int32),
            used=np.zeros_like(site.upper),
            saved=np.zeros(site.upper.shape[1]),
            now=np.zeros(1, dtype=np.int64),
            value=np.zeros(1),
            cones=np.zeros((rows, words), dtype=np.int64),
            owners=np.full(rows, -1),
            rows=np.zeros(blocks, dtype=np.int64),
            drawn=np.zeros(1, dtype=np.int64),
        )

    def dig(self, centroids: np.ndarray, budget: Budget) -> Outcome | None:
        """Mine the cones in this order. None if the budget ends first."""
        ends, done = np.full(len(centroids), -1), 0
        while (done := _dig(self._site, self._pit, centroids, ends, done)) < len(centroids):
            if budget.over:
                return None
        return Outcome(
            _shortfall(self._site.lower, self._site.upper, self._pit.used),
            float(self._pit.value[0]),
            ends,
        )

    def periods(self) -> np.ndarray:
        """The period of each block after the last `dig`, or -1."""
        return _periods(self._pit.mined, self._pit.periods)


class Plan(NamedTuple):
    """A scheduled sequence of cones."""

    centroids: np.ndarray
    phases: np.ndarray  # A label for each cone; those of one phase are neighbours.
    outcome: Outcome
    periods: np.ndarray

    def solution(self, site: Site) -> Solution:
        """In the instance's numbers, without the cones that added nothing."""
        periods = np.empty_like(self.periods)
        periods[site.blocks] = self.periods
        dug = self.outcome.ends >= 0
        parts = np.split(
            site.blocks[self.centroids[dug]], np.flatnonzero(np.diff(self.phases[dug])) + 1
        )
        return {
            "periods": periods.tolist(),
            "phases": [part.tolist() for part in parts if len(part)],
        }


@kernel
def _benches(
    starts: np.ndarray, required: np.ndarray, heights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest height among each block and its cover, and its longest chain on that bench."""
    benches, depths = heights.copy(), np.zeros(len(heights), dtype=np.int64)
    for block in _bottom_up(starts, required)[::-1]:
        cover = required[starts[block] : starts[block + 1]]
        for above in cover:
            benches[block] = min(benches[block], benches[above])
        for above in cover:
            if benches[above] == benches[block]:
                depths[block] = max(depths[block], depths[above] + 1)
    return benches, depths


@kernel
def _bottom_up(starts: np.ndarray, required: np.ndarray) -> np.ndarray:
    """The blocks, each before all that it requires."""
    waiting = np.zeros(len(starts) - 1, dtype=np.int64)
    for above in required:
        waiting[above] += 1
    order, count = np.empty_like(waiting), 0
    for block in range(len(waiting)):
        if waiting[block] == 0:
            order[count] = block
            count += 1
    for position in range(len(order)):
        block = order[position]
        for above in required[starts[block] : starts[block + 1]]:
            waiting[above] -= 1
            if waiting[above] == 0:
                order[count] = above
                count += 1
    return order


@kernel
def _dig(site: Site, pit: Pit, centroids: np.ndarray, ends: np.ndarray, first: int) -> int:
    """Mine cones from position `first` for one slice, and return the position reached."""
    if first == 0:
        pit.mined[:], pit.used[:], pit.now[0], pit.value[0] = 0, 0.0, 0, 0.0
    work = 0
    for position in range(first, len(centroids)):
        if work > _WORK_IN_SLICE:
            return position
        centroid = centroids[position]
        row = pit.rows[centroid]
        if pit.owners[row] != centroid:
            row = pit.rows[centroid] = pit.drawn[0] % len(pit.owners)
            pit.drawn[0] += 1
            _draw_cone(site, centroid, pit.cones[row])
            pit.owners[row] = centroid
            work += 4 * len(site.values) + len(site.required)
        added = _mine_cone(site, pit, pit.cones[row])
        if added > 0:
            ends[position] = pit.now[0]
        work += len(pit.mined) + (len(site.values) if added < 0 else added) * (1 + len(pit.saved))
    return len(centroids)


@kernel
def _draw_cone(site: Site, centroid: int, cone: np.ndarray) -> None:
    cone[:] = 0
    inside = np.zeros(len(site.values), dtype=np.bool_)
    for block in range(len(inside) - 1, -1, -1):
        if inside[block] or _is_within(site, centroid, block):
            cone[block >> 6] |= 1 << (block & 63)
            for arc in range(site.starts[block], site.starts[block + 1]):
                inside[site.required[arc]] = True


@inner
def _is_within(site: Site, centroid: int, block: int) -> bool:
    base, height = site.places[centroid, 2], site.places[block, 2]
    if height < base:
        return False
    east = site.places[block, 0] - site.places[centroid, 0]
    north = site.places[block, 1] - site.places[centroid, 1]
    beyond = max(np.sqrt(east * east + north * north) - site.reach, 0.0)
    return height >= base + beyond * site.steepness


@inner
def _mine_cone(site: Site, pit: Pit, cone: np.ndarray) -> int:
    """How many blocks the cone adds; -1, with nothing changed, if it outlasts the horizon."""
    period, value, added = pit.now[0], 0.0, 0
    for resource in range(len(pit.saved)):
        pit.saved[resource] = pit.used[period, resource]
    for word in range(len(cone)):
        fresh = cone[word] & ~pit.mined[word]
        while fresh:
            block = 64 * word + trailing_zeros(fresh)  # type: ignore[call-arg]
            fresh &= fresh - 1
            while not _fits(site, pit, block, period):
                period += 1
                if period == len(site.discounts):
                    _undo_cone(pit)
                    return -1
            for resource in range(len(pit.saved)):
                pit.used[period, resource] += site.usage[block, resource]
            pit.periods[block] = period
            value += site.values[block] * site.discounts[period]
            added += 1
    for word in range(len(cone)):
        pit.mined[word] |= cone[word]
    pit.now[0] = period
    pit.value[0] += value
    return added


@inner
def _fits(site: Site, pit: Pit, block: int, period: int) -> bool:
    for resource in range(len(pit.saved)):
        amount = site.usage[block, resource]
        if amount > 0 and pit.used[period, resource] + amount > site.upper[period, resource]:
            return False
    return True


@inner
def _undo_cone(pit: Pit) -> None:
    for resource in range(len(pit.saved)):
        pit.used[pit.now[0], resource] = pit.saved[resource]
        for period in range(pit.now[0] + 1, len(pit.used)):
            pit.used[period, resource] = 0.0


@kernel
def _shortfall(lower: np.ndarray, upper: np.ndarray, used: np.ndarray) -> float:
    total = 0.0
    for cell in np.ndindex(used.shape):
        allowed = min(max(used[cell], lower[cell]), upper[cell])
        if allowed != used[cell] or allowed < lower[cell]:
            total += max(
                abs(allowed - used[cell]) / (abs(allowed) + abs(used[cell]) + 1e-300), 1e-12
            )
    return total


@kernel
def _periods(mined: np.ndarray, periods: np.ndarray) -> np.ndarray:
    masked = periods.copy()
    for block in range(len(periods)):
        if not mined[block >> 6] >> (block & 63) & 1:
            masked[block] = -1
    return masked
