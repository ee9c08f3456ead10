"""Writing an instance as JSON, and a packing as a table."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tightgap.core import files
from tightgap.core.errors import unknown_name
from tightgap.core.instance import Solution
from tightgap.instances.qmkp.instance import FORMAT, Qmkp
from tightgap.instances.tables import write_table


def write(instance: Qmkp, path: Path) -> None:
    if path.suffix.lower() != ".json":
        raise unknown_name("file type for a qmkp instance", path.suffix, [".json"])
    content = {
        "format": FORMAT,
        "problem": instance.problem,
        "profits": _plain(instance.profits),
        "weights": _plain(instance.weights),
        "capacities": _plain(instance.capacities),
        "pair_profits": _plain(instance.pair_profits),
    }
    files.write_text(path, json.dumps(content) + "\n")


def write_solution(instance: Qmkp, solution: Solution, path: Path) -> None:
    rows = ((item, k) for k, items in enumerate(solution["knapsacks"]) for item in items)
    write_table(path, ("item", "knapsack"), sorted(rows))


def _plain(array: np.ndarray) -> list[Any]:
    return (array if (array % 1).any() else array.astype(np.int64)).tolist()
