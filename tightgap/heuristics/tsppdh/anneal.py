"""The kernels of `search`: annealing a tour with the stops of policy 2 re-optimised as it goes.

A move cuts the tour into up to four pieces and joins them in another order or direction. With each
customer keeping its policy, prefix sums give its cost in constant time, and that is an upper bound.
Only a move that comes close is given the exact dynamic program, which takes linear time.

Positions run from the depot at 0 to the depot again at n + 1. Side 1 is the tour read backwards.
"""

import math
from typing import NamedTuple

import numpy as np

from tightgap.core.jit import inner, kernel
from tightgap.instances.tsppdh.instance import Route

# Columns of `Walk.sums`, each up to and including a position. A stop is charged if it moves the
# pickups at the door. CHARGES weighs each by all earlier pickups, MOVED by those at the door.
TRAVEL, DELIVERED, PICKED, CHARGED, CHARGES, MOVED, TURNS, DELIVERED_AT_TURNS = range(8)
# Entries of `Walk.costs`.
CURRENT, BEST = range(2)
_SEGMENT = 3  # Customers in an or-opt move, at most.


class Program(NamedTuple):
    """The dynamic program's work space, by position."""

    slopes: np.ndarray
    heights: np.ndarray
    hull: np.ndarray
    previous: np.ndarray  # The stop of policy 2 before this one.
    turns: np.ndarray  # The answer: where policy 2 is used.


class Walk(NamedTuple):
    tours: np.ndarray  # By side and position.
    places: np.ndarray  # Each customer's position on side 0.
    sums: np.ndarray
    next_turn: np.ndarray  # By side and position: the nearest stop of policy 2, itself included.
    last_turn: np.ndarray
    # The move at hand: first and last position, backwards if the first is later.
    pieces: np.ndarray
    trial: np.ndarray
    program: Program
    best: np.ndarray
    costs: np.ndarray


def start_walk(route: Route, customers: np.ndarray) -> Walk:
    size = len(customers) + 2
    tour, whole = np.r_[0, customers, 0].astype(np.int64), np.int64
    walk = Walk(
        tours=np.zeros((2, size), dtype=whole),
        places=np.zeros(size, dtype=whole),
        sums=np.zeros((2, size, 8)),
        next_turn=np.zeros((2, size), dtype=whole),
        last_turn=np.zeros((2, size), dtype=whole),
        pieces=np.zeros((4, 2), dtype=whole),
        trial=tour,
        program=Program(
            np.zeros(size),
            np.zeros(size),
            np.zeros(size, whole),
            np.zeros(size, whole),
            np.zeros(size, np.bool_),
        ),
        best=tour.copy(),
        costs=np.full(2, np.inf),
    )
    _begin(route, walk)
    return walk


@kernel
def _begin(route: Route, walk: Walk) -> None:
    _adopt(route, walk, _travel(route, walk.trial) + _handling(route, walk.trial, walk.program))


@kernel
def anneal(
    route: Route,
    walk: Walk,
    neighbours: np.ndarray,
    climate: tuple[float, float],
    rng: np.random.Generator,
    moves: int,
) -> None:
    """`climate` is the temperature, and how close an estimate must come to be checked exactly."""
    temperature, margin = climate
    for _ in range(moves):
        if not _draw_move(walk, neighbours, rng):
            continue
        travel = _travel_of_pieces(route, walk)
        longer = travel - walk.sums[0, -1, TRAVEL]
        if longer > 8 * (temperature + margin) + 0.02 * (walk.costs[CURRENT] - travel + longer):
            continue
        limit = walk.costs[CURRENT] - temperature * math.log(1 - rng.random())
        if travel + _handling_of_pieces(route, walk) < limit + margin and _lay_out(route, walk):
            cost = travel + _handling(route, walk.trial, walk.program)
            if cost < limit:
                _adopt(route, walk, cost)


@inner
def _draw_move(walk: Walk, neighbours: np.ndarray, rng: np.random.Generator) -> bool:
    """Fill `walk.pieces` with a move that makes two near nodes adjacent. False if it is void."""
    end, reach = len(walk.trial) - 1, neighbours.shape[1]
    draw = rng.random() * (end - 1)
    place = 1 + int(draw)
    draw = (draw - int(draw)) * reach
    neighbour = neighbours[walk.tours[0, place], int(draw)]
    draw = (draw - int(draw)) * 2
    after, draw = int(draw), (draw - int(draw)) * 10  # Whether the new arc leaves the neighbour.
    other = walk.places[neighbour] if neighbour else end * (1 - after)
    kind, draw = int(draw), draw - int(draw)
    gap = other + after - 1  # A segment would go between this position and the next.
    if kind < 3:
        first, last = min(place + after, gap + 1), max(place + after - 1, gap)
        return first < last and _cut(walk, first, last, (last, first), (0, -1))
    length = int(2 * draw * _SEGMENT) // 2
    if kind >= 7:  # A long segment, whose far end also meets a near node.
        beyond = walk.tours[0, gap + after]
        length = walk.places[neighbours[beyond, int(draw * reach)]] - place
    elif int(2 * draw * _SEGMENT) & 1:
        length = -length
    far = min(max(place + length, 1), end - 1)
    return _relocate(walk, (place, far) if after else (far, place), gap)


