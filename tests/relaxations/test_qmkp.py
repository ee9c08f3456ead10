from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

import tightgap as tg
from support.qmkp import draw, instances, optimum


def dantzig_wolfe(instance):
    """The Lagrangian dual's value, as the LP over every packing of every knapsack."""
    flags = np.array(list(product([0.0, 1.0], repeat=instance.items)))
    values = flags @ instance.profits + ((flags @ instance.pair_profits) * flags).sum(axis=1) / 2
    columns, gains = [], []
    for slot, capacity in zip(np.eye(instance.knapsacks), instance.capacities, strict=True):
        fits = flags @ instance.weights <= capacity + 1e-9
        columns += [np.r_[row, slot] for row in flags[fits]]
        gains += values[fits].tolist()
    return -linprog(-np.array(gains), np.array(columns).T, np.ones(len(columns[0]))).fun


@given(instances())
def test_the_lagrangian_bound_is_the_lp_over_all_packings(instance):
    result = tg.solve(instance, "lagrangian")
    assert result.stop == "finished"
    assert result.bound == pytest.approx(dantzig_wolfe(instance), rel=1e-5, abs=1e-5)


@given(instances())
def test_no_bound_cuts_off_the_optimum(instance):
    methods = ["planes"] if instance.pair_profits.min() < 0 else ["planes", "surrogate"]
    assert all(tg.solve(instance, method).bound >= optimum(instance) - 1e-9 for method in methods)


@pytest.mark.parametrize(
    "options",
    [{"qkp": "linearised"}, {"qkp": "quadratic", "solver": "scip"}, {"separable": False}],
    ids=str,
)
def test_every_oracle_gives_the_same_bound(options):
    if "solver" in options:
        pytest.importorskip("pyscipopt")
    instance = draw(2, 6, 3, equal=True)
    result = tg.solve(instance, "lagrangian", time_limit=120, **options)
    assert result.bound == pytest.approx(dantzig_wolfe(instance), rel=1e-5)


@settings(max_examples=10)
@given(instances())
def test_subproblems_with_no_time_still_give_a_valid_bound(instance):
    result = tg.solve(instance, "lagrangian", qkp_seconds=0, iterations=30)
    assert result.bound >= optimum(instance) - 1e-9


def test_planes_come_close_to_the_lp():
    instance = tg.generate("qmkp", items=30, knapsacks=3, density=50)
    assert tg.solve(instance, "planes").bound == pytest.approx(
        tg.solve(instance, "lp:drlt1").bound, rel=0.01
    )


def test_a_huge_negative_pair_acts_as_a_conflict():
    plain = draw(5, 8, 1)
    pairs = np.triu(plain.pair_profits)
    pairs[0, 1] = -1e13
    instance = tg.Qmkp(plain.profits, pairs, plain.weights, plain.capacities)
    result = tg.solve(instance)
    assert (result.status, result.objective) == ("optimal", optimum(instance))


@pytest.mark.parametrize("method", ["lagrangian", "surrogate"])
def test_a_bound_of_eleven_digits_is_exact_and_passes_the_check(method):
    instance = tg.Qmkp([10**6, 0.001], [[0, 10**8 + 1], [0, 0]], [1, 1], [2])
    result = tg.solve(instance, method, iterations=0)
    assert result.bound == pytest.approx(101_000_001.001, abs=1e-4)
    assert tg.check(instance, result).accepted
