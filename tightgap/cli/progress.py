"""Live progress on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner

from tightgap.core.gaps import relative_gap
from tightgap.core.run import Run
from tightgap.core.text import show_number, show_percent

_REFRESH_SECONDS = 0.1
_LOG_SECONDS = 1.0


@contextmanager
def watching() -> Iterator[Callable[[Run], None]]:
    """A function to show the run: one live line in a terminal, or a line for each change."""
    console = Console(stderr=True, highlight=False)
    spinner = Spinner("dots", "starting")
    shown_at, shown = time.monotonic(), ""

    def watch(run: Run) -> None:
        nonlocal shown_at, shown
        now = time.monotonic()
        if now - shown_at < (_REFRESH_SECONDS if console.is_terminal else _LOG_SECONDS):
            return
        gap = show_percent(relative_gap(run.objective, run.bound))
        state = f"objective {show_number(run.objective)}  bound {show_number(run.bound)}  gap {gap}"
        line = f"{run.budget.elapsed:6.1f} s  {state}"
        if console.is_terminal:
            spinner.update(text=line)
        elif state != shown:
            console.print(line, soft_wrap=True)
        shown_at, shown = now, state

    if not console.is_terminal:
        yield watch
        return
    with Live(spinner, console=console, transient=True, redirect_stdout=False):
        yield watch
