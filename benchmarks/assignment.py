"""How soon the generic Lagrangian bound of a 10 by 100 assignment model is within 0.01%."""

import runpy
from pathlib import Path

import tightgap as tg

if __name__ == "__main__":
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/assignment_bound.py"))
    for seed in (1, 2, 3):
        model = example["assignment_model"](10, 100, seed)
        result = tg.solve(model, "lagrangian", dualize="assign", time_limit=120)
        near = next(p["seconds"] for p in result.trace if p["bound"] >= result.bound * (1 - 1e-4))
        print(
            f"seed {seed}: LP {tg.solve(model, 'lp').bound:.2f}, Lagrangian {result.bound:.2f}; "
            f"within 0.01% at {near:.1f} s, {result.stop} at {result.seconds:.1f} s"
        )
