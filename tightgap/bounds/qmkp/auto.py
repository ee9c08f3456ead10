"""`auto`: the search's solution with the best bound that fits the time."""

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.run import Run
from tightgap.heuristics.qmkp.search import Evolution, SearchParameters
from tightgap.instances.qmkp.instance import Qmkp, packing, places_of
from tightgap.relaxations.qmkp.lagrangian import LagrangianParameters, descend, groups_of
from tightgap.relaxations.qmkp.planes import prove_planes
from tightgap.relaxations.qmkp.qkp import QkpAnswer, solve_qkp


def auto(instance: Qmkp, run: Run) -> None:
    evolution = Evolution(instance, run, SearchParameters())
    prove_planes(instance, run, run.budget.share(0.1))
    evolution.evolve(run.budget.share(0.2), iterations=2)
    if instance.knapsacks == 1:
        _solve_single(instance, run, run.budget.share(0.8))
    else:
        descend(instance, run, run.budget.share(0.3), LagrangianParameters())
    evolution.evolve(run.budget)


def _solve_single(instance: Qmkp, run: Run, budget: Budget) -> None:
    """With one knapsack, the Lagrangian bound at zero is the problem itself."""
    certificate = {"kind": "lagrangian", "multipliers": [0] * instance.items}

    def report(answer: QkpAnswer) -> None:
        if run.improves(answer.value):
            run.offer(packing(instance, np.where(answer.packed, 0, 1)))
        run.prove(answer.bound, certificate)

    (group,) = groups_of(instance)
    start = places_of(instance, run.solution) == 0
    effort = np.inf if budget.iterations is None else budget.iterations
    answer = solve_qkp(
        group.problem, budget, start=start, unit=instance.unit, effort=effort, on_progress=report
    )
    report(answer)
    run.count("nodes", answer.nodes)
