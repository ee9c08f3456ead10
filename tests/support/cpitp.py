"""Tiny mines with cones, and their optima by enumeration."""

import math
from itertools import product

import numpy as np

import tightgap as tg

# A vertical section: four blocks on the top bench, and three between them below.
SECTION = [(x, 0, 1) for x in (0, 2, 4, 6)] + [(x, 0, 0) for x in (1, 3, 5)]
ARCS = [(4, 0), (4, 1), (5, 1), (5, 2), (6, 2), (6, 3)]


def draw(seed, periods=3, radius=0, cone_slope=45, lower=None):
    rng = np.random.default_rng(seed)
    values = np.r_[rng.normal(0, 30, 4), rng.normal(40, 60, 3)]
    return tg.Cpitp(
        values,
        ARCS,
        rng.integers(5, 20, (2, 7)) / 10,
        rng.integers(30, 60, (2, 1)) / 10,
        coordinates=SECTION,
        radius=radius,
        cone_slope=cone_slope,
        periods=periods,
        lower=lower,
        discount_rate=0.1,
    )


def examples():
    barren = tg.Cpitp([-1, -2], [(1, 0)], [[1, 1]], [[1]], coordinates=[(0, 0, 1), (0, 0, 0)])
    single = tg.Cpitp([5], [], [[1]], [[1]], coordinates=[(0, 0, 0)])
    return [
        draw(1),
        draw(2, periods=None),
        draw(3, periods=1, cone_slope=15),
        draw(4, periods=2, radius=2),
        draw(5, periods=2, lower=[[2], [0]]),
        single,
        barren,
    ]


def cone(instance, centroid):
    x, y, z = instance.coordinates[centroid]
    spread = 1 / math.tan(math.radians(instance.cone_slope))
    blocks = {
        block
        for block, (east, north, up) in enumerate(instance.coordinates)
        if up >= z and math.hypot(east - x, north - y) <= instance.radius + (up - z) * spread + 1e-9
    }
    while more := {above for block, above in instance.precedences if block in blocks} - blocks:
        blocks |= more
    return blocks


def optimum(instance):
    """The best schedule of any union of cones, as one phase may hold them all."""
    pits = {0}
    for centroid in range(instance.blocks):
        bits = sum(1 << int(block) for block in cone(instance, centroid))
        pits |= {pit | bits for pit in pits}
    times = np.array(list(product(range(instance.periods + 1), repeat=instance.blocks)))
    times = times[np.isin((times < instance.periods) @ 2 ** np.arange(instance.blocks), list(pits))]
    for block, required in instance.precedences:
        times = times[times[:, required] <= times[:, block]]
    for period in range(instance.periods):
        used = (times == period) @ instance.usage.T
        low, high = instance.lower[:, period] - 1e-9, instance.upper[:, period] + 1e-9
        times = times[((low <= used) & (used <= high)).all(axis=1)]
    return (np.r_[instance.discounts, 0][times] @ instance.values).max(initial=-np.inf)
