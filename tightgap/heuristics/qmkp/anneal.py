"""The kernels of `search`: simulated annealing that may overfill knapsacks, at a price.

Unpacked items sit in one more knapsack, the last, which earns nothing and never fills. Pair
profits reward crowding, so a linear price of overweight lets all items fall into one knapsack. The
price here is an augmented Lagrangian's, `stiffness * max(0, load - mark)^2`, and each knapsack's
mark is steered so that its load wavers around its capacity. A plain fine for overweight joins it
at the end, to make the walk feasible.
"""

import math
from typing import NamedTuple

import numpy as np

from tightgap.core.jit import inner, kernel
from tightgap.instances.qmkp.instance import Qmkp, whole_weights

# Entries of `Walk.state`.
VALUE, OVERFULL, BEST = range(3)

_STEERING = 0.02
_SWAPS = 5
_REACH = 0.45
_HOPELESS = -8.0  # In temperatures: a move that loses more is refused without a draw.


class Data(NamedTuple):
    profits: np.ndarray
    pairs: np.ndarray
    weights: np.ndarray
    capacities: np.ndarray  # With that of the unpacked items' knapsack.
    partners: np.ndarray  # For each item, those of similar weight, with which a swap may fit.


class Walk(NamedTuple):
    place: np.ndarray
    gains: np.ndarray  # gains[k, i]: what item i earns in knapsack k as it stands.
    loads: np.ndarray
    marks: np.ndarray
    best: np.ndarray  # The best feasible places so far.
    state: np.ndarray


class Climate(NamedTuple):
    temperature: float
    stiffness: float
    fine: float


