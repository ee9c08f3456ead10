"""Tiny campaigns, and their optima by enumeration."""

from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

import tightgap as tg


def paper_example():
    """Section III-B of Müller et al.; its optimum is 106."""
    costs = ["1232332123", "3211313311", "1111322321", "3321112221", "1121233111"]
    revenues = [
        [15, 12, 10, 7, 11, 1, 14, 11, 4, 5],
        [4, 5, 12, 0, 5, 1, 16, 16, 9, 7],
        [13, 11, 15, 11, 10, 10, 11, 16, 11, 5],
        [12, 10, 16, 3, 13, 14, 16, 12, 10, 1],
        [7, 6, 14, 5, 13, 13, 2, 6, 16, 16],
    ]
    return tg.Dmp(
        np.transpose([list(map(int, row)) for row in costs]),
        np.transpose(revenues),
        limits=[3, 3, 2, 2, 2, 2, 3, 2, 2, 3],
        quotas=[5, 8, 8, 6, 7],
        budgets=[12, 20, 15, 21, 26],
        fixed_costs=[23, 47, 35, 42, 59],
        hurdle=0.05,
        cannibals=[(0, 3)],
    )


def draw(seed, clients, products, sparse=False, cents=False, hurdle=0.1):
    rng, shape, unit = np.random.default_rng(seed), (clients, products), 100 if cents else 1
    pairs = [(a, b) for a in range(products) for b in range(a) if rng.random() < 0.25]
    return tg.Dmp(
        rng.integers(0, 5 * unit, shape) / unit,
        rng.integers(-unit, 17 * unit, shape) / unit,
        limits=rng.integers(0, products, clients, endpoint=True),
        quotas=rng.integers(0, 0.7 * clients + 1, products),
        budgets=rng.integers(0, 3 * clients * unit, products) / unit,
        fixed_costs=rng.integers(0, 3 * clients * unit, products) / unit,
        hurdle=hurdle,
        cannibals=pairs,
        available=rng.random(shape) < (0.7 if sparse else 1),
    )


def instances(most_clients=5, most_products=3):
    return st.builds(
        draw,
        seed=st.integers(0, 10**6),
        clients=st.integers(1, most_clients),
        products=st.integers(1, most_products),
        sparse=st.booleans(),
        cents=st.booleans(),
        hurdle=st.sampled_from([0, 0.1, 1.25, 3]),
    )


def examples():
    return [
        draw(1, 5, 3),
        draw(2, 4, 4, cents=True),
        draw(3, 5, 3, sparse=True),
        draw(6, 7, 2, hurdle=1.25),
        tg.Dmp([[1]], [[9]], [1], [1], [5], [2]),
        tg.Dmp([[1], [2]], [[3], [1]], [1, 1], [1], [5], [9]),
    ]


def optimum(instance):
    clients, products = instance.costs.shape
    bits = np.arange(2 ** (clients * products))[:, None] >> np.arange(clients * products) & 1
    x = bits.reshape(-1, clients, products)
    cents = [np.rint(100 * a).astype(int) for a in (instance.costs, instance.revenues)]
    spend, revenue, y = (x * cents[0]).sum(1), (x * cents[1]).sum((1, 2)), x.any(1)
    spent = spend.sum(1) + y @ np.rint(100 * instance.fixed_costs).astype(int)
    markup = 1 + Fraction(str(instance.hurdle))
    feasible = revenue * markup.denominator >= spent * markup.numerator
    feasible &= (x <= instance.available).all((1, 2)) & (x.sum(2) <= instance.limits).all(1)
    feasible &= (
        (spend <= np.rint(100 * instance.budgets)) & (x.sum(1) >= instance.quotas * y)
    ).all(1)
    for first, second in instance.cannibals:
        feasible &= ~(y[:, first] & y[:, second])
    return (revenue - spent)[feasible].max() / 100
