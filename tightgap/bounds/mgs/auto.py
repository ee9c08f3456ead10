"""`auto`: the plain sets, hidden generators, proofs for small sets, and then the published GA."""

from tightgap.bounds.mgs import exhaustion
from tightgap.bounds.mgs.lower import counting, counting_bound
from tightgap.core.budget import Budget
from tightgap.core.run import Run
from tightgap.heuristics.mgs.genetic import GaParameters, evolve
from tightgap.heuristics.mgs.hidden import recover
from tightgap.heuristics.mgs.sums import completed, plain_set
from tightgap.instances.mgs.instance import Mgs, distinct_numbers

_BLX = GaParameters(crossover="blx")
_QUICK_SIZE = 4  # Sets this small are decided in a blink.
_MOST_FOR_GA = 200  # With more numbers it loses to the powers of two.


def auto(instance: Mgs, run: Run) -> None:
    budget, few = run.budget, len(distinct_numbers(instance)) <= _MOST_FOR_GA
    run.offer(plain_set(instance))
    counting(instance, run)
    size = _exhaust(instance, run, counting_bound(instance), _QUICK_SIZE, budget.share(0.3))
    recover(instance, run, budget.share(0.25 if few else 1))
    if few:
        evolve(instance, run, budget.share(0.2), _BLX)
        _exhaust(instance, run, size, exhaustion.MOST_GENERATORS, budget.share(0.6))
        evolve(instance, run, budget, _BLX)


def _exhaust(instance: Mgs, run: Run, size: int, most: int, budget: Budget) -> int:
    """Rule out one size after another; return the first that is not ruled out."""

    def prove(too_few: int) -> None:
        run.prove(too_few + 1, {"kind": "exhaustion", "too_few": too_few})

    size, found = exhaustion.rule_out(distinct_numbers(instance), size, most, budget, prove)
    if found.generators and (solution := completed(instance, found.generators, size)):
        run.offer(solution)
    return size
