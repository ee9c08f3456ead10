"""Choosing disjoint packings from a list, by branching on which packing holds an item.

Under multipliers u, let each group's ceiling be the most that one of its knapsacks earns net of u,
and B the Lagrangian bound. A packing's loss is how far it falls short of its ceiling; an empty
knapsack loses its whole ceiling, and an unpacked item loses its u. Then a solution is worth exactly
B less its losses, and no loss is negative. So the search may drop whatever loses too much.
"""

from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.jit import inner, kernel
from tightgap.relaxations.qmkp.lagrangian import Group

_WORK_IN_SLICE = 5_000_000
# Columns of a level.
START, END, ITEM, CURSOR, CHOSEN = range(5)
# Entries of `_Search.tally` and `_Search.losses`.
DEPTH, NODES, BEST_COUNT = range(3)
ALLOWED, STEP = range(2)


class Packings(NamedTuple):
    flags: np.ndarray  # A row for each packing.
    groups: np.ndarray
    losses: np.ndarray


class Prices(NamedTuple):
    multipliers: np.ndarray
    ceilings: np.ndarray
    knapsacks: np.ndarray  # How many each group has.


class Selection(NamedTuple):
    chosen: np.ndarray | None  # The rows of the best solution that loses less than was allowed.
    proven_loss: float  # No solution loses less; 0 if the search was cut short.
    nodes: int


class _List(NamedTuple):
    """The packings, by increasing loss."""

    masks: np.ndarray
    starts: np.ndarray
    members: np.ndarray
    groups: np.ndarray
    losses: np.ndarray


class _Search(NamedTuple):
    alive: np.ndarray  # For each level in turn, the packings that still fit.
    levels: np.ndarray
    spent: np.ndarray  # By level.
    slots: np.ndarray  # By level and group: the knapsacks left.
    decided: np.ndarray  # By level and item.
    shares: np.ndarray
    counts: np.ndarray
    least: np.ndarray
    best: np.ndarray
    tally: np.ndarray
    losses: np.ndarray


def priced_list(
    groups: list[Group],
    multipliers: np.ndarray,
    ceilings: np.ndarray,
    found: list[tuple[np.ndarray, np.ndarray]],
) -> tuple[Packings, Prices]:
    """From each group's packings and their net values. A ceiling rises to its best packing."""
    tops = np.maximum(ceilings, [values.max(initial=0) for _, values in found])
    numbers = np.repeat(np.arange(len(groups)), [len(values) for _, values in found])
    losses = tops[numbers] - np.concatenate([values for _, values in found])
    packings = Packings(np.vstack([flags for flags, _ in found]), numbers, losses)
    return packings, Prices(multipliers, tops, np.array([len(group.knapsacks) for group in groups]))


def places_for(groups: list[Group], packings: Packings, chosen: np.ndarray) -> np.ndarray:
    """Each item's knapsack when the chosen packings fill the knapsacks of their groups."""
    spare = [iter(group.knapsacks) for group in groups]
    places = np.full(packings.flags.shape[1], sum(len(group.knapsacks) for group in groups))
    for row in chosen:
        places[packings.flags[row]] = next(spare[packings.groups[row]])
    return places


def lagrangian_value(prices: Prices) -> float:
    return float(prices.multipliers.sum() + prices.knapsacks @ prices.ceilings)


def select(
    packings: Packings,
    prices: Prices,
    allowed: float,
    step: float,
    budget: Budget,
    effort: float = np.inf,
) -> Selection:
    """The solution that loses least, if that is under `allowed`, to within `step`."""
    order = np.flatnonzero((packings.losses < allowed) & packings.flags.any(axis=1))
    order = order[np.argsort(packings.losses[order], kind="stable")]
    flags = packings.flags[order]
    size, groups = flags.shape[1], len(prices.knapsacks)
    masks = np.packbits(np.pad(flags, ((0, 0), (0, -size % 64))), axis=1, bitorder="little")
    starts, members = np.r_[0, flags.sum(axis=1).cumsum()], np.nonzero(flags)[1].astype(np.int32)
    listed = _List(
        masks.view(np.uint64), starts, members, packings.groups[order], packings.losses[order]
    )
    search = _Search(
        alive=np.arange(4 * len(order), dtype=np.int32),
        levels=np.full((size + 2, 5), -1),
        spent=np.zeros(size + 2),
        slots=np.tile(prices.knapsacks, (size + 2, 1)),
        decided=np.zeros((size + 2, size), dtype=np.bool_),
        shares=np.zeros(size),
        counts=np.zeros(size),
        least=np.zeros(groups),
        best=np.zeros(size, dtype=np.int64),
        tally=np.array([0, 0, -1]),
        losses=np.array([allowed, step]),
    )
    search.levels[0, [START, END]] = 0, len(order)
    while search.tally[DEPTH] >= 0 and effort > 0 and not budget.over:
        if not _explore(listed, prices, search, _WORK_IN_SLICE):
            search = search._replace(alive=np.r_[search.alive, search.alive])
        effort -= 1
    count = search.tally[BEST_COUNT]
    chosen = order[search.best[:count]] if count >= 0 else None
    proven = search.losses[ALLOWED] if search.tally[DEPTH] < 0 else 0.0
    return Selection(chosen, proven, int(search.tally[NODES]))


