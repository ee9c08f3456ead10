"""Maximum closure by Hochbaum's pseudoflow, lowest label first, in exact integers.

Each node starts with its weight as excess. Strong trees, whose root has excess, hang themselves on
weak ones along an arc and push it there. Only tree arcs carry flow, so arcs take no memory.
At any moment the sum of the positive excesses bounds every closure, and at the end one attains it.
"""

from typing import NamedTuple

import numpy as np

from tightgap.core.jit import inner, kernel

NONE = -1
# Entries of `Forest.tally`.
LOWEST, DONE = range(2)


class Graph(NamedTuple):
    """Node n requires `required[starts[n]:starts[n + 1]]`."""

    starts: np.ndarray
    required: np.ndarray


class Forest(NamedTuple):
    excess: np.ndarray
    flow: np.ndarray  # On the arc between a node and its parent.
    upward: np.ndarray  # Whether that arc points to the parent, so that the node requires it.
    parent: np.ndarray
    first_child: np.ndarray
    next_sibling: np.ndarray
    previous_sibling: np.ndarray
    next_scan: np.ndarray  # The child to visit next.
    next_arc: np.ndarray  # Earlier arcs lead to no lower label.
    label: np.ndarray
    label_counts: np.ndarray
    first_root: np.ndarray  # By label: queues of strong roots, linked through `next_sibling`.
    last_root: np.ndarray
    tally: np.ndarray


def plant(
    weights: np.ndarray, parent: np.ndarray | None = None, upward: np.ndarray | None = None
) -> Forest:
    """`weights` become the excesses. Each node is a tree of its own, unless trees are given.

    Any trees made of the graph's arcs will do. Those that ended a like problem save most work.
    """
    nodes = len(weights)
    forest = Forest(
        excess=weights,
        flow=np.zeros(nodes, dtype=np.int64),
        upward=np.zeros(nodes, dtype=np.bool_) if upward is None else upward,
        parent=np.full(nodes, NONE, dtype=np.int32) if parent is None else parent,
        **{name: np.full(nodes, NONE, dtype=np.int32) for name in Forest._fields[4:8]},
        next_arc=np.zeros(nodes, dtype=np.int32),
        label=np.zeros(nodes, dtype=np.int32),
        label_counts=np.zeros(nodes + 3, dtype=np.int32),
        first_root=np.full(nodes + 3, NONE, dtype=np.int32),
        last_root=np.zeros(nodes + 3, dtype=np.int32),
        tally=np.array([1, 0]),
    )
    _settle(forest)
    return forest


@kernel
def _settle(forest: Forest) -> None:
    """Gather each tree's weight at its root, cutting the arcs that cannot carry their part."""
    nodes = len(forest.excess)
    waiting, order, count = np.zeros(nodes, np.int32), np.empty(nodes, np.int32), 0
    for node in range(nodes):
        if forest.parent[node] != NONE:
            waiting[forest.parent[node]] += 1
    for node in range(nodes):
        if waiting[node] == 0:
            order[count], count = node, count + 1
    for place in range(nodes):  # From the leaves.
        node = order[place]
        parent, excess = forest.parent[node], forest.excess[node]
        if parent != NONE:
            waiting[parent] -= 1
            if waiting[parent] == 0:
                order[count], count = parent, count + 1
            amount = excess if forest.upward[node] else -excess
            if amount > 0:
                forest.flow[node], forest.excess[node] = amount, 0
                forest.excess[parent] += excess
                _attach(forest, node, parent)
            else:
                forest.parent[node] = NONE
    for place in range(nodes - 1, -1, -1):
        node = order[place]
        parent = forest.parent[node]
        forest.label[node] = forest.excess[node] > 0 if parent == NONE else forest.label[parent]
        forest.label_counts[forest.label[node]] += 1
    for node in range(nodes):
        if forest.excess[node] > 0:
            _enqueue(forest, node)


@kernel
def advance(graph: Graph, forest: Forest, effort: int) -> None:
    """Work on for about `effort` nodes. When done, the closure is the labels from LOWEST up."""
    tally = forest.tally
    while effort > 0:
        if tally[LOWEST] == 0:  # A weak root that turned strong needs a label to look down from.
            while forest.first_root[0] != NONE:
                _lift_ground_floor(forest, _dequeue(forest, 0))
            tally[LOWEST] = 1
        # No arc skips a label, so the nodes above an unused label require none below it.
        if forest.label_counts[tally[LOWEST] - 1] == 0:
            tally[DONE] = 1
            return
        if forest.first_root[tally[LOWEST]] == NONE:
            tally[LOWEST] += 1
        else:
            effort -= _process(graph, forest, _dequeue(forest, tally[LOWEST]))


