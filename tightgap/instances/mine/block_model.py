"""A block model as a table: a row for each block, with its place, value and tonnages."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tightgap.core import files
from tightgap.core.errors import InputError
from tightgap.core.parameters import parameter
from tightgap.instances.mine.slopes import MOST_CELLS, slope_arcs
from tightgap.instances.tables import Table, TableSettings, is_table, read_table

_AXES = ("x", "y", "z")
_COLUMNS = {
    "x": ("xc", "east", "easting"),
    "y": ("yc", "north", "northing"),
    "z": ("zc", "elevation"),
    "value": ("block value", "profit"),
}
_ROCK = {"tonnage": ("tonnes", "tons")}
_ORE = {"ore_tonnage": ("ore tonnes", "ore tons")}
_OFF_GRID = 0.02  # In blocks; coordinates are often saved rounded.


@dataclass(frozen=True)
class BlockSettings(TableSettings):
    slope: float = parameter(45.0, "for a table: the walls' degrees from the horizontal", 1, 90)
    benches: int = parameter(8, "for a table: the height up to which the slope is exact", 1, 100)
    block_size: tuple[float, ...] = parameter(
        (), "for a table: x,y,z; by default the coordinates' least steps", 1e-6, 1e6
    )
    coordinates: Literal["centres", "indices"] = parameter(
        "centres", "for a table: whether x, y and z are lengths or count blocks"
    )


def is_block_model(path: Path) -> bool:
    return is_table(path, _COLUMNS, unless="NBLOCKS")


def table_fields(path: Path, settings: BlockSettings, with_usage: bool) -> dict[str, Any]:
    """Values, coordinates, precedences and, if asked for, the tonnages as usage."""
    if len(settings.block_size) not in (0, 1, 3):
        raise InputError("setting block_size must be one length, or three: x,y,z")
    required, optional = (_COLUMNS | _ROCK, _ORE) if with_usage else (_COLUMNS, None)
    table = read_table(path, required, settings, optional)
    names = [name for name in (*_COLUMNS, *_ROCK, *_ORE) if name in table]
    columns = dict(zip(names, table.numbers(*names), strict=True))
    coordinates = np.column_stack([columns[axis] for axis in _AXES])
    size = np.broadcast_to(settings.block_size or 1.0, 3)
    if settings.coordinates == "indices":
        steps = np.ones(3)
    else:
        steps = size = size if settings.block_size else np.array([*map(_step, coordinates.T)])
    cells = _cells(table, coordinates, steps)
    with files.blamed(path):
        arcs = slope_arcs(cells, size, settings.slope, settings.benches)
    fields = {"values": columns["value"], "precedences": arcs, "coordinates": coordinates}
    if with_usage:
        tonnages = names[len(_COLUMNS) :]
        for name in tonnages:
            table.require(name, columns[name] >= 0, "negative")
        fields["usage"] = np.array([columns[name] for name in tonnages])
    return fields


def _step(positions: np.ndarray) -> float:
    """The usual distance between neighbouring levels, so that a stray block is the one refused."""
    levels = np.unique(positions)
    if len(levels) == 1:
        return 1.0
    gaps = np.diff(levels)
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    for step in (usual, gaps.min()):
        counts = np.rint(gaps / step)
        if counts.min() >= 1 and np.abs(gaps / step - counts).max() <= _OFF_GRID:
            return float(gaps.sum() / counts.sum())
    return float(usual)


def _cells(table: Table, coordinates: np.ndarray, steps: np.ndarray) -> np.ndarray:
    exact = (coordinates - coordinates[0]) / steps
    for axis, positions, step in zip(_AXES, exact.T, steps, strict=True):
        grid = f"the first row's grid of step {step:g}"
        table.require(axis, np.abs(positions) <= MOST_CELLS, f"too far out on {grid}")
        on_grid = np.abs(positions - np.rint(positions)) <= _OFF_GRID
        table.require(axis, on_grid, f"off {grid}; see the settings block_size and coordinates")
    cells = np.rint(exact).astype(np.int64)
    _, firsts, groups = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    earliest = firsts[groups.ravel()]
    if len(repeats := np.flatnonzero(earliest != np.arange(len(cells)))):
        line = table.lines[earliest[repeats[0]]]
        raise table.error(repeats[0], f"a block at this place is already on line {line}")
    return cells
