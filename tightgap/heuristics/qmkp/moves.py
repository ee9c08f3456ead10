"""The kernels of the published QMKP heuristics: Algorithms 12, 13, 14 and 18 of Rey's thesis.

Unpacked items sit in one more knapsack, the last, which earns nothing and never fills.
"""

from typing import NamedTuple

import numpy as np

from tightgap.core.jit import inner, kernel

NONE = -1
# Entries of `Excursion.values`.
LAST_FEASIBLE, STUCK = range(2)

_PATIENCE = 10  # Lowerings of the threshold in a row, after which no move is thought to pass.


class Data(NamedTuple):
    profits: np.ndarray
    pairs: np.ndarray
    weights: np.ndarray
    capacities: np.ndarray
    keys: np.ndarray  # keys[k, i]: random bits that stand for item i in knapsack k.
    noise: float  # A smaller gain may be a rounding error.


class Packing(NamedTuple):
    place: np.ndarray
    gains: np.ndarray  # gains[k, i]: what item i earns in knapsack k as it stands.
    room: np.ndarray  # Negative in an overfull knapsack.
    value: np.ndarray  # One entry.
    code: np.ndarray  # One entry: the exclusive or of the items' keys.


class Move(NamedTuple):
    """`item` goes to `target`, and `partner`, if there is one, takes its place."""

    score: float
    item: int
    target: int
    partner: int


class Excursion(NamedTuple):
    """The state of InfLS."""

    barred_until: np.ndarray  # [k, i]: the step from which item i may return to knapsack k.
    feasible: np.ndarray  # The places of xFeasible.
    values: np.ndarray
    tenure: int
    exponent: float
    every_knapsack: bool


@kernel
def unpacked(data: Data) -> Packing:
    outside, size = len(data.capacities), len(data.profits)
    gains, room = np.zeros((outside + 1, size)), np.full(outside + 1, np.inf)
    for knapsack in range(outside):
        room[knapsack] = data.capacities[knapsack]
        for item in range(size):
            gains[knapsack, item] = data.profits[item]
    return Packing(np.full(size, outside), gains, room, np.zeros(1), np.zeros(1, np.int64))


@kernel
def move_all(data: Data, packing: Packing, places: np.ndarray) -> None:
    for item in range(len(places)):
        if places[item] != packing.place[item]:
            _relocate(data, packing, item, places[item])


@kernel
def fill(data: Data, packing: Packing, order: np.ndarray, draws: np.ndarray, greedy: bool) -> None:
    """Put each item where it fits: in a random knapsack, or in the one where it gains most."""
    for item in order:
        chosen, most = NONE, 0.0
        fitting = 0
        for knapsack in range(len(data.capacities)):
            fitting += data.weights[item] <= packing.room[knapsack]
        skip = int(draws[item] * fitting)
        for knapsack in range(len(data.capacities)):
            if data.weights[item] <= packing.room[knapsack]:
                if packing.gains[knapsack, item] > most if greedy else skip == 0:
                    chosen, most = knapsack, packing.gains[knapsack, item]
                skip -= 1
        if chosen != NONE:
            _relocate(data, packing, item, chosen)


@kernel
def improve(data: Data, packing: Packing, tabu: np.ndarray, trail: np.ndarray) -> tuple[int, bool]:
    """FeaLS: the best exchange, or else the best relocation, unless it leads to a `tabu` code.

    Returns the number of moves, whose codes are in `trail`. If that is full, there may be more.
    Also returns whether it stopped only because a better neighbour is tabu.
    """
    free = np.zeros((0, 0), np.int64)
    for step in range(len(trail)):
        move = _best_exchange(data, packing, free, 0)
        if not _is_new_improvement(data, packing, move, tabu):
            refused, move = move, _best_relocation(data, packing, free, 0)
            if not _is_new_improvement(data, packing, move, tabu):
                return step, max(refused.score, move.score) > data.noise
        _apply(data, packing, move)
        trail[step] = packing.code[0]
    return len(trail), False


