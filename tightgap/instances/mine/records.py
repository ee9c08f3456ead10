"""The lines of numbers in MineLib's files, read in bulk, with errors that name the line."""

import contextlib
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tightgap.core import files
from tightgap.core.errors import InputError, file_error, quoted
from tightgap.instances.lines import NUMBER, Line, is_title, numbered
from tightgap.instances.numbers import LARGEST_TOTAL

_BATCH = 2000  # Lines parsed at once; the parser needs many times their size in memory.


def content_lines(path: Path) -> list[Line]:
    """The lines without comments and blanks, up to `EOF` if there is one."""
    lines = numbered(re.sub("%.*", "", files.read_text(path)))
    for place, line in enumerate(lines):
        if line.text in ("EOF", "Eof", "eof"):
            if place + 1 < len(lines):
                raise file_error(path, lines[place + 1].number, "nothing may follow EOF")
            return lines[:place]
    return lines


def without_heading(lines: list[Line]) -> list[Line]:
    """Drop the titles and column names at the top."""
    return list(itertools.dropwhile(lambda line: is_title(line.text), lines))


class Records:
    """Record k is line `lines[k]`, and holds `widths[k]` numbers from `numbers[starts[k]]` on."""

    def __init__(self, path: Path, lines: Sequence[Line]) -> None:
        self.path, self.lines = path, lines
        self.widths = np.array([len(line.text.split()) for line in lines], dtype=np.int64)
        self.starts = np.cumsum(self.widths) - self.widths
        self.numbers = self._parse() if lines else np.empty(0)

    def error(self, record: int, cause: str) -> InputError:
        return file_error(self.path, self.lines[record].number, cause)

    def require(self, holds: np.ndarray, otherwise: str) -> None:
        """Refuse the first record where `holds` is false."""
        if not holds.all():
            record = int(holds.argmin())
            raise self.error(record, f"{otherwise}: {quoted(self.lines[record].text)}")

    def require_layout(self, layout: str) -> None:
        """Every record has one number for each word of `layout`."""
        self.require(self.widths == len(layout.split()), f"expected '{layout}'")

    def column(self, place: int) -> np.ndarray:
        return self.numbers[self.starts + place]

    def amounts(self, place: int, what: str) -> np.ndarray:
        values = self.column(place)
        self.require(np.abs(values) <= LARGEST_TOTAL, f"{what} is past {LARGEST_TOTAL:g}")
        return values

    def ids(self, place: int, noun: str, count: int) -> np.ndarray:
        """A column of whole numbers from 0 to `count` - 1."""
        return self.ids_at(self.starts + place, noun, count)

    def ids_at(self, positions: np.ndarray, noun: str, count: int) -> np.ndarray:
        values = self.numbers[positions]
        holds = (values >= 0) & (values < count) & (values == np.floor(values))
        if not holds.all():
            first = holds.argmin()
            record = int(np.searchsorted(self.starts, positions[first], side="right")) - 1
            cause = f"there is no {noun} {values[first]:.12g}: there are {count}, counted from 0"
            raise self.error(record, cause)
        return values.astype(np.int32)

    def require_distinct(self, keys: np.ndarray, what: str) -> None:
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        repeats = np.flatnonzero(firsts[groups] != np.arange(len(keys)))
        if len(repeats):
            earlier = self.lines[firsts[groups[repeats[0]]]].number
            raise self.error(repeats[0], f"{what} is already on line {earlier}")

    def every_block(self, blocks: int, what: str) -> np.ndarray:
        """The first column, which names each block once."""
        ids = self.ids(0, "block", blocks)
        self.require_distinct(ids, "this block")
        if len(ids) < blocks:
            missing = np.setdiff1d(np.arange(len(ids) + 1), ids)[0]
            cause = f"{what} end after {len(ids)} of {blocks} blocks; block {missing} is missing"
            raise file_error(self.path, self.lines[-1].number if self.lines else 1, cause)
        return ids

    def _parse(self) -> np.ndarray:
        with contextlib.suppress(ValueError):
            texts = [line.text for line in self.lines]
            batches = (" ".join(texts[at : at + _BATCH]) for at in range(0, len(texts), _BATCH))
            numbers = np.concatenate([np.loadtxt([b], comments=None, ndmin=1) for b in batches])
            if len(numbers) == self.widths.sum() and not np.isnan(numbers).any():
                return numbers
        # Slow, but finds the line.
        return np.array([self._number(line, w) for line in self.lines for w in line.text.split()])

    def _number(self, line: Line, word: str) -> float:
        if not NUMBER.fullmatch(word) and not re.fullmatch("(?ai)[+-]?inf(inity)?", word):
            raise file_error(self.path, line.number, f"{quoted(word)} is not a number")
        return float(word)
