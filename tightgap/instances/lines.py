"""Reading lines of numbers, with errors that name the line."""

import contextlib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgap.core.errors import InputError, file_error, quoted
from tightgap.instances.numbers import LARGEST_TOTAL

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Line(NamedTuple):
    number: int
    text: str


class Lines:
    """The non-blank lines of a file, taken from the top."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        numbered = enumerate(text.split("\n"), start=1)
        self._lines = [Line(number, line) for number, line in numbered if line.strip()]
        self._next = 0

    def __len__(self) -> int:
        return len(self._lines) - self._next

    def words(self, ahead: int = 0) -> list[str]:
        """The words of a coming line, or none past the end."""
        return self._lines[self._next + ahead].text.split() if ahead < len(self) else []

    def error(self, cause: str) -> InputError:
        """An error at the line taken last."""
        return file_error(self.path, self._lines[max(self._next - 1, 0)].number, cause)

    def take(self, what: str) -> str:
        if not self:
            raise self.error(f"the file ends here, before {what}")
        self._next += 1
        return self._lines[self._next - 1].text.strip()

    def row(self, count: int | None, what: str, low: float = -np.inf) -> np.ndarray:
        """The next line, which holds exactly `count` numbers, or any count if that is None."""
        values = [self._number(word, what, low) for word in self.take(what).split()]
        if count is not None and len(values) != count:
            raise self.error(f"{what}: expected {count} numbers, found {len(values)}")
        return np.array(values)

    def wrapped(self, count: int, what: str, low: float = -np.inf) -> np.ndarray:
        """The next `count` numbers, which may take several lines but end with a line."""
        values: list[float] = []
        while len(values) < count:
            if values and not self:
                raise self.error(f"the file ends in {what}, after {len(values)} of {count} numbers")
            values.extend(self.row(None, what, low))
        if len(values) > count:
            raise self.error(f"{what}: expected {count} numbers, found {len(values)} by this line")
        return np.array(values)

    def block(self, rows: int, columns: int, what: str) -> np.ndarray:
        """The next `rows` lines, each of `columns` numbers."""
        texts = [line.text for line in self._lines[self._next : self._next + rows]]
        with contextlib.suppress(ValueError):
            values = np.loadtxt(texts, comments=None, ndmin=2) if texts else np.empty(0)
            if values.shape == (rows, columns) and (np.abs(values) <= LARGEST_TOTAL).all():
                self._next += rows
                return values
        return np.array([self.row(columns, what) for _ in range(rows)])  # Slow, but finds the line.

    def require_rows(self, holds: np.ndarray, otherwise: str) -> None:
        """Of the lines taken last, one for each flag, refuse the first where `holds` is false."""
        if not holds.all():
            line = self._lines[self._next - len(holds) + int(holds.argmin())]
            raise file_error(self.path, line.number, otherwise)

    def count(self, what: str, most: int) -> int:
        """The next line, which holds one positive whole number."""
        return self.whole(self.row(1, what)[0], what, 1, most)

    def whole(self, value: float, what: str, low: int, high: int) -> int:
        if value % 1 or not low <= value <= high:
            raise self.error(f"{what} must be a whole number from {low} to {high}, not {value:g}")
        return int(value)

    def _number(self, word: str, what: str, low: float) -> float:
        if not NUMBER.fullmatch(word):
            raise self.error(f"{what}: {quoted(word)} is not a number")
        value = float(word)
        if abs(value) > LARGEST_TOTAL:
            raise self.error(f"{what}: {quoted(word)} is past the limit of {LARGEST_TOTAL:g}")
        if value < low:
            raise self.error(f"{what}: {word} is {'negative' if low == 0 else f'below {low:g}'}")
        return value
