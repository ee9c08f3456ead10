import json
import signal
import subprocess
import sys

import pytest

import tightgap as tg
from support.cli import COMMAND, tightgap


@pytest.fixture
def instance_file(tmp_path):
    tg.generate("qmkp", items=10, knapsacks=1).save(tmp_path / "ten.json")
    return tmp_path / "ten.json"


def test_generate_solve_plot_check_and_export(tmp_path):
    def run(line, code=0):
        return tightgap(*line.split(), cwd=tmp_path, code=code).stdout

    run("generate qmkp --set items=10 --set knapsacks=1 --output a.json")
    solve = "solve qmkp a.json --set knapsacks=2 --iterations 50"
    printed = json.loads(run(f"{solve} --json --output r.json --plot p.png"))
    assert printed == json.loads((tmp_path / "r.json").read_text())
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "knapsack 1: weight" in run(f"{solve} --start r.json")
    assert run("check qmkp a.json r.json").endswith("accepted\n")
    assert run("check qmkp a.json r.json --set knapsacks=3", code=1).endswith("rejected\n")
    run("export qmkp a.json --formulation qf --output m.lp")
    assert "x(0_0)" in (tmp_path / "m.lp").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["--set", "knapsack=3"],
            "unknown setting 'knapsack'; choose from decimal_mark, knapsacks",
        ),
        (["--set", "knapsacks"], "expected KEY=VALUE"),
        (["--output", "missing/r.json"], "cannot be written"),
        (["--output", "ten.json"], "would replace"),
        (["--plot", "p.doc"], "unknown picture format"),
    ],
)
def test_bad_input_gets_one_line(instance_file, arguments, message):
    done = tightgap("solve", "qmkp", "ten.json", *arguments, code=2, cwd=instance_file.parent)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert message in done.stderr


def test_methods_lists_sources_and_parameters():
    listing = tightgap("methods", "qmkp").stdout
    assert "section 3.4.1" in listing
    assert "--param break_symmetry=false" in listing


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tightgap", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--time-limit" in done.stdout
    assert not any(name in done.stderr for name in ("pyomo", "numba", "numpy"))


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("method", ["auto", "mip:glov"])
def test_ctrl_c_returns_the_best_so_far(tmp_path, method):
    instance = tg.generate("qmkp", items=90, knapsacks=3, density=50)
    instance.save(tmp_path / "a.json")
    line = f"solve qmkp a.json --method {method} --time-limit 600 --output r.json".split()
    with subprocess.Popen(
        [*COMMAND, *line], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as job:
        next(line for line in job.stderr if "objective" in line and "objective -" not in line)
        job.send_signal(signal.SIGINT)
        assert job.wait(timeout=300) == 130
    result = tg.Result.load(tmp_path / "r.json")
    assert result.stop == "interrupt"
    assert instance.evaluate(result.solution) == result.objective
