import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from tightgap.core.budget import Budget
from tightgap.relaxations.bundle import BundleParameters, Evaluation, minimise


def polyhedron(seed, size, scale=1.0):
    """A bounded maximum of planes, its non-negative coordinates, and its minimum by LP."""
    rng = np.random.default_rng(seed)
    slopes = np.vstack([rng.normal(size=(6 * size, size)), np.eye(size), -np.eye(size)])
    constants = scale * rng.normal(10, 3, size=len(slopes))
    signed = rng.random(size) < 0.5
    bounds = [(0 if sign else None, None) for sign in signed] + [(None, None)]
    rows = np.c_[slopes, -np.ones(len(slopes))]
    return slopes, constants, signed, linprog([0] * size + [1], rows, -constants, bounds=bounds).fun


def oracle_of(slopes, constants, sloppiness=0.0):
    def oracle(point):
        heights = constants + slopes @ point
        plane = np.flatnonzero(heights >= heights.max() - sloppiness)[0]
        return Evaluation(heights[plane], heights[plane] + sloppiness, slopes[plane], plane)

    return oracle


@given(st.integers(0, 999), st.integers(1, 12), st.sampled_from([1.0, 1e3, 1e7]))
def test_reaches_the_minimum_with_free_and_signed_multipliers(seed, size, scale):
    slopes, constants, signed, least = polyhedron(seed, size, scale)
    descent = minimise(oracle_of(slopes, constants), np.zeros(size), signed, Budget(iterations=500))
    assert descent.converged
    assert descent.bound == pytest.approx(least, rel=1e-5)
    assert (descent.point[signed] >= 0).all()
    assert len(descent.pool) == descent.iterations


@given(st.integers(0, 999))
def test_an_inexact_oracle_costs_only_its_own_error(seed):
    slopes, constants, signed, least = polyhedron(seed, 6)
    oracle = oracle_of(slopes, constants, sloppiness=0.2)
    descent = minimise(oracle, np.zeros(6), signed, Budget(iterations=500))
    assert least - 1e-9 <= descent.bound <= least + 0.401


def test_a_small_bundle_aggregates_and_still_descends():
    slopes, constants, signed, least = polyhedron(1, 10)
    few = BundleParameters(max_cuts=6)
    descent = minimise(
        oracle_of(slopes, constants), np.zeros(10), signed, Budget(iterations=800), few
    )
    assert descent.bound == pytest.approx(least, rel=1e-2)


def test_an_oracle_that_proves_nothing_gives_no_bound():
    def oracle(point):
        return Evaluation(abs(point[0] - 1), np.inf, np.sign(point - 1))

    assert minimise(oracle, np.zeros(1), False, Budget(iterations=50)).bound == np.inf
