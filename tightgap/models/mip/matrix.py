"""A model as arrays, which is what every solver is given."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from tightgap.core import gaps
from tightgap.core.instance import Sense

# Values of variables, by component name and index. Those left out of a named component are 0.
Values = dict[str, dict[Any, float]]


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

    def unlabelled(self) -> "Matrix":
        return replace(self, labels=[])

    def magnified(self) -> tuple["Matrix", float]:
        """With a tiny objective scaled up, clear of a solver's absolute tolerances; the factor."""
        parts = [self.cost] if self.quadratic is None else [self.cost, self.quadratic.data]
        largest = max(np.abs(part).max(initial=0) for part in parts)
        if not 0 < largest < 1:
            return self, 1.0
        factor = 2.0 ** min(math.ceil(math.log2(100 / largest)), 1000)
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
        only rounding.
        """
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
        moving = np.abs(reduced) > 1e-11 * size * np.isinf(best)
        from_rows = math.fsum(duals[usable] * limit[usable])
        return self.offset + from_rows + math.fsum(reduced[moving] * best[moving])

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
