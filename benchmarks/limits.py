"""Every method on a large instance with a limit of one second: is the limit kept?

python benchmarks/limits.py [PROBLEM ...]
"""

import sys
import tempfile
from pathlib import Path

import tightgap as tg
from tightgap.catalog.registry import entries, find_problem

SECONDS = 1
PROMISED = 1.1 * SECONDS + 2
LARGE = {
    "qmkp": {"items": 2000, "knapsacks": 10},
    "dmp": {"clients": 500_000, "products": 15},
    "upit": {"width": 150, "depth": 40},
    "cpit": {"width": 100, "depth": 30, "periods": 20},
    "cpitp": {"width": 100, "depth": 30},
    "tsppdh": {"customers": 2000},
    "dfcp": {"coupons": 100_000},
    "mgs": {"size": 100_000},
}


def main(problems: list[str], folder: Path) -> bool:
    kept = True
    for problem in problems:
        listed = entries(find_problem(problem))
        methods = [e.name for e in listed if not e.formulation or e.formulation.linear]
        plan = {"problem": problem, "generate": LARGE[problem], "methods": methods}
        store = tg.run(plan | {"time_limit": SECONDS}, store=folder / f"{problem}.sqlite", jobs=1)
        for run in store.rows():
            refused = (run["failure"] or "").startswith("unsupported")
            good = refused or (run["failure"] is None and run["seconds"] <= PROMISED)
            outcome = run["failure"] or f"{run['seconds']:.2f} s, {run['megabytes']:.0f} MB"
            print(f"{'ok  ' if good else 'FAIL'} {problem} {run['method']}: {outcome}", flush=True)
            kept &= good
    return kept


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(sys.argv[1:] or list(LARGE), Path(scratch)))
