"""The exact optimum of a small tour, by dynamic programming over the sets of its last customers.

Read backwards, a stop's cost needs only the set of later customers, for the deliveries still on
board, and the number of later stops that move the pickups at the door.
"""

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.certificates import CertificateError
from tightgap.core.jit import inner, kernel
from tightgap.core.method import Recomputed
from tightgap.core.result import Certificate
from tightgap.instances.tsppdh.instance import Route, Tsppdh, route_of

MOST_CUSTOMERS = 16
_SETS_IN_SLICE = 4096


def best_tour(route: Route, budget: Budget) -> tuple[float, np.ndarray] | None:
    """None if time runs out."""
    size = len(route.deliveries) - 1
    # costs[set, first, moves]: from the set's first customer back to the depot.
    costs = np.empty((2**size, size, size + 1))
    for start in range(1, 2**size, _SETS_IN_SLICE):
        if budget.over:
            return None
        _fill(route, costs, start, min(start + _SETS_IN_SLICE, 2**size))
    totals = costs[-1] + route.distances[0, 1:, None]
    members, (first, moves) = 2**size - 1, np.unravel_index(totals.argmin(), totals.shape)
    tour = [int(first)]
    while members != 1 << tour[-1]:
        members ^= 1 << tour[-1]
        following, moves = _next_state(route, costs, members, tour[-1], int(moves))
        tour.append(following)
    return float(totals.min()) * (1 - 1e-14), np.array(tour) + 1


def recompute(instance: Tsppdh, _: Certificate, budget: Budget) -> Recomputed:
    if instance.customers > MOST_CUSTOMERS or instance.obstacle():
        raise CertificateError("the dynamic program cannot take this instance")
    found = best_tour(route_of(instance), budget)
    basis = "by dynamic programming over all sets of customers"
    return Recomputed(-np.inf if found is None else found[0], basis, found is not None)


@kernel
def _fill(route: Route, costs: np.ndarray, start: int, end: int) -> None:
    size = costs.shape[1]
    onward = np.empty(size + 1)
    for members in range(start, end):
        for first in range(size):
            row = costs[members, first]
            for moves in range(size + 1):
                row[moves] = onward[moves] = np.inf
            later = members ^ (1 << first)
            if not members >> first & 1 or not _fits(route, later):
                continue
            onward[0] = np.inf if later else route.distances[first + 1, 0]
            for second in range(size):
                for moves in range(size + 1 if later >> second & 1 else 0):
                    cost = route.distances[first + 1, second + 1] + costs[later, second, moves]
                    onward[moves] = min(onward[moves], cost)
            on_board = _total(route.deliveries, later)
            for moves in range(size):
                for policy in (1, 2):
                    cost, after = _stop(route, first + 1, policy, moves, on_board)
                    row[after] = min(row[after], onward[moves] + cost)


@kernel
def _next_state(
    route: Route, costs: np.ndarray, later: int, first: int, moves: int
) -> tuple[int, int]:
    size, on_board = costs.shape[1], _total(route.deliveries, later)
    best, least = (0, 0), np.inf
    for second in range(size):
        for before in range(size):
            for policy in (1, 2):
                cost, after = _stop(route, first + 1, policy, before, on_board)
                cost += route.distances[first + 1, second + 1] + costs[later, second, before]
                if after == moves and cost < least:
                    best, least = (second, before), cost
    return best


@inner
def _stop(route: Route, node: int, policy: int, moves: int, on_board: float) -> tuple[float, int]:
    """A stop's handling, and how often a pickup from just before it will be moved."""
    rearranges = policy == 2
    # Under policy 2 throughout the door is always clear, so only a pickup rearranges.
    if route.policy != 3 and rearranges != (route.policy == 2 and route.pickups[node] > 0):
        return np.inf, 0
    if rearranges:
        return route.delivery_handling * on_board, 1
    return route.pickup_handling * route.pickups[node] * moves, moves + (route.deliveries[node] > 0)


@inner
def _fits(route: Route, later: int) -> bool:
    """Whether the load fits while just these customers are still to come."""
    picked = _total(route.pickups, ~later)
    return picked + _total(route.deliveries, later) <= route.capacity


@inner
def _total(amounts: np.ndarray, members: int) -> float:
    total = 0.0
    for customer in range(len(amounts) - 1):
        total += amounts[customer + 1] * (members >> customer & 1)
    return total
