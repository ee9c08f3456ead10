import itertools
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import tightgap as tg
from support.cli import COMMAND, tightgap
from support.qmkp import examples
from tightgap.core.parameters import fill

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("assignment_bound.py", "accepted"),
        ("new_formulation.py", "lp:counted"),
        ("new_heuristic.py", "Wilcoxon"),
        ("new_problem.py", "lp:sides conforms on 3"),
    ],
)
def test_an_example_runs_outside_the_checkout(tmp_path, script, expected):
    shutil.copy(EXAMPLES / script, tmp_path)
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout
    for store in tmp_path.glob("*.sqlite"):
        assert set(tg.Store(store).frame()["failure"].dropna()) == set()


def test_a_new_problem_has_the_commands_and_experiments(tmp_path):
    def run(line):
        return tightgap(*line.split(), cwd=tmp_path).stdout

    shutil.copy(EXAMPLES / "new_problem.py", tmp_path)
    (tmp_path / "n.txt").write_text("3 1 4 1 5")
    assert "optimal" in run(
        "solve partition n.txt --plugin new_problem.py --output r.json --plot p.png"
    )
    assert "the method's own check" in run("check partition n.txt r.json --plugin new_problem.py")
    assert "lp:sides" in run("methods partition --plugin new_problem.py")
    (tmp_path / "plan.toml").write_text(
        "plugins = ['new_problem.py']\nproblem = 'partition'\ninstances = 'n.txt'\n"
        "methods = ['auto', 'mip:sides']"
    )
    run("run plan.toml --report page.html")
    assert tg.Store(tmp_path / "plan.sqlite").frame()["objective"].tolist() == [7, 7]


def test_an_entry_point(tmp_path):
    (tmp_path / "extra.py").write_text(
        "import tightgap as tg\n"
        "tg.register_method('qmkp', 'nothing')(lambda instance, run: run.offer({'knapsacks': []}))"
    )
    (info := tmp_path / "extra-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: extra\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[tightgap.plugins]\nextra = extra\nbroken = absent\n")
    line = [*COMMAND, "solve", "qmkp", EXAMPLES / "knapsacks.json", "--method", "nothing", "--json"]
    done = subprocess.run(line, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True)
    assert json.loads(done.stdout)["objective"] == 0
    assert b"plug-in broken failed" in done.stderr


def test_conformance_catches_a_false_bound_and_a_wandering_seed():
    tg.register_method("qmkp", "hopeful")(lambda _, run: run.prove(1.0))
    with pytest.raises(AssertionError, match="cuts off the optimum"):
        tg.conformance("hopeful", examples())
    bounds = itertools.count(10**6)
    tg.register_method("qmkp", "wandering")(lambda _, run: run.prove(next(bounds)))
    with pytest.raises(AssertionError, match="two answers for one seed"):
        tg.conformance("wandering", examples())


def test_a_bound_with_no_check_of_its_own_is_not_confirmed():
    tg.register_method("qmkp", "generous")(lambda _, run: run.prove(1e6))
    assert tg.check(examples()[0], tg.solve(examples()[0], "generous")).bound == "unconfirmed"


def test_built_in_names_stay_and_a_broken_script_names_its_line(tmp_path):
    with pytest.raises(tg.InputError, match="belongs to tightgap"):
        tg.register_method("qmkp", "search")(print)
    (tmp_path / "bad.py").write_text("\n1 / 0")
    done = tightgap("methods", "--plugin", tmp_path / "bad.py", code=2)
    assert "bad.py, line 2: ZeroDivisionError" in done.stderr


def test_a_formulation_of_the_other_sense_is_refused():
    @tg.register_formulation("qmkp", "negated")
    def negated(instance):
        model = tg.formulate(instance, "fgw")
        (goal,) = model.component_data_objects(pyo.Objective)
        goal.expr, goal.sense = -goal.expr, pyo.minimize
        return model

    with pytest.raises(tg.InputError, match="must maximise"):
        tg.solve(examples()[0], "lp:negated")


def test_a_plug_in_builds_on_another():
    tg.register_formulation("qmkp", "first")(lambda instance: tg.formulate(instance, "fgw"))
    tg.register_formulation("qmkp", "second")(lambda instance: tg.formulate(instance, "first"))
    assert tg.solve(examples()[0], "lp:second").bound == tg.solve(examples()[0], "lp:fgw").bound


def test_tables_keyed_by_pairs_and_parameters_that_are_lists():
    @dataclass
    class Arcs(tg.Instance):
        costs: dict
        problem, sense = "arcs", "min"

        def evaluate(self, solution):
            return 0

    @dataclass
    class Parameters:
        sizes: list[int] = field(default_factory=list)

    assert Arcs({(0, np.int64(1)): 5}).content_hash == Arcs({(0, 1): 5}).content_hash
    assert Arcs({(1, 0): 5}).content_hash != Arcs({(0, 1): 5}).content_hash
    assert fill(Parameters, {"sizes": "1,2"}).sizes == [1, 2]


def test_a_plug_in_reader_that_fails_names_the_file(tmp_path):
    (tmp_path / "n.txt").write_text("1 2 x")
    script = EXAMPLES / "new_problem.py"
    done = tightgap("solve", "partition", tmp_path / "n.txt", "--plugin", script, code=2)
    assert "n.txt: cannot be read" in done.stderr
