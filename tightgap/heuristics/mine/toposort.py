"""`toposort`: mine the blocks in the order of their expected periods in the LP.

After Chicoisne, Espinoza, Goycoolea, Moreno and Rubio.
"""

from tightgap.core.run import Run
from tightgap.heuristics.mine.schedules import Schedules
from tightgap.instances.mine.schedule import Cpit
from tightgap.relaxations.mine.lagrangian import prove_bound


def toposort(instance: Cpit, run: Run) -> None:
    guide = prove_bound(instance, run, run.budget.share(0.9))
    Schedules(instance, run, guide).follow_guide(run.budget)
