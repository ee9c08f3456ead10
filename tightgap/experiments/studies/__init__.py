"""The studies that ship: each is a TOML file, with a CSV file of published figures beside it."""

import csv
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_origin, get_type_hints

from tightgap.core import files
from tightgap.core.errors import InputError, file_error, quoted, unknown_name
from tightgap.experiments.toml import read_toml

FOLDER = Path(__file__).parent
# The figures of `report.figures.grouped` that a column may show, and two of `reproduce`.
FIGURES = (
    *("best", "mean", "solved", "nodes", "seconds", "proven_gap", "bound_gap"),
    *("gap_to_best", "gap_to_bound", "best_gap_to_best", "best_gap_to_bound"),
    *("rank", "matches_best"),
)

Part = TypeVar("Part")
Key = tuple[str, ...]  # The values of a study's `by`, which name a published row.


@dataclass(frozen=True)
class Column:
    heading: str
    figure: str
    formula: str = "solution"
    originals_only: bool = False  # The published value means nothing beside a drawn instance.


@dataclass(frozen=True)
class Line:
    """A method of ours, a method of the paper, or one beside the other."""

    heading: str
    method: str | None = None  # A label of the plan.
    published: dict[str, str] = field(default_factory=dict)  # From our column to the CSV's.


@dataclass(frozen=True)
class Size:
    notes: list[str] = field(default_factory=list)
    plan: dict[str, Any] = field(default_factory=dict)  # Replaces keys of the study's plan.
    generate: list[dict[str, Any]] = field(default_factory=list)
    seconds_per: dict[str, float] = field(default_factory=dict)  # By setting of the generator.
    drawn: str = ""  # A note on what `generate` draws.
    files: str = ""  # Narrows the pattern of the data.
    most_files: int | None = None


@dataclass(frozen=True)
class Data:
    """The paper's own instances."""

    where: str
    files: str
    count: int
    traits: list[dict[str, Any]] = field(default_factory=list)

    def traits_of(self, name: str) -> dict[str, Any]:
        """What a file's name tells of it. A later rule overrides an earlier one."""
        told: dict[str, Any] = {}
        for rule in self.traits:
            if match := re.search(rule["match"], name):
                told |= match.groupdict() | {k: v for k, v in rule.items() if k != "match"}
        return told


@dataclass(frozen=True)
class Study:
    path: Path
    published: dict[Key, dict[str, str]]
    title: str
    source: str
    by: list[str]
    plan: dict[str, Any]
    reduced: Size
    full: Size
    columns: dict[str, Column]
    lines: list[Line]
    data: Data | None = None
    fixed_recipe: bool = False  # Whether the generator rebuilds the paper's own instances.
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def files(self) -> tuple[Path, Path]:
        return self.path, self.path.with_suffix(".csv")


def study_names() -> list[str]:
    """With Table 7 before Table 10."""
    names = (path.stem for path in FOLDER.glob("*.toml"))
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(9), name))


def load_study(name: str) -> Study:
    """A shipped study by its name, or any other by the path of its TOML file."""
    if not name.endswith(".toml") and name not in study_names():
        raise unknown_name("study", name, study_names())
    path = Path(name) if name.endswith(".toml") else FOLDER / f"{name}.toml"
    content, published = read_toml(path), files.read_text(path.with_suffix(".csv"))
    try:
        return _study(path, content, published)
    except (InputError, csv.Error, re.error) as error:
        raise file_error(path, None, str(error)) from error


def _study(path: Path, content: dict[str, Any], table: str) -> Study:
    for key in ("title", "source", "by", "plan", "reduced", "full", "columns", "lines"):
        if key not in content:
            raise InputError(f"the study needs the key {key!r}")
    for key in ("columns", "lines"):
        _require_type(Study, key, content[key])
    reader = csv.DictReader(table.splitlines(), restval="")
    rows, header = list(reader), reader.fieldnames or []
    parts = {
        "path": path,
        "published": {},
        "reduced": _part(Size, content["reduced"]),
        "full": _part(Size, content["full"]),
        "columns": {key: _part(Column, given) for key, given in content["columns"].items()},
        "lines": [_part(Line, given) for given in content["lines"]],
        "data": _part(Data, content["data"]) if "data" in content else None,
    }
    study = _part(Study, content | parts)
    _require_among("figure", [column.figure for column in study.columns.values()], FIGURES)
    _require_among("published column", study.by, header)
    for line in study.lines:
        _require_among("column", line.published, study.columns)
        _require_among("published column", line.published.values(), header)
    if not study.data and not (study.reduced.generate and study.full.generate):
        raise InputError("without 'data', both sizes need 'generate'")
    patterns = [study.reduced.files, study.full.files]
    if study.data:
        if not all(isinstance(rule, dict) and "match" in rule for rule in study.data.traits):
            raise InputError("each rule in 'traits' needs the key 'match'")
        patterns += [study.data.files, *(rule["match"] for rule in study.data.traits)]
    for pattern in patterns:
        re.compile(pattern)
    for row in rows:
        if None in row:
            raise InputError("a published row has more cells than the header; use decimal points")
        row_key = tuple(row[attribute] for attribute in study.by)
        if study.published.setdefault(row_key, row) is not row:
            raise InputError(f"two published rows are for {', '.join(row_key)}")
    return study


def _part(schema: type[Part], given: Any) -> Part:
    kind = schema.__name__.lower()
    if not isinstance(given, dict):
        raise InputError(f"a {kind} must be a table")
    known = [entry.name for entry in fields(schema)]  # type: ignore[arg-type]
    _require_among(f"{kind} key", given, known)
    for key, value in given.items():
        _require_type(schema, key, value)
    try:
        return schema(**given)
    except TypeError as error:
        raise InputError(f"a {kind} lacks a key: {str(error).rpartition(': ')[2]}") from error


def _require_type(schema: type, key: str, value: Any) -> None:
    hint = get_type_hints(schema)[key]
    if not isinstance(value, hint if isinstance(hint, UnionType) else get_origin(hint) or hint):
        raise InputError(f"the {schema.__name__.lower()} key {key!r} cannot be {quoted(value)}")


def _require_among(kind: str, names: Any, known: Any) -> None:
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)
