"""`search` beside qmkpy's fix-and-complete procedure, given the same time. Needs qmkpy."""

import time

import numpy as np
from qmkpy import algorithms

import tightgap as tg

SECONDS = 5


def peer_value(instance: tg.Qmkp) -> tuple[float, float]:
    """The best of as many runs as begin within the time, and the seconds that they took."""
    profits = instance.pair_profits + np.diag(instance.profits)
    best, started = 0.0, time.perf_counter()
    while time.perf_counter() - started < SECONDS:
        flags = algorithms.fcs_procedure(profits, instance.weights, instance.capacities)
        knapsacks = [np.flatnonzero(column).tolist() for column in flags.T]
        best = max(best, instance.evaluate({"knapsacks": knapsacks}))
    return best, time.perf_counter() - started


if __name__ == "__main__":
    for density, knapsacks in ((25, 3), (25, 10), (75, 3), (75, 10)):
        instance = tg.generate("qmkp", items=100, density=density, knapsacks=knapsacks)
        ours = tg.solve(instance, "search", time_limit=SECONDS).objective
        theirs, seconds = peer_value(instance)
        short = 100 * (1 - theirs / ours)
        print(
            f"{instance.name}: search {ours}, qmkpy {theirs} in {seconds:.1f} s, {short:.1f}% less"
        )
