"""Envelope types as text: COUNT:AMOUNT:REWARD for each."""

import re

import numpy as np

from tightgap.core.errors import InputError, quoted
from tightgap.instances.dfcp.instance import KOSOVO, Dfcp
from tightgap.instances.lines import NUMBER

TYPES_TITLE = "envelope types "  # Begins the line of a file that states its own types.
NO_TOTALS_TITLE = "every row is a receipt"  # A title that stands for totals=none.


def parse_types(text: str) -> np.ndarray:
    if text.strip().casefold() == "kosovo":
        return np.array(KOSOVO)
    rows = [part.split(":") for part in re.split(r"[,;\s]+", text.strip())]
    if not all(len(row) == 3 and all(map(NUMBER.fullmatch, row)) for row in rows):
        raise InputError(
            "types must be kosovo, or COUNT:AMOUNT:REWARD for each type as in "
            f"30:250:10,40:500:15, not {quoted(text)}"
        )
    return np.array(rows, dtype=float)


def spell_types(instance: Dfcp) -> str:
    return " ".join(":".join(f"{x:.15g}" for x in row) for row in instance.types.tolist())


def has_kosovo_types(instance: Dfcp) -> bool:
    return np.array_equal(instance.types, KOSOVO)
