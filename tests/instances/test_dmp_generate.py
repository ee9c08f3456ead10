import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tightgap as tg
from tightgap.catalog import dmp_instances
from tightgap.instances.dmp import cannibals
from tightgap.instances.dmp.read import Settings

GENERATORS = pytest.mark.parametrize("generator", ["group1", "stratified"])


@GENERATORS
@given(st.integers(1, 30), st.integers(1, 16), st.sampled_from([0, 0.1, 9]))
def test_any_size_is_drawn_and_a_seed_repeats(generator, clients, products, hurdle):
    settings = {"clients": clients, "products": products, "hurdle": hurdle}
    first, second = (tg.generate("dmp", generator, **settings) for _ in range(2))
    assert first.costs.shape == (clients, products)
    assert first.content_hash == second.content_hash
    assert first.cannibals == []


@GENERATORS
def test_too_large_a_campaign_is_refused(generator):
    with pytest.raises(tg.InputError, match="the limit is 200,000,000"):
        tg.generate("dmp", generator, clients=10**8, products=100)


@pytest.mark.parametrize("budgets", [1, 2, 3])
@pytest.mark.parametrize(("limits", "ends"), [("s", (1, 3)), ("l", (6, 11))])
def test_group1_follows_its_recipe(budgets, limits, ends):
    instance = tg.generate("dmp", clients=500, products=15, budgets=budgets, limits=limits)
    assert (instance.limits.min(), instance.limits.max()) == ends
    share, quotas = instance.limits.sum() / 15, instance.quotas
    assert ((share <= quotas) & (quotas <= min(2 * share + 1, 500))).all()
    paid = instance.budgets / instance.costs.mean(axis=0)
    expected = {
        1: abs(paid - quotas) < 1,
        2: (paid > quotas - 1) & (paid < 2 * share + 1),
        3: (abs(paid - share) < 1) | (abs(paid - 2 * share) < 1),
    }
    assert expected[budgets].all()


def test_stratified_follows_its_recipe():
    instance = tg.generate("dmp", "stratified", clients=1000)
    buyers_cost = (instance.costs * (instance.revenues > 0)).sum(axis=0)
    assert instance.budgets == pytest.approx(0.4 * buyers_cost, abs=1)
    assert (abs(instance.fixed_costs / instance.budgets - 2.3) < 0.71).all()
    assert set(instance.limits) == set(range(1, 7))
    assert tg.solve(instance, "tabu", iterations=1).objective > 0


def campaign(revenues):
    clients, products = np.shape(revenues)
    zeros = [0] * products
    return tg.Dmp(np.zeros((clients, products)), revenues, [9] * clients, zeros, zeros, zeros)


def test_euclidean_pairs_are_closest_and_disjoint():
    instance = campaign([[0, 1, 3, 20, 40, 45, 60, 80, 100, 120]])
    assert cannibals.euclidean(instance) == [(0, 1), (4, 5)]


def test_pairs_from_a_plan():
    instance = campaign(np.ones((6, 5)))
    plan = {"offers": [[], [0, 1, 2], [0, 1, 3], [2, 4, 5], []]}
    assert cannibals.similarity(instance, plan) == [(1, 2)]
    assert cannibals.dissimilarity(instance, plan) == [(2, 3)]
    assert len(cannibals.similarity(instance, {"offers": [[]] * 5})) == 1


@pytest.mark.parametrize("rule", ["euclidean", "similarity", "dissimilarity"])
def test_generators_and_the_reader_derive_the_same_pairs(rule, tmp_path):
    instance = tg.generate("dmp", clients=30, cannibals=rule)
    assert len({product for pair in instance.cannibals for product in pair}) == 4
    instance.save(path := tmp_path / "campaign.txt")
    for setting, pairs in {
        rule: instance.cannibals,
        "given": instance.cannibals,
        "none": [],
    }.items():
        assert dmp_instances.read(path, Settings(cannibals=setting)).cannibals == pairs
