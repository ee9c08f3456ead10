"""Tables as people save them: CSV with any usual separator, or xlsx."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tightgap.core import files
from tightgap.core.errors import InputError, file_error, quoted
from tightgap.core.parameters import parameter
from tightgap.instances import numerals
from tightgap.instances.numbers import LARGEST_TOTAL
from tightgap.instances.workbooks import Row, worksheets

# For each column, the other headings that it may have.
Columns = Mapping[str, Sequence[str]]

SUFFIXES = (".csv", ".tsv", ".xlsx")
SEPARATORS = ",;\t|"
TITLE_ROWS = 30
TOTAL = re.compile(
    r"\b((sub|grand)?total[eis]?|sum|summe|suma|somme|gesamt\w*|gjithsej|shuma|ukupno|toplam"
    r"|average|count)\b|^\s*[Σ∑]",
    re.IGNORECASE,
)

_SPACES = re.compile(f"[{numerals.FIXED_SPACES}]")
_SCALED = re.compile(
    r"%|percent|thousand|million|\bcents?\b|\b000s?\b|[(\[]\s*[$€£]?(k|m|mn|bn)\s*([$€£]|usd|eur)?[)\]]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class TableSettings:
    decimal_mark: Literal["detect", "point", "comma"] = parameter(
        "detect", "needed only for files whose numbers all read both ways, like 1,234"
    )

    @property
    def mark(self) -> str | None:
        return {"point": ".", "comma": ","}.get(self.decimal_mark)


@dataclass(frozen=True)
class Table:
    """The cells of the wanted columns, with the line of each row."""

    path: Path
    lines: list[int]
    _cells: dict[str, list[str]]
    _decimal_mark: str | None
    _point_is_usual: bool  # Without commas between cells, 1.234 may be a thousand and more.
    _last_label: str | None = None  # A cell of the last row that says Total or the like.

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    def error(self, row: int, cause: str) -> InputError:
        return file_error(self.path, self.lines[row], cause)

    def texts(self, column: str) -> list[str]:
        return self._cells[column]

    def with_texts(self, cells: dict[str, list[str]]) -> "Table":
        """The same rows with other cells."""
        return replace(self, _cells=cells, _last_label=None)

    def without_total(self) -> "Table":
        """The same table, whose last row is known to be data whatever its name."""
        return replace(self, _last_label=None)

    def index(self, column: str) -> dict[str, int]:
        """The row of each name in a column whose names are all different."""
        rows: dict[str, int] = {}
        for row, name in enumerate(self._cells[column]):
            if not name:
                raise self.error(row, f"the {column} is blank")
            if rows.setdefault(name, row) != row:
                first = self.lines[rows[name]]
                raise self.error(row, f"{column} {quoted(name)} is already on line {first}")
        return rows

    def numbers(self, *columns: str) -> list[np.ndarray]:
        """These columns as numbers. They share one decimal mark."""
        spellings = dict.fromkeys(itertools.chain(*(self._cells[column] for column in columns)))
        try:
            values = numerals.parse_all(spellings, self._decimal_mark, self._point_is_usual)
        except numerals.NumeralError as error:
            column = next(column for column in columns if error.text in self._cells[column])
            row = self._cells[column].index(error.text)
            raise self.error(row, f"{column}: {error}") from None
        arrays = [np.array([values[text] for text in self._cells[column]]) for column in columns]
        for column, array in zip(columns, arrays, strict=True):
            self.require(column, np.abs(array) <= LARGEST_TOTAL, f"past {LARGEST_TOTAL:g}")
        if self._last_label and len(self) > 2 and _end_in_totals(arrays):
            cause = f"{quoted(self._last_label)} adds up the rows above; remove this row"
            raise self.error(-1, cause)
        return arrays

    def require(self, column: str, holds: np.ndarray, otherwise: str) -> None:
        """Refuse the first row where `holds` is false."""
        if not holds.all():
            row = int(holds.argmin())
            raise self.error(row, f"{column}: {quoted(self._cells[column][row])} is {otherwise}")


def is_table(path: Path, required: Columns, unless: str | None = None) -> bool:
    """Whether to read the file as a table. Spreadsheets save those with tabs as `.txt`.

    `unless` is the key of a size in the other format, whose name or comments may list columns.
    """
    suffix = files.plain(path).suffix.lower()
    if suffix != ".txt":
        return suffix in SUFFIXES
    known, text = _spellings(required), files.read_text(path)[:100_000]
    if unless and re.search(rf"(?im)^[ \t]*{unless}[ \t:;]+\d", text):
        return False
    top = text.split("\n")[:TITLE_ROWS]
    rows = (re.split(f"[{SEPARATORS}]", line) for line in top)
    return any(len({known.get(heading(cell)) for cell in row} - {None}) > 1 for row in rows)


def read_table(
    path: Path, required: Columns, settings: TableSettings, optional: Columns | None = None
) -> Table:
    """Read the named columns. Titles above the header, blank rows and other columns are skipped."""
    known = _spellings({**required, **(optional or {})})
    closest: tuple[int, int, set[str]] = (-1, 1, set())
    for separator, rows in readings(path):
        for line, cells in itertools.islice(rows, TITLE_ROWS):
            found = [known.get(heading(cell)) for cell in cells]
            if set(required) <= set(found):
                _require_plain_headings(path, line, cells, known)
                lines, columns, last = _collect(path, line, found, rows)
                label = next(filter(TOTAL.search, last), None)
                return Table(path, lines, columns, settings.mark, separator in ("", ","), label)
            present = set(required) & set(found)
            closest = max(closest, (len(present), line, present), key=lambda option: option[0])
    missing = ", ".join(column for column in required if column not in closest[2])
    raise file_error(path, closest[1], f"expected a header row, but no column is named {missing}")


def require_unscaled(path: Path, line: int, title: str) -> None:
    """Refuse a heading that names a scale, which we would ignore."""
    if _SCALED.search(title):
        cause = f"the heading {quoted(title)} names a scale; give the plain numbers, 0.1 for 10%"
        raise file_error(path, line, cause)


def _spellings(columns: Columns) -> dict[str, str]:
    return {heading(name): column for column in columns for name in (column, *columns[column])}


def _end_in_totals(columns: list[np.ndarray]) -> bool:
    """Whether a column ends in its sum, and every other in its sum, its mean or 0."""
    above, last = np.array([c[:-1].sum() for c in columns]), np.array([c[-1] for c in columns])
    sums = np.isclose(above, last, atol=0) & (last != 0)
    means = np.isclose(above / (len(columns[0]) - 1), last, rtol=1e-3, atol=0)
    return bool(sums.any() and (sums | means | (last == 0)).all())


def _require_plain_headings(path: Path, line: int, cells: list[str], known: dict[str, str]) -> None:
    """Refuse a scale that we would ignore, and a misspelt heading whose column we would skip."""
    absent = set(known.values()) - {known.get(heading(cell)) for cell in cells}
    for cell in cells:
        name = heading(cell)
        if name in known:
            require_unscaled(path, line, cell)
        for column in absent if name not in known else ():
            if heading(column)[:-1] in name or get_close_matches(name, [heading(column)], 1, 0.8):
                cause = f"is {quoted(cell)} the column {column}? Name it so, or quite otherwise"
                raise file_error(path, line, cause)


def heading(text: str) -> str:
    """A heading without its letter case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", text).casefold()


