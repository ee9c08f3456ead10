import os
import random
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace

import psutil
import pytest

import tightgap as tg
from support.cli import COMMAND, tightgap
from tightgap.experiments import runner
from tightgap.experiments.plan import plan_tasks
from tightgap.experiments.store import statuses
from tightgap.experiments.tasks import Finished

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends signals")


def plan_of(instances, **keys):
    return {"problem": "qmkp", "instances": instances, "methods": ["planes"], **keys}


def write_plan(folder, runs, seconds):
    (folder / "plan.toml").write_text(
        f"problem = 'qmkp'\ngenerate = {{ items = 8 }}\nmethods = ['search']\n"
        f"seeds = {list(range(runs))}\ntime_limit = {seconds}\nstore = 'runs.sqlite'"
    )
    return folder / "plan.toml", folder / "runs.sqlite"


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("the condition never came true")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def misbehaving(action):
    """An instance that does `action` in the worker, where its unit is first asked for."""

    class Misbehaving(tg.Qmkp):
        unit = property(lambda _: action())

    return Misbehaving(
        [random.Random(action.__name__).random()], [[0]], [1], [1], name=action.__name__
    )


def test_results_are_stored_whole_and_never_run_twice(tmp_path):
    instance = tg.generate("qmkp", items=8)
    plan = plan_of([instance], methods=["lp:fgw", "search"], seeds=[1, 2**70], iterations=1)
    store = tg.run(plan, store=tmp_path / "runs.sqlite", jobs=1)
    frame = store.frame()
    assert frame["method"].tolist() == ["lp:fgw", "search", "search"]
    assert all(tg.check(instance, store.result(key)).accepted for key in frame["key"])

    again = tg.run(plan | {"seeds": [1, 2**70, 3]}, store=store.path).frame()
    assert again["seconds"].tolist()[:3] == frame["seconds"].tolist()
    assert len(again) == 4
    store.to_csv(tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_text().count("\n") == 5


def test_other_limits_get_other_labels(tmp_path):
    plan = plan_of([tg.generate("qmkp", items=8)], time_limit=[1, 2])
    labels = tg.run(plan, store=tmp_path / "runs.sqlite", jobs=1).frame()["label"]
    assert labels.tolist() == ["planes time_limit=1.0", "planes time_limit=2.0"]


def test_each_kind_of_failure_is_recorded_and_the_rest_goes_on(tmp_path):
    def crash():
        os.kill(os.getpid(), signal.SIGKILL)

    def hang():
        time.sleep(3600)

    def error():
        raise ZeroDivisionError("oops")

    def memory():
        hoard = b"x" * 800_000_000
        time.sleep(3600)
        return hoard

    instances = [*map(misbehaving, (crash, hang, error, memory)), tg.generate("qmkp", items=8)]
    plan = plan_of(instances, time_limit=0, patience=8, memory_limit=700)
    rows = tg.run(plan, store=tmp_path / "runs.sqlite", jobs=2).rows()
    assert [row["status"] for row in rows] == ["failed"] * 4 + ["bound_only"]
    assert all(row["failure"].startswith(row["instance"]) for row in rows[:4])


def test_a_failure_is_retried_only_when_asked(tmp_path):
    def once():
        return 1 / (tmp_path / "mended").exists()

    plan, store = plan_of([misbehaving(once)]), tmp_path / "runs.sqlite"
    tg.run(plan, store=store)
    (tmp_path / "mended").touch()
    assert tg.run(plan, store=store).frame()["status"].tolist() == ["failed"]
    assert tg.run(plan, store=store, retry_failed=True).frame()["status"].tolist() == ["bound_only"]


def test_killing_loses_nothing_doubles_nothing_and_leaves_no_process(tmp_path):
    plan, store = write_plan(tmp_path, 400, 0.001)
    rng, seen = random.Random(1), {}
    for blow in (signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        with subprocess.Popen([*COMMAND, "run", plan, "--jobs", "2"]) as job:
            wait_until(lambda: len(statuses(store)) > len(seen) or job.poll() is not None)  # noqa: B023
            time.sleep(0.05 * rng.random())
            children = psutil.Process(job.pid).children() if job.poll() is None else []
            job.send_signal(blow)
        wait_until(lambda: all(map(is_gone, children)))  # noqa: B023
        now = {row["key"]: row["seconds"] for row in tg.Store(store).rows()}
        assert seen.items() <= now.items()
        seen = now
    rows = tg.run(plan).rows()
    assert sorted(row["seed"] for row in rows) == list(range(400))
    assert seen.items() <= {row["key"]: row["seconds"] for row in rows}.items()
    assert all(tg.Store(store).result(row["key"]).objective == row["objective"] for row in rows)


@pytest.mark.skipif(sys.platform != "linux", reason="needs the parent-death signal")
@pytest.mark.parametrize("blow", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_plugin_that_holds_the_gil_ends_with_the_command(tmp_path, blow):
    plan, store = write_plan(tmp_path, 1, 60)
    methods = plan.read_text().replace("'search'", "'planes', 'stuck'")
    plan.write_text(methods + "\nplugins = ['mine.py']")
    (tmp_path / "mine.py").write_text(
        "import ctypes, pathlib, tightgap as tg\n"
        "@tg.register_method('qmkp', 'stuck')\n"
        "def stuck(instance, run):\n"
        "    pathlib.Path('begun').touch()\n"
        "    ctypes.PyDLL(None).sleep(60)"
    )
    command = [*COMMAND, "run", plan, "--jobs", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as job:
        wait_until(lambda: (tmp_path / "begun").exists() and statuses(store))
        children = psutil.Process(job.pid).children(recursive=True)
        job.send_signal(getattr(signal, blow))
        struck = time.monotonic()
        wait_until(lambda: all(map(is_gone, children)))
        assert time.monotonic() - struck < 30
        if blow == "SIGINT":
            assert "keeps the finished runs" in job.communicate()[1]
            assert job.returncode == 130
    assert list(statuses(store).values()) == ["bound_only"]


def test_ctrl_c_keeps_a_run_that_ended_while_the_next_instance_was_read(tmp_path, monkeypatch):
    ended = threading.Event()

    def supervise(*_, **__):
        ended.set()
        return Finished(None, "crash")

    def interrupted():
        ended.wait()
        time.sleep(0.3)
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "supervise", supervise)
    instances = [tg.generate("qmkp", items=4, seed=seed) for seed in (1, 2)]
    first, second = plan_tasks(plan_of(instances), tmp_path)
    second = replace(second, subject=replace(second.subject, load=interrupted))
    with pytest.raises(KeyboardInterrupt):
        runner.execute(tmp_path / "runs.sqlite", [first, second], jobs=1)
    assert list(statuses(tmp_path / "runs.sqlite")) == [first.key]


def test_any_name_is_stored_and_stays_text_in_csv(tmp_path):
    names = ["caf\udce9", "=1+1", "a;=1+1", "e\x1b[31m"]  # The first is a file's name in Latin-1.
    instances = [tg.Qmkp([at], [[0]], [1], [1], name=name) for at, name in enumerate(names)]
    store = tg.run(plan_of(instances), store=tmp_path / "runs.sqlite", jobs=1)
    store.to_csv(tmp_path / "runs.csv")
    written = [line.split(",")[1] for line in (tmp_path / "runs.csv").read_text().splitlines()]
    assert written[1:] == [r"caf\udce9", "'=1+1", "a;'=1+1", r"e\x1b[31m"]
    with pytest.raises(tg.InputError, match="would replace"):
        store.to_csv(store.path)


def test_a_file_that_is_no_store_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes, which are no database at all")
    with closing(sqlite3.connect(tmp_path / "other.sqlite")) as other:
        other.execute("CREATE TABLE mine (x)")
    for name in ("notes.txt", "other.sqlite"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(tg.InputError, match="store"):
            tg.run(plan_of([tg.generate("qmkp", items=4)]), store=tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


@contextmanager
def process(*arguments, cwd):
    cwd.mkdir()
    with subprocess.Popen([sys.executable, "-m", *arguments], cwd=cwd) as started:
        try:
            yield started
        finally:
            started.kill()


def test_a_dask_cluster_finishes_a_plan_with_a_plugin_when_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    plan, store = write_plan(tmp_path, 30, 0.2)
    tg.generate("qmkp", items=8).save(tmp_path / "only_here.json")
    plan.write_text(
        plan.read_text().replace("generate = { items = 8 }", "instances = 'only_here.json'")
    )
    (tmp_path / "mine.py").write_text(
        "import time, tightgap as tg\n"
        "@tg.register_method('qmkp', 'idle')\n"
        "def idle(instance, run):\n    time.sleep(0.2)\n    run.offer({'knapsacks': []})"
    )
    plan.write_text(plan.read_text().replace("'search'", "'idle'") + "\nplugins = ['mine.py']")
    card, local = tmp_path / "scheduler.json", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(card)]
    worker = ["distributed.cli.dask_worker", *local, "--nthreads", "1", "--no-nanny"]
    with (
        process("distributed.cli.dask_scheduler", *local, "--port", "0", cwd=tmp_path / "s"),
        process(*worker, cwd=tmp_path / "a") as victim,
        process(*worker, cwd=tmp_path / "b"),
        distributed.Client(scheduler_file=str(card), set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        command = [*COMMAND, "run", "plan.toml", "--scheduler", client.scheduler.address]
        with subprocess.Popen(command, cwd=tmp_path) as job:
            wait_until(lambda: statuses(store) and psutil.Process(victim.pid).children())
            victim.kill()
            assert job.wait(timeout=300) == 0
    rows = tg.Store(store).rows()
    assert sorted(row["seed"] for row in rows) == list(range(30))
    assert {row["status"] for row in rows} == {"feasible"}
    assert "0 runs to do" in tightgap("run", plan, "--dry-run").stdout
