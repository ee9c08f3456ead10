"""Deciding whether k generators suffice, for small k and numbers of any size.

Giving a number a subset is a linear equation in the generators. If the equations so far already
make some subset equal the next number, it needs no choice; otherwise each subset whose sum is still
open is tried, which fixes one more degree of freedom. So the search is at most k deep.

Equations are solved modulo a prime. A true solution survives that, so finding none is a proof, and
what is found is solved again exactly.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.heuristics.mgs.sums import subsets_for

MOST_GENERATORS = 6
_PRIME = 2**31 - 1
_NODES_IN_STEP = 2000

Equations = tuple[tuple[int, int], ...]  # Each is a subset, as a bit mask, and its sum.


class Decision(NamedTuple):
    generators: list[int] | None
    complete: bool  # Whether finding none proves that there are none.


def rule_out(
    numbers: np.ndarray,
    size: int,
    most: int,
    budget: Budget,
    on_too_few: Callable[[int], None] | None = None,
) -> tuple[int, Decision]:
    """Decide each size from `size` to `most`: the first that is not ruled out, and why not."""
    while size <= most:
        decision = decide(numbers, size, budget)
        if decision.generators or not decision.complete:
            return size, decision
        if on_too_few:
            on_too_few(size)
        size += 1
    return size, Decision(None, complete=True)


def decide(numbers: np.ndarray, size: int, budget: Budget) -> Decision:
    """Look for `size` different generators of the increasing `numbers`."""
    members = np.arange(2**size)[:, None] >> np.arange(size) & 1
    # Each subset's sum, as coefficients of what is still free and then a constant.
    sums = np.c_[members, np.zeros(2**size, dtype=np.int64)]
    nodes = _search(numbers, sums, (), 2 ** (size - 1) - 1)
    for _ in budget.steps():
        for _ in range(_NODES_IN_STEP):
            if (equations := next(nodes, None)) is None:
                return Decision(None, complete=True)
            generators = _solved(equations) if equations else None
            if generators and subsets_for(numbers, generators).all():
                return Decision(generators, complete=True)
    return Decision(None, complete=False)


def _search(
    numbers: np.ndarray, sums: np.ndarray, equations: Equations, twins: int
) -> Iterator[Equations]:
    """Yield the equations of each leaf that covers the numbers, and () at every other node.

    Bit j of `twins` says that generators j and j + 1 have been used alike so far.
    """
    size, is_open = sums.shape[1] - 1, sums[:, :-1].max(axis=1) > 0
    known = set(sums[~is_open, -1].tolist())
    waiting = next((n for n in map(int, numbers) if n % _PRIME not in known), None)
    yield equations if waiting is None and len(equations) == size else ()
    if len(equations) == size:
        return
    if waiting is not None:
        subsets = (s for s in np.flatnonzero(is_open).tolist() if not s >> 1 & ~s & twins)
        choices = ((subset, waiting) for subset in subsets)
    else:  # The numbers leave a generator free, so its values are tried one by one.
        free = next(1 << j for j in range(size) if is_open[1 << j])
        choices = ((free, value) for value in range(1, int(numbers[-1]) + 1))
    for subset, total in choices:
        row = sums[subset].copy()
        row[-1] = (row[-1] - total % _PRIME) % _PRIME
        pivot = int(np.flatnonzero(row)[0])
        row = row * pow(int(row[pivot]), -1, _PRIME) % _PRIME
        reduced = (sums - sums[:, [pivot]] * row) % _PRIME
        still_twins = twins & ~(subset ^ subset >> 1)
        yield from _search(numbers, reduced, (*equations, (subset, total)), still_twins)


def _solved(equations: Equations) -> list[int] | None:
    """The generators, if they are different positive integers."""
    size = len(equations)
    rows = [
        [*(Fraction(s >> j & 1) for j in range(size)), Fraction(total)] for s, total in equations
    ]
    for j in range(size):
        pivot = rows.pop(next(i for i in range(j, size) if rows[i][j]))
        pivot = [entry / pivot[j] for entry in pivot]
        rows = [[a - row[j] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows.insert(j, pivot)
    values = {
        math.floor(row[-1]) for row in rows if row[-1].denominator == 1 and 0 < row[-1] < 2**63
    }
    return sorted(values) if len(values) == size else None
