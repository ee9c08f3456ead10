"""Reading lines of numbers, with errors that name the line."""

import contextlib
import itertools
import math
import re
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tightgap.core import files
from tightgap.core.errors import InputError, file_error, quoted
from tightgap.instances import numerals
from tightgap.instances.numbers import LARGEST_TOTAL

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

_NUMERAL = re.compile(r"[+-]?[0-9.,][0-9.,' ]*(?<!,)([eE][+-]?[0-9]+)?")
_SYMBOL = re.compile(r"[a-z]|[+-]?inf(inity)?", re.IGNORECASE)  # As in MineLib's `0 1 L inf`.
_KEY = re.compile(r"([A-Z][A-Z_ ]*[A-Z])[:;\s]+", re.IGNORECASE)
_NO_GROUP = re.compile(r"\.(?![0-9]{3}(?![\w.]))|(?<![0-9])0?\.|[0-9]{4}\.")
_PADDED = re.compile(r"\.[0-9]{2}0")
_SPACED = re.compile(r"[0-9][ \t;]+[-+\u22120-9]")
_BETWEEN_THOUSANDS = re.compile(rf"(?<=[0-9])[{numerals.FIXED_SPACES}](?=[0-9]{{3}}(?![0-9]))")


class Line(NamedTuple):
    number: int
    text: str


def numbered(text: str) -> list[Line]:
    """The lines that are not blank, without the empty cells that a spreadsheet pads them with."""
    lines = enumerate((line.rstrip("; \t").strip() for line in text.split("\n")), start=1)
    return [Line(number, line) for number, line in lines if line]


def is_title(text: str) -> bool:
    """Whether a line above the data is words, and no number that went wrong."""
    first = re.split(r"[;\s]", text)[0]
    return bool(re.match(r"[\W_]*[^\W\d_]", text)) and not numerals.is_missing(first)


def respelt(
    path: Path,
    lines: list[Line],
    mark: str | None,
    keys: Collection[str] = (),
    columns: int = -1,
    width: int | None = None,
) -> list[Line]:
    """The lines with plain numbers between spaces, in place of the likes of `1.234,5;7`.

    Only lines of numbers count, which may begin with one of `keys`, so that no remark decides the
    decimal mark. If `columns` is given, the words past so many are dropped from changed lines.
    If `width` is given, only lines of so many words have one field in each column.
    """
    # Text from a web page may have no plain space at all, and then a fixed one parts the numbers.
    spaced = any(_SPACED.search(line.text) for line in lines)

    def split(chosen: Iterable[Line]) -> dict[int, tuple[str, list[str]]]:
        rows = ((number, _words(text, keys, columns, spaced)) for number, text in chosen)
        return {number: row for number, row in rows if row}

    unusual = split(line for line in lines if _is_unusual(line.text))
    doubtful = mark is None and _points_may_group(lines, width)
    if not unusual and not doubtful and mark != ",":
        return lines
    rows = split(lines)
    doubtful = doubtful or any(";" in text for number, text in lines if number in rows)
    spellings = dict.fromkeys(w for _, words in rows.values() for w in words if not w[-1].isalpha())
    try:
        values = numerals.parse_all(spellings, mark, point_is_usual=not doubtful)
    except numerals.NumeralError as error:
        line = next(number for number, (_, words) in rows.items() if error.text in words)
        raise file_error(path, line, str(error)) from None
    plain = {word: repr(value).removesuffix(".0") for word, value in values.items()}
    texts = {n: key + " ".join(map(plain.get, words, words)) for n, (key, words) in rows.items()}
    return [Line(number, texts.get(number, text)) for number, text in lines]


def _is_unusual(text: str) -> bool:
    return "," in text or ";" in text or "'" in text or not text.isascii()


