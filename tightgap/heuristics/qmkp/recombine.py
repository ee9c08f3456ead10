"""Set packing over knapsacks that pay under the master LP's duals."""

import numpy as np

from tightgap.core.budget import Budget
from tightgap.instances.qmkp.instance import Qmkp
from tightgap.relaxations.qmkp.columns import Columns
from tightgap.relaxations.qmkp.selection import lagrangian_value, places_for, priced_list, select

_POOL = 30_000
_MOVES = 5000
_EFFORT = 12


def improvement_step(instance: Qmkp, value: float) -> float:
    """The least gain over `value` that is worth looking for."""
    return 0.99 * instance.unit if instance.unit else 2e-10 * abs(value)


def best_of_harvest(
    instance: Qmkp, columns: Columns, beat: float, budget: Budget
) -> np.ndarray | None:
    """The places of a solution worth more than `beat`, if the harvested packings hold one."""
    groups, depth = columns.groups, columns.value - beat - improvement_step(instance, beat)
    if depth <= 0:
        return None
    most = max(min(_POOL, 20_000_000 // instance.items) // len(groups), 10)
    moves = min(_MOVES, 2 * instance.items**2)
    found = [columns.near_best(number, depth, moves, most, budget) for number in range(len(groups))]
    return _best_among(instance, columns, found, beat, budget)


def best_of_known(
    instance: Qmkp, columns: Columns, beat: float, budget: Budget
) -> np.ndarray | None:
    """The same, among the master's own columns."""
    columns.solve(budget)
    if budget.over:
        return None
    found = [columns.known(number) for number in range(len(columns.groups))]
    return _best_among(instance, columns, found, beat, budget)


def _best_among(
    instance: Qmkp,
    columns: Columns,
    found: list[tuple[np.ndarray, np.ndarray]],
    beat: float,
    budget: Budget,
) -> np.ndarray | None:
    groups, step = columns.groups, improvement_step(instance, beat)
    packings, prices = priced_list(groups, columns.multipliers, columns.prices, found)
    allowed = lagrangian_value(prices) - beat - step
    if allowed <= 0:
        return None
    # A narrow search is far quicker, and what it finds is the best of the pool.
    for share in (0.4, 0.55, 0.7, 0.85, 1):
        selection = select(packings, prices, share * allowed, step, budget, _EFFORT)
        if selection.chosen is not None:
            return places_for(groups, packings, selection.chosen)
        if not selection.proven_loss:
            break
    return None
