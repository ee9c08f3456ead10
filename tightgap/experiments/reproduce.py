"""From a study to its runs, and from the runs to a table of our figures beside the published."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd

from tightgap.core.errors import InputError, UnsupportedError, file_error, unknown_name
from tightgap.core.run import Options
from tightgap.experiments.plan import Plan, Task, build_plan
from tightgap.experiments.report import figures
from tightgap.experiments.report.tables import Cell, Table, blank
from tightgap.experiments.store import COLUMNS, Store
from tightgap.experiments.studies import Column, Data, Key, Line, Size, Study
from tightgap.models.mip.driver import find_solver

_TROUBLES = {
    "failed": "failed",
    "unsolved": "no value",
    "undefined": "gap undefined",
    "timed_out": "out of time",
}
_SYMBOLS = (
    "z and u are a run's objective and bound; z* and u* are the best that any run of this study "
    "has for the instance."
)


@dataclass(frozen=True)
class Reproduction:
    study: Study
    plan: Plan
    placed: list[tuple[Key, Task]]  # Equal instances may count in two rows, but run once.
    originals: bool
    left_out: list[str]  # The labels of methods whose solver is missing.
    notes: list[str]  # How these runs differ from the paper's.


_DRAWN = "The instances are newly drawn, so they are not the paper's."
_REBUILT = "The instances are the paper's own, rebuilt by its recipe."


class _Source(NamedTuple):
    """The plan keys that give one instance, and what the study knows of it besides."""

    keys: dict[str, Any]
    traits: dict[str, Any]


def prepare(
    study: Study, *, full: bool = False, data: Path | None = None, store: Path | None = None
) -> Reproduction:
    """The runs of a study, on the paper's files under `data` or else on drawn instances."""
    size = study.full if full else study.reduced
    content = study.plan | size.plan
    content["store"] = store or f"{study.name}.sqlite"
    sources, notes = _sources(study, size, data)
    content["methods"], missing = _available(content)
    notes += size.notes if full else ["Reduced size; --full is the paper's.", *size.notes]
    notes += [f"{label} is left out: {cause}." for label, cause in missing.items()]
    placed = []
    # One plan would merge equal instances, such as two rules that derive the same cannibal pairs.
    for source, settings in itertools.product(sources, _points(content.get("set", {}))):
        tasks = build_plan(content | source.keys | {"set": settings}, Path()).tasks
        subject = tasks[0].subject
        traits = {"instance": subject.name} | subject.attributes | source.traits
        for name in study.by:
            if name not in traits:
                raise unknown_name(f"attribute of {subject.name}", name, traits)
        key = tuple(_spelt(traits[name]) for name in study.by)
        placed += [(key, task) for task in tasks]
    # A method that only the other size runs keeps its published figures.
    listed = [m for other in (study.reduced, study.full) for m in other.plan.get("methods", [])]
    labels = dict.fromkeys(
        [*(t.treatment.label for _, t in placed), *missing, *map(_label, listed)]
    )
    for line in study.lines:
        if line.method and line.method not in labels:
            raise unknown_name("method of the plan", line.method, labels)
    plan = Plan(list({task.key: task for _, task in placed}.values()), Path(content["store"]))
    originals = bool(data and study.data)
    return Reproduction(study, plan, placed, originals, list(missing), notes)


