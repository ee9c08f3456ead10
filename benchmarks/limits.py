"""Every method on the largest instance that it takes: do a limit of 1 s and Ctrl-C stop it?

python benchmarks/limits.py [PROBLEM ...]
"""

import itertools
import os
import runpy
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import tightgap as tg
from tightgap.catalog.api import as_instance
from tightgap.catalog.registry import entries, find_problem

SECONDS = 1
PROMISED = 1.1 * SECONDS + 2
# From the largest down. The later ones are just within the limit of a method or formulation.
SIZES: dict[str, list[dict[str, int]]] = {
    "qmkp": [{"items": n, "knapsacks": m} for n, m in ((5000, 10), (1000, 3), (200, 10))],
    "dmp": [{"clients": n, "products": 15} for n in (1_000_000, 200_000)],
    "upit": [{"width": 200, "depth": 50}],
    "cpit": [{"width": 100, "depth": 30, "periods": 20}, {"width": 36}],
    "cpitp": [{"width": 100, "depth": 30}],
    "tsppdh": [{"customers": n} for n in (10_000, 200)],
    "dfcp": [{"coupons": n} for n in (2_000_000, 5000)],
    "mgs": [{"size": 1_000_000}, {"size": 1000}, {"size": 100, "largest": 3500}],
    "model": [{"agents": 50, "jobs": 2000}, {"agents": 6, "jobs": 100}],
}


def draw(problem: str, size: dict[str, int]) -> tg.Instance:
    if problem != "model":
        return tg.generate(problem, **size)
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/assignment_bound.py"))
    return as_instance(example["assignment_model"](**size))


def delay_of_ctrl_c(solve: Callable[..., tg.Result]) -> float | None:
    """Seconds from Ctrl-C to the result; None if the method ends before it."""
    pressed, ended = [], threading.Event()

    def press() -> None:
        # The run has begun once `solve` listens for Ctrl-C.
        while signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            if ended.wait(0.01):
                return
        if not ended.wait(SECONDS):
            pressed.append(time.perf_counter())
            os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press).start()
    try:
        result = solve(time_limit=600)
    finally:
        ended.set()
    return time.perf_counter() - pressed[0] if result.stop == "interrupt" else None


def try_method(instance: tg.Instance, method: str, **options: Any) -> tuple[bool, str]:
    solve = partial(tg.solve, instance, method, **options)
    result = solve(time_limit=SECONDS)
    delay = delay_of_ctrl_c(solve)
    after = "ends before Ctrl-C" if delay is None else f"{delay:.2f} s after Ctrl-C"
    kept = max(result.seconds, delay or 0) <= PROMISED
    return kept, f"{result.status} in {result.seconds:.2f} s; {after}"


def main(problem: str) -> bool:
    sizes, all_kept = SIZES[problem], True
    drawn = cache(lambda rank: draw(problem, sizes[rank]))
    for entry in entries(find_problem(problem)):
        options = {"solver": "scip"} if entry.formulation and not entry.formulation.linear else {}
        if problem == "model" and entry.name in ("lagrangian", "surrogate"):
            options["dualize"] = "assign" if entry.name == "lagrangian" else "room"
        for rank in itertools.count():
            try:
                kept, outcome = try_method(drawn(rank), entry.name, **options)
                break
            except tg.UnsupportedError:
                if rank + 1 == len(sizes):
                    raise
        print("ok  " if kept else "FAIL", problem, entry.name, sizes[rank], outcome, flush=True)
        all_kept &= kept
    return all_kept


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    outcomes = [main(problem) for problem in sys.argv[1:] or SIZES]
    sys.exit(not all(outcomes))