def readings(path: Path) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each way to split the file into non-blank rows: by separator, or by worksheet."""
    data = files.read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        for rows in worksheets(path, data):
            yield "", ((line, list(map(_tidy, cells))) for line, cells in rows)
        return
    text = _tidy(files.decode(path, data))
    for separator in SEPARATORS:
        yield separator, csv_rows(path, text, separator)


def write_table(path: files.PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with files.replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, header, rows)


def write_csv(stream: Any, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows(map(_cell, row) for row in itertools.chain([header], rows))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        value = value.replace("\r", "\n")  # The writer quotes only its own line end.
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return value


def _collect(
    path: Path, header_line: int, header: list[str | None], rows: Iterator[Row]
) -> tuple[list[int], dict[str, list[str]], list[str]]:
    """The rows' lines, the cells by column, and the whole last row."""
    places = {column: place for place, column in enumerate(header) if column}
    for column in places:
        if header.count(column) > 1:
            raise file_error(path, header_line, f"two columns could be the {column}")
    cells: dict[str, list[str]] = {column: [] for column in places}
    lines: list[int] = []
    width, padding = len(header), 0
    for line, row in rows:
        # A cell too many or too few shifts the others, unless every row is padded alike.
        padding = padding if lines else max(len(row) - width, 0)
        if len(row) != width + padding or any(cell.strip() for cell in row[width:]):
            raise file_error(path, line, f"{len(row)} cells, but the header has {width}")
        lines.append(line)
        for column, place in places.items():
            cells[column].append(row[place].strip())
    if not lines:
        raise file_error(path, header_line, "no rows follow the header")
    return lines, cells, row


def _tidy(text: str) -> str:
    """One spelling of what looks the same, so that names match between tables."""
    return text if text.isascii() else _SPACES.sub(" ", unicodedata.normalize("NFC", text))


def csv_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    # A last, empty line is swallowed only by a quotation that never closes.
    lines = io.StringIO(text.rstrip("\n") + "\n\n")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last, begins = text.rstrip("\n").count("\n") + 1, 1
    try:
        for cells in reader:
            if begins <= last < reader.line_num:
                raise file_error(path, begins, "a quotation opens in this row and never closes")
            begins = reader.line_num + 1
            if "".join(cells).strip():
                yield reader.line_num, cells
    except csv.Error as error:
        raise file_error(path, reader.line_num, f"not valid CSV: {error}") from error
