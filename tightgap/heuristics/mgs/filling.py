"""Kernels that fill every number, as a knapsack, with shared objects (Lozano et al., 3 and 4.2).

An object goes into every knapsack that has room, so the weights in order of creation, a `recipe`,
decide a whole solution.
"""

from typing import NamedTuple

import numpy as np

from tightgap.core.jit import inner, kernel

MEAN, PARENT, INHERIT = range(3)  # Where a crossover looks for a weight.


class Knapsacks(NamedTuple):
    """The different free spaces in increasing order, in two rows that take turns."""

    numbers: np.ndarray
    free: np.ndarray
    at_least: np.ndarray  # How many knapsacks have this much free space or more; 0 past the end.
    turn: np.ndarray  # The current row and its length.
    random: np.ndarray  # The state of SplitMix64.


class Crossover(NamedTuple):
    centre: int
    parents: int
    tournament: bool
    alpha: float
    samples: int
    greedy_samples: int


def knapsacks_for(numbers: np.ndarray, rng: np.random.Generator) -> Knapsacks:
    free, at_least = np.zeros((2, 2, len(numbers) + 1), dtype=np.int64)
    random = rng.integers(2**64, size=1, dtype=np.uint64)
    return Knapsacks(numbers.copy(), free, at_least, np.zeros(2, dtype=np.int64), random)


