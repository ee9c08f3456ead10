"""`search`: anneal the toposort schedule, then polish it with small MIPs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.parameters import parameter
from tightgap.core.run import Run
from tightgap.heuristics.mine import anneal as kernels
from tightgap.heuristics.mine.neighbourhoods import polish
from tightgap.heuristics.mine.schedules import Schedules
from tightgap.instances.mine.schedule import Cpit
from tightgap.relaxations.mine.lagrangian import prove_bound

_TRIAL_HEATS = (0.4, 1.5, 5.0)
_LAST_HEAT = 0.05
_COOLING = 0.9  # The part of an anneal before the quench.
_WAVERING = 0.7  # How far a load strays from its limit, in blocks.
_MOVES_IN_SLICE = 100_000


@dataclass(frozen=True)
class SearchParameters:
    heat: float | None = parameter(None, "first temperature; by default from short trials", 0.05)
    cones: float = parameter(0.005, "share of the moves that take a whole cone", 0, 0.5)
    mip_share: float = parameter(0.06, "share of the time for small MIPs", 0, 1)


class _Annealed(NamedTuple):
    value: float
    heat: float
    periods: np.ndarray
    prices: np.ndarray


def search(instance: Cpit, run: Run, parameters: SearchParameters) -> None:
    guide = prove_bound(instance, run, run.budget.share(0.4), tolerance=1e-4)
    schedules = Schedules(instance, run, guide)
    improve(schedules, schedules.follow_guide(run.budget), run.budget, parameters)


def improve(
    schedules: Schedules, start: np.ndarray, budget: Budget, parameters: SearchParameters
) -> None:
    if not len(start) or budget.over:
        return
    start = schedules.best if schedules.value > 0 else start
    first = _Annealed(schedules.value, parameters.heat or 0.0, start, schedules.prices())
    if parameters.heat is None:
        # Ragged mines need heat to reshape their first pits; smooth ones only lose time by it.
        trials = [
            _anneal(schedules, first._replace(heat=heat), budget.share(0.04), parameters)
            for heat in _TRIAL_HEATS
        ]
        first = max(trials, key=lambda trial: trial.value)
    _anneal(schedules, first, budget.share(0.99 - parameters.mip_share), parameters)
    if parameters.mip_share:
        polish(schedules, budget)


def _anneal(
    schedules: Schedules, start: _Annealed, budget: Budget, parameters: SearchParameters
) -> _Annealed:
    layout, rng = schedules.layout, schedules.run.rng
    walk, prices = kernels.start_walk(layout, start.periods, start.prices), start.prices
    weather = _Weather(schedules, start.heat, parameters.cones)
    moves = min(_MOVES_IN_SLICE, 200 * len(start.periods))
    for progress in budget.progress():
        kernels.anneal(layout, walk, weather.at(progress), rng, moves)
        schedules.run.count("iterations")
        if progress < 0.8:
            prices = walk.prices.copy()
    periods = walk.periods.astype(np.int64)
    if (value := schedules.consider(periods)) == -np.inf:
        periods = schedules.repack(periods)
        value = schedules.consider(periods)
    schedules.trim(periods, schedules.run.budget)
    return _Annealed(value, start.heat, periods, prices)


class _Weather:
    """The climate along one anneal. Temperatures are in what delaying a mean block costs."""

    def __init__(self, schedules: Schedules, heat: float, cones: float) -> None:
        layout = schedules.layout
        gains = layout.values.clip(0)
        value = np.abs(layout.values).clip(None, gains.max()).mean() or 1.0
        discounts = np.maximum(layout.discounts[:-1], 1e-12)
        delay = np.clip(-np.diff(layout.discounts), 0.02 * discounts, 0.2 * discounts)
        used = np.abs(layout.usage).sum(axis=0) / np.count_nonzero(layout.usage, axis=0).clip(1)
        used[used == 0] = 1
        self._heat, self._cones = heat, cones
        self._temperatures = value * delay
        self._springs = value * np.r_[delay, delay[-1]][:, None] / (2 * (_WAVERING * used) ** 2)
        # Fines fall with the period, so an overload is passed on until it leaves the schedule.
        falling = np.r_[discounts, 0] * np.linspace(2, 1, len(layout.discounts))
        self._fines = value * falling[:, None] / used

    def at(self, progress: float) -> kernels.Climate:
        heat = self._heat * (_LAST_HEAT / self._heat) ** min(progress / _COOLING, 1)
        quench = 0.02 ** max((progress - _COOLING) / (1 - _COOLING), 0)
        hardening = (progress - 0.82) / 0.15
        fine = 0.0 if hardening < 0 else 0.01 * 1e4 ** min(hardening, 1.2)
        return kernels.Climate(
            heat * quench * self._temperatures,
            heat * self._springs,
            fine * self._fines,
            swaps=0.3 if fine else 0.0,
            cones=4 * self._cones if fine else self._cones,
        )
