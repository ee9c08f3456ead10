"""Tiny mines, and their ultimate pits by enumeration."""

import numpy as np

import tightgap as tg
from support.cpit import arcs


def draw(seed, blocks, scale=1.0):
    rng = np.random.default_rng(seed)
    return tg.Upit(scale * rng.normal(0, 60, blocks), arcs(rng, blocks))


def examples():
    return [draw(1, 12), draw(2, 10, 1e8), draw(3, 1), tg.Upit([-1, 1], [(1, 0)])]


def optimum(instance):
    mined = np.arange(2**instance.blocks)[:, None] >> np.arange(instance.blocks) & 1
    for block, required in instance.precedences:
        mined = mined[mined[:, required] >= mined[:, block]]
    return (mined @ instance.values).max()
