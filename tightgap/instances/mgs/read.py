"""Reading a list of positive integers. No value passes through a float."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tightgap.core import files
from tightgap.core.errors import file_error, quoted
from tightgap.core.parameters import parameter
from tightgap.instances import tables
from tightgap.instances.mgs.instance import LARGEST, MOST_NUMBERS, Mgs

_DIGITS = len(str(LARGEST))
_SAY_SO = "set marks to thousands"
_HEADING = re.compile(r"(number|value|integer|dose|amount|element)s?|s")
_PLAIN = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-"})
_BETWEEN_CELLS = re.compile(r'[;|\t"\[\]{}]|,\s')
_GROUPED = re.compile(r"(\+?[1-9][0-9]{0,2}([,.' ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]0+)?")
_DOUBTFUL_COMMA = re.compile(r"(?<![0-9])[1-9][0-9]{0,2},[0-9]{3}(?![0-9])|^[+-]?[0-9]*,[0-9]+$")
_DECIMAL = re.compile(r"([+-]?)([0-9]*)(?:[.,]([0-9]*))?([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Settings:
    marks: Literal["detect", "thousands", "separators"] = parameter(
        "detect", "what a comma or space between digits is; needed only for the likes of 1,234"
    )


def read(path: Path, parameters: Settings) -> Mgs:
    """Numbers on any count of lines, under an optional heading such as `number`."""
    numbers: list[int] = []
    for line, text in _lines(path):
        if len(text) < _DIGITS and text.isascii() and text.isdigit() and text[0] != "0":
            numbers.append(int(text))
        elif numbers or not _is_heading(text):
            try:
                numbers += map(_number, _words(text, parameters.marks))
            except ValueError as error:
                raise file_error(path, line, str(error)) from None
        if len(numbers) > MOST_NUMBERS:
            raise file_error(path, line, f"there are more than {MOST_NUMBERS:,} numbers")
    if not numbers:
        raise file_error(path, 1, "the file holds no numbers")
    return Mgs(numbers, name=Path(path.name.removesuffix(".gz")).stem)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Numbered lines without their comments, or the rows of the first worksheet that has any."""
    data = files.read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        rows = next(filter(None, (list(rows) for _, rows in tables.readings(path))), [])
        return ((line, ";".join(cells)) for line, cells in rows)
    texts = files.decode(path, data).split("\n")
    return enumerate((text.partition("#")[0].strip() for text in texts), start=1)


def _is_heading(text: str) -> bool:
    return bool(_HEADING.fullmatch(tables.heading(text))) and not re.search(r"\d", text)


def _words(text: str, marks: str) -> Iterator[str]:
    """The numerals of a line, without thousands marks."""
    for padded in _BETWEEN_CELLS.split(text.translate(_PLAIN)):
        cell = padded.strip().rstrip(",")
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped[2] == " " and marks == "detect":
            raise _doubt(cell)
        for word in [cell] if grouped and marks == "thousands" else cell.split():
            grouped = _GROUPED.fullmatch(word)
            if grouped and (marks == "thousands" or grouped[2] == "'"):
                yield grouped[1].replace(grouped[2], "")
            elif marks == "thousands":
                yield word
            elif grouped and grouped[2] == ".":
                raise ValueError(f"if the point in {quoted(word)} marks thousands, {_SAY_SO}")
            elif marks == "detect" and _DOUBTFUL_COMMA.search(word):
                raise _doubt(word)
            else:
                yield from filter(None, word.split(","))


def _doubt(text: str) -> ValueError:
    return ValueError(f"{quoted(text)} could be one number or several; {_SAY_SO} or separators")


def _number(word: str) -> int:
    parts = _DECIMAL.fullmatch(word)
    if not parts or not (parts[2] or parts[3]):
        raise ValueError(f"{quoted(word)} is not a number")
    sign, digits, fraction, exponent = parts.groups("")
    digits = digits.lstrip("0")
    if exponent:
        raise ValueError(f"{quoted(word)} may have been rounded; write out all its digits")
    if fraction.strip("0"):
        raise ValueError(f"{quoted(word)} is not a whole number")
    if sign == "-" or not digits:
        raise ValueError(f"{quoted(word)} is not positive")
    if len(digits) > _DIGITS or int(digits) > LARGEST:
        raise ValueError(f"{quoted(word)} is past the limit of 2^63 - 1")
    return int(digits)
