"""Methods compared instance by instance: ranks, %D and %B, and tests of pairs."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from tightgap.experiments.report import statistics
from tightgap.experiments.report.figures import same
from tightgap.experiments.report.statistics import WORST
from tightgap.experiments.report.tables import Cell, Table

SECONDS_SHIFT = 1
NODES_SHIFT = 100
MOST_PAIRED = 10  # With more methods, each is tested only against the one that ranks first.


class Contest:
    """Scored runs of one problem, by the methods that solve or by those that only bound.

    Its matrices have a row for each instance and a column for each label. They hold `WORST`
    where a method ran and gave nothing, and NaN where it never ran.
    """

    def __init__(self, runs: pd.DataFrame) -> None:
        self.bounding = bool(runs["bounding"].iloc[0])
        self.problem = str(runs["problem"].iloc[0])
        self.sense = str(runs["sense"].iloc[0])
        self.kind = "bounds" if self.bounding else "solutions"
        self.title = f"{self.problem} {self.kind}"
        self.labels: list[str] = list(runs["label"].unique())
        merit = runs["sign"] * runs["value"] * (-1 if self.bounding else 1)
        best = merit.groupby(runs["hash"]).transform("max")
        deviation = 100 * (best - merit) / best.abs().replace(0, 1)
        self.runs = runs.assign(deviation=deviation.mask(same(best, merit), 0.0))

    def matrix(self, values: pd.Series, over_seeds: str = "mean") -> pd.DataFrame:
        cells = values.groupby([self.runs["hash"], self.runs["label"]]).agg(over_seeds)
        return cells.round(7).fillna(WORST).unstack()[self.labels]

    @cached_property
    def deviations(self) -> pd.DataFrame:
        return self.matrix(self.runs["deviation"])

    @cached_property
    def seconds(self) -> pd.DataFrame:
        return self.matrix(self.runs["seconds"].mask(self.runs["unsolved"]))

    @cached_property
    def standing(self) -> list[str]:
        """The labels from best to worst: by value, and then by time."""
        ranks = [matrix.rank(axis=1).mean() for matrix in (self.deviations, self.seconds)]
        return sorted(self.labels, key=lambda label: [rank[label] for rank in ranks])


def contests(runs: pd.DataFrame) -> Iterator[Contest]:
    """Of one problem's scored runs."""
    return (Contest(part) for _, part in runs.groupby("bounding"))


def ranking(contest: Contest) -> Table:
    runs, best = contest.runs, contest.matrix(contest.runs["deviation"], "min")
    value_ranks, value_p = statistics.friedman(contest.deviations)
    time_ranks, time_p = statistics.friedman(contest.seconds)
    charged = contest.matrix(runs["seconds"].fillna(runs["time_limit"].astype(float)))
    nodes = contest.matrix(runs["nodes"])
    shifted = statistics.shifted_geometric_mean
    columns = {
        "instances": best.count(),
        "no value": (best == WORST).sum(),
        "%D": best.mask(best == WORST).mean(),
        "%B": 100 * (best == 0).sum() / best.count(),
        "rank by value": value_ranks,
        "rank by time": time_ranks,
        "sgm seconds": charged.mask(charged == WORST).apply(shifted, shift=SECONDS_SHIFT),
        "sgm nodes": nodes.mask(nodes == WORST).apply(shifted, shift=NODES_SHIFT),
    }
    frame = pd.DataFrame(columns).loc[contest.standing].dropna(axis=1, how="all")
    frame = frame.rename_axis("method").reset_index()
    notes = [
        "%D = mean of 100 |v - v*| / |v*|, where v is the best of a method's seeds and v* the best "
        "v in this table (divisor 1 if v* = 0). %B = share of instances with v = v*.",
        f"Friedman ranks of the seeds' mean, on the {len(best.dropna())} instances that every "
        "method ran. An instance with no value ranks last, and is left out of %D.",
        f"sgm = geometric mean shifted by {SECONDS_SHIFT} s or {NODES_SHIFT} nodes; "
        "a failed run takes its time limit.",
    ]
    if value_p is not None:
        notes.append(f"Friedman test: p = {value_p:.3g} by value, p = {time_p:.3g} by time.")
    return Table.of(f"{contest.title}: ranking", frame, {name: name for name in frame}, notes)


def pair_tests(contest: Contest) -> Iterator[Table]:
    leader, *others = contest.standing
    pairs = list(itertools.combinations(contest.standing, 2))
    notes = [
        "Two-sided Wilcoxon tests on one figure for each instance that both ran: the seeds' mean, "
        "or the worst rank if there is no value.",
        "r (rank-biserial) and delta (Cliff's) are positive if the first is better. "
        "Holm's correction is over the rows of this table.",
    ]
    if len(contest.labels) > MOST_PAIRED:
        pairs = [(leader, other) for other in others]
        notes.append(f"With over {MOST_PAIRED} methods, each is tested only against the leader.")
    header = ["first", "second", "wins", "ties", "losses"]
    header += ["signed-rank p", "Holm", "r", "rank-sum p", "Holm", "delta"]
    for measure, losses in (("deviation", contest.deviations), ("time", contest.seconds)):
        if rows := _pair_rows(losses, pairs):
            yield Table(f"{contest.title}: tests of {measure}", header, rows, notes)


def _pair_rows(losses: pd.DataFrame, pairs: list[tuple[str, str]]) -> list[list[Cell]]:
    """No rows if every pair ties on every instance."""
    samples = {pair: losses[list(pair)].dropna().to_numpy().T for pair in pairs}
    samples = {pair: sample for pair, sample in samples.items() if sample.size}
    if all((first == second).all() for first, second in samples.values()):
        return []
    rows: list[list[Cell]] = [
        [*pair, *(int(holds.sum()) for holds in (first < second, first == second, first > second))]
        for pair, (first, second) in samples.items()
    ]
    for test in (statistics.signed_rank, statistics.rank_sum):
        found = [test(*sample) for sample in samples.values()]
        adjusted = statistics.holm([outcome.p for outcome in found])
        for row, outcome, holm in zip(rows, found, adjusted, strict=True):
            row += [outcome.p, float(holm), outcome.effect]
    return rows
