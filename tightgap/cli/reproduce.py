"""The command `reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tightgap.cli.experiments import DryRun, Jobs, Scheduler, list_runs, run_with_progress
from tightgap.core.text import printable


def reproduce(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A study; leave it out to list them.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="The paper's size and limits.")] = False,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Find the paper's instances under here.")
    ] = None,
    store: Annotated[Path | None, typer.Option(help="By default NAME.sqlite.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Redo failures.")] = False,
    format: Annotated[
        str | None, typer.Option(help="terminal, markdown, csv, latex or html.")
    ] = None,
    output: Annotated[Path | None, typer.Option(help="Its suffix sets the format.")] = None,
) -> None:
    """Rerun a published table, and print our figures beside the paper's."""
    from tightgap.core import files
    from tightgap.experiments.report.formats import choose_format, render
    from tightgap.experiments.report.tables import Table
    from tightgap.experiments.studies import load_study, study_names

    format = choose_format(format, output)
    if output:
        files.require_writable(output)
    if name is None:
        rows = [[study.name, study.title] for study in map(load_study, study_names())]
        table = Table("Studies", ["name", "table"], rows)
    else:
        study = load_study(name)
        from tightgap.experiments.published import compare
        from tightgap.experiments.reproduce import prepare
        from tightgap.experiments.runner import missing_tasks

        reproduction = prepare(study, full=full, data=data, store=store)
        tasks = missing_tasks(reproduction.plan, retry_failed)
        if tasks or dry_run:
            print(*map(printable, reproduction.notes), sep="\n", file=sys.stderr)
        if dry_run:
            list_runs(reproduction.plan, tasks, jobs)
            return
        if tasks:
            run_with_progress(reproduction.plan, tasks, jobs, scheduler)
        table = compare(reproduction)
    text = render([table], format, name or table.title)
    if output:
        files.write_text(output, text)
    else:
        print(text, end="")