@inner
def _relocate(walk: Walk, segment: tuple[int, int], gap: int) -> bool:
    first, last = min(segment), max(segment)
    if gap < first - 1:
        return _cut(walk, gap + 1, last, segment, (gap + 1, first - 1))
    return gap > last and _cut(walk, first, gap, (last + 1, gap), segment)


@inner
def _cut(walk: Walk, first: int, last: int, one: tuple[int, int], two: tuple[int, int]) -> bool:
    """Replace the positions from `first` to `last` by two pieces; one ending at -1 is none."""
    pieces = walk.pieces
    pieces[0, 0], pieces[0, 1], pieces[3, 0], pieces[3, 1] = (
        0,
        first - 1,
        last + 1,
        len(walk.trial) - 1,
    )
    pieces[1, 0], pieces[1, 1], pieces[2, 0], pieces[2, 1] = one[0], one[1], two[0], two[1]
    return True


@inner
def _oriented(walk: Walk, piece: int) -> tuple[int, int, int]:
    """The side on which the piece reads forwards, and its first and last position there."""
    first, last, end = walk.pieces[piece, 0], walk.pieces[piece, 1], len(walk.trial) - 1
    return (1, end - first, end - last) if first > last else (0, first, last)


@inner
def _travel_of_pieces(route: Route, walk: Walk) -> float:
    travel, node = 0.0, 0
    for piece in range(4):
        if walk.pieces[piece, 1] >= 0:
            side, first, last = _oriented(walk, piece)
            travel += route.distances[node, walk.tours[side, first]]
            travel += walk.sums[side, last, TRAVEL] - walk.sums[side, first, TRAVEL]
            node = walk.tours[side, last]
    return travel


@inner
def _handling_of_pieces(route: Route, walk: Walk) -> float:
    on_board = walk.sums[0, -1, DELIVERED]
    at_door = pickups_moved = deliveries_moved = 0.0
    for piece in range(4):
        if walk.pieces[piece, 1] < 0:
            continue
        side, first, last = _oriented(walk, piece)
        sums, before = walk.sums[side], max(first - 1, 0)
        turn, last_turn = walk.next_turn[side, first], walk.last_turn[side, last]
        stretch_start = before
        if turn <= last:
            pickups_moved += _moved(sums, before, turn, at_door)
            pickups_moved += sums[last_turn, MOVED] - sums[turn, MOVED]
            turns = sums[last, TURNS] - sums[before, TURNS]
            deliveries_moved += turns * (on_board + sums[before, DELIVERED])
            deliveries_moved -= sums[last, DELIVERED_AT_TURNS] - sums[before, DELIVERED_AT_TURNS]
            at_door, stretch_start = 0.0, last_turn
        pickups_moved += _moved(sums, stretch_start, last, at_door)
        at_door += sums[last, PICKED] - sums[stretch_start, PICKED]
        on_board -= sums[last, DELIVERED] - sums[before, DELIVERED]
    return route.pickup_handling * pickups_moved + route.delivery_handling * deliveries_moved


@inner
def _moved(sums: np.ndarray, before: int, last: int, at_door: float) -> float:
    """The pickups moved after position `before` up to `last`, with no rearranging on the way."""
    charged = sums[last, CHARGED] - sums[before, CHARGED]
    return sums[last, CHARGES] - sums[before, CHARGES] + (at_door - sums[before, PICKED]) * charged


@inner
def _lay_out(route: Route, walk: Walk) -> bool:
    """Write the move's tour into `walk.trial`. False if it is over the capacity."""
    load, position = walk.sums[0, -1, DELIVERED], 0
    for piece in range(4):
        if walk.pieces[piece, 1] >= 0:
            side, first, last = _oriented(walk, piece)
            for node in walk.tours[side, first : last + 1]:
                load += route.pickups[node] - route.deliveries[node]
                if load > route.capacity:
                    return False
                walk.trial[position] = node
                position += 1
    return True


@inner
def _travel(route: Route, tour: np.ndarray) -> float:
    total = 0.0
    for position in range(1, len(tour)):
        total += route.distances[tour[position - 1], tour[position]]
    return total


