"""A list of positive integers, and the checker of a generating set."""

import gc
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from tightgap.core.errors import InfeasibleError, InputError, quoted
from tightgap.core.instance import Solution
from tightgap.core.sizes import Limit
from tightgap.instances.base import BuiltIn
from tightgap.instances.numbers import frozen, index_lists

LARGEST = 2**63 - 1
NUMBERS = Limit(
    "numbers", 1_000_000, "the powers of two generate them all, and a sample gives a lower bound"
)


class Mgs(BuiltIn):
    """Find the fewest different positive integers of which each number is a subset's sum."""

    problem = "mgs"
    sense = "min"
    _package = "tightgap.instances.mgs"

    def __init__(
        self,
        numbers: Iterable[int],
        *,
        name: str = "mgs",
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name
        self.settings = dict(settings or {})
        listed = numbers.tolist() if isinstance(numbers, np.ndarray) else list(numbers)
        require_size(len(listed))
        for place, number in enumerate(listed):
            whole = isinstance(number, int | np.integer) and not isinstance(number, bool)
            if not (whole and 1 <= number <= LARGEST):
                raise InputError(
                    f"numbers[{place}] is {quoted(number)}, not an int from 1 to 2^63 - 1"
                )
        if not listed:
            raise InputError("there must be at least one number")
        self.numbers = frozen(np.array(listed, dtype=np.int64))
        self._distinct, self._ranks = map(frozen, np.unique(self.numbers, return_inverse=True))

    def __repr__(self) -> str:
        return f"<Mgs {self.name!r}: {len(self.numbers)} numbers>"

    @property
    def unit(self) -> float:
        return 1

    def evaluate(self, solution: Solution) -> float:
        generators = solution.get("generators") if isinstance(solution, dict) else None
        if not isinstance(generators, list) or any(type(g) is not int or g < 1 for g in generators):
            raise InfeasibleError(["the solution needs 'generators', a list of positive ints"])
        subsets = index_lists(solution, "subsets", len(generators), "position")
        if len(subsets) != len(self.numbers):
            raise InfeasibleError([f"{len(subsets)} subsets for {len(self.numbers)} numbers"])
        violations = ["a generator is listed twice"] * (len(set(generators)) < len(generators))
        for number, subset in zip(self.numbers.tolist(), subsets, strict=True):
            if len(set(subset)) < len(subset):
                violations.append(f"the subset of {number} uses a generator twice")
            elif sum(map(generators.__getitem__, subset)) != number:
                violations.append(f"{number} is not the sum of its subset")
        if violations:
            raise InfeasibleError(violations[:100])
        return len(generators)

    def attributes(self) -> dict[str, Any]:
        return {"numbers": len(self._distinct), "bits": int(self._distinct[-1]).bit_length()}

    def _content(self) -> Iterable[bytes]:
        yield self.numbers.astype("<i8").tobytes()


def require_size(numbers: int, *, or_more: bool = False) -> None:
    NUMBERS.require(numbers, 100 * numbers, or_more=or_more)


def distinct_numbers(instance: Mgs) -> np.ndarray:
    """In increasing order."""
    return instance._distinct


def generating_set(instance: Mgs, generators: Sequence[int], uses: np.ndarray) -> Solution:
    """The solution in which row i of `uses` flags the generators of the i-th distinct number.

    Generators that no number uses are dropped, and the rest are sorted.
    """
    kept = sorted(np.flatnonzero(uses.any(axis=0)).tolist(), key=lambda k: generators[k])
    uses = uses.take(kept, axis=1).take(instance._ranks, axis=0)
    with _collector_paused():
        positions = (np.flatnonzero(uses) % len(kept)).tolist()
        ends = np.count_nonzero(uses, axis=1).cumsum().tolist()
        subsets = [positions[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        del positions, ends  # So that the collector has less to scan when it resumes.
    return {"generators": [operator.index(generators[k]) for k in kept], "subsets": subsets}


@contextmanager
def _collector_paused() -> Iterator[None]:
    """It would scan a million new lists over and over, for longer than it takes to make them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
