"""The blocks that a report is made of, in no particular format."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tightgap.core.text import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """Cells hold plain values, which each format rounds and escapes. None and NaN are blank."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    error: bool = False

    @staticmethod
    def of(
        title: str, frame: "pd.DataFrame", headings: Mapping[str, str], notes: Sequence[str] = ()
    ) -> "Table":
        """The columns of `frame` that `headings` names, under those headings."""
        cells = frame[list(headings)].astype(object)
        rows = cells.where(cells.notna(), None).to_numpy().tolist()
        return Table(title, list(headings.values()), rows, notes)

    def numeric(self) -> list[bool]:
        """For each column, whether it holds no text."""
        return [not any(isinstance(cell, str) for cell in column) for column in self._columns()]

    def shown(self) -> list[list[str]]:
        """The rows as people read them. A column of whole numbers has no decimals."""
        columns = []
        for column in self._columns():
            whole = all(c.is_integer() for c in column if isinstance(c, float) and not blank(c))
            columns.append([_show(cell, whole) for cell in column])
        return [list(row) for row in zip(*columns, strict=True)]

    def _columns(self) -> list[list[Cell]]:
        return [[row[place] for row in self.rows] for place in range(len(self.header))]


@dataclass(frozen=True)
class Picture:
    """A plot. Only HTML shows it; `name` is safe as the stem of a file's name."""

    title: str
    name: str
    figure: "Figure"
    notes: Sequence[str] = ()


Block = Table | Picture


def blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _show(cell: Cell, whole: bool) -> str:
    if blank(cell):
        return "-"
    if not isinstance(cell, float):
        return printable(str(cell))
    if 0 < abs(cell) < 0.1:  # A small gap or p-value must not read as 0.
        return f"{cell:#.2g}"
    return f"{cell + 0.0:.{0 if whole else 2}f}"
