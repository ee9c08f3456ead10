"""Reading a tour's data: a VRPLIB file, or a table with a row for each node."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tightgap.core import files
from tightgap.core.errors import file_error
from tightgap.core.parameters import changed, parameter
from tightgap.instances.tables import TableSettings, is_table, read_table
from tightgap.instances.tsppdh import vrplib
from tightgap.instances.tsppdh.distances import distances_between
from tightgap.instances.tsppdh.instance import Tsppdh, require_size

_COLUMNS = {
    "x": ("x coord", "x coordinate", "easting"),
    "y": ("y coord", "y coordinate", "northing"),
    "delivery": ("deliveries", "linehaul", "demand"),
    "pickup": ("pickups", "backhaul"),
}


@dataclass(frozen=True)
class Settings(TableSettings):
    capacity: float | None = parameter(None, "by default the file's, or the larger total load", 0)
    handling: float | None = parameter(None, "cost of moving a unit; by default the file's or 1", 0)
    delivery_handling: float | None = parameter(None, "that cost for deliveries alone", 0)
    pickup_handling: float | None = parameter(None, "that cost for pickups alone", 0)
    policy: int | None = parameter(None, "1, 2, or 3 to choose at each stop (the default)", 1, 3)
    distances: Literal["detect", "rounded", "exact"] = parameter(
        "detect", "for tables; detect rounds if every coordinate is whole"
    )


def read(path: Path, parameters: Settings) -> Tsppdh:
    if is_table(path, _COLUMNS, unless="DIMENSION"):
        fields = _from_table(path, parameters)
    elif parameters.distances != "detect":
        cause = "the setting distances is for tables; here EDGE_WEIGHT_TYPE decides"
        raise file_error(path, None, cause)
    else:
        fields = vrplib.parse(path, parameters.mark)
    if parameters.handling is not None:
        fields["delivery_handling"] = fields["pickup_handling"] = parameters.handling
    for name in ("capacity", "delivery_handling", "pickup_handling", "policy"):
        if (value := getattr(parameters, name)) is not None:
            fields[name] = value
    with files.blamed(path):
        return Tsppdh(**fields, name=files.plain(path).stem, settings=changed(parameters))


def _from_table(path: Path, settings: Settings) -> dict[str, Any]:
    table = read_table(path, _COLUMNS, settings)
    if len(table) < 2:
        raise table.error(0, "expected the depot and at least one customer")
    with files.blamed(path):
        require_size(len(table) - 1)
    x, y, deliveries, pickups = table.numbers(*_COLUMNS)
    for column, loads in (("delivery", deliveries), ("pickup", pickups)):
        table.require(column, loads >= 0, "negative")
        short = np.round(loads, vrplib.LOAD_DECIMALS) == loads
        table.require(column, short, f"longer than {vrplib.LOAD_DECIMALS} decimals")
    if deliveries[0] or pickups[0]:
        raise table.error(0, "the first row is the depot, whose delivery and pickup must be 0")
    points = np.column_stack([x, y])
    whole = not (points % 1).any()
    rounded = whole if settings.distances == "detect" else settings.distances == "rounded"
    return {
        "distances": distances_between(points, "EUC_2D" if rounded else "EXACT_2D"),
        "deliveries": deliveries,
        "pickups": pickups,
        "coordinates": points,
    }
