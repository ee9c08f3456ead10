"""A whole problem in one file: split numbers into two heaps, the heavier as light as can be.

tightgap solve partition numbers.txt --plugin new_problem.py --method mip:sides
"""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import tightgap as tg


@dataclass
class Partition(tg.Instance):
    """Two heaps of nearly equal weight."""

    numbers: list[int]
    problem, sense, unit = "partition", "min", 1

    def evaluate(self, solution: dict) -> int:
        left = solution["left"]
        if len(set(left)) < len(left) or not set(left) <= set(range(len(self.numbers))):
            raise tg.InfeasibleError("left must list different positions")
        weight = sum(self.numbers[place] for place in left)
        return max(weight, sum(self.numbers) - weight)


def read(path: Path) -> Partition:
    return Partition([int(word) for word in path.read_text().split()])


def uniform(rng: np.random.Generator) -> Partition:
    return Partition(rng.integers(1, 1000, 10).tolist())


tg.register_problem(Partition, read=read, generate=uniform)


def half(instance: Partition, _: dict | None = None) -> float:
    return sum(instance.numbers) / 2


@tg.register_method("partition", "auto", recompute=half)
def shuffle(instance: Partition, run: tg.Run) -> None:
    """Random heaps, against half the total."""
    run.prove(half(instance))
    for _ in run.budget.steps():
        run.offer({"left": np.flatnonzero(run.rng.random(len(instance.numbers)) < 0.5)})


@tg.register_formulation("partition", "sides", decode=lambda _, v: {"left": list(v.get("x", {}))})
def sides(instance: Partition) -> pyo.ConcreteModel:
    """The left heap is the heavier."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(instance.numbers)), domain=pyo.Binary)
    left = sum(number * model.x[place] for place, number in enumerate(instance.numbers))
    model.heavier = pyo.Constraint(expr=left >= half(instance))
    model.weight = pyo.Objective(expr=left)
    return model


def enumerated(instance: Partition) -> int:
    heaps = product([0, 1], repeat=len(instance.numbers))
    return min(instance.evaluate({"left": np.flatnonzero(heap).tolist()}) for heap in heaps)


if __name__ == "__main__":
    tiny = [tg.generate("partition", seed=seed) for seed in range(3)]
    for method in ("auto", "mip:sides", "lp:sides"):
        print(method, "conforms on", tg.conformance(method, tiny, enumerated), "instances")
    print(tg.solve(tiny[0], "mip:sides").summary())
