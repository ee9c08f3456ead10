"""Synthetic deposits: ore bodies with noisy grades in a box of waste."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tightgap.core.parameters import parameter
from tightgap.core.sizes import Limit
from tightgap.instances.mine.pit import Upit, require_size
from tightgap.instances.mine.schedule import Cpit
from tightgap.instances.mine.slopes import slope_arcs

_BLOCKS = Limit("generated blocks", 4_000_000, "set a smaller width or depth")
_BENCHES = 8
_TONNES = 2700  # A cube of rock with sides of 10 m.
_MINING_COST, _MILLING_COST, _PRICE = 2.0, 8.0, 40.0  # For a tonne; the price is at grade 1.


@dataclass(frozen=True)
class DepositParameters:
    width: int = parameter(24, "blocks along x and along y", 1)
    depth: int = parameter(10, "benches", 1)
    bodies: int = parameter(3, "ore bodies", 1, 100)
    slope: float = parameter(45.0, "the walls' degrees from the horizontal", 20, 90)


@dataclass(frozen=True)
class ScheduleParameters(DepositParameters):
    periods: int = parameter(6, "number of periods", 1)
    discount_rate: float = parameter(0.1, "for each period; 0.1 is 10%", 0, 100)
    capacity: float = parameter(0.8, "share of the ore that all periods can mill", 0.01, 100)
    lower_share: float = parameter(0.0, "least rock in a period, as a share of the most", 0, 1)


class Deposit(NamedTuple):
    cells: np.ndarray
    arcs: np.ndarray
    values: np.ndarray
    rock: np.ndarray
    ore: np.ndarray


def pit(rng: np.random.Generator, parameters: DepositParameters) -> Upit:
    deposit = _deposit(rng, parameters)
    name = f"deposit_{parameters.width}_{parameters.depth}"
    return Upit(deposit.values, deposit.arcs, coordinates=deposit.cells, name=name)


def scheduled(rng: np.random.Generator, parameters: ScheduleParameters) -> Cpit:
    """Resource 0 is rock and resource 1 is ore. The fleet moves 2.5 times what the mill takes."""
    require_size(1, 2, parameters.periods)
    deposit = _deposit(rng, parameters)
    mill = max(parameters.capacity * deposit.ore.sum() / parameters.periods, deposit.rock.max())
    upper = np.ceil(np.outer([2.5 * mill, mill], np.ones(parameters.periods)))
    lower = np.full_like(upper, -np.inf)
    if parameters.lower_share:
        lower[0] = np.floor(parameters.lower_share * upper[0])
    return Cpit(
        deposit.values,
        deposit.arcs,
        np.array([deposit.rock, deposit.ore]),
        upper,
        lower=lower,
        discount_rate=parameters.discount_rate,
        coordinates=deposit.cells,
        name=f"deposit_{parameters.width}_{parameters.depth}_{parameters.periods}",
    )


def _deposit(rng: np.random.Generator, parameters: DepositParameters) -> Deposit:
    shape = parameters.width, parameters.width, parameters.depth
    blocks = math.prod(shape)
    _BLOCKS.require(blocks, 700 * blocks)
    cells = np.indices(shape).reshape(3, -1).T
    places, grades = (cells + 0.5) / shape, np.zeros(blocks)
    for _ in range(parameters.bodies):
        centre = rng.uniform([0.3, 0.3, 0.3], [0.7, 0.7, 0.7])
        radii = rng.uniform([0.1, 0.1, 0.2], [0.2, 0.2, 0.35])
        distances = (((places - centre) / radii) ** 2).sum(axis=1)
        grades = np.maximum(grades, rng.uniform(0.7, 1.3) * np.exp(-distances))
    noise = ndimage.gaussian_filter(rng.normal(size=shape), 1).ravel()
    grades *= np.exp(0.3 * noise / np.sqrt(np.mean(noise**2)))
    rock = np.rint(_TONNES * (1 + 0.1 * grades))
    margins = np.maximum(_PRICE * grades - _MILLING_COST, 0)
    arcs = slope_arcs(cells, np.ones(3), parameters.slope, _BENCHES)
    return Deposit(
        cells, arcs, np.rint(rock * (margins - _MINING_COST)), rock, rock * (margins > 0)
    )
