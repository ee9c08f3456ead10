"""Parsing VRPLIB files. The vrplib library names no line in its errors, and does not round."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from tightgap.core import files
from tightgap.core.errors import quoted, unknown_name
from tightgap.instances.lines import NUMBER, Lines, is_title
from tightgap.instances.numbers import LARGEST_TOTAL
from tightgap.instances.tables import TITLE_ROWS
from tightgap.instances.tsppdh.distances import METRICS, distances_between
from tightgap.instances.tsppdh.instance import require_size

LOAD_DECIMALS = 6

# The triangle that a format lists row by row, and its offset from the diagonal. The columns of one
# triangle are the rows of the other.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}
_CHOICES = {
    "EDGE_WEIGHT_TYPE": (*METRICS, "EXPLICIT"),
    "EDGE_WEIGHT_FORMAT": ("FULL_MATRIX", *_TRIANGLES, "FUNCTION"),
}
_AMOUNTS = ("CAPACITY", "HANDLING_COST", "DELIVERY_HANDLING_COST", "PICKUP_HANDLING_COST")
_COUNTS = {"DIMENSION": (2, math.inf), "POLICY": (1, 3), "VEHICLES": (1, 1)}
_REMARKS = ("NAME", "COMMENT", "TYPE", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
_POINTS = ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION")
_LOADS = ("LINEHAUL_SECTION", "BACKHAUL_SECTION")
_SECTIONS = (*_POINTS, *_LOADS, "EDGE_WEIGHT_SECTION", "DEPOT_SECTION")
_KEYWORDS = (*_REMARKS, *_COUNTS, *_AMOUNTS, *_CHOICES, *_SECTIONS, "EOF")
_SYNONYMS = {"DEMAND_SECTION": "LINEHAUL_SECTION"}
_ENTRY = re.compile(r"([^\s:;]*)[\s;]*:?[\s;]*(.*)", re.DOTALL)


def parse(path: Path, mark: str | None) -> dict[str, Any]:
    """The arguments of `Tsppdh` that the file gives."""
    lines = Lines(path, files.read_text(path), mark, keys=(*_AMOUNTS, *_COUNTS))
    found = _entries(lines)
    metric = _needed(lines, found, "EDGE_WEIGHT_TYPE")
    deliveries, pickups = (_needed(lines, found, key)[:, 0] for key in _LOADS)
    if metric == "EXPLICIT":
        distances = _needed(lines, found, "EDGE_WEIGHT_SECTION")
    else:
        distances = distances_between(_needed(lines, found, "NODE_COORD_SECTION"), metric)
    handling = found.get("HANDLING_COST", 1.0)
    return {
        "distances": distances,
        "deliveries": deliveries,
        "pickups": pickups,
        "capacity": found.get("CAPACITY"),
        "delivery_handling": found.get("DELIVERY_HANDLING_COST", handling),
        "pickup_handling": found.get("PICKUP_HANDLING_COST", handling),
        "policy": found.get("POLICY", 3),
        "coordinates": found.get("NODE_COORD_SECTION", found.get("DISPLAY_DATA_SECTION")),
    }


def _entries(lines: Lines) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for _ in range(_titles(lines)):
        lines.take("a title")
    while lines:
        spelt, text = _ENTRY.findall(lines.take("a keyword"))[0]
        key = _SYNONYMS.get(spelt.upper(), spelt.upper())
        if NUMBER.fullmatch(key):
            raise lines.error("expected a keyword, but found numbers; is DIMENSION right?")
        if key not in _KEYWORDS:
            raise lines.error(f"unknown keyword {quoted(spelt)}; expected {', '.join(_KEYWORDS)}")
        if key == "EOF":
            if lines:
                lines.take("the end")
                raise lines.error("nothing may follow EOF")
        elif key in found:
            raise lines.error(f"{key} is given twice")
        elif key in _SECTIONS:
            if text:
                raise lines.error(f"{key} must stand alone on its line")
            found[key] = _section(lines, found, key)
        elif key not in _REMARKS:
            found[key] = _value(lines, key, text)
            if key == "DIMENSION":
                with lines.blamed():
                    require_size(found[key] - 1)
    return found


def _titles(lines: Lines) -> int:
    """How many lines stand above NAME. Without it, a title could be a misspelt keyword."""
    for ahead in range(min(len(lines), TITLE_ROWS)):
        text = " ".join(lines.words(ahead))
        key = _ENTRY.findall(text)[0][0].upper()
        if key in _KEYWORDS or ":" in text or not is_title(text):
            return ahead if key == "NAME" else 0
    return 0


def _needed(lines: Lines, found: dict[str, Any], key: str) -> Any:
    if key not in found:
        raise lines.error(f"expected {key} before this point")
    return found[key]


def _value(lines: Lines, key: str, text: str) -> str | float:
    if key in _CHOICES:
        if text.upper() not in _CHOICES[key]:
            raise lines.error(str(unknown_name(key, text[:40], _CHOICES[key])))
        return text.upper()
    if not NUMBER.fullmatch(text) or not 0 <= float(text) <= LARGEST_TOTAL:
        raise lines.error(f"{key}: {quoted(text)} is not a number from 0 to {LARGEST_TOTAL:g}")
    return lines.whole(float(text), key, *_COUNTS[key]) if key in _COUNTS else float(text)


def _section(lines: Lines, found: dict[str, Any], key: str) -> np.ndarray | None:
    nodes = _needed(lines, found, "DIMENSION")
    if key in _POINTS:
        return _by_node(lines, key, nodes, columns=2)
    if key in _LOADS:
        return _by_node(lines, key, nodes, columns=1)
    if key == "EDGE_WEIGHT_SECTION":
        if _needed(lines, found, "EDGE_WEIGHT_TYPE") != "EXPLICIT":
            raise lines.error(f"{key} needs the EDGE_WEIGHT_TYPE EXPLICIT")
        return _matrix(lines, nodes, _needed(lines, found, "EDGE_WEIGHT_FORMAT"))
    depots = lines.row(None, key).tolist()
    while depots in ([1], [1, -1]):
        if not lines or not NUMBER.fullmatch(lines.words()[0]):
            return None
        depots += lines.row(None, key).tolist()
    raise lines.error("there must be one depot, and it must be node 1")


def _by_node(lines: Lines, key: str, nodes: int, columns: int) -> np.ndarray:
    values = np.full((nodes, columns), np.nan)
    for done in range(nodes):
        if not lines or lines.words()[0].upper().rstrip(":") in (*_KEYWORDS, *_SYNONYMS):
            raise lines.error(f"{key} ends after {done} of {nodes} nodes")
        row = lines.row(1 + columns, key, low=0 if key in _LOADS else -np.inf)
        node = lines.whole(row[0], "a node", 1, nodes)
        if not np.isnan(values[node - 1, 0]):
            raise lines.error(f"{key}: node {node} is listed twice")
        if key in _LOADS and node == 1 and row[1]:
            raise lines.error("the depot, node 1, has no delivery or pickup of its own")
        if key in _LOADS and np.round(row[1], LOAD_DECIMALS) != row[1]:
            raise lines.error(f"{key}: a load may have {LOAD_DECIMALS} decimals")
        values[node - 1] = row[1:]
    return values


def _matrix(lines: Lines, nodes: int, layout: str) -> np.ndarray:
    what = "EDGE_WEIGHT_SECTION"
    if layout == "FUNCTION":
        raise lines.error(f"{what} needs an EDGE_WEIGHT_FORMAT other than FUNCTION")
    if layout in _TRIANGLES:
        triangle, offset = _TRIANGLES[layout]
        listed = lines.wrapped(nodes * (nodes + 1) // 2 - abs(offset) * nodes, what, low=0)
        rows, columns = triangle(nodes, offset)
        matrix = np.zeros((nodes, nodes))
        matrix[rows, columns] = matrix[columns, rows] = listed
        return matrix
    if any(len(lines.words(ahead)) != nodes for ahead in range(nodes)):
        return lines.wrapped(nodes * nodes, what, low=0).reshape(nodes, nodes)
    matrix = lines.block(nodes, nodes, what)
    lines.require_rows(matrix.min(axis=1) >= 0, f"{what}: a distance is negative")
    return matrix
