"""`upit` beside pymineflow's solver on the same explicit precedences. Needs pymineflow.

    python benchmarks/pymineflow_peer.py marvin.cpit newman1.upit

Our time is the result's `seconds`, which includes checking the pit and building its certificate.
The peer's is what its solver reports, without building its graph. Each is the best of three.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np
from pymineflow import ExplicitPit

import tightgap as tg

REPEATS = 3
TIME_LIMIT = 600


def our_pit(mine: tg.Upit) -> tuple[float, float]:
    """The pit's value and the least seconds, after one solve to warm up."""
    results = [tg.solve(mine, time_limit=TIME_LIMIT) for _ in range(1 + REPEATS)][1:]
    return results[0].objective, min(result.seconds for result in results)


def peer_pit(mine: tg.Upit) -> tuple[float, float]:
    """The same from pymineflow, whose pit our checker values in the mine's own numbers."""
    tails, heads = np.ascontiguousarray(mine.precedences.T, dtype=np.int64)
    weights = whole_values(mine.values)
    # A new graph each time, so that no solve can start from the last.
    solves = [ExplicitPit(mine.blocks, tails, heads, weights).solve() for _ in range(REPEATS)]
    value = mine.evaluate({"blocks": np.flatnonzero(solves[0][0]).tolist()})
    return value, min(seconds for *_, seconds in solves)


def whole_values(values: np.ndarray) -> np.ndarray:
    """The peer takes only integers, whose sum must fit in 64 bits."""
    # A loss larger than all the gains forbids a block as well as any larger one.
    values = np.maximum(values, -2 * values.clip(0).sum() - 1)
    exponent = math.frexp(np.abs(values).sum())[1]
    return np.rint(np.ldexp(values, 61 - exponent)).astype(np.int64)


def compare(path: Path) -> bool:
    """Print one mine's times, and say whether the two values agree."""
    mine = tg.read("upit", path)
    (ours, our_seconds), (theirs, their_seconds) = our_pit(mine), peer_pit(mine)
    agree = math.isclose(ours, theirs, rel_tol=1e-9)
    verdict = f"both {ours:.2f}" if agree else f"VALUES DIFFER: ours {ours}, theirs {theirs}"
    ratio = our_seconds / their_seconds if their_seconds else math.inf
    print(
        f"{mine.name}: tightgap {our_seconds:.4f} s, pymineflow {their_seconds:.4f} s, "
        f"ratio {ratio:.2f}, {verdict}"
    )
    return agree


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="+", type=Path, help=".cpit or .upit files")
    agreed = [compare(path) for path in parser.parse_args().paths]
    sys.exit(0 if all(agreed) else 1)
