"""`auto` for schedules: the LP bound, `search`, and on a small mine the whole MIP."""

from dataclasses import dataclass

from tightgap.bounds.whole_mip import try_mip
from tightgap.core.method import Formulation
from tightgap.core.parameters import parameter
from tightgap.core.run import Run
from tightgap.heuristics.mine.schedules import Schedules
from tightgap.heuristics.mine.search import SearchParameters, improve
from tightgap.instances.mine.schedule import Cpit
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
        try_mip(_BY, run, run.budget.share(0.5))
        schedules.adopt_incumbent()
    improve(schedules, start, run.budget, parameters)
