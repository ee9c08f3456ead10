"""Filling a given set of envelopes: deal the receipts, then swap until none is short of value."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.jit import inner, kernel
from tightgap.instances.dfcp.instance import Receipts

_HAND = 64  # Receipts of an envelope that one step looks at, at most.
_STEPS_IN_SLICE = 2000
_DEALT_IN_SLICE = 20_000_000  # Receipts times envelopes.
_GROUP = 150  # Envelopes that are dealt together, for each unit of effort.


class _Table(NamedTuple):
    """The envelopes, and after them a pile of spare receipts that needs nothing."""

    values: np.ndarray
    places: np.ndarray
    following: np.ndarray  # An envelope's receipts form a ring.
    preceding: np.ndarray
    first: np.ndarray
    surplus: np.ndarray  # Value over the amount needed; negative when short.
    spare: np.ndarray  # Receipts over the count needed.
    hands: np.ndarray


def fill(
    receipts: Receipts, kinds: np.ndarray, rng: np.random.Generator, budget: Budget, effort: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each receipt's envelope, and whether each envelope has enough. `effort` counts slices."""
    size, pile = len(receipts.values), len(kinds)
    table = _Table(
        values=receipts.values,
        places=np.full(size, pile),
        following=np.zeros(size, dtype=np.int64),
        preceding=np.zeros(size, dtype=np.int64),
        first=np.full(pile + 1, -1),
        surplus=np.append(-receipts.amounts[kinds], 0),
        spare=np.append(-receipts.counts[kinds], 0),
        hands=np.zeros((2, _HAND), dtype=np.int64),
    )
    for number, work in enumerate(_deals(receipts, kinds, pile // (_GROUP * effort) + 1)):
        if number and budget.over:
            effort = 0
            break
        _deal(table, *work)
    # Balancing passes shortages round, so the deal may be the better one to fall back on.
    dealt = _Table(*map(np.copy, table))._replace(values=table.values)
    for _ in range(effort):
        if budget.over or _balance(table, rng, _STEPS_IN_SLICE):
            break
    if not _filled(table).all():
        for trial in (dealt, table):
            _salvage(trial, budget)
        table = max(table, dealt, key=lambda trial: receipts.rewards[kinds[_filled(trial)]].sum())
    return table.places, _filled(table)


def _filled(table: _Table) -> np.ndarray:
    return (table.surplus[:-1] >= 0) & (table.spare[:-1] >= 0)


def _salvage(table: _Table, budget: Budget) -> None:
    """Give up the envelopes that are furthest short, to make up the others with their receipts."""
    short = np.flatnonzero((table.surplus[:-1] < 0) & (table.spare[:-1] >= 0))
    waiting = short[np.argsort(-table.surplus[short], kind="stable")]
    while len(waiting) and not budget.over:
        first, end = _top_up(table, waiting, _STEPS_IN_SLICE)
        waiting = waiting[first:end]


def _deals(
    receipts: Receipts, kinds: np.ndarray, groups: int
) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Dealing costs receipts times envelopes, so each group gets its share of large and small."""
    order = np.argsort(-receipts.values, kind="stable")
    members = [np.arange(group, len(kinds), groups) for group in range(groups)]
    needs = np.cumsum([max(receipts.counts[kinds[group]].sum(), 1) for group in members])
    shares = np.diff(np.floor(needs / needs[-1] * len(order)).astype(int), prepend=0)
    turns = np.concatenate([(np.arange(share) + 0.5) / max(share, 1) for share in shares])
    ranks = np.argsort(np.argsort(turns, kind="stable"))
    for group, own in zip(members, np.split(order[ranks], np.cumsum(shares)[:-1]), strict=True):
        step = _DEALT_IN_SLICE // (len(group) + 1) + 1
        for dealt in range(0, len(own), step):
            yield group, own[dealt : dealt + step], len(own) - dealt


@kernel
def _deal(table: _Table, envelopes: np.ndarray, coupons: np.ndarray, undealt: int) -> None:
    """Largest first, each to the envelope that needs most for each free slot and wastes nothing."""
    pile = len(table.first) - 1
    slots = -np.minimum(table.spare[envelopes], 0).sum()
    for coupon in coupons:
        value, best, highest = table.values[coupon], pile, -np.inf
        for envelope in envelopes:
            need, free = -table.surplus[envelope], -table.spare[envelope]
            score = need / max(free, 0.5) if need >= value else need - value
            if score > highest and (free > 0 if slots >= undealt else need > 0):
                best, highest = envelope, score
        slots -= table.spare[best] < 0
        undealt -= 1
        _put(table, coupon, best)


@kernel
def _balance(table: _Table, rng: np.random.Generator, steps: int) -> bool:
    """Pass value to envelopes that are short. True once none is."""
    count, taker = len(table.first), 0
    for _ in range(steps):
        taker = _next_with(table.surplus, taker + 1, -1)
        if taker < 0:
            return True
        # A giver with no surplus passes the shortage on, to where it may be easier to mend.
        giver = int(rng.random() * count)
        if rng.random() < 0.7:
            giver = max(_next_with(table.surplus, giver, 1), 0)
        if giver != taker:
            _trade(table, taker, giver, rng)
    return False


@kernel
def _top_up(table: _Table, waiting: np.ndarray, steps: int) -> tuple[int, int]:
    """Fill `waiting` from the front by emptying it from the back. Return the range that is left."""
    first, end = 0, len(waiting)
    for _ in range(steps):
        if first == end:
            break
        if table.surplus[waiting[first]] >= 0:
            first += 1
        elif not _take_from_pile(table, waiting[first]):
            end -= 1
            _empty(table, waiting[end])
    return first, end


@inner
def _empty(table: _Table, envelope: int) -> None:
    while table.first[envelope] >= 0:
        coupon = table.first[envelope]
        _take_out(table, coupon)
        _put(table, coupon, len(table.first) - 1)


@inner
def _take_from_pile(table: _Table, taker: int) -> bool:
    """The swap or gift that ends the shortage with least waste, or else lowers it most."""
    mine, theirs, short = table.hands[0], table.hands[1], -table.surplus[taker]
    held, offered = _draw_hand(table, taker, mine), _draw_hand(table, len(table.first) - 1, theirs)
    best, out, back = 0, -1, -1
    for other in theirs[:offered]:
        for place in range(-1, held):
            passed = table.values[other] - (table.values[mine[place]] if place >= 0 else 0)
            if passed > best if best < short else short <= passed < best:
                best, out, back = passed, other, mine[place] if place >= 0 else -1
    _exchange(table, taker, out, len(table.first) - 1, back)
    return out >= 0


@inner
def _next_with(surplus: np.ndarray, start: int, sign: int) -> int:
    for step in range(len(surplus)):
        envelope = (start + step) % len(surplus)
        if sign * surplus[envelope] > 0:
            return envelope
    return -1


@inner
def _trade(table: _Table, taker: int, giver: int, rng: np.random.Generator) -> None:
    """The swap, or gift, that most lowers the total shortage; now and then one at random."""
    mine, theirs = table.hands[0], table.hands[1]
    held, offered = _draw_hand(table, taker, mine), _draw_hand(table, giver, theirs)
    short, surplus = -table.surplus[taker], max(table.surplus[giver], 0)
    wild = rng.random() < 0.01
    best, out, back = -np.inf if wild else -0.5, -1, -1
    for other in theirs[:offered]:
        for place in range(-1 if table.spare[giver] > 0 else 0, held):
            passed = table.values[other] - (table.values[mine[place]] if place >= 0 else 0)
            gain = 0.0 if wild else min(passed, short) - max(passed - surplus, 0)
            if passed > 0 and gain + 0.5 > best:
                gain += 0.4 * rng.random()
                if gain > best:
                    best, out, back = gain, other, mine[place] if place >= 0 else -1
    _exchange(table, taker, out, giver, back)


@inner
def _exchange(table: _Table, taker: int, out: int, giver: int, back: int) -> None:
    """Either receipt may be -1, for none."""
    if out >= 0:
        _take_out(table, out)
        _put(table, out, taker)
    if back >= 0:
        _take_out(table, back)
        _put(table, back, giver)


@inner
def _draw_hand(table: _Table, envelope: int, hand: np.ndarray) -> int:
    """Some of the envelope's receipts; the next call goes on round the ring."""
    start = coupon = table.first[envelope]
    size = 0
    while coupon >= 0 and size < len(hand) and (size == 0 or coupon != start):
        hand[size], coupon, size = coupon, table.following[coupon], size + 1
    table.first[envelope] = coupon
    return size


@inner
def _put(table: _Table, coupon: int, envelope: int) -> None:
    after = table.first[envelope] if table.first[envelope] >= 0 else coupon
    before = table.preceding[after] if after != coupon else coupon
    table.following[before], table.preceding[after] = coupon, coupon
    table.preceding[coupon], table.following[coupon] = before, after
    table.first[envelope], table.places[coupon] = coupon, envelope
    table.surplus[envelope] += table.values[coupon]
    table.spare[envelope] += 1


@inner
def _take_out(table: _Table, coupon: int) -> None:
    envelope, before, after = table.places[coupon], table.preceding[coupon], table.following[coupon]
    table.following[before], table.preceding[after] = after, before
    table.first[envelope] = after if after != coupon else -1
    table.surplus[envelope] -= table.values[coupon]
    table.spare[envelope] -= 1
