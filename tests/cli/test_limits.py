"""Size limits, memory caps, unwritable outputs and killed runs."""

import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest
from typer.testing import CliRunner

import tightgap as tg
from support.cli import COMMAND, tightgap
from tightgap.catalog.registry import entries, find_problem
from tightgap.cli import app

resource = pytest.importorskip("resource")


def cap(gigabytes):
    return partial(resource.setrlimit, resource.RLIMIT_AS, (int(gigabytes * 1e9),) * 2)


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.parametrize(
    ("problem", "file", "size"),
    [
        ("qmkp", "a.json", {"items": 200, "knapsacks": 1000}),
        ("dmp", "a.txt", {"clients": 61_000, "products": 50}),
        ("cpit", "a.cpit", {"periods": 1000}),
        ("tsppdh", "a.vrp", {"customers": 2000}),
        ("dfcp", "a.csv", {"coupons": 50_000}),
        ("mgs", "a.txt", {"size": 10}),
    ],
)
def test_too_large_a_formulation_is_refused_under_a_memory_cap(tmp_path, problem, file, size):
    tg.generate(problem, **size).save(tmp_path / file)
    method = entries(find_problem(problem))[-1 - (problem == "mgs")].name
    line = ["solve", problem, file, "--method", method, "--time-limit", 600]
    said = tightgap(*line, code=2, cwd=tmp_path, preexec_fn=cap(2.5)).stderr.splitlines()[-1]
    assert all(part in said for part in ("would need about", "the limit is", "auto"))


def test_running_out_of_memory_is_one_line(tmp_path):
    tg.generate("qmkp", items=5).save(tmp_path / "a.json")
    (tmp_path / "greedy.py").write_text(
        "import tightgap as tg\ntg.register_method('qmkp', 'all')(lambda *_: bytearray(10**18))"
    )
    line = "solve qmkp a.json --plugin greedy.py --method all"
    said = tightgap(*line.split(), code=3, cwd=tmp_path).stderr
    assert said == "tightgap: out of memory; allow more, or take a smaller instance\n"


@pytest.mark.parametrize("flag", ["--output", "--table", "--plot"])
@pytest.mark.parametrize("place", ["missing/out.png", "folder.png"])
def test_an_unwritable_output_is_noticed_before_reading(tmp_path, flag, place):
    (tmp_path / "folder.png").mkdir()
    line = ["solve", "qmkp", str(tmp_path / "absent.json"), flag, str(tmp_path / place)]
    assert "cannot be written" in str(CliRunner().invoke(app, line).exception)


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize(("solver", "package"), [("highs", "highspy"), ("scip", "pyscipopt")])
def test_no_solver_outlives_its_run(tmp_path, blow, solver, package):
    pytest.importorskip(package)
    tg.generate("qmkp", items=60, density=50).save(tmp_path / "a.json")
    line = f"solve qmkp a.json --method mip:glov --solver {solver} --time-limit 600".split()
    with subprocess.Popen(
        [*COMMAND, *line], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as job:
        next(said for said in job.stderr if "objective" in said and "bound -" not in said)
        children = psutil.Process(job.pid).children(recursive=True)
        job.send_signal(blow)
        job.stderr.read()  # The solver shares this pipe, so it ends only when both are gone.
    assert children
    assert not any(map(is_working, psutil.wait_procs(children, timeout=2)[1]))


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
