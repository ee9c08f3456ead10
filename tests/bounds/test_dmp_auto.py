import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tightgap as tg
from support.dmp import instances, optimum, paper_example


@given(instances())
def test_proves_the_optimum_of_enumeration(instance):
    result = tg.solve(instance, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(instance)))
    assert tg.check(instance, result).accepted


@settings(max_examples=15)
@given(instances(most_clients=25, most_products=6))
def test_agrees_with_both_formulations(instance):
    best = tg.solve(instance, "mip:strong", time_limit=60).objective
    assert tg.solve(instance, "mip:standard", time_limit=60).objective == best
    result = tg.solve(instance, time_limit=60)
    assert (result.status, result.objective) == ("optimal", best)
    weak, strong = (tg.solve(instance, f"lp:{name}").bound for name in ("standard", "strong"))
    assert best - 1e-6 <= strong <= weak + 1e-6
    lagrangian = tg.solve(instance, "lagrangian", time_limit=60).bound
    assert strong - 1e-6 <= lagrangian <= 1.002 * strong + 2 * instance.unit


@settings(max_examples=15)
@given(instances(most_clients=25, most_products=6), st.integers(0, 6))
def test_a_tree_cut_short_is_certified_without_a_solver(instance, nodes):
    result = tg.solve(instance, iterations=nodes, trust_solver=False)
    assert result.bound >= tg.solve(instance, "mip:strong").objective
    assert tg.check(instance, result).bound == "recomputed"


def test_the_papers_example():
    result = tg.solve(paper_example())
    assert (result.status, result.objective) == ("optimal", 106)
    assert [bool(clients) for clients in result.solution["offers"]] == [1, 0, 1, 0, 1]


def test_an_unprofitable_campaign_is_optimally_empty():
    result = tg.solve(tg.Dmp([[1, 1]] * 9, [[3, 2]] * 9, [2] * 9, [1, 1], [9, 9], [20, 20]))
    assert (result.status, result.objective, result.solution) == (
        "optimal",
        0,
        {"offers": [[], []]},
    )


def test_the_published_unprofitable_campaign(benchmark_data):
    path = benchmark_data / "layouts/EST-15K-10-10-7-7-10-15-40-35-SIMILARITY.txt"
    result = tg.solve(tg.read("dmp", path), time_limit=120)
    assert (result.status, result.objective) == ("optimal", 0)


def drop_a_leaf(certificate):
    certificate["leaves"].pop()


def repeat_a_leaf(certificate):
    certificate["leaves"][0]["path"] = certificate["leaves"][1]["path"]


def forget_multipliers(certificate):
    for cut in certificate["cuts"]:
        cut["multipliers"] = [0] * len(cut["multipliers"])


def borrow_a_solvers_word(certificate):
    certificate["leaves"] = [certificate["leaves"][0] | {"path": [], "solver_bound": 0}]


def negate_a_weight(certificate):
    certificate["leaves"][0]["weights"][0][1] = -1


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (drop_a_leaf, "do not cover"),
        (repeat_a_leaf, "do not cover"),
        (forget_multipliers, "its certificate gives"),
        (borrow_a_solvers_word, "several product sets"),
        (negate_a_weight, "must lie from 0"),
    ],
)
def test_a_damaged_certificate_is_rejected(damage, message):
    instance = tg.generate("dmp", clients=100, products=10)
    result = tg.solve(instance, iterations=30, trust_solver=False)
    certificate = copy.deepcopy(result.certificate)
    damage(certificate)
    assert message in " ".join(tg.check(instance, replace(result, certificate=certificate)).faults)


def test_amounts_too_large_for_the_solver_lose_neither_plan_nor_bound():
    instance = tg.Dmp([[3.000001], [2], [2]], [[3e6], [2e6], [2e6]], [1] * 3, [1], [4], [0])
    result = tg.solve(instance)
    assert result.objective <= 3_999_996 <= result.bound
    assert tg.check(instance, result).accepted


@given(st.integers(0, 999))
def test_budgets_that_miss_by_a_millionth(seed):
    rng = np.random.default_rng(seed)
    costs = (rng.integers(1, 4, 12) * 10**6 + rng.integers(0, 2, 12)) / 10**6
    instance = tg.Dmp(costs[:, None], rng.integers(5, 9, (12, 1)), [1] * 12, [1], [9], [0])
    subsets = np.arange(4096)[:, None] >> np.arange(12) & 1
    fits = subsets @ np.rint(costs * 10**6) <= 9 * 10**6
    best = (subsets @ (instance.revenues - instance.costs))[fits].max()
    result = tg.solve(instance, time_limit=60)
    assert result.objective == pytest.approx(best, abs=1e-7)
    assert result.bound >= best - 1e-7
