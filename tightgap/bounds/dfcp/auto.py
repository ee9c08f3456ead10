"""`auto`: take the best counts that the bound allows, and fill them or rule them out."""

import contextlib

import numpy as np

from tightgap.bounds.dfcp.counts import CountBound
from tightgap.core.errors import UnsupportedError
from tightgap.core.method import Formulation
from tightgap.core.parameters import NoParameters
from tightgap.core.run import Run
from tightgap.heuristics.dfcp.fill import fill
from tightgap.instances.dfcp.instance import Dfcp, distribution, receipts_of
from tightgap.models.methods import solve_mip

_ASSIGNMENT = Formulation.in_module("tightgap.models.dfcp", "assignment")
_MOST_FOR_MIP = 60  # Receipts.


def auto(instance: Dfcp, run: Run) -> None:
    bound, budget = CountBound(instance), run.budget
    run.offer({"envelopes": []})
    counts, effort = bound.prove(run, budget), 3
    _try_counts(instance, run, counts, effort)
    patience = budget.share(0.3)
    for _ in patience.steps():
        if not bound.tighten(counts, patience):
            break
        counts = bound.prove(run, budget)
        _try_counts(instance, run, counts, effort)
    if instance.coupons <= _MOST_FOR_MIP and not budget.over:
        with contextlib.suppress(UnsupportedError):  # The amounts may be too large for a solver.
            solve_mip(_ASSIGNMENT, instance, run, NoParameters(), budget.share(0.7))
    for step in budget.steps():
        # Counts that spare some value are easier to fill, and some of them earn just as much.
        spared = 0.3 * run.rng.random() ** 5 if step % 2 else 0.0
        easier = bound.solve(budget, spared).best if spared else counts
        _try_counts(instance, run, easier, effort + step)


def _try_counts(instance: Dfcp, run: Run, counts: np.ndarray, effort: int) -> None:
    rewards = instance.types[:, 2]
    if run.improves(counts @ rewards):
        kinds = np.repeat(np.arange(len(counts)), counts)
        places, filled = fill(receipts_of(instance), kinds, run.rng, run.budget, effort)
        run.count("iterations")
        if run.improves(rewards[kinds[filled]].sum()):
            run.offer(distribution(np.where(filled, kinds, -1), places))
