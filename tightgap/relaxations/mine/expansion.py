"""A schedule as one closure: node (t, b) says that block b is mined by the end of period t.

Multipliers price each resource in each period: positive for an upper limit, negative for a lower.
What remains is a maximum closure, and its weight plus the priced limits bounds every schedule.
"""

import math
from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.sizes import MethodLimit
from tightgap.instances.mine.pit import precedence_of
from tightgap.instances.mine.schedule import Cpit
from tightgap.relaxations.mine.closure import Closure, ClosureSolver

SIZE = MethodLimit(
    "pairs of a block and a period",
    100_000_000,
    "auto works, with the ultimate pit as its bound",
)
_ROUNDING = 1e-15


class Useful(NamedTuple):
    """The blocks that some best schedule keeps to, and a bound that costs nothing more."""

    blocks: np.ndarray
    pit_value: float


def useful_blocks(instance: Cpit, budget: Budget) -> Useful:
    """The ultimate pit, unless a limit could call for blocks outside it.

    A schedule is a sum of its nested pits with non-negative weights, since discounts fall. Cutting
    each of them down to the ultimate pit loses no value, and only frees resources.
    """
    pit = ClosureSolver(precedence_of(instance)).solve(instance.values, budget)
    needs_more = (
        min(part.min(initial=0) for part in (-instance.lower, instance.upper, instance.usage)) < 0
    )
    if needs_more or pit.inside is None:
        return Useful(np.arange(instance.blocks), pit.bound)
    return Useful(np.flatnonzero(pit.inside), pit.bound)


def require_size(nodes: int) -> None:
    SIZE.require(nodes, 100 * nodes)


class Expansion:
    def __init__(self, instance: Cpit, useful: Useful) -> None:
        self.instance, self.blocks = instance, useful.blocks
        require_size(len(self.blocks) * instance.periods)
        self.values, self.usage = instance.values[self.blocks], instance.usage[:, self.blocks]
        self.solver = ClosureSolver(precedence_of(instance).among(self.blocks), instance.periods)
        # The pit is exact for values rounded up in their last bit; this covers the difference.
        self._pit_error = 0.0
        if len(self.blocks) < instance.blocks:
            sizes = np.abs(instance.values).clip(None, 2 * instance.values.clip(0).sum())
            self._pit_error = 2.0**-59 * len(self.blocks) * sizes.sum()

    def evaluate(self, multipliers: np.ndarray, budget: Budget, worth: float = 1.0) -> Closure:
        """The Lagrangian bound. With `worth` 0, one under zero proves that no schedule exists."""
        instance = self.instance
        priced = multipliers != 0
        limits = np.where(multipliers > 0, instance.upper, instance.lower)[priced]
        constant = math.fsum(multipliers[priced] * limits)
        if not len(self.blocks):
            return Closure(np.zeros(0, dtype=bool), constant + self._pit_error)
        weights = np.outer(worth * by_period(instance.discounts), self.values)
        weights -= by_period(multipliers).T @ self.usage
        closure = self.solver.solve(weights.ravel(), budget)
        size = np.abs(multipliers).sum(axis=1) @ np.abs(self.usage).sum(axis=1) + abs(constant)
        rounding = _ROUNDING * (size + worth * self.values.clip(0).sum())
        return Closure(
            closure.inside, closure.bound + constant + rounding + worth * self._pit_error
        )


def by_period(amounts: np.ndarray) -> np.ndarray:
    """From what mining in a period earns, what being mined by its end earns."""
    return -np.diff(amounts, append=0)
