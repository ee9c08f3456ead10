"""Solving a model as it is, or linearised where the solver needs that."""

from collections.abc import Callable
from functools import partial
from typing import Any

from tightgap.core.errors import UnsupportedError
from tightgap.core.method import Formulation
from tightgap.core.parameters import NoParameters
from tightgap.core.run import Options, Run
from tightgap.models.generic import formulations
from tightgap.models.generic.instance import Model
from tightgap.models.methods import solve_lp, solve_mip
from tightgap.models.mip.driver import find_solver
from tightgap.models.mip.matrix import Matrix

_ORIGINAL = Formulation.in_module(formulations.__name__, "original")
_FGW = Formulation.in_module(formulations.__name__, "fgw")


def mip(instance: Model, run: Run) -> None:
    linearise = _needs_linearising(instance.matrix, run.options)
    solve_mip(_FGW if linearise else _ORIGINAL, instance, run, NoParameters())


def lp(instance: Model, run: Run) -> None:
    if instance.matrix.quadratic is not None:
        raise UnsupportedError("lp needs a linear objective; use lp:fgw, lp:glov or lp:rlt1")
    solve_lp(_ORIGINAL, instance, run, NoParameters())


def solvable(matrix: Matrix, names: list[str], options: Options) -> Matrix | Callable[[], Any]:
    """What the driver can solve in place of this model. Its x[j] is the model's column j."""
    if not _needs_linearising(matrix, options):
        return matrix
    return partial(formulations.fgw, Model(matrix, names, [], "subproblem"))


def _needs_linearising(matrix: Matrix, options: Options) -> bool:
    return matrix.quadratic is not None and not find_solver(options.solver).quadratic
