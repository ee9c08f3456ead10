"""A model as arrays, which is what every solver is given."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from tightgap.core import gaps
from tightgap.core.instance import Sense
from tightgap.instances.numbers import typical_size

# Values of variables, by component name and index. Those left out of a named component are 0.
Values = dict[str, dict[Any, float]]

_EPSILON = float(np.finfo(float).eps)
# As shares of the largest cost: a change of a cost that is only its own rounding, and the most that
# may be ignored in the reduced cost of a variable with no bound.
_UNNOTICED = 1e-12
_MOST_IGNORED = 1e-6
_WIDE_ROW = 1e6  # The ratio of a row's terms past which its rounding nears a solver's tolerances.


@dataclass(frozen=True)
class Matrix:
    """Optimise `offset + cost x + x' quadratic x` over `row_lower <= rows x <= row_upper`."""

    sense: Sense
    cost: np.ndarray
    rows: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    offset: float = 0.0
    quadratic: sparse.coo_array | None = None
    # Each column's component and index. Without labels, column j is x[j].
    labels: list[tuple[str, Any]] = field(default_factory=list)

    def relaxed(self) -> "Matrix":
        return replace(self, integer=np.zeros_like(self.integer))

    def snapped(self) -> "Matrix":
        """With integer variables' bounds such as 0.9999999, left by a solver, made whole."""
        lower, upper = (
            np.where(self.integer & np.isclose(ends, np.rint(ends), 0, 1e-6), np.rint(ends), ends)
            for ends in (self.lower, self.upper)
        )
        return replace(self, lower=lower, upper=upper)

    def rounded_inwards(self) -> "Matrix":
        """With whole bounds on integer variables; a solver's presolve goes wrong on others."""
        snapped = self.snapped()
        lower = np.where(self.integer, np.ceil(snapped.lower), self.lower)
        upper = np.where(self.integer, np.floor(snapped.upper), self.upper)
        return replace(self, lower=lower, upper=upper)

    @cached_property
    def largest_cost(self) -> float:
        parts = [self.cost] if self.quadratic is None else [self.cost, self.quadratic.data]
        return float(max(np.abs(part).max(initial=0) for part in parts))

    def as_mip(self) -> "Matrix":
        """With an idle integer variable if the objective is quadratic and there is none.

        Solvers then search globally and give a bound. Otherwise they give duals, which prove
        nothing about a quadratic objective.
        """
        if self.quadratic is None or self.integer.any():
            return self
        size, rows, products = len(self.cost) + 1, self.rows, self.quadratic
        return replace(
            self,
            cost=np.r_[self.cost, 0],
            rows=sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], size)),
            lower=np.r_[self.lower, 0],
            upper=np.r_[self.upper, 0],
            integer=np.r_[self.integer, True],
            quadratic=sparse.coo_array((products.data, products.coords), (size, size)),
            labels=self.labels and [*self.labels, ("", None)],
        )

    def widened(self) -> "Matrix | None":
        """With room for rounding in its badly scaled rows, or None if it has none."""
        ends = np.abs([self.lower, self.upper, np.ones(len(self.cost))])
        reach = np.where(np.isinf(ends), 0, ends).max(axis=0)
        limits = np.abs([self.row_lower, self.row_upper])
        absolute = abs(self.rows)
        sizes = np.where(np.isinf(limits), 0, limits).max(axis=0)
        least = np.full(len(sizes), 1e3)  # Tolerances are absolute, so large and tiny rows count.
        owners = np.repeat(np.arange(len(sizes)), np.diff(absolute.indptr))
        np.minimum.at(least, owners, np.where(absolute.data > 0, absolute.data, np.inf))
        wide = np.maximum(sizes + absolute @ reach, 10) > _WIDE_ROW * least
        if not wide.any():
            return None
        room = 4 * _EPSILON * wide * (sizes + absolute @ np.where(self.integer, reach, 1))
        return replace(self, row_lower=self.row_lower - room, row_upper=self.row_upper + room)

    def worth(self, point: np.ndarray) -> float | None:
        """The objective of a solver's point, or None if it needs the solver's tolerances."""
        point = np.where(self.integer, np.rint(point), point).clip(self.lower, self.upper)
        activity, size = self.rows @ point, abs(self.rows) @ np.abs(point)
        miss = np.maximum(self.row_lower - activity, activity - self.row_upper)
        if (miss > np.where(abs(self.rows) @ ~self.integer, gaps.NOISE, 1e-14) * size).any():
            return None
        products = 0 if self.quadratic is None else (point * (self.quadratic @ point)).sum()
        return float(self.offset + self.cost @ point + products)

    def unlabelled(self) -> "Matrix":
        return replace(self, labels=[])

    def magnified(self) -> tuple["Matrix", float]:
        """With a tiny objective scaled up, clear of a solver's absolute tolerances; the factor."""
        largest = self.largest_cost
        wanted = 100 / largest if 0 < largest < 1 else 1.0
        # A cost that the solver takes for zero still counts if its variable can go far.
        far = np.abs(self.cost[self.upper > self.lower + 1e3])
        if (least := far[far > _UNNOTICED * largest].min(initial=math.inf)) * wanted < 1e-6:
            wanted = max(wanted, min(1e-5 / least, 1e9 / largest))
        if wanted == 1:
            return self, 1.0
        factor = 2.0 ** math.ceil(min(math.log2(wanted), 1000))
        quadratic = None if self.quadratic is None else factor * self.quadratic
        scaled = replace(self, cost=factor * self.cost, offset=factor * self.offset)
        return replace(scaled, quadratic=quadratic), factor

    def fixed(self, values: Values) -> "Matrix":
        """The same model with the named components held at `values`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for column in range(len(self.cost)):
            name, index = self._label(column)
            if name in values:
                lower[column] = upper[column] = values[name].get(index, 0.0)
        return replace(self, lower=lower, upper=upper)

    def values(self, point: np.ndarray) -> Values:
        """The non-zero entries of a solver's point, with integer variables rounded."""
        point = np.where(self.integer, np.rint(point), point)
        named: Values = {}
        for column in np.flatnonzero(point).tolist():
            name, index = self._label(column)
            named.setdefault(name, {})[index] = float(point[column])
        return named

    def dual_bound(self, duals: np.ndarray) -> float:
        """The bound that any row multipliers prove for a linear model, optimal or not.

        A dual is the objective's change per unit of its row's limit. One whose sign points at a
        missing limit counts as 0, and so does the reduced cost of an unbounded variable if it is
        only rounding. Of a quadratic objective they prove nothing.
        """
        if self.quadratic is not None:
            return gaps.sign(self.sense) * math.inf
        # Noise in a dual can send a free variable to infinity, so we also try without the noise.
        quiet = np.where(np.abs(duals) > 1e-11 * np.abs(duals).max(initial=0), duals, 0.0)
        bound = self._bound_of(duals)
        return bound if math.isfinite(bound) else self._bound_of(quiet)

    def _bound_of(self, duals: np.ndarray) -> float:
        sign = gaps.sign(self.sense)
        limit = np.where(sign * duals > 0, self.row_upper, self.row_lower)
        usable = np.isfinite(limit)
        duals = np.where(usable, duals, 0.0)
        reduced = self.cost - self.rows.T @ duals
        best = np.where(sign * reduced > 0, self.upper, self.lower)
        size = np.abs(self.cost) + abs(self.rows.T) @ np.abs(duals)
        moving = np.abs(reduced) > self.negligible(size) * np.isinf(best)
        point = np.where(moving, best, np.clip(0, self.lower, self.upper))
        terms = np.r_[self.offset, duals[usable] * limit[usable], reduced[moving] * best[moving]]
        if not np.isfinite(np.abs(terms).sum()):
            return sign * math.inf
        bound = math.fsum(terms)
        margin = self.rounding_margin(size, point, np.abs(reduced)) + _EPSILON * np.abs(terms).sum()
        return bound + sign * self.beyond_noise(margin, bound)

    def negligible(self, sizes: np.ndarray) -> np.ndarray:
        """Up to where reduced costs, with terms of these sizes, send no variable to infinity."""
        return np.minimum(1e-11 * sizes, _MOST_IGNORED * self.largest_cost)

    def rounding_margin(
        self, sizes: np.ndarray, point: np.ndarray, pull: np.ndarray | float = 0.0
    ) -> float:
        """What rounding in the reduced costs may hide of a bound that was found at `point`.

        `sizes` sums the absolute terms of each. Large multipliers swallow the costs, and then the
        best point may be anywhere, unless a variable's `pull` towards its end outweighs the error.
        """
        errors = self._relative_errors * sizes
        astray = (errors > _UNNOTICED * self.largest_cost) & (pull <= errors)
        ends = np.abs([self.lower, self.upper])
        if (errors[astray & np.isinf(ends).any(axis=0)] > _MOST_IGNORED * self.largest_cost).any():
            return math.inf
        farthest = np.where(np.isinf(ends), 0, ends).max(axis=0)
        return float(errors @ np.maximum(np.abs(point), astray * farthest))

    def beyond_noise(self, margin: float, bound: float) -> float:
        """The margin, or 0 if it leaves the first 9 digits alone, so that 3 stays 3."""
        return 0.0 if margin <= gaps.NOISE * max(abs(bound), self._typical_cost) else margin

    @cached_property
    def _relative_errors(self) -> np.ndarray:
        return _EPSILON * (1 + np.bincount(self.rows.indices, minlength=len(self.cost)) / 2)

    @cached_property
    def _typical_cost(self) -> float:
        return typical_size(np.abs(self.cost))

    def _label(self, column: int) -> tuple[str, Any]:
        return self.labels[column] if self.labels else ("x", column)


def binary_program(
    cost: np.ndarray, rows: Any, row_lower: np.ndarray, row_upper: np.ndarray, offset: float = 0.0
) -> Matrix:
    """Maximise over binary variables."""
    size = len(cost)
    bounds = np.zeros(size), np.ones(size)
    limits = np.asarray(row_lower, dtype=float), np.asarray(row_upper, dtype=float)
    rows = sparse.csr_array(rows, dtype=float)
    cost, integer = np.asarray(cost, dtype=float), np.ones(size, dtype=bool)
    return Matrix("max", cost, rows, *limits, *bounds, integer, float(offset))


def excluding(matrix: Matrix, ones: list[int], columns: int) -> Matrix:
    """The program without the one point whose first `columns` binaries are 1 just at `ones`."""
    row = np.where(np.arange(len(matrix.cost)) < columns, -1.0, 0.0)
    row[ones] = 1
    rows = sparse.vstack([matrix.rows, sparse.csr_array([row])], format="csr")
    lower, upper = np.r_[matrix.row_lower, -np.inf], np.r_[matrix.row_upper, len(ones) - 1]
    return replace(matrix, rows=rows, row_lower=lower, row_upper=upper)
