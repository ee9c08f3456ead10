"""RG-MGS and its multi-start form (Lozano et al., Figures 2 and 7)."""

from dataclasses import dataclass

from tightgap.core.parameters import parameter
from tightgap.core.run import Run
from tightgap.heuristics.mgs import filling
from tightgap.heuristics.mgs.record import recording
from tightgap.instances.mgs.instance import Mgs, distinct_numbers


@dataclass(frozen=True)
class RgParameters:
    samples: int = parameter(5, "weights that RG-MGS tries for each object", 1, 10_000)


def rg(instance: Mgs, run: Run, parameters: RgParameters) -> None:
    sacks = filling.knapsacks_for(distinct_numbers(instance), run.rng)
    with recording(instance, run, run.budget) as record:
        record.note(*filling.construct(sacks, parameters.samples))


def ms_rg(instance: Mgs, run: Run, parameters: RgParameters) -> None:
    sacks = filling.knapsacks_for(distinct_numbers(instance), run.rng)
    with recording(instance, run, run.budget) as record:
        record.note(*filling.construct(sacks, parameters.samples))
        for _ in record.budget.steps():
            record.note(*filling.construct(sacks, parameters.samples))
            run.count("iterations")
