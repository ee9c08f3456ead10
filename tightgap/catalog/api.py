"""Reading, generating, formulating and solving."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tightgap.catalog.registry import find_entry, find_problem
from tightgap.core import provenance
from tightgap.core.errors import InfeasibleError, InputError
from tightgap.core.files import PathLike
from tightgap.core.instance import Instance, Solution
from tightgap.core.method import Problem, pick, resolve
from tightgap.core.parameters import as_json, call_with, fill, parameter_class
from tightgap.core.result import Result
from tightgap.core.run import Options, Run

if TYPE_CHECKING:
    import pyomo.environ as pyo


def read(problem: str, path: PathLike, /, **settings: Any) -> Instance:
    """Read an instance file. `settings` complete it, as `--set` does."""
    reader = resolve(find_problem(problem).read)
    return call_with(reader, fill(parameter_class(reader), settings, "setting"), Path(path))


def generate(
    problem: str, generator: str | None = None, /, *, seed: int = 1, **settings: Any
) -> Instance:
    """Draw an instance from one of the problem's generators, by default its first."""
    generators = find_problem(problem).generators
    function = resolve(pick("generator", generator or generators[0].name, generators).function)
    parameters = fill(parameter_class(function), settings, "setting")
    seed = fill(Options, {"seed": seed}, "option").seed
    instance = call_with(function, parameters, np.random.default_rng(seed))
    instance.name += f"_{seed}"
    instance.settings = as_json(parameters) | {"seed": seed}
    return instance


def formulate(instance: Instance, formulation: str, /, **parameters: Any) -> "pyo.ConcreteModel":
    """A new Pyomo model of the instance, yours to inspect and extend."""
    build = resolve(pick("formulation", formulation, problem_of(instance).formulations).build)
    return call_with(build, fill(parameter_class(build), parameters), instance)


def solve(
    instance: Instance,
    method: str = "auto",
    *,
    time_limit: float = Options.time_limit,
    iterations: int | None = None,
    gap: float = Options.gap,
    seed: int = Options.seed,
    threads: int = Options.threads,
    solver: str = Options.solver,
    start: Result | Solution | None = None,
    **parameters: Any,
) -> Result:
    """Run a method until it ends, reaches `gap` or meets a limit. Ctrl-C returns the best so far.

    Further keywords are the method's parameters, as `--param` gives them.
    """
    given = {"time_limit": time_limit, "iterations": iterations, "gap": gap, "seed": seed}
    options = fill(Options, given | {"threads": threads, "solver": solver}, "option")
    return run_method(instance, method, options, parameters, start)


def run_method(
    instance: Instance,
    method: str,
    options: Options,
    parameters: Mapping[str, Any],
    start: Result | Solution | None = None,
    watch: Callable[[Run], None] | None = None,
) -> Result:
    """`solve`, with a function that is shown the run whenever the method looks at its budget."""
    from tightgap.models.mip import driver

    entry = find_entry(problem_of(instance), method)
    filled = fill(entry.schema, parameters)
    function = entry.load(filled)
    package = driver.find_solver(options.solver).package
    origin = as_json(options) | {"parameters": as_json(filled)}
    origin |= {"versions": dict(provenance.versions(package)), "machine": {**provenance.machine()}}
    if entry.method.uses_solver:
        driver.warm_up(options.solver)

    run = Run(instance, options)
    if watch:
        run.budget.signals.on_poll = partial(watch, run)
    if start is not None:
        origin["start"] = _offer_start(run, start)
    with _stopping_on_interrupt(run):
        if (reason := instance.obstacle()) is None:
            function(instance, run)
        else:
            run.prove_infeasible(reason, {"kind": "obstacle"})
        return run.result(method, origin)


def problem_of(instance: Instance) -> Problem:
    if not isinstance(instance, Instance):
        kind = type(instance).__name__
        raise InputError(f"expected an instance, such as tightgap.read returns, not a {kind}")
    return find_problem(instance.problem)


def _offer_start(run: Run, start: Result | Solution) -> float:
    solution = start.solution if isinstance(start, Result) else start
    if solution is None:
        raise InputError("the result to start from holds no solution")
    try:
        return run.offer(solution)
    except InfeasibleError as error:
        raise InputError(f"the start does not fit this instance: {error}") from error


@contextmanager
def _stopping_on_interrupt(run: Run) -> Iterator[None]:
    """The first Ctrl-C ends the budget, and the second is Python's own."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def on_interrupt(*_: object) -> None:
        run.budget.signals.interrupted = True
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
