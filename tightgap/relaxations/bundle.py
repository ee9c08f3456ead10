"""A proximal bundle method: minimise a convex function known only through an oracle.

It follows Kiwiel, with his control of the step length and his treatment of inexact oracles. The
master problem only proposes points. Every bound that is reported came from an oracle call, so an
inaccurate master can cost time but never validity.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from tightgap.core.budget import Budget
from tightgap.core.parameters import parameter

_SERIOUS = 0.1  # The share of the predicted descent that moves the centre.
_ACTIVE = 1e-7  # A cut with less weight in the master is idle.
_BOTTOMLESS = 1e9
_RESIDUAL = 1e-6


@dataclass(frozen=True)
class BundleParameters:
    tolerance: float = parameter(1e-7, "stop when the relative descent in sight is this small", 0)
    max_cuts: int = parameter(200, "cuts kept before they are dropped or aggregated", 3)


class Evaluation(NamedTuple):
    """An oracle's answer at a point: `value <= f(point) <= bound`, equal if it is exact.

    `value + subgradient (y - point)` must be at most f(y) for every y, as it is for any feasible
    solution of a Lagrangian subproblem. `bound` is infinite if the oracle proves nothing.
    """

    value: float
    bound: float
    subgradient: np.ndarray
    solution: Any = None


@dataclass
class Descent:
    """The best proven bound with its point, and the pool of all the oracle's answers."""

    point: np.ndarray
    bound: float = math.inf
    iterations: int = 0
    converged: bool = False
    pool: list[tuple[Any, float]] = field(default_factory=list)  # (solution, that call's bound)


def minimise(
    oracle: Callable[[np.ndarray], Evaluation],
    start: np.ndarray,
    non_negative: np.ndarray | bool,
    budget: Budget,
    parameters: BundleParameters = BundleParameters(),
    on_bound: Callable[[float, np.ndarray], None] | None = None,
) -> Descent:
    """Minimise over the points whose `non_negative` entries are at least 0.

    The oracle is called at least once, and then once an iteration.
    """
    signed = np.flatnonzero(np.broadcast_to(non_negative, start.shape))
    centre = _project(start.astype(float), signed)
    descent, cuts = Descent(centre), _Cuts(len(centre), parameters.max_cuts)

    def ask(point: np.ndarray) -> Evaluation:
        answer = oracle(point)
        cuts.add(answer.value - answer.subgradient @ point, answer.subgradient)
        descent.iterations += 1
        if answer.solution is not None:
            descent.pool.append((answer.solution, answer.bound))
        if answer.bound < descent.bound:
            descent.bound, descent.point = answer.bound, point
            if on_bound:
                on_bound(answer.bound, point)
        return answer

    first = ask(centre)
    step = _Step(0.1 * (1 + abs(first.value)) / max(first.subgradient @ first.subgradient, 1e-9))
    height = first.value
    for _ in budget.steps():
        if height < first.value - _BOTTOMLESS * (1 + abs(first.value)):
            break  # As for the dual of an infeasible problem.
        # A later cut may show that an inexact oracle underestimated the centre.
        heights = cuts.at(centre)
        height = max(height, heights.max())
        errors = height - heights
        weights = _solve_master(cuts, errors, centre, signed, step.length)
        slope = weights @ cuts.slopes
        trial = _project(centre - step.length * slope, signed)
        # By the aggregate cut, which bounds the true master's descent from above.
        predicted = weights @ errors + slope @ (centre - trial)
        if predicted <= parameters.tolerance * (1 + abs(height)):
            if step.lengthen_to_confirm():
                continue
            descent.converged = True
            break
        # An exact master would achieve on the cuts just what it predicts.
        if height - cuts.at(trial).max() < 0.5 * predicted and step.shorten_for_accuracy():
            continue
        cuts.prune(weights)
        answer = ask(trial)
        achieved = (height - answer.value) / predicted
        if achieved >= _SERIOUS:
            centre, height = trial, answer.value
            step.after_serious(achieved)
        else:
            step.after_null(achieved, (height - cuts.at(centre)[-1]) / predicted)
    return descent


def _project(point: np.ndarray, signed: np.ndarray) -> np.ndarray:
    point[signed] = np.maximum(point[signed], 0.0)
    return point


