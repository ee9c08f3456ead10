"""What every method must do. The built-in ones pass this too."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from tightgap.catalog.api import as_instance, solve
from tightgap.catalog.checking import check
from tightgap.core import gaps
from tightgap.core.errors import InputError, UnsupportedError
from tightgap.core.instance import Instance
from tightgap.core.result import Result

_TOLERANCE = 1e-7
_SECONDS = 120.0


def conformance(
    method: str,
    instances: Iterable[Any],
    optimum: Callable[[Any], float] | None = None,
    *,
    exact: bool = False,
    iterations: int = 30,
    **options: Any,
) -> int:
    """Test a method on tiny instances: against the optimum, with a repeated seed, with no time.

    `optimum(instance)` should enumerate, and be infinitely bad where there is no solution; by
    default `auto` proves it. An `exact` method must reach it within `iterations`. `options` go to
    `solve`. Raises AssertionError, or returns how many instances the method took.
    """
    taken = 0
    for given in instances:
        instance = as_instance(given)
        try:
            result = solve(instance, method, iterations=iterations, time_limit=_SECONDS, **options)
        except UnsupportedError:
            continue
        taken, best = taken + 1, optimum(given) if optimum else _proven_optimum(instance)
        _require_sound(instance, result, best)
        _require(result.status != "unknown", result, "gives neither a solution nor a bound")
        if exact:
            reached = result.status == "infeasible" or _equal(result.objective, best, instance)
            _require(reached, result, f"ends at {result.objective}, not at the optimum {best}")
        first, second = (
            solve(instance, method, iterations=3, seed=7, time_limit=_SECONDS, **options)
            for _ in range(2)
        )
        same = (first.solution, first.bound) == (second.solution, second.bound)
        _require(same, result, "gives two answers for one seed")
        for seconds in (0, 0.002):
            _require_sound(instance, solve(instance, method, time_limit=seconds, **options), best)
    if not taken:
        raise AssertionError(f"{method} took none of the instances")
    return taken


def _proven_optimum(instance: Instance) -> float:
    result = solve(instance, time_limit=_SECONDS)
    if result.status not in ("optimal", "infeasible"):
        raise InputError(f"auto does not prove {instance.name}; give an optimum, or a smaller one")
    return -gaps.sign(instance.sense) * math.inf if result.objective is None else result.objective


def _require_sound(instance: Instance, result: Result, best: float) -> None:
    objective, bound = result.objective, result.bound
    if math.isinf(best):
        _require(objective is None, result, "has a solution where there is none")
    else:
        _require(result.status != "infeasible", result, "calls a feasible instance infeasible")
        beats = objective is not None and gaps.beyond(objective, best, instance, _TOLERANCE)
        _require(not beats, result, f"reports {objective}, beyond the optimum {best}")
        cuts = bound is not None and gaps.beyond(best, bound, instance, _TOLERANCE)
        _require(not cuts, result, f"has the bound {bound}, which cuts off the optimum {best}")
    verdict = check(instance, result)
    _require(verdict.accepted, result, f"is rejected by check: {'; '.join(verdict.faults)}")
    result.to_json()


def _equal(value: float | None, best: float, instance: Instance) -> bool:
    return value is not None and not gaps.beyond(best, value, instance, _TOLERANCE)


def _require(holds: bool, result: Result, otherwise: str) -> None:
    if not holds:
        raise AssertionError(f"{result.method} on {result.instance['name']} {otherwise}")