@inner
def _lift_ground_floor(forest: Forest, root: int) -> None:
    node = root
    forest.next_scan[root] = forest.first_child[root]
    while node != NONE:
        child = _next_peer(forest, node)
        if child == NONE:
            _relabel(forest, node)
        node = forest.parent[node] if child == NONE else child
    _enqueue(forest, root)


@inner
def _process(graph: Graph, forest: Forest, root: int) -> int:
    """Merge from a node of the root's label, or else raise them all. Return the nodes seen."""
    node, seen = root, 0
    forest.next_scan[root] = forest.first_child[root]
    while node != NONE:
        seen += 1
        weak = _lower_neighbour(graph, forest, node)
        if weak != NONE:
            _hang(forest, node, weak)
            _push(forest, root)
            return seen
        while node != NONE:
            child = _next_peer(forest, node)
            if child != NONE:
                node = child
                break
            _relabel(forest, node)
            node = forest.parent[node]
    _enqueue(forest, root)
    return seen


@inner
def _next_peer(forest: Forest, node: int) -> int:
    """The node's next child of the same label, made ready to be scanned in turn."""
    child = forest.next_scan[node]
    while child != NONE and forest.label[child] != forest.label[node]:
        child = forest.next_sibling[child]
    if child != NONE:
        forest.next_scan[node] = forest.next_sibling[child]
        forest.next_scan[child] = forest.first_child[child]
    return child


@inner
def _lower_neighbour(graph: Graph, forest: Forest, node: int) -> int:
    first, wanted = graph.starts[node], forest.label[node] - 1
    degree = graph.starts[node + 1] - first
    for arc in range(forest.next_arc[node], degree):
        if forest.label[graph.required[first + arc]] == wanted:
            forest.next_arc[node] = arc
            return graph.required[first + arc]
    forest.next_arc[node] = degree
    return NONE


@inner
def _hang(forest: Forest, node: int, weak: int) -> None:
    """Make `node` the top of its tree, and that tree a branch of `weak`."""
    parent, flow, upward = weak, 0, True
    while node != NONE:
        above, old_flow, old_upward = forest.parent[node], forest.flow[node], forest.upward[node]
        if above != NONE:
            _detach(forest, node)
        _attach(forest, node, parent)
        forest.flow[node], forest.upward[node] = flow, upward
        parent, flow, upward, node = node, old_flow, not old_upward, above


@inner
def _push(forest: Forest, node: int) -> None:
    """Send the excess to the root. An arc that cannot take it all is cut, leaving a strong root."""
    was_strong = True
    while forest.excess[node] > 0 and forest.parent[node] != NONE:
        parent, amount = forest.parent[node], forest.excess[node]
        if not forest.upward[node] and forest.flow[node] < amount:
            amount = forest.flow[node]
            _detach(forest, node)
            _enqueue(forest, node)
        forest.flow[node] += amount if forest.upward[node] else -amount
        was_strong = forest.excess[parent] > 0
        forest.excess[node] -= amount
        forest.excess[parent] += amount
        node = parent
    if forest.excess[node] > 0 and not was_strong:
        _enqueue(forest, node)


@inner
def _relabel(forest: Forest, node: int) -> None:
    forest.label_counts[forest.label[node]] -= 1
    forest.label[node] += 1
    forest.label_counts[forest.label[node]] += 1
    forest.next_arc[node] = 0


@inner
def _attach(forest: Forest, node: int, parent: int) -> None:
    sibling = forest.first_child[parent]
    forest.parent[node], forest.first_child[parent] = parent, node
    forest.previous_sibling[node], forest.next_sibling[node] = NONE, sibling
    if sibling != NONE:
        forest.previous_sibling[sibling] = node


@inner
def _detach(forest: Forest, node: int) -> None:
    before, after = forest.previous_sibling[node], forest.next_sibling[node]
    if before == NONE:
        forest.first_child[forest.parent[node]] = after
    else:
        forest.next_sibling[before] = after
    if after != NONE:
        forest.previous_sibling[after] = before
    forest.parent[node] = NONE


@inner
def _enqueue(forest: Forest, root: int) -> None:
    label = forest.label[root]
    if forest.first_root[label] == NONE:
        forest.first_root[label] = root
    else:
        forest.next_sibling[forest.last_root[label]] = root
    forest.last_root[label], forest.next_sibling[root] = root, NONE
    forest.tally[LOWEST] = min(forest.tally[LOWEST], label)


@inner
def _dequeue(forest: Forest, label: int) -> int:
    root = forest.first_root[label]
    forest.first_root[label] = forest.next_sibling[root]
    return root