def _words(
    text: str, keys: Collection[str], columns: int, spaced: bool
) -> tuple[str, list[str]] | None:
    """The key and the words of a line of numbers."""
    key = ""
    if (match := _KEY.match(text.translate(numerals.PLAIN))) is not None:
        if match[1].upper().replace(" ", "_") not in keys:
            return None
        key, text = match[0].replace(";", " "), text[match.end() :]
    text = (_BETWEEN_THOUSANDS.sub("'", text) if spaced else text).translate(numerals.PLAIN)
    words = [word.strip() for word in text.split(";" if ";" in text else None)]
    words = words if columns < 0 else words[:columns]
    numeric = any(map(_NUMERAL.fullmatch, words)) and all(
        _NUMERAL.fullmatch(word) or _SYMBOL.fullmatch(word) for word in words
    )
    return (key, words) if numeric else None


def _points_may_group(lines: list[Line], width: int | None) -> bool:
    """Whether all points could mark thousands, and `1.200` stands among the likes of `35`.

    These formats define a decimal point, but no program pads one number and not the others of its
    field. It may well pad the budgets and not the quotas on the line above.
    """
    pointed = [text for _, text in lines if "." in text and not text[0].isalpha()]
    if any(map(_NO_GROUP.search, pointed)) or not any(map(_PADDED.search, pointed)):
        return False
    shapes = ["" if text[0].isalpha() else "".join(map(_shape, text.split())) for _, text in lines]
    shapes = [shape if width in (None, len(shape)) else "" for shape in shapes]
    if any({"p", "1"} <= set(shape.strip("01")) for shape in shapes):
        return True
    # A row of a table has a whole number, such as its id. The first line holds the sizes.
    rows = [shape if shape.strip(".p") else "" for shape in shapes[1:]]
    return any(
        len(above) == len(below) and {"p", "1"} in map(set, zip(above, below, strict=True))
        for above, below in itertools.pairwise(rows)
    )


def _shape(word: str) -> str:
    """`p` for a padded fraction, `.` for another, `1` for a whole number too short to group."""
    if "." in word:
        return "p" if _PADDED.search(word) else "."
    return "1" if re.fullmatch("-?[1-9][0-9]{0,2}", word) else "0"


def _remarks_begin(lines: list[Line]) -> int:
    """The place of the first line of words below a line of numbers."""
    titles = [is_title(line.text) for line in lines]
    changes = enumerate(itertools.pairwise(titles), start=1)
    return next((place for place, pair in changes if pair == (False, True)), len(lines))


class Lines:
    """The non-blank lines of a file, taken from the top."""

    def __init__(
        self, path: Path, text: str, mark: str | None, keys: Collection[str] = (), names: int = 0
    ) -> None:
        """`mark` is the decimal mark if it is known.

        With `names`, so many lines at the top are only text, and so are the remarks at the end.
        """
        lines = numbered(text) or [Line(1, ";")]
        self.path = path
        end = names + _remarks_begin(lines[names:]) if names else len(lines)
        self._lines = lines[:names] + respelt(path, lines[names:end], mark, keys) + lines[end:]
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
        return self._lines[self._next - 1].text

    def skip_titles(self) -> None:
        while len(self) > 1 and is_title(self._lines[self._next].text):
            self._next += 1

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

    def count(self, what: str) -> int:
        """The next line, which holds one positive whole number."""
        return self.whole(self.row(1, what)[0], what, 1)

    def whole(self, value: float, what: str, low: int, high: float = math.inf) -> int:
        if value % 1 or not low <= value <= high:
            span = f"from {low} to {high}" if high < math.inf else f"of {low} or more"
            raise self.error(f"{what} must be a whole number {span}, not {value:g}")
        return int(value)

    def blamed(self) -> AbstractContextManager[None]:
        """Errors in this context are placed at the line taken last."""
        return files.blamed(self.path, self._lines[max(self._next - 1, 0)].number)

    def _number(self, word: str, what: str, low: float) -> float:
        if not NUMBER.fullmatch(word):
            raise self.error(f"{what}: {quoted(word)} is not a number")
        value = float(word)
        if abs(value) > LARGEST_TOTAL:
            raise self.error(f"{what}: {quoted(word)} is past the limit of {LARGEST_TOTAL:g}")
        if value < low:
            raise self.error(f"{what}: {word} is {'negative' if low == 0 else f'below {low:g}'}")
        return value
