"""`auto` for schedules: the LP bound, `search`, and on a small mine the whole MIP."""

import contextlib
from dataclasses import dataclass

from tightgap.core.errors import UnsupportedError
from tightgap.core.method import Formulation
from tightgap.core.parameters import NoParameters, parameter
from tightgap.core.run import Run
from tightgap.heuristics.mine.search import SearchParameters, improve
from tightgap.heuristics.mine.toposort import Schedules
from tightgap.instances.mine.schedule import Cpit
from tightgap.models.methods import solve_mip
from tightgap.relaxations.mine.lagrangian import prove_bound

_MODELS = "tightgap.models.mine"
_BY = Formulation("by", "", "", f"{_MODELS}:by", f"{_MODELS}:decode", f"{_MODELS}:encode_by")


@dataclass(frozen=True)
class AutoParameters(SearchParameters):
    mip_size: int = parameter(
        2000,
        "try the whole MIP, whose bound is a solver's word, up to these blocks times periods",
        0,
    )


def auto(instance: Cpit, run: Run, parameters: AutoParameters) -> None:
    guide = prove_bound(instance, run, run.budget.share(0.5))
    if run.infeasible:
        return
    schedules = Schedules(instance, run, guide)
    start = schedules.follow_guide(run.budget)
    if instance.blocks * instance.periods <= parameters.mip_size and not run.budget.over:
        with contextlib.suppress(UnsupportedError):  # The amounts may be too large for a solver.
            solve_mip(_BY, instance, run, NoParameters(), run.budget.share(0.5))
        schedules.adopt_incumbent()
    improve(schedules, start, run.budget, parameters)