@kernel
def perturb(
    data: Data, packing: Packing, rng: np.random.Generator, length: int, drop: float, tries: int
) -> None:
    """Make `length` random moves, each keeping a falling share of the profit.

    One that does not fit is a refused try.
    """
    share = 1 - drop
    for _ in range(length):
        for failures in range(1, _PATIENCE * (tries + 1) + 1):
            move = _random_move(data, packing, rng)
            if move.item != NONE and packing.value[0] + move.score > share * packing.value[0]:
                _apply(data, packing, move)
                share -= drop
                break
            if failures % (tries + 1) == 0:
                share -= drop
        else:
            return


@kernel
def wander(data: Data, packing: Packing, trip: Excursion, first: int, drawn: np.ndarray) -> None:
    """InfLS from step `first`, with one step for each of the `drawn` knapsacks."""
    for step in range(first, first + len(drawn)):
        stuck = trip.values[STUCK] > 0
        if stuck:
            move = _best_crossing(data, packing, trip, step, drawn[step - first])
        else:
            move = _best_exchange(data, packing, trip.barred_until, step)
            relocation = _best_relocation(data, packing, trip.barred_until, step)
            move = relocation if relocation.score > move.score else move
        if move.item == NONE:
            trip.values[STUCK] = True
            continue
        trip.barred_until[packing.place[move.item], move.item] = step + 1 + trip.tenure
        if move.partner != NONE:
            trip.barred_until[move.target, move.partner] = step + 1 + trip.tenure
        _apply(data, packing, move)
        value = packing.value[0]
        onward = _overload(packing) == 0 if stuck else value > trip.values[LAST_FEASIBLE]
        trip.values[STUCK] = not onward
        if onward:
            trip.values[LAST_FEASIBLE] = value
            for item in range(len(trip.feasible)):
                trip.feasible[item] = packing.place[item]


@kernel
def relieve(data: Data, packing: Packing) -> None:
    """One step of Repair: the move that leaves least overload, and among those most profit."""
    outside, size = len(data.capacities), len(packing.place)
    best, least = _no_move(), np.inf
    for item in range(size):
        source = packing.place[item]
        if source == outside:
            continue
        for target in range(outside + 1):
            added = _added_overload(packing, source, target, data.weights[item])
            gain = _relocation_gain(packing, item, target)
            if target != source and (added < least or (added == least and gain > best.score)):
                best, least = Move(gain, item, target, NONE), added
        for other in range(item + 1, size):
            target = packing.place[other]
            if target in (source, outside):
                continue
            weight = data.weights[item] - data.weights[other]
            added = _added_overload(packing, source, target, weight)
            gain = _exchange_gain(data, packing, item, other)
            if added < least or (added == least and gain > best.score):
                best, least = Move(gain, item, target, other), added
    if best.item != NONE:
        _apply(data, packing, best)


@inner
def _no_move() -> Move:
    return Move(-np.inf, np.int64(NONE), np.int64(NONE), np.int64(NONE))  # type: ignore[arg-type]


@inner
def _best_relocation(data: Data, packing: Packing, barred_until: np.ndarray, step: int) -> Move:
    best = _no_move()
    for target in range(len(packing.room)):
        for item in range(len(packing.place)):
            gain = _relocation_gain(packing, item, target)
            fits = _relocation_fits(data, packing, item, target)
            if gain > best.score and fits and not _barred(barred_until, item, target, step):
                best = Move(gain, item, target, NONE)
    return best


@inner
def _best_exchange(data: Data, packing: Packing, barred_until: np.ndarray, step: int) -> Move:
    best, place = _no_move(), packing.place
    for item in range(len(place)):
        for other in range(item + 1, len(place)):
            gain = _exchange_gain(data, packing, item, other)
            if (
                (gain > best.score) & _exchange_fits(data, packing, item, other)
                and not _barred(barred_until, item, place[other], step)
                and not _barred(barred_until, other, place[item], step)
            ):
                best = Move(gain, item, place[other], other)
    return best


@inner
def _best_crossing(data: Data, packing: Packing, trip: Excursion, step: int, drawn: int) -> Move:
    """The best relocation by (3.58), capacities aside, from a fuller knapsack to an emptier one.

    A knapsack with room takes an item, and one without gives one away. Unpacked items stay out:
    packing one outscores nearly every other move, so the overload would only grow.
    """
    outside, room, best = len(data.capacities), packing.room, _no_move()
    for item in range(len(packing.place)):
        source, scale = packing.place[item], max(data.weights[item], 1.0) ** trip.exponent
        if source == outside:
            continue
        for target in range(outside):
            takes, gives = room[target] > 0, room[source] <= 0
            if not trip.every_knapsack:
                takes, gives = takes and target == drawn, gives and source == drawn
            if (takes or gives) and room[source] < room[target]:
                score = _relocation_gain(packing, item, target) / scale
                if score > best.score and not _barred(trip.barred_until, item, target, step):
                    best = Move(score, item, target, NONE)
    return best


