"""Finding problems and methods by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from tightgap.catalog import dfcp, dmp, mgs, mine, qmkp, tsppdh
from tightgap.core.errors import UnsupportedError
from tightgap.core.instance import Instance
from tightgap.core.method import Formulation, Method, Problem, pick, resolve
from tightgap.core.parameters import call_with, parameter_class
from tightgap.core.run import Run

PROBLEMS = [qmkp.PROBLEM, dmp.PROBLEM, *mine.PROBLEMS, tsppdh.PROBLEM, dfcp.PROBLEM, mgs.PROBLEM]


@dataclass(frozen=True)
class Entry:
    """A method as users see it. It may be a formulation's `mip:` or `lp:`."""

    method: Method
    formulation: Formulation | None = None

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def schema(self) -> type:
        """The dataclass of its parameters. This imports the method's code."""
        owner = self.formulation.build if self.formulation else self.method.function
        return parameter_class(resolve(owner))

    def load(self, parameters: Any) -> Callable[[Instance, Run], None]:
        function = resolve(self.method.function)
        if self.formulation:
            return partial(function, self.formulation, parameters=parameters)
        return partial(call_with, function, parameters)


def find_problem(name: str) -> Problem:
    return pick("problem", name, PROBLEMS)


def entries(problem: Problem) -> list[Entry]:
    listed = [Entry(method) for method in problem.methods]
    for kind, prefix in (("mip", "MIP of"), ("lp", "LP bound of")):
        for model in problem.formulations:
            if kind == "mip" or model.linear:
                name, function = f"{kind}:{model.name}", f"tightgap.models.methods:solve_{kind}"
                summary = f"{prefix} {model.summary}"
                method = Method(name, summary, model.source, function, uses_solver=True)
                listed.append(Entry(method, model))
    return listed


def find_entry(problem: Problem, name: str) -> Entry:
    if any(name == f"lp:{model.name}" and not model.linear for model in problem.formulations):
        raise UnsupportedError(f"{name[3:]} is not linear, so it has no LP relaxation")
    return pick(f"{problem.name} method", name, entries(problem))
