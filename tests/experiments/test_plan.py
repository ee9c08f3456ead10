import pytest

import tightgap as tg
from support.cli import tightgap
from tightgap.experiments.plan import read_outline

PLAN = """
problem = "qmkp"
instances = ["data/*.json"]
set = { knapsacks = [2, 3] }
methods = ["planes", { name = "search", param = { population = [4, 16] } }]
seeds = [1, 2]
time_limit = 2
"""


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "data").mkdir()
    for seed in (1, 2):
        tg.generate("qmkp", items=6, knapsacks=1, seed=seed).save(tmp_path / f"data/{seed}.json")
    (tmp_path / "plan.toml").write_text(PLAN)
    return tmp_path / "plan.toml"


def test_grids_multiply_and_a_method_without_randomness_runs_once(plan):
    loaded = read_outline(plan).expand()
    assert len(loaded.tasks) == 4 * (1 + 2 * 2)
    labels = {task.treatment.label for task in loaded.tasks}
    assert labels == {"planes", "search", "search population=4"}
    assert loaded.store == plan.with_suffix(".sqlite")


def test_a_dry_run_lists_and_stores_nothing(plan):
    lines = tightgap("run", plan, "--dry-run", "--jobs", 1).stdout.splitlines()
    assert len(lines) == 21
    assert "20 runs to do" in lines[-1]
    assert "0:00:40" in lines[-1]
    assert not plan.with_suffix(".sqlite").exists()


def test_a_key_follows_content_and_not_names(plan):
    before = {task.key for task in read_outline(plan).expand().tasks}
    (plan.parent / "data/1.json").rename(plan.parent / "data/other.json")
    assert {task.key for task in read_outline(plan).expand().tasks} == before
    plan.write_text(PLAN.replace("time_limit = 2", "time_limit = 3"))
    assert not {task.key for task in read_outline(plan).expand().tasks} & before


def test_names_give_attributes(plan):
    plan.write_text(PLAN + "name_pattern = '(?P<number>\\d+)'")
    assert {task.subject.attributes["number"] for task in read_outline(plan).expand().tasks} == {
        1,
        2,
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds", "seed", "unknown plan key 'seed'"),
        ('"planes"', '"plains"', "unknown qmkp method 'plains'"),
        ('"planes"', '"mip:qf"', "quadratic objective"),
        ('"planes"', "7", "a method must be a table"),
        ("[4, 16]", "[4, 1]", "search parameter population must be"),
        ("[4, 16]", "[]", "population is an empty list"),
        ("data/", "date/", "no file matches"),
        ("knapsacks", "sacks", "unknown setting 'sacks'"),
        ("= 2\n", "= -2\n", "time_limit must be"),
        ("= 2\n", "=\n", "not valid TOML.*line 7"),
        ('"qmkp"', "\u201cqmkp\u201d", "line 2.*straight quotes"),
        ("seeds = ", "seeds =\xa0", "line 6.*no-break space"),
        ("data/", "data\\", "line 3.*write paths with /"),
        ("seeds", 'store = "out\\runs.sqlite"\nseeds', "write paths with /"),
        ("problem", "format = 2\nproblem", "format 2 is not known"),
    ],
)
def test_a_wrong_plan_is_refused_before_anything_runs(plan, old, new, message):
    plan.write_text(PLAN.replace(old, new))
    with pytest.raises(tg.InputError, match=f"plan.toml.*{message}"):
        tg.run(plan)
    assert not plan.with_suffix(".sqlite").exists()


def test_paths_are_checked_before_any_instance_is_read(plan):
    plan.write_text(PLAN.replace("data/", "date/"))
    absent = plan.parent / "absent"
    with pytest.raises(tg.InputError, match="cannot be written"):
        tg.run(plan, store=absent / "runs.sqlite")
    assert "cannot be written" in tightgap("run", plan, "--store", absent / "s", code=2).stderr
    assert "cannot be written" in tightgap("run", plan, "--report", absent / "r.md", code=2).stderr


def test_a_dry_run_spells_out_what_the_terminal_cannot_show(plan, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    plan.write_text(PLAN.replace('"planes"', '{ name = "planes", label = "\\u00e9\\u001b[1m" }'))
    assert r"\xe9\x1b[1m" in tightgap("run", plan, "--dry-run").stdout