@inner
def _below(random: np.ndarray, count: int) -> int:
    """Uniform from 0 to `count` - 1."""
    span = np.uint64(count)
    while True:
        random[0] += np.uint64(0x9E3779B97F4A7C15)
        bits = (random[0] ^ (random[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        drawn = bits % span
        if bits - drawn <= ~span:  # The last, partial block would favour small values.
            return np.int64(drawn)  # type: ignore[return-value]


@inner
def _empty(sacks: Knapsacks) -> None:
    count = len(sacks.numbers)
    for at in range(count):
        sacks.free[0, at], sacks.at_least[0, at] = sacks.numbers[at], count - at
    sacks.at_least[0, count] = 0
    sacks.turn[0], sacks.turn[1] = 0, count


@inner
def _most_free(sacks: Knapsacks) -> int:
    return sacks.free[sacks.turn[0], sacks.turn[1] - 1]


@inner
def _first_with_room(sacks: Knapsacks, weight: int) -> int:
    free, first, length = sacks.free[sacks.turn[0]], 0, sacks.turn[1]
    while length > 1:
        half = length >> 1
        first += half * (free[first + half - 1] < weight)
        length -= half
    return first


@inner
def _best_sample(sacks: Knapsacks, low: int, high: int, samples: int) -> int:
    """The sampled weight that fills most space. Floats rank the products, which pass 64 bits."""
    best, most = low, 0.0
    for _ in range(samples):
        weight = low + _below(sacks.random, high - low + 1)
        filled = float(weight) * sacks.at_least[sacks.turn[0], _first_with_room(sacks, weight)]
        if filled > most:
            best, most = weight, filled
    return best


@inner
def _insert(sacks: Knapsacks, weight: int) -> None:
    """Merge the knapsacks without room with the others, which now have less."""
    row, end = sacks.turn[0], sacks.turn[1]
    free, at_least = sacks.free[row], sacks.at_least[row]
    new_free, new_at_least = sacks.free[1 - row], sacks.at_least[1 - row]
    split = _first_with_room(sacks, weight)
    small, large, length = 0, split, 0
    while small < split or large < end:
        # `weight` and the greatest free space stand above all that is left on their side.
        kept = free[small] if small < split else free[end - 1]
        reduced = free[large] - weight if large < end else weight
        new_free[length] = min(kept, reduced)
        new_at_least[length] = at_least[small] - at_least[split] + at_least[large]
        small += kept <= reduced
        large += reduced <= kept
        length += 1
    new_at_least[length] = 0
    sacks.turn[0], sacks.turn[1] = 1 - row, length


@kernel
def _complete(sacks: Knapsacks, recipe: list[int], samples: int) -> np.ndarray:
    while _most_free(sacks):
        recipe.append(_best_sample(sacks, 1, _most_free(sacks), samples))
        _insert(sacks, recipe[-1])
    return np.array(recipe)


@kernel
def eliminate_duplicates(weights: np.ndarray, holds: np.ndarray) -> None:
    """Figure 3, in place. Row k of `holds` flags object k's knapsacks; a lost object weighs 0."""
    again = True
    while again:
        again = False
        for first in range(len(weights)):
            for second in range(first + 1, len(weights)):
                if weights[first] and weights[first] == weights[second]:
                    one, other, single, double = holds[first], holds[second], False, False
                    for at in range(len(one)):
                        one[at], other[at] = one[at] ^ other[at], one[at] & other[at]
                        single |= one[at]
                        double |= other[at]
                    weights[first] *= single
                    weights[second] *= 2 * double
                    again = True


@kernel
def packing(numbers: np.ndarray, recipe: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights and knapsacks of a recipe's objects, after `eliminate_duplicates`."""
    free, weights = numbers.copy(), recipe.copy()
    holds = np.empty((len(recipe), len(numbers)), dtype=np.bool_)
    for k, weight in enumerate(recipe):
        row = holds[k]
        for at in range(len(free)):
            fits = free[at] >= weight
            row[at] = fits
            free[at] -= weight if fits else 0
    eliminate_duplicates(weights, holds)
    return weights, holds


@kernel
def _chromosome(numbers: np.ndarray, recipe: np.ndarray) -> np.ndarray:
    """The final weights, largest first."""
    weights = np.sort(recipe)
    if (weights[1:] == weights[:-1]).any():
        weights = np.sort(packing(numbers, recipe)[0])
    return weights[weights > 0][::-1].copy()


@kernel
def construct(sacks: Knapsacks, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """RG-MGS (Figure 2): a recipe and its chromosome."""
    _empty(sacks)
    recipe = _complete(sacks, [0][:0], samples)
    return recipe, _chromosome(sacks.numbers, recipe)


@kernel
def _select(sacks: Knapsacks, sizes: np.ndarray, crossover: Crossover) -> np.ndarray:
    chosen = np.arange(max(len(sizes), crossover.parents)) % len(sizes)
    for at in range(crossover.parents):
        if crossover.tournament:
            one, other = _below(sacks.random, len(sizes)), _below(sacks.random, len(sizes))
            chosen[at] = one if sizes[one] <= sizes[other] else other
        else:
            other = at + _below(sacks.random, len(chosen) - at)
            chosen[at], chosen[other] = chosen[other], chosen[at]
    return chosen[: crossover.parents]


@inner
def _take_alike(unused: np.ndarray, place: int, alike: np.ndarray) -> int:
    """Gather the first parent's object at `place` and its like from each other; count them."""
    alike[0], count, total = unused[0, place], 1, float(unused[0, place])
    for parent in range(1, len(unused)):
        nearest, least, mean = -1, np.inf, total / count
        for at in range(unused.shape[1]):
            if unused[parent, at] and abs(unused[parent, at] - mean) < least:
                nearest, least = at, abs(unused[parent, at] - mean)
        if nearest >= 0:
            alike[count], unused[parent, nearest] = unused[parent, nearest], 0
            total += alike[count]
            count += 1
    return count


@inner
def _interval(alike: np.ndarray, crossover: Crossover, most: int) -> tuple[int, int]:
    """The range of section 4.2.2, cut to 1 and `most`; its ends cross if nothing is left."""
    least, greatest, excess = alike[0], alike[0], 0.0
    for weight in alike:
        least, greatest = min(least, weight), max(greatest, weight)
        excess += weight - alike[0]
    centre, factor = alike[0], crossover.alpha
    if crossover.centre == MEAN:
        centre, factor = centre + round(excess / len(alike)), 0.5 + crossover.alpha
    reach = int(min(np.ceil((greatest - least) * factor), 2.0**63 - 1024))
    return max(1, centre - reach), centre + min(reach, most - centre)


@kernel
def breed(
    sacks: Knapsacks, population: np.ndarray, sizes: np.ndarray, crossover: Crossover
) -> tuple[np.ndarray, np.ndarray]:
    """Select parents and cross them (section 4.2.1): the child's recipe and chromosome."""
    chosen = _select(sacks, sizes, crossover)
    unused = population[:, : sizes[chosen].max()][chosen]
    alike, recipe = np.empty(len(chosen), dtype=np.int64), [0][:0]
    _empty(sacks)
    for place in range(sizes[chosen[0]]):
        count, most = _take_alike(unused, place, alike), _most_free(sacks)
        if crossover.centre == INHERIT:
            low = alike[_below(sacks.random, count)]
            high = min(low, most)
        else:
            low, high = _interval(alike[:count], crossover, most)
        if low <= high:
            recipe.append(_best_sample(sacks, low, high, crossover.samples))
            _insert(sacks, recipe[-1])
    whole = _complete(sacks, recipe, crossover.greedy_samples)
    return whole, _chromosome(sacks.numbers, whole)
