import json
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tightgap as tg
from support import cpit
from tightgap.core.budget import Budget
from tightgap.core.run import Options, Run
from tightgap.instances.mine.pit import precedence_of
from tightgap.relaxations.mine.cones import Cones
from tightgap.relaxations.mine.descent import Descent
from tightgap.relaxations.mine.expansion import Expansion
from tightgap.relaxations.mine.tightening import tighten


@cache
def deposit():
    mine = tg.generate("cpit", width=12, depth=5, periods=4)
    return mine, tg.solve(mine, iterations=6, time_limit=120, mip_size=0, mip_share=0)


def test_a_cone_holds_each_of_its_blocks_once():
    mine = tg.generate("cpit", width=12, depth=8)
    graph = nx.DiGraph(mine.precedences.tolist())
    expected = [mine.usage[:, [b, *nx.descendants(graph, b)]].sum(axis=1) for b in sorted(graph)]
    assert np.array_equal(Cones(precedence_of(mine)).totals(mine.usage, Budget()).T, expected)


@settings(max_examples=60)
@given(cpit.instances(), st.integers(0, 10**6))
def test_every_schedule_meets_every_cut_and_waits_for_its_cones(instance, seed):
    rng, times = np.random.default_rng(seed), cpit.schedules(instance)
    capacities = Expansion(instance, np.arange(instance.blocks)).capacities
    assert (times >= capacities.earliest(Budget())).all()
    for pivot in range(instance.blocks):
        routes = capacities.cones.routes(pivot, capacities.cones.order)
        limit = rng.integers(instance.resources), rng.integers(instance.periods)
        cut = capacities.cut(limit, pivot, rng.random(instance.blocks) < 0.8, routes)
        assert ((times[:, cut.blocks] <= cut.period) @ cut.amounts <= cut.limit).all()


@settings(max_examples=40)
@given(cpit.instances())
def test_the_tightened_bound_lies_between_the_optimum_and_the_lp(instance):
    result = tg.solve(instance, iterations=8, time_limit=60, mip_size=0, mip_share=0)
    best, lp = cpit.optimum(instance), tg.solve(instance, "lagrangian", iterations=8)
    if result.status == "infeasible":
        assert best == -np.inf
    else:
        assert best - 1e-9 <= result.bound <= lp.bound + 1e-4 * abs(lp.bound) + 1e-6
    assert tg.check(instance, result).bound == "recomputed"


def test_two_ore_blocks_under_one_cover_are_not_mined_by_halves():
    mine = tg.Cpit([-5, 6, 6], [(1, 0), (2, 0)], [[1, 1, 1]], [[2]])
    assert tg.solve(mine, "lagrangian").bound == pytest.approx(14 / 3)
    assert tg.solve(mine, iterations=8, mip_size=0, mip_share=0).bound == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("bound", [np.inf, 1000.0])
@pytest.mark.parametrize("waste", [-15, -13.999])
def test_an_lp_that_was_cut_short_is_finished(bound, waste):
    """Its first master, which mines all blocks alike, is worth about 0. No block needs to wait."""
    mine = tg.Cpit([8, 5, 1, waste], [], [[1, 1, 1, 0]], [[1]])
    descent, run = Descent(Expansion(mine, np.arange(4))), Run(mine, Options())
    descent.descend(Budget(), 0, steps=1)
    descent.bound = bound
    tighten(descent, run, Budget())
    assert run.bound == pytest.approx(8)


def test_cuts_go_below_the_lp_and_survive_as_text():
    mine, result = deposit()
    assert result.certificate["cuts"]
    assert result.bound < 0.99 * tg.solve(mine, "lagrangian", time_limit=60).bound
    stored = replace(result, certificate=json.loads(json.dumps(result.certificate)))
    assert tg.check(mine, stored).bound == "recomputed"
    assert not tg.check(mine, replace(stored, bound=result.bound * (1 - 1e-6)))


@pytest.mark.parametrize(
    "damage",
    [{"price": -1}, {"members": "AAAA"}, {"members": 7}, {"pivot": 10**9}, {"period": None}],
)
def test_a_damaged_cut_is_rejected(damage):
    mine, result = deposit()
    first, *others = result.certificate["cuts"]
    certificate = result.certificate | {"cuts": [first | damage, *others]}
    assert "not proven" in tg.check(mine, replace(result, certificate=certificate)).faults[0]


def test_a_resource_that_blocks_free_gives_no_cut():
    mine = tg.Cpit([5, 5], [(1, 0)], [[3, -2]], [[1]])
    result = tg.solve(mine, iterations=5, mip_size=0)
    assert result.bound == pytest.approx(10)
    cut = {"resource": 0, "period": 0, "pivot": 0, "members": "", "price": 1}
    forged = {"kind": "schedule-cuts", "multipliers": [[0]], "cuts": [cut]}
    assert "can be negative" in tg.check(mine, replace(result, certificate=forged)).faults[0]


def test_two_threads_give_a_checked_answer():
    mine, alone = deposit()
    result = tg.solve(mine, threads=2, time_limit=1.5, mip_size=0, mip_share=0)
    assert result.objective <= alone.bound and alone.objective <= result.bound
    assert tg.check(mine, result).bound == "recomputed"
