import numpy as np
import pytest
from hypothesis import given

import tightgap as tg
from support.qmkp import instances, optimum
from tightgap.heuristics.qmkp import anneal
from tightgap.instances.qmkp.instance import packing, places_of


@given(instances())
def test_finds_the_optimum_of_tiny_instances(instance):
    assert tg.solve(instance, "search", iterations=6).objective == pytest.approx(optimum(instance))


@given(instances())
def test_incremental_values_stay_true_on_a_hot_walk(instance):
    data, rng = anneal.data_of(instance), np.random.default_rng(0)
    walk = anneal.start_walk(data, places_of(instance, None))
    anneal.anneal(data, walk, rng, np.tile([100.0, 0.1, 0.0], (300, 1)))
    anneal.settle(data, walk, rng)
    for places, entry in ((walk.place, anneal.VALUE), (walk.best, anneal.BEST)):
        worth = instance.evaluate(packing(instance, places))
        assert walk.state[entry] == pytest.approx(worth, abs=1e-6)
