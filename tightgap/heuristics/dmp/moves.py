"""The kernels of the tabu search's neighbourhoods. No move opens or closes a product.

A shift takes one client from a source product to a target. Either may be NONE, so that N1 is the
exchange of N2 between a product and nothing.
"""

from typing import NamedTuple

import numpy as np

from tightgap.core.jit import inner, kernel
from tightgap.heuristics.dmp.plans import EXACT, PROFIT, SPENT, Data, Plan

NONE = -1

# Entries of `Memory.state`.
CLOCK, TENURE, RECORD, MOVES, FALLBACK_GAIN = range(5)

# An exchange between two products tries at most about this many pairs of clients.
_MOST_PAIRS = 10_000_000
_FEWEST_PARTNERS = 32


class Memory(NamedTuple):
    tabu_until: np.ndarray  # An offer may not change before the clock reaches this.
    state: np.ndarray  # The clock counts iterations without improvement.
    fallback: np.ndarray  # The best exchange that does not gain: two products, two clients.
    waiting: np.ndarray  # waiting[j, k]: two clients whose gainful shift from j to k is infeasible.


def new_memory(plan: Plan, tenure: int) -> Memory:
    products = len(plan.counts)
    return Memory(
        np.zeros(plan.offered.shape, dtype=np.int32),
        np.array([0, tenure, plan.totals[PROFIT], 0, -np.inf]),
        np.zeros(4, dtype=np.int64),
        np.full((products, products, 2), NONE),
    )


@inner
def _entry(amounts: np.ndarray, product: int, client: int) -> float:
    return 0.0 if product == NONE or client == NONE else amounts[product, client]


@inner
def _change(amounts: np.ndarray, product: int, leaving: int, entering: int) -> float:
    return _entry(amounts, product, entering) - _entry(amounts, product, leaving)


@inner
def _is_tabu(memory: Memory, source: int, target: int, client: int) -> bool:
    until = max(
        _entry(memory.tabu_until, source, client), _entry(memory.tabu_until, target, client)
    )
    return until > memory.state[CLOCK]


@inner
def _admissible(
    data: Data, plan: Plan, memory: Memory, source: int, target: int, client: int, partner: int
) -> bool:
    """Whether `client` may shift to the target while `partner`, unless NONE, shifts back."""
    source_cost = _change(data.costs, source, client, partner)
    target_cost = _change(data.costs, target, partner, client)
    if plan.spends[source] + source_cost > data.budgets[source]:
        return False
    if target != NONE and plan.spends[target] + target_cost > data.budgets[target]:
        return False
    profit = plan.totals[PROFIT] + _change(data.gains, source, client, partner)
    profit += _change(data.gains, target, partner, client)
    tabu = _is_tabu(memory, source, target, client) or _is_tabu(memory, source, target, partner)
    if tabu and profit <= memory.state[RECORD]:
        return False
    needed = data.hurdle[0] * (plan.totals[SPENT] + source_cost + target_cost)
    earned = data.hurdle[1] * profit
    return earned >= needed if needed < EXACT else earned > needed


@inner
def _flip(data: Data, plan: Plan, memory: Memory, product: int, client: int) -> None:
    if product == NONE or client == NONE:
        return
    sign = -1 if plan.offered[product, client] else 1
    cost, gain = sign * data.costs[product, client], sign * data.gains[product, client]
    plan.offered[product, client] = sign > 0
    plan.room[client] -= sign
    plan.counts[product] += sign
    plan.spends[product] += cost
    plan.earnings[product] += gain
    plan.totals[PROFIT] += gain
    plan.totals[SPENT] += cost
    memory.tabu_until[product, client] = memory.state[CLOCK] + memory.state[TENURE]


@kernel
def apply_exchange(
    data: Data, plan: Plan, memory: Memory, source: int, target: int, client: int, partner: int
) -> None:
    for product in (source, target):
        for mover in (client, partner):
            _flip(data, plan, memory, product, mover)
    memory.state[MOVES] += 1
    memory.state[RECORD] = max(memory.state[RECORD], plan.totals[PROFIT])


@inner
def _can_shift(data: Data, plan: Plan, source: int, target: int, client: int) -> bool:
    leaves = plan.room[client] > 0 if source == NONE else plan.offered[source, client]
    return leaves and (
        target == NONE or (data.allowed[target, client] and not plan.offered[target, client])
    )


@kernel
def _shifts(
    data: Data, plan: Plan, source: int, target: int, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The clients who can shift and what that gains, best first. `reach` narrows the entrants."""
    if target == NONE:
        ranked = data.by_return[source, : data.sizes[source]]
    else:
        ranked = data.by_return[target, : int(np.ceil(reach * data.sizes[target]))]
    clients, gains, size = np.empty(len(ranked), dtype=np.int64), np.empty(len(ranked)), 0
    for client in ranked:
        if _can_shift(data, plan, source, target, client):
            clients[size] = client
            gains[size] = _entry(data.gains, target, client) - _entry(data.gains, source, client)
            size += 1
    order = np.argsort(-gains[:size], kind="mergesort")
    return clients[order], gains[order]


@kernel
def exchange(
    data: Data, plan: Plan, memory: Memory, source: int, target: int, reach: float
) -> None:
    """N2 for two products, or N1 for one and NONE."""
    clients, gains = _shifts(data, plan, source, target, reach)
    partners, partner_gains = _shifts(data, plan, target, source, reach)
    end = len(partners)
    following = np.arange(1, end + 2)  # A linked list of the unused partners, with its head last.
    following[end] = 0
    most = max(_FEWEST_PARTNERS, _MOST_PAIRS // max(len(clients), 1))
    for index, client in enumerate(clients):
        before = end
        for _ in range(most):
            place = following[before]
            floor = 0.0 if memory.state[MOVES] else memory.state[FALLBACK_GAIN]
            if place == end or gains[index] + partner_gains[place] <= floor:
                break
            gain, partner = gains[index] + partner_gains[place], partners[place]
            if _admissible(data, plan, memory, source, target, client, partner):
                if gain > 0:
                    apply_exchange(data, plan, memory, source, target, client, partner)
                    following[before] = following[place]
                else:
                    memory.state[FALLBACK_GAIN] = gain
                    memory.fallback[0], memory.fallback[1] = source, target
                    memory.fallback[2], memory.fallback[3] = client, partner
                break
            before = place


@kernel
def _try_shift(
    data: Data, plan: Plan, memory: Memory, source: int, target: int, client: int
) -> None:
    """Shift the client alone, or against one who waits to go the other way; or else let it wait."""
    spare = plan.counts[source] > max(data.quotas[source], 1)
    for partner in (NONE, memory.waiting[target, source, 0], memory.waiting[target, source, 1]):
        possible = spare if partner == NONE else _can_shift(data, plan, target, source, partner)
        if possible and _admissible(data, plan, memory, source, target, client, partner):
            apply_exchange(data, plan, memory, source, target, client, partner)
            return
    memory.waiting[source, target, 1] = memory.waiting[source, target, 0]
    memory.waiting[source, target, 0] = client


@kernel
def shift_clients(data: Data, plan: Plan, memory: Memory, clients: np.ndarray) -> None:
    """N3 for these clients, without its final insertion of offers."""
    active: np.ndarray = np.flatnonzero(plan.counts)
    for client in clients:
        for source in active:
            for target in active:
                if not plan.offered[source, client]:
                    break
                gains = data.gains[target, client] > data.gains[source, client]
                if gains and _can_shift(data, plan, source, target, client):
                    _try_shift(data, plan, memory, source, target, client)
