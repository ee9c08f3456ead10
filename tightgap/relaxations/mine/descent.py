"""A schedule's LP, solved by Bienstock and Zuckerberg's method.

A closure under the current prices gives a bound and divides the master's classes. The master gives
new prices. Closures have whole corners, so the two meet at the value of the LP.
"""

import copy
from collections.abc import Callable

import numpy as np

from tightgap.core.budget import Budget
from tightgap.relaxations.mine.cuts import Cut
from tightgap.relaxations.mine.expansion import Expansion, Prices
from tightgap.relaxations.mine.layers import WarmStarts, Windows
from tightgap.relaxations.mine.partition import Partition, Restricted

WHOLE = 1e-4  # A node mined this close to 0 or 1 counts as whole.
_CLASSES_A_PERIOD = 30  # With more, classes are merged at the next improvement.
_CLASSES_A_CUT = 4
_NODES_A_CLASS = 500  # Beside the closure of so many nodes, one more class costs little.
_MOST_CLASSES = 8000
_FIRST_FINE, _LAST_FINE = 1e2, 1e10
_SMOOTHING = 0.6
_FAINT = 1e-3  # A cut with this little of the highest price leaves a blend.


class Descent:
    """It goes on from its classes when the windows narrow or the cuts change."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion, self.windows = expansion, expansion.open_windows()
        self.cuts: list[Cut] = []
        self.master: Restricted | None = None
        self.mined = np.zeros((1, len(expansion.blocks)), dtype=np.float32)  # The master's nodes.
        self.bound = np.inf
        self.refuted = False  # Whether the master's prices prove that there is no schedule.
        self._best = Prices(np.zeros(expansion.instance.upper.shape))  # Those of the bound.
        self._partition, self._fine = Partition(expansion), _FIRST_FINE
        self._starts = WarmStarts()

    @property
    def value(self) -> float:
        return self.master.value if self.master else -np.inf

    def fork(self) -> "Descent":
        """A copy to experiment on."""
        other = copy.copy(self)
        other._partition, other._starts = self._partition.copy(), self._starts.copy()
        return other

    def confine(self, windows: Windows) -> None:
        self.windows = windows
        self._partition.confine(windows)

    def descend(
        self,
        budget: Budget,
        tolerance: float,
        on_bound: Callable[[float, Prices], None] | None = None,
        steps: int | None = None,
    ) -> None:
        """Until the master is within the relative tolerance of the bound.

        The prices of cuts swing widely, so where there is a bound to hand in, they are blended with
        the best so far.
        """
        instance, partition = self.expansion.instance, self._partition
        merged_at, smooth = -np.inf, bool(self.cuts and on_bound)
        for _ in budget.steps(steps):
            if (master := partition.solve(self.cuts, self._fine, budget)) is None:
                break
            self.master, self.mined = master, master.levels.astype(np.float32)[partition.classes]
            prices = _blend(self._best, master.prices) if smooth else master.prices
            closure = self.expansion.evaluate(prices, self.windows, budget, starts=self._starts)
            if closure.bound < self.bound:
                self.bound, self._best = closure.bound, prices
            if on_bound:
                on_bound(closure.bound, prices)
            if closure.inside is None:
                break
            noise = 1e-9 * (abs(master.value) + instance.magnitude)
            roomy = _CLASSES_A_PERIOD * instance.periods + _CLASSES_A_CUT * len(self.cuts)
            if self.cuts:
                roomy += min(self.mined.size // _NODES_A_CLASS, _MOST_CLASSES // 4)
            # Merging only after a gain keeps the method from cycling.
            if len(partition) > roomy and master.value > merged_at + noise:
                partition.merge(master.levels)
                merged_at = master.value
            divided = partition.split(closure.inside)
            apart = self.bound - master.value > tolerance * abs(master.value) + noise
            if apart and (divided or smooth):
                smooth &= divided
                if len(partition) > max(_MOST_CLASSES, 8 * instance.periods):
                    break
            elif master.feasible or self._fine >= _LAST_FINE or self._refutes(master, budget):
                break
            else:
                self._fine *= 100
        _ = budget.over  # Asking records that time ran out, if a solve was cut short.

    def _refutes(self, master: Restricted, budget: Budget) -> bool:
        closure = self.expansion.evaluate(master.prices, self.windows, budget, worth=0)
        self.refuted = closure.bound < 0
        return self.refuted


def _blend(old: Prices, new: Prices) -> Prices:
    cuts: dict[int, tuple[Cut, float]] = {}
    for prices, share in ((old, _SMOOTHING), (new, 1 - _SMOOTHING)):
        for cut, price in prices.cuts:
            cuts[id(cut)] = cut, cuts.get(id(cut), (cut, 0.0))[1] + share * price
    least = _FAINT * max((price for _, price in cuts.values()), default=0)
    multipliers = _SMOOTHING * old.multipliers + (1 - _SMOOTHING) * new.multipliers
    return Prices(multipliers, [pair for pair in cuts.values() if pair[1] > least])
