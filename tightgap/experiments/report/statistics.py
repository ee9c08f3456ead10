"""Rank tests and summaries. Every sample holds losses: one for each instance, smaller is better."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

# The loss of a method that ran and gave nothing. It is finite so that two of them tie.
WORST = 1e100
_MOST_ENUMERATED = 13  # SciPy's own limit for an exact signed-rank test with ties.


class Test(NamedTuple):
    p: float
    effect: float  # From -1 to 1; positive if the first sample is better.


def signed_rank(first: np.ndarray, second: np.ndarray) -> Test:
    """Wilcoxon's two-sided test without the zeros, and the rank-biserial correlation."""
    differences = np.round(second - first, 9)
    differences = differences[differences != 0]
    if not differences.size:
        return Test(1.0, 0.0)
    ranks = stats.rankdata(np.abs(differences))
    signed = np.sign(differences) * ranks
    if 1 < len(ranks) <= _MOST_ENUMERATED:
        # `wilcoxon` gives the same, but with ties it enumerates the signs one pattern at a time.
        test = stats.permutation_test(
            (signed,), np.sum, permutation_type="samples", vectorized=True
        )
    else:
        test = stats.wilcoxon(signed)
    return Test(float(test.pvalue), float(signed.sum() / ranks.sum()))


def rank_sum(first: np.ndarray, second: np.ndarray) -> Test:
    """The two-sided Wilcoxon-Mann-Whitney test, and Cliff's delta."""
    if np.ptp(np.r_[first, second]) == 0:
        return Test(1.0, 0.0)
    test = stats.mannwhitneyu(second, first)
    return Test(float(test.pvalue), float(2 * test.statistic / (len(first) * len(second)) - 1))


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's step-down adjustment, which SciPy lacks."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def friedman(losses: pd.DataFrame) -> tuple[pd.Series, float | None]:
    """Each column's mean rank over the complete rows, and the p-value where there is a test."""
    ranks = losses.dropna().rank(axis=1)
    if ranks.shape[0] < 2 or ranks.shape[1] < 3:
        return ranks.mean(), None
    if np.ptp(ranks.to_numpy()) == 0:
        return ranks.mean(), 1.0
    return ranks.mean(), float(stats.friedmanchisquare(*ranks.to_numpy().T).pvalue)


def shifted_geometric_mean(values: pd.Series, shift: float) -> float:
    present = values.dropna().to_numpy(float)
    return round(float(stats.gmean(present + shift)) - shift, 9) if present.size else np.nan
