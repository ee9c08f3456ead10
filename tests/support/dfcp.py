"""Tiny lists of receipts, and their optima by dynamic programming over subsets."""

from functools import cache

import numpy as np
from hypothesis import strategies as st

import tightgap as tg


def draw(seed, coupons, types=2, skewed=False):
    rng = np.random.default_rng(seed)
    values = np.round(rng.lognormal(1, 1.5, coupons) if skewed else rng.uniform(0, 10, coupons), 2)
    rules = [rng.integers(1, 4, types), rng.integers(0, 20, types), rng.integers(1, 9, types) / 2]
    return tg.Dfcp(values, np.transpose(rules))


def instances(most_coupons=9):
    return st.builds(
        draw,
        seed=st.integers(0, 10**6),
        coupons=st.integers(1, most_coupons),
        types=st.integers(1, 3),
        skewed=st.booleans(),
    )


@cache
def examples():
    return [draw(1, 8), draw(2, 9, 3, skewed=True), draw(3, 7, 1), draw(4, 1), tg.Dfcp([5, 300])]


@cache
def optimum(instance):
    sets = np.arange(2**instance.coupons)
    members = sets[:, None] >> np.arange(instance.coupons) & 1
    reward = np.zeros(len(sets))
    for count, amount, worth in instance.types:
        enough = (members.sum(axis=1) >= count) & (members @ instance.values >= amount - 1e-9)
        reward = np.maximum(reward, worth * enough)
    best = np.zeros(len(sets))
    for whole in sets[1:]:
        parts = sets[1:][sets[1:] & ~whole == 0]
        best[whole] = (reward[parts] + best[whole ^ parts]).max()
    return best[-1]
