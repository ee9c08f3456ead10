"""Maximum closures of real weights, each solve starting from the last."""

import math
from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.instances.mine.precedence import Precedence
from tightgap.relaxations.mine import pseudoflow as kernels

_WORK_IN_SLICE = 300_000


class Closure(NamedTuple):
    inside: np.ndarray | None  # None if the solve was cut short.
    bound: float  # No closure weighs more, whether or not the solve ended.


class Flow(NamedTuple):
    """Amounts that nodes pass to nodes that they require."""

    tails: np.ndarray
    heads: np.ndarray
    amounts: np.ndarray


class ClosureSolver:
    """Node `layer * blocks + block` requires the block's predecessors, and itself a layer on."""

    def __init__(self, precedence: Precedence, layers: int = 1) -> None:
        self.graph = kernels.Graph(precedence.starts, precedence.required, layers)
        self._forest = kernels.bare_forest(layers * precedence.blocks)
        self._scale = 1.0

    def solve(self, weights: np.ndarray, budget: Budget) -> Closure:
        """Weights are scaled to 61 bits and rounded up, so the bound errs only upwards."""
        forest, gains = self._forest, float(weights.clip(0).sum())
        # A loss larger than all the gains is as good as any larger one.
        weights = np.maximum(weights, -2 * gains) if gains else np.sign(weights)
        exponent = math.frexp(np.abs(weights).sum())[1]
        self._scale = 2.0 ** min(61 - exponent, 1000)
        kernels.reweigh(forest, np.ceil(weights * self._scale).astype(np.int64))
        kernels.advance(self.graph, forest, _WORK_IN_SLICE)
        while not forest.tally[kernels.DONE] and not budget.over:
            kernels.advance(self.graph, forest, _WORK_IN_SLICE)
        inside = (
            forest.label >= forest.tally[kernels.LOWEST] if forest.tally[kernels.DONE] else None
        )
        return Closure(inside, int(forest.excess.clip(0).sum()) / self._scale)

    def flow(self) -> Flow:
        """The flow that proves the last bound."""
        forest = self._forest
        nodes = np.flatnonzero((forest.parent != kernels.NONE) & (forest.flow > 0))
        parents, upward = forest.parent[nodes], forest.upward[nodes]
        tails, heads = np.where(upward, nodes, parents), np.where(upward, parents, nodes)
        return Flow(tails, heads, forest.flow[nodes] / self._scale)


def bound_by_flow(weights: np.ndarray, flow: Flow) -> float:
    """A closure keeps all that its nodes pass on, so it weighs at most the gains then left."""
    size = len(weights)
    sent, received = (np.bincount(ends, flow.amounts, size) for ends in (flow.tails, flow.heads))
    # Where much passes through a node, its balance is uncertain in the last bits.
    rounding = 2.0**-52 * (sent + received + np.abs(weights))
    left = weights - sent + received + rounding
    return math.fsum(left[~(left <= 0)].tolist())