def compare(reproduction: Reproduction) -> Table:
    """A row for each method in each group that was run, and for each method over all groups."""
    study = reproduction.study
    order = {key: place for place, key in enumerate(study.published)}
    keys = list(dict.fromkeys(key for key, _ in reproduction.placed))
    keys.sort(key=lambda key: order.get(key, len(order)))
    runs = _runs(reproduction, keys)
    ours = {name: _grouped(runs, column) for name, column in study.columns.items()}
    lines = [line for line in study.lines if line.method not in reproduction.left_out]
    troubles = [t for t in _TROUBLES if any(g[t] for by in ours.values() for g in by.values())]

    def cells(place: int, line: Line) -> Iterator[Cell]:
        found = {name: groups.get((place, line.method), {}) for name, groups in ours.items()}
        published = study.published.get(keys[place], {})
        yield next(iter(found.values())).get("instances")
        for name, column in study.columns.items():
            yield found[name].get(column.figure)
            comparable = reproduction.originals or not column.originals_only
            yield _number(published.get(line.published.get(name, ""), "")) if comparable else None
        for trouble in troubles:
            yield max((group[trouble] for group in found.values() if group), default=None)

    body = [[list(cells(place, line)) for line in lines] for place in range(len(keys))]
    rows: list[list[Cell]] = [
        [*key, line.heading, *row]
        for key, group in zip(keys, body, strict=True)
        for line, row in zip(lines, group, strict=True)
    ]
    header, summed = ["instances"], [True]
    for column in study.columns.values():
        header += [column.heading, f"paper {column.heading}"]
        summed += [column.figure == "solved"] * 2
    header += [_TROUBLES[trouble] for trouble in troubles]
    summed += [True] * len(troubles)
    for line, *groups in zip(lines, *body, strict=True):
        overall = map(_overall, zip(*groups, strict=True), summed)
        rows.append([*["all"] * len(study.by), line.heading, *overall])
    # A column that is blank throughout only widens the table.
    header = [*study.by, "method", *header]
    kept = [at for at in range(len(header)) if not all(blank(row[at]) for row in rows)]
    contradictions = _contradictions(runs)
    notes = [
        *contradictions,
        f"Published figures: {study.source}.",
        *reproduction.notes,
        *_formulas(study.columns, runs["sense"].iloc[0]),
        *study.notes,
        'The rows "all" average the rows above, and add up their counts.',
        _failures(runs, reproduction.plan.store),
    ]
    shown = [[row[at] for at in kept] for row in rows]
    return Table(study.title, [header[at] for at in kept], shown, notes, bool(contradictions))


def _sources(study: Study, size: Size, folder: Path | None) -> tuple[list[_Source], list[str]]:
    if folder and study.data:
        return _originals(study.data, size, folder)
    notes = [_REBUILT if study.fixed_recipe else _DRAWN, size.drawn]
    if study.data:
        advice = f"get them from {study.data.where} and pass --data DIR"
        if not size.generate:
            raise InputError(f"{study.name} needs the paper's files: {advice}")
        notes.append(f"To run the paper's own files, {advice}.")
    elif folder:
        notes.append("This study reads no files, so --data is not used.")
    sources = []
    for grid in size.generate:
        axes = {name: values for name, values in grid.items() if name != "traits"}
        for point in _points(axes):
            keys = {"generate": point} | _time_limit(size, point)
            sources.append(_Source(keys, grid.get("traits", {})))
    return sources, [" ".join(filter(None, notes))]


def _time_limit(size: Size, point: Mapping[str, list[Any]]) -> dict[str, float]:
    """The plan key of a limit that grows with the drawn instance, if the size has one."""
    for name in size.seconds_per:
        if name not in point:
            raise unknown_name("setting in seconds_per", name, point)
    parts = [seconds * point[name][0] for name, seconds in size.seconds_per.items()]
    return {"time_limit": round(sum(parts), 6)} if parts else {}


