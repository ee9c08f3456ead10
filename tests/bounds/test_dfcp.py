from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import tightgap as tg
from support.dfcp import instances, optimum
from tightgap.bounds.dfcp import patterns
from tightgap.core.budget import Budget
from tightgap.heuristics.dfcp.fill import fill
from tightgap.instances.dfcp.instance import distribution, receipts_of


@given(instances())
def test_auto_proves_the_optimum_of_enumeration(instance):
    result = tg.solve(instance, time_limit=60)
    assert (result.status, result.objective) == ("optimal", optimum(instance))
    assert tg.check(instance, result).accepted


@settings(max_examples=60)
@given(instances(), st.sampled_from([3, 4000]), st.sampled_from([2, 120]))
def test_the_bound_never_cuts_off_the_optimum(monkeypatch, instance, cells, large):
    monkeypatch.setattr(patterns, "_CELLS", cells)
    monkeypatch.setattr(patterns, "_MOST_LARGE", large)
    result = tg.solve(instance, "counts", time_limit=60)
    assert result.bound >= optimum(instance)
    assert tg.check(instance, result).bound == "recomputed"
    assert not tg.check(instance, replace(result, bound=result.bound - instance.unit))


def test_a_receipt_counts_only_up_to_an_envelopes_need():
    assert tg.solve(tg.Dfcp([5000] + [0.1] * 199), "counts", iterations=0).bound == 20


def test_patterns_see_what_totals_do_not():
    # Any two receipts overshoot, and one alone falls short.
    instance = tg.Dfcp([7] * 9, [[1, 10, 1]])
    assert tg.solve(instance, "counts", iterations=0).bound == 6
    assert tg.solve(instance, "counts").bound == 4


@given(instances(most_coupons=150), st.integers(0, 99))
def test_every_envelope_called_filled_is_feasible(instance, seed):
    rng, receipts = np.random.default_rng(seed), receipts_of(instance)
    kinds = rng.integers(len(instance.types), size=instance.coupons // receipts.counts.max())
    places, filled = fill(receipts, kinds, rng, Budget(), 1)
    worth = instance.evaluate(distribution(np.where(filled, kinds, -1), places))
    assert worth == instance.types[kinds[filled], 2].sum()


def test_a_plan_that_may_waste_no_cent():
    cents = np.random.default_rng(1).multinomial(25_000, np.arange(1, 31) / 465, size=20).ravel()
    result = tg.solve(tg.Dfcp(cents / 100, [[30, 250, 10]]), time_limit=60)
    assert (result.status, result.objective) == ("optimal", 200)


def test_envelopes_that_are_dealt_in_groups_keep_their_counts():
    instance, kinds = tg.generate("dfcp", coupons=30_000, total=400_000), np.zeros(1000, dtype=int)
    places, filled = fill(receipts_of(instance), kinds, np.random.default_rng(1), Budget(), 1)
    assert filled.all()
    assert instance.evaluate(distribution(kinds, places)) == 10_000


def test_extreme_prices_prove_nothing_false():
    instance = tg.Dfcp([1, 2, 3, 4, 5, 6, 7], [(2, 8, 1)])
    result = tg.solve(instance, "counts")
    prices = [[0, 1e-300] + [1e100] * 5]
    forged = replace(result, bound=1, certificate=result.certificate | {"prices": prices})
    assert not tg.check(instance, forged).accepted


def test_envelopes_that_stay_short_are_given_up_for_the_others():
    instance = tg.generate("dfcp", "skewed", coupons=20_000, sigma=2.5)
    assert tg.solve(instance, iterations=0, time_limit=600).gap < 0.1
