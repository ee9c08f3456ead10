"""Random lists of numbers after Lozano et al., section 5.1."""

from dataclasses import dataclass

import numpy as np

from tightgap.core.errors import InputError
from tightgap.core.parameters import parameter
from tightgap.instances.mgs.instance import LARGEST, Mgs, require_size


@dataclass(frozen=True)
class UniformParameters:
    size: int = parameter(100, "how many numbers to draw", 1)
    largest: int = parameter(2**31 - 1, "the most that a number can be", 1, 2**63)


@dataclass(frozen=True)
class PlantedParameters:
    size: int = parameter(100, "how many numbers to draw", 1)
    largest: int = parameter(2**20, "the most that a number can be", 1, 2**63)
    planted: int = parameter(10, "how many generators to plant", 1, 64)


def uniform(rng: np.random.Generator, parameters: UniformParameters) -> Mgs:
    """Type U: independent draws."""
    require_size(parameters.size)
    size, largest = parameters.size, min(parameters.largest, LARGEST)
    return Mgs(rng.integers(1, largest, size, endpoint=True), name=f"uniform_{size}_{largest}")


def planted(rng: np.random.Generator, parameters: PlantedParameters) -> Mgs:
    """Type L: sums of random subsets of generators up to 2 * largest / planted."""
    require_size(parameters.size)
    size, largest, count = parameters.size, min(parameters.largest, LARGEST), parameters.planted
    top = min(2 * largest // count, largest)
    if top < count:
        least = (count * count + 1) // 2
        raise InputError(f"{count} different generators need largest to be {least} or more")
    generators = (rng.choice(top, count, replace=False) + 1).astype(np.uint64)
    numbers = np.empty(0, dtype=np.uint64)
    while len(numbers) < size:
        sums = np.zeros(size, dtype=np.uint64)  # At most 2 * largest, so they cannot wrap round.
        for generator in generators:
            sums += generator * rng.integers(2, size=size, dtype=np.uint64)
        numbers = np.r_[numbers, sums[(sums > 0) & (sums <= largest)]]
    return Mgs(numbers[:size], name=f"planted_{size}_{count}_{largest}")
