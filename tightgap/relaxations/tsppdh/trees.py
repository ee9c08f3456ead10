"""Held and Karp's bound on travel, for distances that need not be symmetric.

A tour leaves the depot, joins the customers in a spanning tree, and returns. Prices on leaving and
on entering each customer stand for the rule that each is left and entered once.
"""

from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.jit import kernel
from tightgap.instances.numbers import frozen
from tightgap.relaxations.bundle import BundleParameters, Evaluation, minimise

_PATIENCE = 25


class Tree(NamedTuple):
    bound: float
    surplus: np.ndarray  # How often each node is left and entered, less one.
    order: np.ndarray  # The customers as the tree took them.
    parents: np.ndarray


def best_prices(distances: np.ndarray, backwards: np.ndarray, budget: Budget) -> np.ndarray:
    """Row 0 prices leaving and row 1 entering. `backwards` is `distances` itself if symmetric.

    Subgradient ascent is quick on evenly spread customers. Between clusters the prices must grow
    far larger than its steps, which the bundle method then sees to.
    """
    size, symmetric = len(distances), backwards is distances

    def oracle(point: np.ndarray) -> Evaluation:
        tree = one_tree(
            distances, backwards, np.broadcast_to(point.reshape(-1, size), (2, size)).copy()
        )
        slope = tree.surplus.sum(axis=0) if symmetric else tree.surplus.ravel()
        return Evaluation(-tree.bound, -tree.bound, -slope)

    point = best = direction = np.zeros(size if symmetric else 2 * size)
    lowest, step, stalled = np.inf, 0.0, 0
    for _ in budget.steps(1000):
        value, _, slope, _ = oracle(point)
        step = step or 0.05 * abs(value) / size
        stalled = 0 if value < lowest - 1e-7 * abs(value) else stalled + 1
        if value < lowest:
            best, lowest = point, value
        if not slope.any() or step * size <= 1e-4 * abs(lowest):
            break
        if stalled and stalled % _PATIENCE == 0:
            step /= 2
        direction = 0.3 * slope + 0.7 * direction
        point = point - step * direction
    if not budget.over:
        best = minimise(oracle, best, False, budget, BundleParameters(1e-5, max_cuts=60)).point
    return np.broadcast_to(best.reshape(-1, size), (2, size)).copy()


def one_tree(distances: np.ndarray, backwards: np.ndarray, prices: np.ndarray) -> Tree:
    size = len(distances)
    surplus, order, parents = np.full((2, size), -1.0), *np.zeros((2, size), dtype=np.int64)
    length = _span(distances, backwards, prices, surplus, order, parents)
    out, back = _depot_arcs(distances, prices)
    first, last = int(out.argmin()), int(back.argmin())
    if first == last and size > 2:  # The tour's two ends are different customers.
        second_out, second_back = (int(np.argpartition(arcs, 1)[1]) for arcs in (out, back))
        if out[second_out] - out[first] < back[second_back] - back[last]:
            first = second_out
        else:
            last = second_back
    surplus[:, 0] = 0
    surplus[1, first] += 1
    surplus[0, last] += 1
    bound = length + out[first] + back[last] - prices[:, 1:].sum()
    return Tree(float(bound), surplus, order[: size - 1], parents)


def reduced_distances(distances: np.ndarray, prices: np.ndarray) -> tuple[float, np.ndarray]:
    """A bound, and non-negative costs that a tour's arcs add to it at the least.

    An edge that enters a minimum spanning tree costs its excess over the longest edge on the tree's
    path between its ends. These are the reduced costs of the tree's LP, so they add up.
    """
    priced = distances + prices[0][:, None] + prices[1]
    tree = one_tree(distances, frozen(distances.T.copy()), prices)
    longest, length = np.full(priced.shape, -np.inf), 0.0
    for count, node in enumerate(tree.order[1:], start=1):
        parent, earlier = tree.parents[node], tree.order[:count]
        edge = min(priced[node, parent], priced[parent, node])
        longest[node, earlier] = longest[earlier, node] = np.maximum(longest[parent, earlier], edge)
        length += edge
    out, back = _depot_arcs(distances, prices)
    reduced = priced - longest
    reduced[0], reduced[:, 0] = out - out.min(), back - back.min()
    return float(length + out.min() + back.min() - prices[:, 1:].sum()), reduced


def _depot_arcs(distances: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    out, back = distances[0] + prices[1], distances[:, 0] + prices[0]
    out[0] = back[0] = np.inf
    return out, back


@kernel
def _span(
    distances: np.ndarray,
    backwards: np.ndarray,
    prices: np.ndarray,
    surplus: np.ndarray,
    order: np.ndarray,
    parents: np.ndarray,
) -> float:
    """Prim's method over the customers, taking each edge in its cheaper direction."""
    size, leaving, entering = len(distances), prices[0], prices[1]
    nearest, joined = np.full(size, np.inf), np.zeros(size, np.bool_)
    node, length = 1, 0.0
    joined[0] = joined[1] = True
    order[0] = 1
    for count in range(1, size - 1):
        closest, least = 0, np.inf
        for other in range(size):
            outward = distances[node, other] + leaving[node] + entering[other]
            cost = min(outward, backwards[node, other] + leaving[other] + entering[node])
            closer = (cost < nearest[other]) & (not joined[other])
            nearest[other] = cost if closer else nearest[other]
            parents[other] = node if closer else parents[other]
            if nearest[other] < least:
                closest, least = other, nearest[other]
        node, parent = closest, parents[closest]
        joined[node], nearest[node], order[count], length = True, np.inf, node, length + least
        outward = distances[parent, node] + leaving[parent] + entering[node]
        inward = distances[node, parent] + leaving[node] + entering[parent]
        surplus[0, parent if outward <= inward else node] += 1
        surplus[1, node if outward <= inward else parent] += 1
    return length
