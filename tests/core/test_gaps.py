import pytest

import tightgap as tg
from tightgap.core.gaps import relative_gap, round_bound
from tightgap.core.run import Options, Run


@pytest.mark.parametrize(
    ("bound", "sense", "unit", "rounded"),
    [
        (10.9, "max", 1, 10),
        (10.9999999, "max", 1, 11),
        (10.1, "min", 1, 11),
        (10.0000001, "min", 1, 10),
        (-2.5, "max", 1, -3),
        (1.237, "max", 0.01, 1.23),
        (1.237, "max", None, 1.237),
    ],
)
def test_rounding_never_cuts_off_a_multiple(bound, sense, unit, rounded):
    assert round_bound(bound, sense, unit) == rounded


def test_gap():
    assert relative_gap(100, 110) == pytest.approx(0.1)
    assert relative_gap(0, 0) == 0
    assert relative_gap(0, 1) is None


def test_a_bound_that_cuts_off_a_solution_is_never_reported():
    run = Run(tg.Qmkp([5], [[0]], [1], [1]), Options())
    run.offer({"knapsacks": [[0]]})
    with pytest.raises(tg.SolverError, match="cuts off"):
        run.prove(4.0, {})
