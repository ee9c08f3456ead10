"""The methods of mine schedules in phases."""

from tightgap.core.method import Generator, Method, Problem

CPITP = Problem(
    name="cpitp",
    title="a mine's schedule in phases of truncated cones",
    read="tightgap.instances.mine.phase_inputs:read_cpitp",
    generators=[
        Generator(
            "deposit",
            "ore bodies, with limits on rock and ore",
            "tightgap.instances.mine.phase_inputs:phased",
        )
    ],
    methods=[
        Method(
            "auto",
            "local search on cones, with the LP bound of the mine without cones",
            "ours, after Rey's thesis, section 4.7",
            "tightgap.bounds.mine.phases:auto",
            random=True,
        ),
        Method(
            "pga",
            "parallel genetic algorithm on sets of cones",
            "Rey's thesis, chapter 4",
            "tightgap.heuristics.mine.pga:pga",
            random=True,
        ),
    ],
    certificates={"phase-multipliers": "tightgap.bounds.mine.phases:recompute"},
)

PROBLEMS = [CPITP]