def _originals(data: Data, size: Size, folder: Path) -> tuple[list[_Source], list[str]]:
    if not folder.is_dir():
        raise file_error(folder, None, f"no such folder; get the files from {data.where}")
    found: dict[str, Path] = {}
    for path in sorted(folder.rglob("*")):
        if re.fullmatch(data.files, path.name) and path.is_file():
            found.setdefault(path.name, path)
    if not found:
        raise file_error(folder, None, f"none of this study's files; get them from {data.where}")
    names = [name for name in sorted(found) if re.search(size.files, name)]
    if not names:
        cause = f"none of the {len(found)} files found belongs to this size of the study"
        raise file_error(folder, None, f"{cause}; try --full, or get more from {data.where}")
    count = min(len(names), size.most_files or len(names))
    names = [names[at * len(names) // count] for at in range(count)]
    note = f"The instances are the paper's: {len(found)} of its {data.count} files were found"
    note += f", and {count} of those are run." if count < len(found) else " and are run."
    if len(found) < data.count:
        note += f" The rest are at {data.where}."
    if count < data.count:
        note += " Where a row has several files, the published figure covers them all."
    return [_Source({"instances": [found[n]]}, data.traits_of(n)) for n in names], [note]


def _available(content: Mapping[str, Any]) -> tuple[list[Any], dict[str, str]]:
    """The methods whose solver is installed, and by label why the others cannot run."""
    usable, missing = [], {}
    for listed in content.get("methods", []):
        method = {"name": listed} if isinstance(listed, str) else listed
        try:
            find_solver(method.get("solver", content.get("solver", Options.solver)))
            usable.append(listed)
        except UnsupportedError as error:
            missing[_label(listed)] = str(error)
    if missing and not usable:
        raise UnsupportedError(next(iter(missing.values())))
    return usable, missing


def _label(listed: Any) -> str:
    return listed if isinstance(listed, str) else listed.get("label", listed.get("name", ""))


def _points(axes: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """A grid as the grids of one point that make it up."""
    choices = (values if isinstance(values, list) else [values] for values in axes.values())
    for point in itertools.product(*choices):
        yield {name: [value] for name, value in zip(axes, point, strict=True)}


def _spelt(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _number(text: str) -> Cell:
    """A published cell: a number, a mark such as NS, or nothing."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text or None


def _runs(reproduction: Reproduction, keys: Sequence[Key]) -> pd.DataFrame:
    """Only this study's runs, whatever else the store holds; `place` is the group of each."""
    store = reproduction.plan.store
    stored = {row["key"]: row for row in Store(store).rows()}
    if lacking := sum(task.key not in stored for task in reproduction.plan.tasks):
        raise file_error(store, None, f"{lacking} runs of {reproduction.study.name} are not done")
    places = {key: place for place, key in enumerate(keys)}
    rows = [
        stored[task.key] | {"label": task.treatment.label, "place": places[key]}
        for key, task in reproduction.placed
    ]
    return pd.DataFrame(rows, columns=[*COLUMNS, "place"])


def _gap(column: Column) -> figures.Formula | None:
    return figures.formulas(column.formula).get(column.figure.removeprefix("best_"))


def _grouped(runs: pd.DataFrame, column: Column) -> dict[tuple[int, str | None], dict[Any, Any]]:
    scored = figures.scored(runs, formula=column.formula)
    gap = _gap(column)  # Only a gap that the table shows counts as undefined.
    scored["undefined"] &= gap is not None and gap.percent(scored).isna()
    groups = figures.grouped(scored, ["place"])
    late = (runs["stop"] == "time").groupby([runs["place"], runs["label"]]).sum().to_dict()
    records = {(group["place"], group["label"]): group for group in groups.to_dict("records")}
    standings = _standings(scored)
    return {
        key: group | standings[key] | {"timed_out": late[key]} for key, group in records.items()
    }


def _standings(scored: pd.DataFrame) -> dict[Any, dict[Any, Any]]:
    """The mean rank among an instance's runs, and the percentage of runs at its best known."""
    loss = -scored["sign"] * scored["objective"]
    matches = 100.0 * figures.same(scored["objective"], scored["best_known"])
    standings = pd.DataFrame(
        {
            "rank": loss.groupby([scored["place"], scored["hash"]]).rank(),
            "matches_best": matches.mask(scored["failed"]),
        }
    )
    return standings.groupby([scored["place"], scored["label"]]).mean().to_dict("index")


def _overall(cells: Sequence[Cell], summed: bool) -> Cell:
    """Blank if a cell is, since the rest would flatter. Marks such as NS are passed over."""
    numbers = [cell for cell in cells if isinstance(cell, int | float)]
    if not numbers or any(map(blank, cells)):
        return None
    return sum(numbers) if summed else fmean(numbers)


def _formulas(columns: Mapping[str, Column], sense: str) -> list[str]:
    stated = []
    for column in columns.values():
        if gap := _gap(column):
            stated.append(f"{column.heading} = {gap.text(sense)}")
    return [f"{'; '.join(stated)}. {_SYMBOLS}"] if stated else []


def _contradictions(runs: pd.DataFrame) -> list[str]:
    known = figures.best_known(runs)
    passed = known["sign"] * (known["best_known"] - known["best_bound"]) > 0
    wrong = known[passed & ~figures.same(known["best_known"], known["best_bound"])]
    return [
        f"Error: on {row.case}, the bound of {row.best_bound_from} contradicts the solution of "
        f"{row.best_known_from}."
        for row in wrong.itertuples()
    ]


def _failures(runs: pd.DataFrame, store: Path) -> str:
    statuses = runs.drop_duplicates("key")["status"]
    failed = (statuses == "failed").sum()
    note = f"{failed} of {len(statuses)} runs failed."
    return f"{note} They are in no average; {store} holds the causes." if failed else note
