"""Random instances after Hiley and Julstrom, by the recipe in section 3.7.1 of Rey's thesis."""

from dataclasses import dataclass

import numpy as np

from tightgap.core.parameters import parameter
from tightgap.instances.qmkp.instance import Qmkp, require_size


@dataclass(frozen=True)
class HjParameters:
    items: int = parameter(30, "number of items", 1)
    knapsacks: int = parameter(3, "number of knapsacks", 1)
    density: float = parameter(25.0, "percent of the pairs that draw a profit", 0, 100)


def hj(rng: np.random.Generator, parameters: HjParameters) -> Qmkp:
    items = parameters.items
    require_size(items, parameters.knapsacks)
    profits = rng.integers(0, 100, items, endpoint=True)
    drawn = 100 * rng.random((items, items)) < parameters.density
    pairs = np.triu(drawn * rng.integers(0, 100, (items, items), endpoint=True), 1)
    weights = rng.integers(1, 50, items, endpoint=True)
    name = f"hj_{items}_{parameters.density:g}_{parameters.knapsacks}"
    capacities = standard_capacities(weights, parameters.knapsacks)
    return Qmkp(profits, pairs, weights, capacities, name=name)


def standard_capacities(weights: np.ndarray, knapsacks: int) -> np.ndarray:
    """The literature's equal capacities: 80% of the total weight, rounded down if that is whole."""
    if (weights % 1).any():
        return np.full(knapsacks, 4 * weights.sum() / (5 * knapsacks))
    return np.full(knapsacks, 4 * int(weights.sum()) // (5 * knapsacks))