def data_of(instance: Qmkp) -> Data:
    weights, capacities = whole_weights(instance)
    profits, pairs = instance.profits.copy(), instance.pair_profits.copy()
    by_weight, size = np.argsort(weights, kind="stable"), len(weights)
    reach = min(max(int(_REACH * size), 20), size)
    first = np.clip(np.argsort(by_weight) - reach // 2, 0, size - reach)
    partners = by_weight[first[:, None] + np.arange(reach)].astype(np.int32)
    return Data(profits, pairs, weights.copy(), np.append(capacities, weights.sum()), partners)


def start_walk(data: Data, places: np.ndarray) -> Walk:
    outside = len(data.capacities) - 1
    gains = np.vstack([np.tile(data.profits, (outside, 1)), np.zeros(len(places))])
    loads = np.append(np.zeros(outside), data.weights.sum())
    nowhere = np.full(len(places), outside)
    walk = Walk(nowhere, gains, loads, data.capacities.copy(), nowhere.copy(), np.zeros(3))
    _move_all(data, walk, places)
    return walk


@kernel
def _move_all(data: Data, walk: Walk, places: np.ndarray) -> None:
    for item in range(len(places)):
        if places[item] != walk.place[item]:
            _relocate(data, walk, item, places[item])
    _keep_if_best(walk)


@kernel
def anneal(data: Data, walk: Walk, rng: np.random.Generator, schedule: np.ndarray) -> None:
    """One sweep for each row of the schedule, whose columns are a climate's."""
    for row in range(len(schedule)):
        _sweep(data, walk, rng, Climate(schedule[row, 0], schedule[row, 1], schedule[row, 2]))
        for knapsack in range(len(walk.loads) - 1):
            capacity = data.capacities[knapsack]
            mark = walk.marks[knapsack] - _STEERING * (walk.loads[knapsack] - capacity)
            walk.marks[knapsack] = min(mark, capacity)


@kernel
def settle(data: Data, walk: Walk, rng: np.random.Generator) -> None:
    """Unpack what earns least for its weight until all fits, then take only improving moves."""
    outside = len(walk.loads) - 1
    for knapsack in range(outside):
        while walk.loads[knapsack] > data.capacities[knapsack]:
            worst, least = -1, np.inf
            for item in range(len(walk.place)):
                density = walk.gains[knapsack, item] / (data.weights[item] + 1e-9)
                if walk.place[item] == knapsack and density < least:
                    worst, least = item, density
            _relocate(data, walk, worst, outside)
    _keep_if_best(walk)
    for _ in range(20):
        _sweep(data, walk, rng, Climate(1e-100, 0.0, 1e100))


@inner
def _sweep(data: Data, walk: Walk, rng: np.random.Generator, climate: Climate) -> None:
    """Every item tries one relocation and a few swaps."""
    reach, knapsacks = data.partners.shape[1], len(walk.loads)
    for item in range(len(walk.place)):
        draw = rng.random() * (knapsacks - 1)
        target = int(draw)
        draw = (draw - target) * reach  # One random number has bits enough for all the choices.
        target += target >= walk.place[item]
        if _accept(_relocation_gain(data, walk, item, target, climate), climate, rng):
            _relocate(data, walk, item, target)
            _keep_if_best(walk)
        for _ in range(_SWAPS):
            other = data.partners[item, int(draw)]
            draw = (draw - int(draw)) * reach
            source, target = walk.place[item], walk.place[other]
            gain = _swap_gain(data, walk, item, other, climate)
            if _accept(gain if source != target else -np.inf, climate, rng):
                _relocate(data, walk, item, target)
                _relocate(data, walk, other, source)
                _keep_if_best(walk)


@inner
def _accept(gain: float, climate: Climate, rng: np.random.Generator) -> bool:
    if gain <= _HOPELESS * climate.temperature:
        return False
    return gain >= 0 or rng.random() < math.exp(gain / climate.temperature)


@inner
def _added_price(data: Data, walk: Walk, knapsack: int, weight: float, climate: Climate) -> float:
    above = walk.loads[knapsack] - walk.marks[knapsack]
    over = walk.loads[knapsack] - data.capacities[knapsack]
    squares = max(above + weight, 0.0) ** 2 - max(above, 0.0) ** 2
    return climate.stiffness * squares + climate.fine * (max(over + weight, 0.0) - max(over, 0.0))


@inner
def _relocation_gain(data: Data, walk: Walk, item: int, target: int, climate: Climate) -> float:
    source, weight = walk.place[item], data.weights[item]
    gain = walk.gains[target, item] - walk.gains[source, item]
    gain -= _added_price(data, walk, source, -weight, climate)
    return gain - _added_price(data, walk, target, weight, climate)


@inner
def _swap_gain(data: Data, walk: Walk, item: int, other: int, climate: Climate) -> float:
    source, target, outside = walk.place[item], walk.place[other], len(walk.loads) - 1
    gain = walk.gains[target, item] - walk.gains[source, item]
    gain += walk.gains[source, other] - walk.gains[target, other]
    # Each was counted as joining the other, who leaves.
    gain -= data.pairs[item, other] * (int(source != outside) + int(target != outside))
    weight = data.weights[item] - data.weights[other]
    gain -= _added_price(data, walk, source, -weight, climate)
    return gain - _added_price(data, walk, target, weight, climate)


@inner
def _relocate(data: Data, walk: Walk, item: int, target: int) -> None:
    source = walk.place[item]
    walk.state[VALUE] += walk.gains[target, item] - walk.gains[source, item]
    walk.place[item] = target
    _shift(data, walk, item, source, -1.0)
    _shift(data, walk, item, target, 1.0)


@inner
def _shift(data: Data, walk: Walk, item: int, knapsack: int, direction: float) -> None:
    walk.state[OVERFULL] -= walk.loads[knapsack] > data.capacities[knapsack]
    walk.loads[knapsack] += direction * data.weights[item]
    walk.state[OVERFULL] += walk.loads[knapsack] > data.capacities[knapsack]
    if knapsack < len(walk.loads) - 1:
        gains, pairs = walk.gains[knapsack], data.pairs[item]
        for other in range(len(gains)):
            gains[other] += direction * pairs[other]


@inner
def _keep_if_best(walk: Walk) -> None:
    if walk.state[OVERFULL] == 0 and walk.state[VALUE] > walk.state[BEST]:
        walk.state[BEST] = walk.state[VALUE]
        for item in range(len(walk.place)):
            walk.best[item] = walk.place[item]