@inner
def _random_move(data: Data, packing: Packing, rng: np.random.Generator) -> Move:
    """An exchange or a relocation, with equal odds; no move if the one drawn does not fit."""
    item = int(rng.random() * len(packing.place))
    if rng.random() < 0.5:
        other = int(rng.random() * len(packing.place))
        if _exchange_fits(data, packing, item, other):
            gain = _exchange_gain(data, packing, item, other)
            return Move(gain, item, packing.place[other], other)
    else:
        target = int(rng.random() * len(packing.room))
        if _relocation_fits(data, packing, item, target):
            return Move(_relocation_gain(packing, item, target), item, target, NONE)
    return _no_move()


@inner
def _is_new_improvement(data: Data, packing: Packing, move: Move, tabu: np.ndarray) -> bool:
    if move.score <= data.noise:
        return False
    source, keys = packing.place[move.item], data.keys
    code = packing.code[0] ^ keys[source, move.item] ^ keys[move.target, move.item]
    if move.partner != NONE:
        code ^= keys[source, move.partner] ^ keys[move.target, move.partner]
    matches = 0
    for entry in range(len(tabu)):
        matches += tabu[entry] == code
    return matches == 0


@inner
def _barred(barred_until: np.ndarray, item: int, target: int, step: int) -> bool:
    return len(barred_until) > 0 and step < barred_until[target, item]


@inner
def _relocation_fits(data: Data, packing: Packing, item: int, target: int) -> bool:
    return (packing.place[item] != target) & (data.weights[item] <= packing.room[target])


@inner
def _exchange_fits(data: Data, packing: Packing, item: int, other: int) -> bool:
    source, target = packing.place[item], packing.place[other]
    weight = data.weights[item] - data.weights[other]
    return (source != target) & (weight <= packing.room[target]) & (-weight <= packing.room[source])


@inner
def _relocation_gain(packing: Packing, item: int, target: int) -> float:
    return packing.gains[target, item] - packing.gains[packing.place[item], item]


@inner
def _exchange_gain(data: Data, packing: Packing, item: int, other: int) -> float:
    source, target, outside = packing.place[item], packing.place[other], len(data.capacities)
    gain = _relocation_gain(packing, item, target) + _relocation_gain(packing, other, source)
    # Each was counted as joining the other, who leaves.
    return gain - data.pairs[item, other] * (int(source != outside) + int(target != outside))


@inner
def _overload(packing: Packing) -> float:
    total = 0.0
    for knapsack in range(len(packing.room)):
        total += max(-packing.room[knapsack], 0.0)
    return total


@inner
def _added_overload(packing: Packing, source: int, target: int, weight: float) -> float:
    giving, taking = packing.room[source], packing.room[target]
    before = max(-giving, 0.0) + max(-taking, 0.0)
    return max(-giving - weight, 0.0) + max(weight - taking, 0.0) - before


@inner
def _apply(data: Data, packing: Packing, move: Move) -> None:
    source = packing.place[move.item]
    _relocate(data, packing, move.item, move.target)
    if move.partner != NONE:
        _relocate(data, packing, move.partner, source)


@inner
def _relocate(data: Data, packing: Packing, item: int, target: int) -> None:
    packing.value[0] += _relocation_gain(packing, item, target)
    _shift(data, packing, item, packing.place[item], -1.0)
    _shift(data, packing, item, target, 1.0)
    packing.place[item] = target


@inner
def _shift(data: Data, packing: Packing, item: int, knapsack: int, direction: float) -> None:
    packing.room[knapsack] -= direction * data.weights[item]
    packing.code[0] ^= data.keys[knapsack, item]
    if knapsack < len(data.capacities):
        gains, pairs = packing.gains[knapsack], data.pairs[item]
        for other in range(len(gains)):
            gains[other] += direction * pairs[other]
