"""Tiny tours, and their optima by enumeration of orders and policies."""

from functools import cache
from itertools import permutations, product

import numpy as np
from hypothesis import strategies as st

import tightgap as tg


def draw(seed, customers, policy=3, symmetric=True, zeros=False, slack=0):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 50, (customers + 1, 2))
    distances = np.rint(np.linalg.norm(points[:, None] - points, axis=2))
    distances += 0 if symmetric else rng.random(distances.shape) * 20
    loads = rng.integers(1, 10, (2, customers + 1)) * (rng.random((2, customers + 1)) > 0.4 * zeros)
    loads[:, 0] = 0
    return tg.Tsppdh(
        distances,
        *loads,
        capacity=max(loads.sum(axis=1).max() + slack, 0),
        delivery_handling=rng.choice([0, 0.3, 1, 2]),
        pickup_handling=rng.choice([0.5, 1, 3]),
        policy=policy,
    )


def instances(most_customers=5):
    return st.builds(
        draw,
        seed=st.integers(0, 10**6),
        customers=st.integers(1, most_customers),
        policy=st.sampled_from([3, 1, 2]),
        symmetric=st.booleans(),
        zeros=st.booleans(),
        slack=st.sampled_from([0, 20]),
    )


@cache
def examples():
    return [
        draw(1, 5),
        draw(2, 5, symmetric=False, zeros=True),
        draw(3, 5, policy=1),
        draw(4, 5, policy=2, zeros=True),
        draw(5, 1),
        draw(6, 2),
        draw(7, 3, slack=-1),
    ]


def cost_of(instance, tour):
    """With the best policies; infinite if the tour is over the capacity."""
    choices = [1, 2] if instance.policy == 3 else [instance.policy]
    try:
        return min(
            instance.evaluate({"tour": list(tour), "policies": list(policies)})
            for policies in product(choices, repeat=len(tour))
        )
    except tg.InfeasibleError:
        return np.inf


@cache
def optimum(instance):
    return min(cost_of(instance, tour) for tour in permutations(range(1, instance.customers + 1)))
