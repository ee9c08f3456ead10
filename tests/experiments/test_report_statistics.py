import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from tightgap.experiments.report import plots, statistics


@pytest.mark.parametrize("size", [1, 2, 7, 13, 14, 80])
def test_the_tests_agree_with_scipy(size):
    first, second = np.random.default_rng(size).random((2, size))
    assert statistics.signed_rank(first, second).p == approx(stats.wilcoxon(first, second).pvalue)
    assert statistics.rank_sum(first, second).p == approx(stats.mannwhitneyu(first, second).pvalue)


def test_ties_zeros_and_effect_sizes():
    first, second = np.array([1.0, 2, 3, 4, 5]), np.array([2.0, 3, 1, 7, 5])
    # The differences 1, 1, -2 and 3 have the ranks 1.5, 1.5, 3 and 4.
    assert statistics.signed_rank(first, second) == approx(
        (stats.wilcoxon(first, second).pvalue, (7 - 3) / 10)
    )
    delta = np.sign(second[:, None] - first).mean()
    assert statistics.rank_sum(first, second).effect == approx(delta)


def test_equal_samples_do_not_differ():
    same = np.full(4, statistics.WORST)
    assert statistics.signed_rank(same, same) == statistics.rank_sum(same, same) == (1, 0)


def test_holm():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm([0.6, 0.7]) == approx([1, 1])


def test_friedman_uses_the_complete_rows():
    losses = pd.DataFrame([[1, 2, 3], [10, 30, 20], [5, 5, 9], [1, np.nan, 0]])
    ranks, p = statistics.friedman(losses)
    assert list(ranks) == approx([3.5 / 3, 6.5 / 3, 8 / 3])
    assert p == approx(stats.friedmanchisquare(*losses[:3].to_numpy().T).pvalue)


def test_shifted_geometric_mean():
    assert statistics.shifted_geometric_mean(pd.Series([1, 7, np.nan]), 1) == approx(3)


def test_a_run_is_at_full_distance_until_it_has_a_value():
    trace = [{"seconds": s, "objective": v} for s, v in [(0.5, None), (1, 80), (3, 100)]]
    found = plots.distances(trace, "objective", 100, np.array([0.7, 1, 2, 4]))
    assert found == approx([100, 20, 20, 0])
