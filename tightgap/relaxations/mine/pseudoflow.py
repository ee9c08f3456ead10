"""Maximum closure by Hochbaum's pseudoflow, lowest label first, in exact integers.

The graph has one copy of the blocks for each layer. Node (layer, block) requires the block's
predecessors in its layer, and the same block in the next layer. Those arcs are never stored.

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
    starts: np.ndarray
    required: np.ndarray
    layers: int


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


def bare_forest(nodes: int) -> Forest:
    arrays = {name: np.full(nodes, NONE, dtype=np.int32) for name in Forest._fields[3:10]}
    arrays |= {name: np.zeros(nodes + 3, dtype=np.int32) for name in Forest._fields[10:13]}
    excess, flow = np.zeros((2, nodes), dtype=np.int64)
    upward, tally = np.zeros(nodes, dtype=np.bool_), np.zeros(2, dtype=np.int64)
    return Forest(excess, flow, upward, **arrays, tally=tally)


@kernel
def reweigh(forest: Forest, weights: np.ndarray) -> None:
    """Start on new weights from the old trees, cut wherever an arc's flow would be negative."""
    order = _parents_first(forest)
    for node in range(len(weights)):
        forest.excess[node] = weights[node]
    for node in order[::-1]:
        if forest.parent[node] != NONE:
            flow = forest.excess[node] if forest.upward[node] else -forest.excess[node]
            if flow > 0:
                forest.excess[forest.parent[node]] += forest.excess[node]
                forest.flow[node], forest.excess[node] = flow, 0
            else:
                _detach(forest, node)
    for label in range(len(forest.label_counts)):
        forest.label_counts[label], forest.first_root[label] = 0, NONE
    forest.tally[LOWEST], forest.tally[DONE] = 1, 0
    for node in order:
        parent = forest.parent[node]
        forest.label[node] = forest.excess[node] > 0 if parent == NONE else forest.label[parent]
        forest.label_counts[forest.label[node]] += 1
        forest.next_arc[node] = 0
        if forest.excess[node] > 0:
            _enqueue(forest, node)


@kernel
def _parents_first(forest: Forest) -> np.ndarray:
    order, count = np.empty(len(forest.parent), dtype=np.int32), 0
    for root in range(len(order)):
        if forest.parent[root] == NONE:
            done, order[count] = count, root
            count += 1
            while done < count:
                child = forest.first_child[order[done]]
                while child != NONE:
                    order[count], child = child, forest.next_sibling[child]
                    count += 1
                done += 1
    return order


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
    blocks = len(graph.starts) - 1
    block = np.uint32(node) % np.uint32(blocks)
    first, base, wanted = graph.starts[block], node - np.int64(block), forest.label[node] - 1
    degree = graph.starts[block + 1] - first
    for arc in range(forest.next_arc[node], degree):
        if forest.label[base + graph.required[first + arc]] == wanted:
            forest.next_arc[node] = arc
            return base + graph.required[first + arc]
    forest.next_arc[node] = degree
    later = node + blocks
    return later if later < len(forest.label) and forest.label[later] == wanted else NONE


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
