"""Bounds on handling, from the slots that the customers of any tour must fill.

Say that a customer with a delivery is in slot (s, r) if the load is rearranged s times before its
stop, and r later deliveries are made before its pickup reaches the front. Its delivery is then
moved s times and its pickup at least r times, and no two such customers share a slot.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from tightgap.core.jit import inner, kernel
from tightgap.instances.tsppdh.instance import Route

_MOST_ROWS = 350


def assignment_bound(route: Route) -> float:
    """The cheapest way to give the customers different slots, wherever they are on the map."""
    served = route.deliveries > 0
    per_turn = route.delivery_handling * route.deliveries[served]
    per_stop = route.pickup_handling * route.pickups[served]
    if route.policy == 1:  # Nothing is rearranged, so the heaviest pickups come last.
        return float(np.sort(per_stop)[::-1] @ np.arange(len(per_stop)))
    if route.policy == 2:  # Each pickup rearranges, so of those the heaviest deliveries come first.
        weights = per_turn[route.pickups[served] > 0]
        return float(np.sort(weights)[::-1] @ np.arange(len(weights)))

    # Many customers go in groups, each as cheap as its cheapest, into squares of as many slots,
    # each as cheap as its corner.
    side = math.ceil(math.sqrt(max(len(per_turn), 1) / _MOST_ROWS))
    rows = len(per_turn) // side**2
    order = _alike_together(per_turn, per_stop)[: rows * side**2]
    per_turn, per_stop = (w[order].reshape(rows, side**2).min(axis=1) for w in (per_turn, per_stop))
    # A slot with more slots than rows at or below it in both respects is never needed.
    counts = np.arange(1, rows + 1)
    turns, stops = np.nonzero(np.outer(counts, counts) <= rows)
    costs = side * (np.outer(per_turn, turns) + np.outer(per_stop, stops))
    return float(side**2 * costs[linear_sum_assignment(costs)].sum())


def _alike_together(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    bands = np.unique(np.quantile(first, np.linspace(0, 1, 20))) if len(first) else first
    band = np.searchsorted(bands, first)
    return np.lexsort((np.where(band % 2, second, -second), band))


class Paths(NamedTuple):
    """The relaxation that joins travel and handling: a cheapest walk from slot to slot.

    It may visit a customer any number of times, though never straight back, and collects a prize
    at each visit. It needs every customer to have a delivery, since others have no slot.
    """

    reduced: np.ndarray
    sources: np.ndarray  # For each customer, the others by increasing cost of the arc to it.
    per_turn: np.ndarray
    per_stop: np.ndarray
    labels: np.ndarray  # By s, r and customer: the best two costs, from different customers.
    origins: np.ndarray  # Those customers.


def paths_of(route: Route, reduced: np.ndarray) -> Paths:
    nodes = len(reduced)
    turns = 1 if route.policy == 1 else nodes - 1
    sources = 1 + np.argsort(reduced[1:].T, axis=1, kind="stable")
    shape = (turns, nodes, nodes, 2)
    return Paths(
        reduced,
        sources,
        route.delivery_handling * route.deliveries,
        route.pickup_handling * route.pickups,
        np.full(shape, np.inf),
        np.zeros(shape, dtype=np.int32),
    )


@kernel
def cheapest_walk(paths: Paths, prizes: np.ndarray, visits: np.ndarray) -> float:
    """Its cost less its prizes. `visits` counts its stops at each customer.

    A stretch counts r down to 0, and the next starts at any r with s one higher. A tour of n
    customers has s + r < n throughout.
    """
    nodes, best, end = len(prizes), np.inf, (0, 0)
    for turns in range(len(paths.labels)):
        for stops in range(nodes - 2 - turns, -1, -1):
            _fill_slot(paths, prizes, turns, stops)
        for node in range(1, nodes):
            cost = paths.labels[turns, 0, node, 0] + paths.reduced[node, 0]
            if cost < best:
                best, end = cost, (turns, node)
    _count_visits(paths, end[0], end[1], visits)
    return best


@inner
def _fill_slot(paths: Paths, prizes: np.ndarray, turns: int, stops: int) -> None:
    """An origin is the customer before: negative if it ended the last stretch, 0 for the depot."""
    labels, origins = paths.labels[turns, stops], paths.origins[turns, stops]
    for node in range(1, len(prizes)):
        labels[node, 0] = paths.reduced[0, node] if turns == 0 else np.inf
        labels[node, 1], origins[node, 0], origins[node, 1] = np.inf, 0, 0
    _extend(paths, (turns, stops + 1), (turns, stops), 1)
    if turns:
        _extend(paths, (turns - 1, 0), (turns, stops), -1)
    for node in range(1, len(prizes)):
        own = turns * paths.per_turn[node] + stops * paths.per_stop[node] - prizes[node]
        labels[node, 0] += own
        labels[node, 1] += own


@inner
def _extend(paths: Paths, source: tuple[int, int], target: tuple[int, int], mark: int) -> None:
    before, came_from = paths.labels[source], paths.origins[source]
    labels, origins, lowest = paths.labels[target], paths.origins[target], np.inf
    for node in range(1, len(before)):
        lowest = min(lowest, before[node, 0])
    for node in range(1, len(before)):
        for other in paths.sources[node]:
            if not lowest + paths.reduced[other, node] < labels[node, 1]:
                break
            cost = before[other, int(abs(came_from[other, 0]) == node)] + paths.reduced[other, node]
            if cost < labels[node, 0]:
                if abs(origins[node, 0]) != other:
                    labels[node, 1], origins[node, 1] = labels[node, 0], origins[node, 0]
                labels[node, 0], origins[node, 0] = cost, mark * other
            elif cost < labels[node, 1] and abs(origins[node, 0]) != other:
                labels[node, 1], origins[node, 1] = cost, mark * other


@inner
def _count_visits(paths: Paths, turns: int, node: int, visits: np.ndarray) -> None:
    stops = rank = 0
    while node:
        visits[node] += 1
        origin = paths.origins[turns, stops, node, rank]
        turns, stops = (turns - 1, 0) if origin < 0 else (turns, stops + 1)
        if origin:
            rank = int(abs(paths.origins[turns, stops, abs(origin), 0]) == node)
        node = abs(origin)
