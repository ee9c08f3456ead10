"""A campaign and a plan as the published heuristics' kernels see them.

Matrices have a row for each product. Money is in whole units, so every sum is exact.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.instance import Solution
from tightgap.core.run import Run
from tightgap.instances.dmp.instance import Dmp, empty_plan, plan, whole_amounts

# Entries of `Plan.totals`; both include the fixed costs.
PROFIT, SPENT = range(2)

EXACT = 2.0**53  # Whole numbers below this are exact in floating point.
WORK_IN_SLICE = 2_000_000  # Pairs of a client and a product that one call of a kernel should visit.


class Data(NamedTuple):
    costs: np.ndarray
    gains: np.ndarray  # Revenue less cost.
    allowed: np.ndarray  # The offer is available, and the client's limit is not zero.
    sizes: np.ndarray  # How many offers of each product are allowed; they lead both orders.
    by_return: np.ndarray  # Clients by falling gain per cost, the paper's NPP.
    by_cost: np.ndarray
    limits: np.ndarray
    quotas: np.ndarray
    budgets: np.ndarray
    fixed_costs: np.ndarray
    rivals: np.ndarray  # rivals[j, k]: the two products are cannibals.
    hurdle: tuple[float, float]  # Numerator and denominator.


class Plan(NamedTuple):
    offered: np.ndarray
    room: np.ndarray  # How many more offers each client may get.
    counts: np.ndarray
    spends: np.ndarray
    earnings: np.ndarray  # Each product's gains, without its fixed cost.
    totals: np.ndarray


def data_of(instance: Dmp, budget: Budget) -> Data:
    """Products that there is no time to sort are left without offers."""
    amounts, shape = whole_amounts(instance), (instance.products, instance.clients)
    data = Data(
        costs=np.zeros(shape),
        gains=np.zeros(shape),
        allowed=np.zeros(shape, dtype=bool),
        sizes=np.zeros(instance.products, dtype=np.int64),
        by_return=np.zeros(shape, dtype=np.int32),
        by_cost=np.zeros(shape, dtype=np.int32),
        limits=np.minimum(instance.limits, instance.products).astype(np.int16),
        quotas=instance.quotas.copy(),
        budgets=amounts.budgets.copy(),
        fixed_costs=amounts.fixed_costs.copy(),
        rivals=np.zeros((instance.products, instance.products), dtype=bool),
        hurdle=_as_fraction(instance.hurdle),
    )
    for first, second in instance.cannibals:
        data.rivals[first, second] = data.rivals[second, first] = True
    for product in range(instance.products):
        if budget.over:
            break
        data.costs[product] = amounts.costs[:, product]
        data.gains[product] = amounts.revenues[:, product] - data.costs[product]
        data.allowed[product] = instance.available[:, product] & (data.limits > 0)
        _sort_clients(data, product)
    return data


def new_plan(data: Data) -> Plan:
    products = len(data.sizes)
    offered, counts = np.zeros_like(data.allowed), np.zeros(products, dtype=np.int64)
    return Plan(
        offered, data.limits.copy(), counts, np.zeros(products), np.zeros(products), np.zeros(2)
    )


def plan_of(data: Data, offered: np.ndarray) -> Plan:
    counts = offered.sum(axis=1)
    spends, earnings = (np.einsum("ji,ji->j", part, offered) for part in (data.costs, data.gains))
    fixed = data.fixed_costs[counts > 0].sum()
    totals = np.array([earnings.sum() - fixed, spends.sum() + fixed])
    room = data.limits - offered.sum(axis=0, dtype=np.int16)
    return Plan(offered, room, counts, spends, earnings, totals)


def copy_of(original: Plan) -> Plan:
    return Plan(*(part.copy() for part in original))


def solution_of(found: Plan) -> Solution:
    return plan(found.offered.T)


def begin(instance: Dmp, run: Run) -> Data:
    """Hand in the empty campaign, which is always feasible, and prepare the data."""
    run.offer(empty_plan(instance))
    return data_of(instance, run.budget)


def offer_plan(run: Run, found: Plan) -> None:
    scale = round(1 / (run.instance.unit or 1))
    if run.improves(found.totals[PROFIT] / scale):
        run.offer(solution_of(found))


def _as_fraction(hurdle: float) -> tuple[float, float]:
    exact = Fraction(repr(hurdle))
    if max(exact.numerator, exact.denominator) < EXACT:
        return float(exact.numerator), float(exact.denominator)
    return hurdle * (1 + 1e-15), 1.0


def _sort_clients(data: Data, product: int) -> None:
    clients = np.flatnonzero(data.allowed[product])
    data.sizes[product] = size = len(clients)
    costs = data.costs[product]
    # An offer that costs nothing comes first if it gains, and last if it loses.
    returns = data.gains[product, clients] / np.maximum(costs[clients], 1e-16)
    data.by_return[product, :size] = clients = clients[_ascending(-returns)]
    data.by_cost[product, :size] = clients[_ascending(costs[clients])]


def _ascending(keys: np.ndarray) -> np.ndarray:
    """A stable order in single precision: sorting packed integers is far faster than argsort."""
    bits = keys.astype(np.float32).view(np.int32).astype(np.int64)
    packed = np.where(bits < 0, -(bits & 0x7FFFFFFF), bits) << 32 | np.arange(len(keys))
    packed.sort()
    return packed & 0xFFFFFFFF
