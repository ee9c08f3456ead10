"""The methods of the three open-pit problems."""

from tightgap.catalog import mine_inputs, mine_phases
from tightgap.core.method import Method, Problem

UPIT = Problem(
    name="upit",
    title="the ultimate pit of a mine",
    read="tightgap.instances.mine.read:read_upit",
    generators=mine_inputs.UPIT_GENERATORS,
    methods=[
        Method(
            "auto",
            "maximum closure, proven by its flow",
            "Hochbaum's pseudoflow",
            "tightgap.bounds.mine.pit:auto",
        )
    ],
    certificates={"flow": "tightgap.bounds.mine.pit:recompute"},
)

CPIT = Problem(
    name="cpit",
    title="a mine's schedule under resource limits",
    read="tightgap.instances.mine.read:read_cpit",
    generators=mine_inputs.CPIT_GENERATORS,
    formulations=mine_inputs.CPIT_FORMULATIONS,
    methods=[
        Method(
            "auto",
            "the LP bound with search, and the whole MIP on a small mine",
            "ours",
            "tightgap.bounds.mine.schedule:auto",
            random=True,
        ),
        Method(
            "search",
            "annealing by shifts, swaps and cone moves, then small MIPs",
            "ours",
            "tightgap.heuristics.mine.search:search",
            random=True,
        ),
        Method(
            "toposort",
            "blocks in the order of their expected periods in the LP",
            "Chicoisne, Espinoza, Goycoolea, Moreno and Rubio",
            "tightgap.heuristics.mine.toposort:toposort",
        ),
        Method(
            "lagrangian",
            "the LP bound, from maximum closures",
            "Bienstock and Zuckerberg",
            "tightgap.relaxations.mine.lagrangian:lagrangian",
        ),
    ],
    certificates={"schedule-multipliers": "tightgap.relaxations.mine.lagrangian:recompute"},
)

PROBLEMS = [UPIT, CPIT, *mine_phases.PROBLEMS]
