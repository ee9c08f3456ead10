"""The LP bound of a schedule, by Bienstock and Zuckerberg's method.

A closure under the current multipliers gives a bound and divides the master's classes. The master
gives new multipliers. Closures have whole corners, so the two meet at the value of the LP.
"""

import contextlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.certificates import CertificateError, numbers
from tightgap.core.errors import UnsupportedError
from tightgap.core.method import Recomputed
from tightgap.core.parameters import parameter
from tightgap.core.result import Certificate
from tightgap.core.run import Run
from tightgap.instances.mine.schedule import Cpit
from tightgap.relaxations.mine.expansion import Expansion, require_size, useful_blocks
from tightgap.relaxations.mine.partition import Partition, Restricted

_CLASSES_A_PERIOD = 30  # With more, classes are merged at the next improvement.
_MOST_CLASSES = 8000
_FIRST_FINE, _LAST_FINE = 1e2, 1e10


@dataclass(frozen=True)
class LagrangianParameters:
    tolerance: float = parameter(1e-7, "stop this close, relatively, to the LP's value", 0)


class Guide(NamedTuple):
    """The best fractional schedule found, for heuristics to follow."""

    blocks: np.ndarray  # Those worth considering.
    expected_periods: np.ndarray  # For every block; the number of periods stands for never.
    multipliers: np.ndarray


def lagrangian(instance: Cpit, run: Run, parameters: LagrangianParameters) -> None:
    guide = prove_bound(instance, run, run.budget, parameters.tolerance)
    require_size(len(guide.blocks) * instance.periods)


def prove_bound(instance: Cpit, run: Run, budget: Budget, tolerance: float = 1e-5) -> Guide:
    useful = useful_blocks(instance, budget)
    nothing = np.zeros(instance.upper.shape)
    run.prove(useful.pit_value, _certificate(nothing))
    mined, multipliers = np.zeros((1, len(useful.blocks)), dtype=np.float32), nothing
    if len(useful.blocks) and not budget.over:
        with contextlib.suppress(UnsupportedError):  # Past its size limit, the pit is the bound.
            found = _descend(Expansion(instance, useful), run, budget, tolerance)
            mined, multipliers = found or (mined, multipliers)
    if not mined.any():  # With no time for the LP, the pit is the best guide.
        mined[-1] = 1
    expected = np.full(instance.blocks, float(instance.periods))
    expected[useful.blocks] -= mined.sum(axis=0, dtype=float)
    return Guide(useful.blocks, expected, multipliers)


def _descend(
    expansion: Expansion, run: Run, budget: Budget, tolerance: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """How far each block is mined by each period in the last master, and its multipliers."""
    instance, partition, fine = expansion.instance, Partition(expansion), _FIRST_FINE
    last: tuple[Restricted, np.ndarray] | None = None
    lowest, merged_at = np.inf, -np.inf
    for _ in budget.steps():
        if (master := partition.solve(fine, budget)) is None:
            break
        last = master, master.levels.astype(np.float32)[partition.classes]
        closure = expansion.evaluate(master.multipliers, budget)
        run.prove(closure.bound, _certificate(master.multipliers))
        run.count("iterations")
        lowest = min(lowest, closure.bound)
        if closure.inside is None:
            break
        noise = 1e-9 * (abs(master.value) + instance.magnitude)
        # Merging only after a gain keeps the method from cycling.
        if (
            len(partition) > _CLASSES_A_PERIOD * instance.periods
            and master.value > merged_at + noise
        ):
            partition.merge(master.levels)
            merged_at = master.value
        divided = partition.split(closure.inside)
        if divided and lowest - master.value > tolerance * abs(master.value) + noise:
            if len(partition) > max(_MOST_CLASSES, 8 * instance.periods):
                break
        elif master.feasible or fine >= _LAST_FINE or _refutes(expansion, master, run, budget):
            break
        else:
            fine *= 100
    _ = budget.over  # Asking records that time ran out, if a solve was cut short.
    return None if last is None else (last[1].reshape(instance.periods, -1), last[0].multipliers)


def _refutes(expansion: Expansion, master: Restricted, run: Run, budget: Budget) -> bool:
    if expansion.evaluate(master.multipliers, budget, worth=0).bound >= 0:
        return False
    resource, period = np.unravel_index(
        np.abs(master.multipliers).argmax(), master.multipliers.shape
    )
    reason = f"even the LP misses a limit, such as that of resource {resource} in period {period}"
    run.prove_infeasible(reason, _certificate(master.multipliers) | {"infeasible": True})
    return True


def _certificate(multipliers: np.ndarray) -> Certificate:
    return {"kind": "schedule-multipliers", "multipliers": multipliers.tolist()}


def recompute(instance: Cpit, certificate: Certificate, budget: Budget) -> Recomputed:
    multipliers = numbers(certificate, "multipliers", instance.upper.shape)
    if np.isinf(np.where(multipliers > 0, instance.upper, instance.lower)[multipliers != 0]).any():
        raise CertificateError("a multiplier prices a limit that the mine does not have")
    useful = useful_blocks(instance, budget)
    if not multipliers.any():
        return Recomputed(useful.pit_value, "as the ultimate pit's value", not budget.over)
    refutes = certificate.get("infeasible") is True
    closure = Expansion(instance, useful).evaluate(multipliers, budget, worth=float(not refutes))
    bound = (-np.inf if closure.bound < 0 else np.inf) if refutes else closure.bound
    return Recomputed(
        bound, "from the multipliers, by a maximum closure", closure.inside is not None
    )
