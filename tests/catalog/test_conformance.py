"""What every registered method must do, on each problem's tiny instances."""

import importlib
import json
import math

import pytest

import tightgap as tg
from tightgap.catalog.registry import PROBLEMS, entries

EVERY_METHOD = pytest.mark.parametrize(
    ("problem", "entry"),
    [
        pytest.param(problem.name, entry, id=f"{problem.name}-{entry.name}")
        for problem in PROBLEMS
        for entry in entries(problem)
    ],
)


def answers(problem, entry, **options):
    """Each example that the method takes, with its optimum and the method's result."""
    support = importlib.import_module(f"tests.support.{problem}")
    if entry.formulation and not entry.formulation.linear:
        pytest.importorskip("pyscipopt")
        options["solver"] = "scip"
    found = []
    for instance in support.examples():
        try:
            result = tg.solve(instance, entry.name, **options)
        except tg.UnsupportedError as error:
            assert entry.name.split(":")[-1] in str(error)
        else:
            found.append((instance, support.optimum(instance), result))
    assert len(found) >= 3
    return found


def assert_sound(instance, optimum, result):
    sign, slack = (1 if instance.sense == "max" else -1), 1e-7 * (1 + min(abs(optimum), 1e15))
    assert result.status != "infeasible" or math.isinf(optimum)
    if result.objective is not None:
        assert sign * result.objective <= sign * optimum + slack
    if result.bound is not None:
        assert sign * result.bound >= sign * optimum - slack
    if result.status == "optimal":
        assert result.objective == pytest.approx(optimum)
    verdict = tg.check(instance, result)
    assert verdict.accepted, verdict.summary()
    assert verdict.bound != "unconfirmed"
    assert json.loads(result.to_json())["format"] == 1


@EVERY_METHOD
def test_agrees_with_enumeration(problem, entry):
    exact = entry.name == "auto" or entry.name.startswith("mip:")
    for instance, optimum, result in answers(problem, entry, iterations=200 if exact else 30):
        assert_sound(instance, optimum, result)
        assert result.status != "unknown"
        if exact and math.isinf(optimum):
            assert result.status == "infeasible"
        elif exact:
            assert result.objective == pytest.approx(optimum)


@EVERY_METHOD
def test_a_seed_repeats(problem, entry):
    def outcome():
        runs = answers(problem, entry, iterations=3, seed=7, time_limit=60)
        return [(result.solution, result.bound) for _, _, result in runs]

    assert outcome() == outcome()


@EVERY_METHOD
@pytest.mark.parametrize("seconds", [0, 0.002])
def test_is_sound_with_almost_no_time(problem, entry, seconds):
    for instance, optimum, result in answers(problem, entry, time_limit=seconds):
        assert_sound(instance, optimum, result)
