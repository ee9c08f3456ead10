"""Pits and schedules as arrays by block, and reading them from MineLib's `.sol` files."""

from itertools import compress
from pathlib import Path

import numpy as np

from tightgap.core.instance import Solution
from tightgap.instances.lines import Line
from tightgap.instances.mine.pit import Mine
from tightgap.instances.mine.records import Records, content_lines, without_heading
from tightgap.instances.mine.schedule import Cpit


def block_periods(instance: Mine, solution: Solution) -> np.ndarray:
    """Each block's period, or -1. A pit is all mined in period 0."""
    if isinstance(instance, Cpit):
        return np.array(solution["periods"])
    periods = np.full(instance.blocks, -1)
    periods[solution["blocks"]] = 0
    return periods


def block_phases(instance: Mine, solution: Solution) -> np.ndarray | None:
    """Each block's phase, or -1, if the problem has phases."""
    phases_of = getattr(instance, "block_phases", None)
    return None if phases_of is None else np.asarray(phases_of(solution))


def read_solution(instance: Mine, path: Path) -> Solution:
    """The pit or schedule in a `.sol` file, not yet checked."""
    lines = without_heading(content_lines(path))
    # A comma is refused and not taken for thousands: `1,200` could be two blocks.
    records = Records(path, [Line(number, text.replace(";", " ")) for number, text in lines])
    if not isinstance(instance, Cpit):
        records.require(records.widths == 1, "a pit has one block on each line")
        blocks = records.ids(0, "block", instance.blocks)
        records.require_distinct(blocks, "this block")
        return {"blocks": np.sort(blocks).tolist()}
    records.require_layout("block destination period fraction")
    records.require(np.isin(records.column(3), (0, 1)), "a block is mined whole or not at all")
    if not records.column(3).all():
        records = Records(path, list(compress(records.lines, records.column(3))))
    records.require(records.column(1) == 0, "the destination must be 0; only PCPSP has others")
    blocks = records.ids(0, "block", instance.blocks)
    records.require_distinct(blocks, "this block")
    periods = np.full(instance.blocks, -1)
    periods[blocks] = records.ids(2, "period", instance.periods)
    return {"periods": periods.tolist()}
