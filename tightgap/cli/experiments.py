"""The command `run`."""

import sys
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tightgap.cli.report import print_text
from tightgap.cli.report import report as report_command
from tightgap.core.text import printable

if TYPE_CHECKING:
    from tightgap.experiments.tasks import Plan, Task

Jobs = Annotated[int | None, typer.Option(help="Runs at once. By default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Redo failures.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only list the runs and the worst time.")]


def run(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A TOML file.")],
    dry_run: DryRun = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    store: Annotated[Path | None, typer.Option(help="In place of the plan's store.")] = None,
    retry_failed: RetryFailed = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Then write the report, such as a .html.")
    ] = None,
) -> None:
    """Do the runs of a plan that its store still lacks."""
    from tightgap.experiments.plan import read_outline
    from tightgap.experiments.report.formats import require_output
    from tightgap.experiments.runner import missing_tasks
    from tightgap.experiments.store import require_usable

    outline = read_outline(plan, store)
    if not dry_run:
        require_usable(outline.store)
    if report is not None:
        require_output(report, None, outline.store, plan)
    loaded = outline.expand()
    tasks = missing_tasks(loaded, retry_failed)
    if dry_run:
        list_runs(loaded, tasks, jobs)
        return
    run_with_progress(loaded, tasks, jobs, scheduler)
    if report is not None:
        report_command(loaded.store, output=report)


def list_runs(plan: "Plan", tasks: Sequence["Task"], jobs: int | None) -> None:
    from tightgap.experiments.runner import local_jobs

    for task in tasks:
        print_text(f"{_named(task)}  {task.treatment.limits.time_limit:g} s\n")
    at_once = local_jobs(list(tasks), jobs)
    limits = [task.treatment.limits.time_limit for task in tasks]
    # Graham's bound for list scheduling.
    worst = min(sum(limits), (sum(limits) + (at_once - 1) * max(limits, default=0)) / at_once)
    print(
        f"{len(tasks)} runs to do, {len(plan.tasks) - len(tasks)} already stored; if each uses its "
        f"whole time limit, {timedelta(seconds=round(min(worst, 1e13)))} with {at_once} at a time"
    )


def run_with_progress(
    plan: "Plan", tasks: list["Task"], jobs: int | None, scheduler: str | None
) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from tightgap.experiments.runner import execute
    from tightgap.experiments.store import statuses
    from tightgap.experiments.tasks import Finished

    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, redirect_stdout=False) as bar:
        runs = bar.add_task("runs", total=len(plan.tasks), completed=len(plan.tasks) - len(tasks))

        def show(task: "Task", finished: Finished) -> None:
            bar.advance(runs)
            if finished.failure:
                console.print(printable(f"failed: {_named(task)}: {finished.failure}"))

        try:
            execute(plan.store, tasks, jobs, scheduler, show)
        except KeyboardInterrupt:
            kept = f"interrupted; {plan.store} keeps the finished runs, and this command resumes"
            console.print(printable(kept))
            raise
    stored = statuses(plan.store)
    failed = sum(stored.get(task.key) == "failed" for task in plan.tasks)
    summary = (
        f"{len(tasks)} runs done; {plan.store} has all {len(plan.tasks)}, with {failed} failed"
    )
    print(printable(summary), file=sys.stderr)


def _named(task: "Task") -> str:
    from tightgap.experiments.tasks import describe_choices

    seed = "" if task.treatment.seed is None else f"  seed {task.treatment.seed}"
    subject = describe_choices(task.subject.name, task.subject.settings)
    return printable(f"{subject}  {task.treatment.label}{seed}")
