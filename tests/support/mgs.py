"""Tiny lists of numbers, and their optima by enumeration of generators."""

from functools import cache
from itertools import combinations, count

from hypothesis import strategies as st

import tightgap as tg


def instances(largest=24, most_numbers=7):
    return st.lists(st.integers(1, largest), min_size=1, max_size=most_numbers).map(tg.Mgs)


@cache
def examples():
    lists = [[4, 7, 11, 13, 17], [6, 6, 18, 12], [9], [1, 2, 4, 8], [3, 10, 14, 19, 20, 23]]
    return [tg.Mgs(numbers) for numbers in lists]


@cache
def optimum(instance):
    wanted = sum(1 << number for number in set(instance.numbers.tolist()))
    for size in count(1):
        for generators in combinations(range(1, wanted.bit_length()), size):
            sums = 1
            for generator in generators:
                sums |= sums << generator
            if sums & wanted == wanted:
                return size
    return None
