"""Tiny QMKP instances, and their optima by enumeration."""

from itertools import product

import numpy as np
from hypothesis import strategies as st

import tightgap as tg


def draw(seed, items, knapsacks, negative=False, real=False, equal=False):
    rng = np.random.default_rng(seed)
    low = -40 if negative else 0
    profits = rng.integers(-20, 60, items).astype(float)
    pairs = np.triu(rng.integers(low, 60, (items, items)) * (rng.random((items, items)) < 0.7), 1)
    weights = rng.integers(0, 12, items)
    capacities = rng.integers(0, 25, 1 if equal else knapsacks).repeat(knapsacks if equal else 1)
    if real:
        return tg.Qmkp(profits * np.pi, pairs / 7, weights / 10, capacities / 10)
    return tg.Qmkp(profits, pairs, weights, capacities)


def instances(negative=None, most_items=7):
    return st.builds(
        draw,
        seed=st.integers(0, 10**6),
        items=st.integers(1, most_items),
        knapsacks=st.integers(1, 3),
        negative=st.booleans() if negative is None else st.just(negative),
        real=st.booleans(),
        equal=st.booleans(),
    )


def examples():
    return [
        draw(1, 7, 2),
        draw(2, 6, 3, equal=True),
        draw(3, 6, 2, real=True),
        draw(4, 6, 2, negative=True),
        draw(5, 8, 1),
        tg.Qmkp([5], [[0]], [3], [3, 2]),
        tg.Qmkp([5, 1], [[0, 2], [2, 0]], [3, 4], [1]),
    ]


def optimum(instance):
    places = np.array(list(product(range(instance.knapsacks + 1), repeat=instance.items)))
    values, feasible = np.zeros(len(places)), np.ones(len(places), dtype=bool)
    for knapsack, capacity in enumerate(instance.capacities):
        inside = (places == knapsack).astype(float)
        values += inside @ instance.profits + ((inside @ instance.pair_profits) * inside).sum(1) / 2
        feasible &= inside @ instance.weights <= capacity + 1e-9
    return values[feasible].max()