@kernel
def _explore(listed: _List, prices: Prices, search: _Search, effort: int) -> bool:
    """Search on for about `effort` packings looked at. False if `alive` needs more room."""
    while effort > 0 and search.tally[DEPTH] >= 0:
        depth = search.tally[DEPTH]
        level = search.levels[depth]
        if 2 * level[END] - level[START] > len(search.alive):
            return False
        effort -= 30 + level[END] - level[START]
        if level[ITEM] < 0:
            search.tally[NODES] += 1
            _keep_if_best(prices, search, depth)
            level[ITEM], level[CURSOR] = (
                _branching_item(listed, prices, search, depth),
                level[START],
            )
        if level[ITEM] >= 0 and _open_next_child(listed, prices, search, depth):
            search.tally[DEPTH] += 1
        else:
            search.tally[DEPTH] -= 1
    return True


@inner
def _keep_if_best(prices: Prices, search: _Search, depth: int) -> None:
    """Every node is a solution, with the undecided items unpacked."""
    loss = search.spent[depth]
    for item in range(len(prices.multipliers)):
        loss += 0.0 if search.decided[depth, item] else prices.multipliers[item]
    for group in range(len(prices.ceilings)):
        loss += search.slots[depth, group] * prices.ceilings[group]
    if loss < search.losses[ALLOWED]:
        search.losses[ALLOWED] = loss - search.losses[STEP]
        search.tally[BEST_COUNT] = 0
        for above in range(depth):
            if search.levels[above, CHOSEN] >= 0:
                search.best[search.tally[BEST_COUNT]] = search.levels[above, CHOSEN]
                search.tally[BEST_COUNT] += 1


@inner
def _branching_item(listed: _List, prices: Prices, search: _Search, depth: int) -> int:
    """An item with few packings and a high multiplier, or -1 if the node cannot win."""
    left = search.losses[ALLOWED] - search.spent[depth]
    if _least_further_loss(listed, prices, search, depth) >= left:
        return -1
    level = search.levels[depth]
    best, fewest = -1, np.inf
    for item in range(len(search.counts)):
        if search.counts[item] > 0:
            # Leaving the item out is one more child, and a large one if that is cheap.
            cheapness = max(1 - prices.multipliers[item] / left, 0.0)
            children = search.counts[item] + cheapness**2 * (level[END] - level[START])
            if children < fewest:
                best, fewest = item, children
    return best


@inner
def _least_further_loss(listed: _List, prices: Prices, search: _Search, depth: int) -> float:
    """The larger of two sums: of the items' least shares, and of the knapsacks' least losses."""
    level, size = search.levels[depth], len(search.shares)
    for item in range(size):
        search.shares[item] = 0.0 if search.decided[depth, item] else prices.multipliers[item]
        search.counts[item] = 0
    for group in range(len(search.least)):
        search.least[group] = prices.ceilings[group]
    for place in range(level[START], level[END]):
        packing = search.alive[place]
        first, last, loss = (
            listed.starts[packing],
            listed.starts[packing + 1],
            listed.losses[packing],
        )
        search.least[listed.groups[packing]] = min(search.least[listed.groups[packing]], loss)
        share = loss / (last - first)
        for entry in range(first, last):
            item = listed.members[entry]
            search.shares[item] = min(search.shares[item], share)
            search.counts[item] += 1
    by_items = by_knapsacks = 0.0
    for item in range(size):
        by_items += search.shares[item]
        by_knapsacks += search.shares[item] if search.counts[item] == 0 else 0.0
    for group in range(len(search.least)):
        by_knapsacks += search.slots[depth, group] * search.least[group]
    return max(by_items, by_knapsacks)


@inner
def _open_next_child(listed: _List, prices: Prices, search: _Search, depth: int) -> bool:
    """The next packing that holds the branching item; after the last, the item unpacked."""
    level, item = search.levels[depth], search.levels[depth, ITEM]
    left = search.losses[ALLOWED] - search.spent[depth]
    while level[CURSOR] < level[END]:
        packing = search.alive[level[CURSOR]]
        level[CURSOR] += 1
        if _holds(listed, packing, item) and listed.losses[packing] < left:
            _open_child(listed, search, depth, packing, listed.losses[packing])
            return True
    if level[CURSOR] == level[END] and prices.multipliers[item] < left:
        level[CURSOR] += 1
        _open_child(listed, search, depth, -1, prices.multipliers[item])
        return True
    return False


@inner
def _open_child(listed: _List, search: _Search, depth: int, chosen: int, loss: float) -> None:
    level, child = search.levels[depth], search.levels[depth + 1]
    decided, slots, item = search.decided[depth + 1], search.slots[depth + 1], level[ITEM]
    for other in range(len(decided)):
        decided[other] = search.decided[depth, other] or other == item
    for group in range(len(slots)):
        slots[group] = search.slots[depth, group]
    if chosen >= 0:
        slots[listed.groups[chosen]] -= 1
        for entry in range(listed.starts[chosen], listed.starts[chosen + 1]):
            decided[listed.members[entry]] = True
    level[CHOSEN], search.spent[depth + 1] = chosen, search.spent[depth] + loss

    left, end = search.losses[ALLOWED] - search.spent[depth + 1], level[END]
    for place in range(level[START], level[END]):
        packing = search.alive[place]
        if listed.losses[packing] >= left:
            break
        clash = _holds(listed, packing, item) if chosen < 0 else _overlap(listed, packing, chosen)
        search.alive[end] = packing
        end += (not clash) & (slots[listed.groups[packing]] > 0)
    child[START], child[END], child[ITEM] = level[END], end, -1


@inner
def _holds(listed: _List, packing: int, item: int) -> bool:
    return (listed.masks[packing, item >> 6] >> np.uint64(item & 63)) & np.uint64(1) != 0


@inner
def _overlap(listed: _List, first: int, second: int) -> bool:
    common = np.uint64(0)
    for word in range(listed.masks.shape[1]):
        common |= listed.masks[first, word] & listed.masks[second, word]
    return common != 0