class _Step:
    """The proximal step length, fitted by quadratic interpolation."""

    def __init__(self, length: float) -> None:
        self.length = self._longest = length
        self._shortest = 1e-6 * length
        self._streak = 0  # Serious steps in a row if positive, null steps if negative.

    def after_serious(self, achieved: float) -> None:
        self._streak = max(self._streak, 0) + 1
        if achieved >= 0.5:
            self.length *= min(0.5 / max(1 - achieved, 1e-9), 10)
        elif self._streak > 3:
            self.length *= 2
        self._longest = max(self._longest, self.length)

    def after_null(self, achieved: float, new_error: float) -> None:
        self._streak = min(self._streak, 0) - 1
        if self._streak < -3 and new_error > 10:
            self.length *= max(0.5 / (1 - achieved), 0.1)
            self._streak = -1

    def shorten_for_accuracy(self) -> bool:
        """A long step magnifies the master's errors."""
        if self.length <= self._shortest:
            return False
        self.length = self._longest = self.length / 4
        return True

    def lengthen_to_confirm(self) -> bool:
        """A short step sees little descent anywhere, so convergence counts only at a long one."""
        if self.length >= self._longest:
            return False
        self.length = min(10 * self.length, self._longest)
        return True


class _Cuts:
    """Linear minorants `constant + slope y`, with the slopes' inner products."""

    def __init__(self, dimension: int, most: int) -> None:
        self._most = most
        self.constants = np.empty(0)
        self.slopes = np.empty((0, dimension))
        self.gram = np.empty((0, 0))
        self._idle = np.empty(0, dtype=int)

    def at(self, point: np.ndarray) -> np.ndarray:
        return self.constants + self.slopes @ point

    def add(self, constant: float, slope: np.ndarray) -> None:
        self.constants = np.append(self.constants, constant)
        self.slopes = np.vstack([self.slopes, slope])
        self._idle = np.append(self._idle, 0)
        self.gram = np.pad(self.gram, (0, 1))
        self.gram[-1] = self.gram[:, -1] = self.slopes @ slope

    def prune(self, weights: np.ndarray) -> None:
        """Drop cuts long idle. If still full, the lightest half give way to the aggregate."""
        self._idle = np.where(weights > _ACTIVE, 0, self._idle + 1)
        keep = np.flatnonzero(self._idle <= 20)
        if len(keep) + 1 < self._most:
            self._keep(keep)
            return
        aggregate = weights @ self.constants, weights @ self.slopes
        self._keep(np.sort(np.argsort(-weights)[: self._most // 2]))
        self.add(*aggregate)

    def _keep(self, rows: np.ndarray) -> None:
        if len(rows) < len(self.constants):
            self.constants, self.slopes = self.constants[rows], self.slopes[rows]
            self.gram, self._idle = self.gram[np.ix_(rows, rows)], self._idle[rows]


def _solve_master(
    cuts: _Cuts, errors: np.ndarray, centre: np.ndarray, signed: np.ndarray, length: float
) -> np.ndarray:
    """The cuts' weights, from the master's dual, whose size does not grow with free multipliers.

    It minimises `length / 2 |slopes' w - s|^2 + errors w + centre s` over weights w on the simplex
    and s >= 0, with one s for each non-negative multiplier.
    """
    count = len(errors)
    if count == 1:
        return np.ones(1)
    # Slopes are scaled to about unit length and the objective with them.
    norm = math.sqrt(max(np.median(cuts.gram.diagonal()), 1e-12))
    linear = np.concatenate([errors / norm, centre[signed]]) / (length * norm)
    cross = sparse.csc_array(-cuts.slopes[:, signed] / norm)
    hessian = sparse.block_array(
        [[np.triu(cuts.gram) / norm**2, cross], [None, sparse.eye_array(len(signed))]]
    )
    total = sparse.csc_matrix((np.arange(len(linear)) < count).astype(float))

    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-11
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-12
    solver.settings.max_iter = 60
    solver.setup(sparse.csc_matrix(hessian), linear, total, np.ones(1), x_l=np.zeros(len(linear)))
    solver.solve()
    weights = np.maximum(solver.result.x[:count], 0.0)
    if not abs(weights.sum() - 1) <= _RESIDUAL:
        # Any weights on the simplex give a valid aggregate; take the cut tightest at the centre.
        return (np.arange(count) == errors.argmin()).astype(float)
    return weights / weights.sum()
