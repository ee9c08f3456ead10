import numpy as np
import pytest
from hypothesis import given, settings

import tightgap as tg
from support.cpit import instances, optimum
from tightgap.core.run import Options, Run
from tightgap.heuristics.mine import anneal
from tightgap.heuristics.mine.layout import layout_of, loads_of
from tightgap.heuristics.mine.neighbourhoods import polish
from tightgap.heuristics.mine.schedules import Schedules
from tightgap.instances.mine.pit import precedence_of
from tightgap.relaxations.mine.lagrangian import prove_bound


@given(instances())
def test_auto_gives_the_optimum_or_proves_that_there_is_none(instance):
    best, result = optimum(instance), tg.solve(instance, time_limit=60)
    if best == -np.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-9))
    assert tg.check(instance, result).accepted


@settings(max_examples=20)
@given(instances(lower=False))
def test_the_search_is_between_toposort_and_the_optimum(instance):
    plain, searched = (tg.solve(instance, name, iterations=20) for name in ("toposort", "search"))
    assert 0 <= plain.objective <= searched.objective + 1e-9
    assert searched.objective <= optimum(instance) + 1e-9 <= searched.bound + 2e-9


@given(instances(most_blocks=40))
def test_a_hot_walk_keeps_precedences_loads_and_open_shifts(instance):
    layout = layout_of(instance, np.arange(instance.blocks))
    flat = np.zeros(layout.upper.shape)
    walk = anneal.start_walk(layout, np.zeros(instance.blocks, dtype=int), flat)
    climate = anneal.Climate(np.full(instance.periods, 1e3), flat + 1e-3, flat, 0.3, 0.3)
    anneal.anneal(layout, walk, climate, np.random.default_rng(0), 3000)
    fresh = anneal.start_walk(layout, walk.periods, flat)
    assert precedence_of(instance).violations(walk.periods) == []
    assert np.array_equal(walk.loads, loads_of(layout, walk.periods))
    assert np.array_equal(walk.blockers, fresh.blockers)
    assert set(walk.open_shifts[: walk.open_count[0]]) == set(np.flatnonzero(walk.blockers == 0))


def test_each_stage_improves_a_generated_mine():
    mine = tg.generate("cpit")
    run = Run(mine, Options(time_limit=120, iterations=4))
    schedules = Schedules(mine, run, prove_bound(mine, run, run.budget))
    schedules.follow_guide(run.budget)
    plain = run.objective
    polish(schedules, run.budget)
    assert run.objective > plain
    assert tg.solve(mine, "search", iterations=30, mip_share=0, time_limit=120).objective > plain
