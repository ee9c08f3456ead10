import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tightgap as tg
from support.mgs import instances, optimum
from tightgap.experiments.reproduce import prepare
from tightgap.experiments.studies import load_study
from tightgap.heuristics.mgs import filling, greedy

EXAMPLE = tg.Mgs([4, 7, 11, 13, 17])
VARIANTS = [
    ("ms-rg", {}),
    *(("ga", {"crossover": name}) for name in ("mp", "blx", "pbx", "scx")),
    ("greedy", {}),
    ("greedy", {"economised": True}),
]
HUGE = st.lists(st.integers(1, 2**63 - 1) | st.integers(2**63 - 9, 2**63 - 1), min_size=1)


@pytest.mark.parametrize(("method", "parameters"), [*VARIANTS, ("mip:slots", {})])
def test_the_papers_example_needs_three(method, parameters):
    assert tg.solve(EXAMPLE, method, iterations=500, **parameters).objective == 3


@given(instances(), st.sampled_from([("rg", {}), *VARIANTS]), st.integers(0, 99))
def test_heuristics_never_beat_enumeration(instance, variant, seed):
    result = tg.solve(instance, variant[0], iterations=20, seed=seed, **variant[1])
    assert result.objective >= optimum(instance)


@given(HUGE, st.sampled_from(VARIANTS))
def test_63_bits_do_not_overflow(numbers, variant):
    assert tg.solve(tg.Mgs(numbers[:8]), variant[0], iterations=20, **variant[1]).objective


@settings(max_examples=8)
@given(instances(16, 5), st.sampled_from(["knapsack", "slots"]))
def test_formulations_agree_with_enumeration(instance, name):
    start = tg.solve(instance, "rg")
    result = tg.solve(instance, f"mip:{name}", start=start)
    assert result.objective == result.bound == optimum(instance)


@given(st.lists(st.integers(1, 4), min_size=1, max_size=8), st.integers(0, 99))
def test_eliminating_duplicates_keeps_every_sum(listed, seed):
    weights = np.array(listed)
    holds = np.random.default_rng(seed).random((len(weights), 5)) < 0.5
    before = weights @ holds
    filling.eliminate_duplicates(weights, holds)
    assert (weights @ holds == before).all()
    assert len(set(weights[weights > 0])) == np.count_nonzero(weights)


@given(instances())
def test_with_every_weight_sampled_each_object_fills_most_space(instance):
    free = np.unique(instance.numbers)
    recipe, _ = filling.construct(filling.knapsacks_for(free, np.random.default_rng(1)), 2000)
    for weight in recipe:
        filled = [w * (free >= w).sum() for w in range(25)]
        assert filled[weight] == max(filled)
        free = np.where(free >= weight, free - weight, free)
    assert not free.any()


def test_greedy_starts_as_in_table_6():
    assert tg.solve(EXAMPLE, "greedy", iterations=1).solution["generators"] == [4, 7, 13]


def test_greedy_counts_alike_in_small_windows(monkeypatch):
    monkeypatch.setattr(greedy, "_WINDOW", 1)
    test_greedy_starts_as_in_table_6()


def test_the_ga_restarts_and_beats_as_many_constructions():
    instance = tg.generate("mgs", size=50)
    evolved = tg.solve(instance, "ga", iterations=3000, crossover="blx")
    assert evolved.details["restarts"]
    assert evolved.objective < tg.solve(instance, "ms-rg", iterations=3000).objective


@pytest.mark.parametrize(("method", "size"), [("ga", 100_000), ("greedy", 1000)])
def test_the_time_limit_holds(method, size):
    result = tg.solve(tg.generate("mgs", size=size, largest=2**63 - 1), method, time_limit=0.5)
    assert result.objective
    assert result.stop == "time"
    assert result.seconds < 5


@pytest.mark.parametrize(
    ("method", "numbers", "cause"),
    [
        ("mip:knapsack", [2**62, 1], "variables"),
        ("mip:slots", [10_001], "tolerances"),
        ("greedy", range(1, 1002), "1,001"),
    ],
)
def test_what_is_too_large_is_refused(method, numbers, cause):
    with pytest.raises(tg.UnsupportedError, match=cause):
        tg.solve(tg.Mgs(numbers), method)


@pytest.mark.parametrize("table", [1, 2, 3, 4, 5])
def test_published_ranks_add_up(table):
    (row,) = load_study(f"mgs-table-{table}").published.values()
    ranks = [float(cell) for name, cell in row.items() if name.endswith("_rank")]
    assert sum(ranks) == pytest.approx(len(ranks) * (len(ranks) + 1) / 2, abs=0.01)


def test_a_studys_time_limit_grows_with_the_instance():
    for task in prepare(load_study("mgs-table-5")).plan.tasks:
        assert task.treatment.limits.time_limit == task.subject.settings["size"] / 10
