"""Finding good product sets by their Lagrangian value, and making plans of them."""

import math

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.run import Run
from tightgap.heuristics.dmp.assignment import Assignment
from tightgap.relaxations.dmp.dual import Cut
from tightgap.relaxations.dmp.lagrangian import Relaxation
from tightgap.relaxations.dmp.master import Path


class ProductSets:
    """All values are in whole units of money."""

    def __init__(self, relaxation: Relaxation, run: Run) -> None:
        self._relaxation, self._run = relaxation, run
        self._master = relaxation.master
        self._valued: dict[bytes, Cut] = {}
        self._planned: set[bytes] = set()
        self._assignment: tuple[bytes, Assignment] | None = None

    @property
    def incumbent(self) -> int:
        return round((self._run.objective or 0) / self._relaxation.unit)

    @property
    def settled_for(self) -> int:
        """The largest value that the gap allows us to overlook."""
        return math.floor(self.incumbent * (1 + self._run.options.gap * (1 - 1e-9)))

    @property
    def cutoff(self) -> float:
        """A bound up to this rounds down to `settled_for`."""
        return self.settled_for + 0.99

    def is_valued(self, flags: np.ndarray) -> bool:
        return _key(flags) in self._valued

    def value(self, flags: np.ndarray, budget: Budget, enough: float = -np.inf) -> float:
        """The set's LP value, or any bound on it that is under `enough` or the cutoff."""
        if (cut := self._valued.get(_key(flags))) is None:
            tolerance = max(0.2 * self._run.options.gap, 1e-7) * self.incumbent + 0.02
            cut = self._relaxation.separate(flags, max(enough, self.cutoff), tolerance, budget)
            if cut.settled or cut.at(flags) <= self.cutoff:
                self._valued[_key(flags)] = cut
        return cut.at(flags)

    def dive(self, path: Path, budget: Budget) -> np.ndarray:
        """Round the master's point, one product at a time."""
        while True:
            opening, _ = self._master.solve(path)
            fractional = np.flatnonzero(opening % 1)
            if not len(fractional) or budget.over:
                return np.floor(opening)
            product = int(fractional[np.abs(opening[fractional] - 0.5).argmax()])
            path = (*path, (product, bool(opening[product] >= 0.5)))

    def climb(self, flags: np.ndarray, budget: Budget) -> np.ndarray:
        """Add, drop and swap products, trying first the neighbour that the cuts rate highest."""
        value, failures = self.value(flags, budget), 0
        while failures < len(flags) and not budget.over:
            neighbours = self._neighbours(flags)
            hopes = np.concatenate(
                [self._master.heights(part).min(axis=1) for part in np.array_split(neighbours, 16)]
            )
            hopes[[self.is_valued(neighbour) for neighbour in neighbours]] = -np.inf
            if hopes.max() <= max(value * (1 + 1e-5), self.cutoff):
                break
            trial = neighbours[hopes.argmax()]
            if (found := self.value(trial, budget, value)) > value:
                flags, value, failures = trial, found, 0
            else:
                failures += 1
        return flags

    def plan(self, flags: np.ndarray, budget: Budget) -> None:
        """Make a plan of the set, once, if it might beat the incumbent."""
        if _key(flags) not in self._planned and (assignment := self._promising(flags, budget)):
            self._planned.add(_key(flags))
            value = self.value(flags, budget)
            for _ in range(3):
                goes_on = assignment.improve(budget, self.incumbent)
                if not goes_on or self.incumbent >= value * (1 - 1e-3) or budget.over:
                    break

    def settle(self, flags: np.ndarray, budget: Budget) -> float:
        """Seek the set's very best plan; return a MIP solver's bound, or infinity."""
        if (assignment := self._promising(flags, budget)) is None:
            return np.inf
        value = self.value(flags, budget)
        while value > self.cutoff and not budget.over:
            if not assignment.improve(budget, self.settled_for):
                return assignment.prove(budget, self.settled_for)
        return np.inf

    def _promising(self, flags: np.ndarray, budget: Budget) -> Assignment | None:
        key = _key(flags)
        if not flags.any() or self.value(flags, budget) <= self.cutoff or key not in self._valued:
            return None
        if self._assignment is None or self._assignment[0] != key:
            self._assignment = None  # Its arrays are large, so they go before the next come.
            self._assignment = key, Assignment(self._relaxation.dual, self._valued[key], self._run)
        return self._assignment[1]

    def _neighbours(self, flags: np.ndarray) -> np.ndarray:
        inside, single = flags > 0, np.eye(len(flags), dtype=bool)
        bases = np.vstack([inside, inside & ~single[inside]])
        added = (bases[:, None] & ~self._master.rivals[~inside]) | single[~inside]
        return np.vstack([bases, added.reshape(-1, len(flags))]).astype(float)


def _key(flags: np.ndarray) -> bytes:
    return (flags > 0).tobytes()
