"""The cells of an xlsx workbook as text."""

import io
import zipfile
from pathlib import Path
from typing import Any

from tightgap.core import files
from tightgap.core.errors import InputError, file_error
from tightgap.instances import numerals

Row = tuple[int, list[str]]  # A line number and the cells.

_MOST_ROWS = 2**20  # Excel's own limit.
_MOST_CELLS = 50_000_000


def worksheets(path: Path, data: bytes) -> list[list[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > files.most_unpacked(data):
            raise InputError(f"{len(data):,} bytes unpack to {size:,}")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return [_sheet_rows(sheet) for sheet in book.worksheets]
    except InputError as error:
        cause = f"{error}, which could exhaust memory; if that is right, save the table as CSV"
        raise file_error(path, "workbook", cause) from None
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise file_error(path, "workbook", f"not a readable xlsx file: {error}") from error


def _sheet_rows(sheet: Any) -> list[Row]:
    """The rows that are not blank, all of one width."""
    sheet.reset_dimensions()  # A stated range that is too small would drop rows without a word.
    rows: list[Row] = []
    width = seen = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(values)
        if values.count(None) < len(values):
            cells = [numerals.from_cell(value) for value in values]
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                rows.append((line, cells))
                width = max(width, len(cells))
        if line > _MOST_ROWS or max(seen, width * len(rows)) > _MOST_CELLS:
            spans = f"{_MOST_ROWS:,} rows or {_MOST_CELLS:,} cells"
            raise InputError(f"a sheet spans over {spans}")
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
