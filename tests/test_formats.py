"""Files as each format version wrote them must keep opening. Add new ones; never edit these."""

import sqlite3
from contextlib import closing
from pathlib import Path

import tightgap as tg

FOLDER = Path(__file__).parent / "formats"


def test_an_instance_and_its_result_of_format_1():
    instance = tg.read("qmkp", FOLDER / "qmkp-1.json")
    result = tg.Result.load(FOLDER / "result-1.json")
    assert (result.status, result.objective) == ("optimal", tg.solve(instance).objective)
    assert tg.check(instance, result).bound == "recomputed"


def test_a_store_of_format_1_opens_and_needs_no_run_again(tmp_path):
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as database:
        database.executescript((FOLDER / "store-1.sql").read_text())
    before = tg.Store(tmp_path / "runs.sqlite").rows()
    store = tg.run(FOLDER / "plan-1.toml", store=tmp_path / "runs.sqlite")
    assert store.rows() == before
    assert [store.result(row["key"]).method for row in before] == ["planes", "search"]