@inner
def _handling(route: Route, tour: np.ndarray, program: Program) -> float:
    """The least handling cost, and `program.turns`.

    The cost up to a turn is linear in the number of charged stops since the last one, with that
    turn's pickups as the slope. Both only grow, so the best last turn is on a moving lower hull.
    """
    slopes, heights, hull, end = program.slopes, program.heights, program.hull, len(tour) - 1
    on_board = picked = charged = charges = cost = 0.0
    for node in tour:
        on_board += route.deliveries[node]
    if route.policy != 3:
        return _fixed_handling(route, tour, program, on_board)
    slopes[0], heights[0], hull[0], head, tail = 0.0, 0.0, 0, 0, 0
    for position in range(1, end):
        node, stops = tour[position], charged + 1
        while head < tail and (
            heights[hull[head + 1]] - slopes[hull[head + 1]] * stops
            <= heights[hull[head]] - slopes[hull[head]] * stops
        ):
            head += 1
        on_board -= route.deliveries[node]
        program.previous[position] = hull[head]
        cost = heights[hull[head]] - slopes[hull[head]] * stops + route.delivery_handling * on_board
        cost += route.pickup_handling * (charges + picked)
        if route.deliveries[node] > 0:
            charged, charges = charged + 1, charges + picked
        picked += route.pickups[node]
        slopes[position] = route.pickup_handling * picked
        heights[position] = cost - route.pickup_handling * charges + slopes[position] * charged
        tail = _add_line(program, position, head, tail)
    for turn in range(end):  # The depot charges nothing, so the hull has moved too far for it.
        if turn == 0 or heights[turn] - slopes[turn] * charged < cost:
            cost, program.previous[end] = heights[turn] - slopes[turn] * charged, turn
    _trace_turns(program)
    return cost + route.pickup_handling * charges


@inner
def _add_line(program: Program, line: int, head: int, tail: int) -> int:
    slopes, heights, hull = program.slopes, program.heights, program.hull
    if slopes[line] == slopes[hull[tail]] and heights[line] >= heights[hull[tail]]:
        return tail
    while tail > head:
        older, newer = hull[tail - 1], hull[tail]
        newer_wins_from = (heights[newer] - heights[older]) * (slopes[line] - slopes[newer])
        if (heights[line] - heights[newer]) * (slopes[newer] - slopes[older]) > newer_wins_from:
            break
        tail -= 1
    hull[tail + 1] = line
    return tail + 1


@inner
def _trace_turns(program: Program) -> None:
    for position in range(len(program.turns)):
        program.turns[position] = False
    turn = program.previous[-1]
    while turn > 0:
        program.turns[turn], turn = True, program.previous[turn]


@inner
def _fixed_handling(route: Route, tour: np.ndarray, program: Program, on_board: float) -> float:
    cost = at_door = 0.0
    for position, node in enumerate(tour):
        on_board -= route.deliveries[node]
        program.turns[position] = route.policy == 2 and route.pickups[node] > 0
        if program.turns[position]:
            cost += route.delivery_handling * on_board
        else:
            cost += route.pickup_handling * at_door * (route.deliveries[node] > 0)
            at_door += route.pickups[node]
    return cost


@inner
def _adopt(route: Route, walk: Walk, cost: float) -> None:
    """Make the trial tour, with the turns just found for it, the current one."""
    end = len(walk.trial) - 1
    for position, node in enumerate(walk.trial):
        walk.tours[0, position] = walk.tours[1, end - position] = node
        walk.places[node] = position
    _add_up(route, walk, 0)
    _add_up(route, walk, 1)
    walk.costs[CURRENT] = cost
    if cost < walk.costs[BEST]:
        walk.costs[BEST] = cost
        for position, node in enumerate(walk.trial):
            walk.best[position] = node


@inner
def _add_up(route: Route, walk: Walk, side: int) -> None:
    tour, end = walk.tours[side], len(walk.trial) - 1
    travel = delivered = picked = charged = charges = moved = turns = at_turns = at_door = 0.0
    last_turn = 0
    for position in range(1, end + 1):
        node, turn = tour[position], walk.program.turns[end - position if side else position]
        travel += route.distances[tour[position - 1], node]
        delivered += route.deliveries[node]
        if turn or route.deliveries[node] > 0:
            charged, charges, moved = charged + 1, charges + picked, moved + at_door
        picked, at_door = picked + route.pickups[node], at_door + route.pickups[node]
        if turn:
            turns, at_turns, at_door, last_turn = turns + 1, at_turns + delivered, 0.0, position
        row = walk.sums[side, position]
        row[TRAVEL], row[DELIVERED], row[PICKED], row[CHARGED] = travel, delivered, picked, charged
        row[CHARGES], row[MOVED], row[TURNS], row[DELIVERED_AT_TURNS] = (
            charges,
            moved,
            turns,
            at_turns,
        )
        walk.last_turn[side, position] = last_turn
    next_turn = end + 1
    for position in range(end, -1, -1):
        next_turn = position if walk.last_turn[side, position] == position > 0 else next_turn
        walk.next_turn[side, position] = next_turn
