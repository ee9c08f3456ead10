"""A whole report: what it holds, in which order, and where it goes."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from tightgap.core import files
from tightgap.core.errors import file_error, unknown_name
from tightgap.core.files import PathLike
from tightgap.experiments.records import COLUMNS, columns_of
from tightgap.experiments.report import comparison, figures, formats, summaries
from tightgap.experiments.report.reference import read_reference
from tightgap.experiments.report.tables import Block, Picture
from tightgap.experiments.store import Store

_GROUPING_COLUMNS = ("problem", "instance", "case", "seed")


class Written(NamedTuple):
    text: str
    error: str | None  # Says so if a bound contradicts a solution.
    unmatched: int  # Rows of the reference.


def report(
    store: Store | PathLike,
    *,
    by: str | Sequence[str] = (),
    gap_formula: str = "solution",
    reference: PathLike | None = None,
    runs: bool = False,
    format: str | None = None,
    output: PathLike | None = None,
    plots: PathLike | None = None,
) -> str:
    """The text of a store's report, which also goes to `output`. See docs/reports.md.

    A bound that contradicts a solution heads the report, and gives a `RuntimeWarning`.
    """
    written = write_report(
        store,
        by=[by] if isinstance(by, str) else by,
        gap_formula=gap_formula,
        reference=reference,
        runs=runs,
        format=format,
        output=output,
        plots=plots,
    )
    if written.error:
        warnings.warn(written.error, RuntimeWarning, stacklevel=2)
    return written.text


def write_report(
    store: Store | PathLike,
    *,
    by: Sequence[str] = (),
    gap_formula: str = "solution",
    reference: PathLike | None = None,
    runs: bool = False,
    format: str | None = None,
    output: PathLike | None = None,
    plots: PathLike | None = None,
) -> Written:
    store = store if isinstance(store, Store) else Store(store)
    if output is not None:
        formats.require_output(output, format, store.path, reference)
    format = formats.choose_format(format, output)
    if plots is not None:
        _require_folder(Path(plots))
    frame = _frame(store)
    groups = _groups(frame, by)
    given = None if reference is None else read_reference(Path(reference), frame)
    claims = given.claims if given else None
    known = figures.best_known(frame, claims)
    keyed = frame[list(COLUMNS)].assign(**{key: frame[name] for key, name in groups.items()})
    scored = figures.scored(keyed, claims, gap_formula)
    errors = summaries.contradictions(scored, known)
    alerts = [errors, *([summaries.unmatched(given)] if given else [])]
    blocks: list[Block] = [table for table in alerts if table.rows]
    drawn = plots is not None or (format == "html" and not runs)
    body = (
        list(_body(store, scored, known, groups, gap_formula, drawn)) if drawn or not runs else []
    )
    if runs and format == "csv":  # Programs read this, so its first line stays the header.
        blocks = [summaries.each_run(frame, whole=True)]
    else:
        blocks += [summaries.each_run(frame, whole=False)] if runs or frame.empty else body
    if plots is not None:
        _save_pictures(body, Path(plots))
    text = formats.render(blocks, format, store.path.name)
    if output is not None:
        files.write_text(output, text)
    wrong = list(dict.fromkeys(str(row[0]) for row in errors.rows))
    more = f" and {len(wrong) - 1} more" if wrong[1:] else ""
    error = f"a bound contradicts a solution of {wrong[0]}{more}" if wrong else None
    return Written(text, error, len(given.unmatched) if given else 0)


def _frame(store: Store) -> pd.DataFrame:
    """`Store.frame()` with exact seeds, which floats would round."""
    rows = store.rows()
    frame = pd.DataFrame(rows, columns=columns_of(rows))
    return frame.assign(seed=pd.Series([row["seed"] for row in rows], dtype=object))


def _groups(frame: pd.DataFrame, by: Sequence[str]) -> dict[str, str]:
    """Each attribute to group by, under a key that no computed column has."""
    choices = [*(name for name in frame if name not in COLUMNS), *_GROUPING_COLUMNS]
    for name in by:
        if name not in choices:
            raise unknown_name("attribute", name, choices)
    return {f"by {name}": name for name in by}


def _body(
    store: Store,
    scored: pd.DataFrame,
    known: pd.DataFrame,
    groups: dict[str, str],
    formula: str,
    drawn: bool,
) -> Iterator[Block]:
    traces = store.traces() if drawn else {}
    for problem, runs in scored.groupby("problem", sort=False):
        own = {key: name for key, name in groups.items() if runs[key].notna().any()}
        for contest in comparison.contests(runs):
            yield summaries.averages(contest, {}, formula)
            if own:
                yield summaries.averages(contest, own, formula)
            if contest.labels[1:]:
                yield comparison.ranking(contest)
                yield from comparison.pair_tests(contest)
            if drawn:
                from tightgap.experiments.report.plots import pictures

                yield from pictures(contest, traces)
        yield summaries.known_values(known[known["problem"] == problem], formula)
    if (setbacks := summaries.setbacks(scored)).rows:
        yield setbacks


def _require_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise file_error(folder, None, f"cannot be made a folder: {error.strerror}") from error
    files.require_writable(folder / "plot.pdf")


def _save_pictures(blocks: Sequence[Block], folder: Path) -> None:
    from tightgap.core.plots import save_figure

    for block in blocks:
        if isinstance(block, Picture):
            save_figure(block.figure, folder / f"{block.name}.pdf")
