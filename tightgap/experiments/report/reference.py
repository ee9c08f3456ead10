"""A user's table of known solutions and bounds, matched to the instances of a store."""

import json
import math
import re
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tightgap.core.errors import InputError, file_error
from tightgap.instances import tables

_NAME = {"instance": ("name", "instance name", "case", "file")}
_VALUES = {
    "objective": ("best", "best known", "best known solution", "bks", "solution", "value"),
    "bound": ("best bound", "best known bound"),
    "optimum": ("optimal", "opt"),
}
_BLANKS = ("", "-", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "#n/a", "nan", "null", "none")


class Reference(NamedTuple):
    claims: pd.DataFrame  # hash, objective, bound, label
    unmatched: list[tuple[int, str, str]]  # The line, the name and why.
    columns: list[str]  # Those that were read.


def read_reference(path: Path, frame: pd.DataFrame) -> Reference:
    """A row names an instance; columns named like `--set` keys tell namesakes apart."""
    named: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    keys = {"problem": None}
    for instance in frame.drop_duplicates("hash").itertuples():
        settings = json.loads(instance.settings) | {"problem": instance.problem}
        keys |= dict.fromkeys(
            key for key, v in settings.items() if isinstance(v, str | int | float)
        )
        for name in (instance.instance, instance.case):
            named[_composed(name)][instance.hash] = settings
    optional = dict.fromkeys(keys, ()) | _VALUES
    table = tables.read_table(path, _NAME, tables.TableSettings(), optional)
    values, given = _values(table), [key for key in keys if key in table]
    claims, unmatched = [], []
    for row, (line, name) in enumerate(zip(table.lines, table.texts("instance"), strict=True)):
        namesakes = next((named[known] for known in _spellings(name) if known in named), {})
        found = [
            content_hash
            for content_hash, settings in namesakes.items()
            if all(_agrees(table.texts(key)[row], settings.get(key)) for key in given)
        ]
        if len(found) != 1:
            unmatched.append((line, name, _why_unmatched(len(namesakes), len(found), given)))
            continue
        for column, numbers in values.items():
            objective = math.nan if column == "bound" else numbers[row]
            bound = math.nan if column == "objective" else numbers[row]
            claims.append((found[0], objective, bound, f"{path.name}, line {line}"))
    claimed = pd.DataFrame(claims, columns=["hash", "objective", "bound", "label"])
    return Reference(claimed, unmatched, ["instance", *given, *values])


def _composed(name: str) -> str:
    """macOS spells the accents in a file's name as letters of their own."""
    return unicodedata.normalize("NFC", name)


def _spellings(cell: str) -> list[str]:
    """The names that a cell may stand for. In `a_0.5`, the `.5` is no file's suffix."""
    written = _composed(cell)
    unquoted = written.removeprefix("'")
    file = re.split(r"[/\\]", unquoted.rstrip("/\\"))[-1]
    unpacked = file.removesuffix(".gz")
    return [written, unquoted, file, unpacked, re.sub(r"\.[A-Za-z]\w*$", "", unpacked)]


def _values(table: tables.Table) -> dict[str, list[float]]:
    """The columns of values that are present, with NaN for a blank."""
    texts = {column: table.texts(column) for column in _VALUES if column in table}
    if not texts:
        raise file_error(table.path, "header", "no column is named objective, bound or optimum")
    filled = {
        column: ["0" if text.lower() in _BLANKS else text for text in cells]
        for column, cells in texts.items()
    }
    try:
        numbers = table.with_texts(filled).numbers(*filled)
    except InputError as error:
        advice = "set decimal_mark to point or comma", "drop the separator, or add a decimal"
        raise InputError(str(error).replace(*advice)) from None
    return {
        column: [
            math.nan if text.lower() in _BLANKS else float(number)
            for text, number in zip(texts[column], array, strict=True)
        ]
        for column, array in zip(filled, numbers, strict=True)
    }


def _agrees(text: str, setting: Any) -> bool:
    if not text or setting is None or text.casefold() == str(setting).casefold():
        return True
    try:
        return float(text.replace(",", ".")) == setting
    except ValueError:
        return False


def _why_unmatched(namesakes: int, found: int, given: list[str]) -> str:
    if not namesakes:
        return "no instance has this name"
    if not found:
        return f"no instance of this name has the same {', '.join(given)}"
    return f"{found} instances fit; add a column for the setting that differs"
