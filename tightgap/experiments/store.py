"""The SQLite file that keeps an experiment's runs.

Each run is one transaction under a unique key, so a killed process loses nothing finished and
doubles nothing. The rollback journal stays on, since write-ahead logging fails on network disks.
"""

import json
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

from tightgap.core import files
from tightgap.core.errors import InputError, file_error
from tightgap.core.gaps import relative_gap
from tightgap.core.result import Result, parse_result
from tightgap.experiments.plan import Task, describe_choices
from tightgap.instances.tables import write_csv

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_APPLICATION = 0x74676170  # "tgap"
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS instances (
    hash TEXT PRIMARY KEY, problem TEXT NOT NULL, sense TEXT NOT NULL, name TEXT NOT NULL,
    settings TEXT NOT NULL, attributes TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, instance TEXT NOT NULL REFERENCES instances, position INTEGER NOT NULL,
    method TEXT NOT NULL, label TEXT NOT NULL, parameters TEXT NOT NULL, seed TEXT,
    limits TEXT NOT NULL, status TEXT NOT NULL, stop TEXT, objective REAL, bound REAL, seconds REAL,
    megabytes REAL, details TEXT NOT NULL, trace TEXT NOT NULL, failure TEXT
);
CREATE TABLE IF NOT EXISTS results (key TEXT PRIMARY KEY REFERENCES runs, json_zlib BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""

# What `Store.rows` gives for every run, before the instance's attributes.
COLUMNS = (
    *("problem", "instance", "settings", "method", "label", "parameters", "seed", "sense"),
    *("status", "stop", "objective", "bound", "gap", "seconds", "nodes", "iterations"),
    *("megabytes", "failure", "time_limit", "limits", "case", "hash", "key"),
)


class Finished(NamedTuple):
    """A run's result, or why it has none."""

    result: Result | None
    failure: str | None = None
    megabytes: float | None = None


class Store:
    """The runs of one or more plans. It holds no open connection between calls."""

    def __init__(self, path: files.PathLike) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise file_error(self.path, None, "there is no such store")
        with _connected(self.path) as database:
            _require_store(self.path, database)

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def rows(self) -> list[dict[str, Any]]:
        """A flat record of each run, failed ones included. See docs/experiments.md."""
        with _connected(self.path) as database:
            instances = _instances(database)
            runs = database.execute(
                "SELECT key, instance, method, label, parameters, seed, limits, status, stop,"
                " objective, bound, seconds, megabytes, details, failure"
                " FROM runs ORDER BY position, rowid"
            ).fetchall()
        labels = _distinct_labels({(run["label"], *_recipe(run)) for run in runs})
        return [_row(run, instances[run["instance"]], labels) for run in runs]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = self.rows()
        return pd.DataFrame(rows, columns=columns_of(rows))

    def to_csv(self, target: files.PathLike | TextIO) -> None:
        if hasattr(target, "write"):
            header = columns_of(rows := self.rows())
            write_csv(target, header, ([row.get(name) for name in header] for row in rows))
            return
        with files.replacing(target) as draft, draft.open("w", encoding="utf-8", newline="") as out:
            self.to_csv(out)

    def result(self, key: str) -> Result:
        """The whole result of the run with this `key`, solution and certificate included."""
        with _connected(self.path) as database:
            found = database.execute(
                "SELECT json_zlib FROM results WHERE key = ?", (key,)
            ).fetchone()
        if found is None:
            raise InputError(f"{self.path} has no result under the key {key!r}")
        return parse_result(self.path, zlib.decompress(found[0]).decode())

    def traces(self) -> dict[str, list[dict[str, Any]]]:
        """Each run's trace, by key."""
        with _connected(self.path) as database:
            stored = database.execute("SELECT key, trace FROM runs").fetchall()
        return {key: json.loads(trace) for key, trace in stored}


class Writer:
    """Adds runs to a store."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        (self._first,) = database.execute(
            "SELECT coalesce(max(position), -1) + 1 FROM runs"
        ).fetchone()

    def add(self, task: Task, position: int, finished: Finished) -> None:
        """Keep a run, in place of an earlier failure but never of an earlier result."""
        subject, treatment, result = task.subject, task.treatment, finished.result
        identity = subject.content_hash, subject.problem, subject.sense, subject.name
        recipe = (
            *(task.key, subject.content_hash, self._first + position, treatment.method),
            *(treatment.label, json.dumps(treatment.parameters, sort_keys=True)),
            None if treatment.seed is None else str(treatment.seed),  # It may pass 63 bits.
            json.dumps(treatment.limits.identity(), sort_keys=True),
        )
        outcome: tuple[Any, ...] = (
            "failed",
            None,
            None,
            None,
            None,
            finished.megabytes,
            "{}",
            "[]",
        )
        if result:
            outcome = (result.status, result.stop, result.objective, result.bound, result.seconds)
            outcome += (finished.megabytes, json.dumps(result.details), json.dumps(result.trace))
        with self._database as database:
            database.execute(
                "INSERT OR IGNORE INTO instances VALUES (?, ?, ?, ?, ?, ?)",
                (*identity, json.dumps(subject.settings), json.dumps(subject.attributes)),
            )
            database.execute("DELETE FROM runs WHERE key = ? AND status = 'failed'", (task.key,))
            values = (*recipe, *outcome, finished.failure)
            marks = ", ".join("?" * len(values))
            added = database.execute(f"INSERT OR IGNORE INTO runs VALUES ({marks})", values)
            if added.rowcount and result:
                packed = zlib.compress(result.to_json().encode(), 3)
                database.execute("INSERT INTO results VALUES (?, ?)", (task.key, packed))


@contextmanager
def writing(path: Path) -> Iterator[Writer]:
    """Open a store to add to, creating it if there is none."""
    if not path.exists():
        files.require_writable(path)
    with _connected(path) as database:
        if _is_blank(database):
            database.executescript(_SCHEMA)
        _require_store(path, database)
        database.executescript(f"PRAGMA user_version = {FORMAT}")  # Fails now if read-only.
        yield Writer(database)


def statuses(path: Path) -> dict[str, str]:
    """The status of each stored run by key; none if there is no store yet."""
    if not path.exists():
        return {}
    with _connected(path) as database:
        if _is_blank(database):
            return {}
        _require_store(path, database)
        return dict(map(tuple, database.execute("SELECT key, status FROM runs")))


def columns_of(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)]))


@contextmanager
def _connected(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            database.row_factory = sqlite3.Row
            yield database
    except sqlite3.Error as error:
        raise file_error(path, None, f"cannot be used as a store: {error}") from error


def _is_blank(database: sqlite3.Connection) -> bool:
    return database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0


def _require_store(path: Path, database: sqlite3.Connection) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise file_error(path, None, "this database is no tightgap store")
    files.require_format(path, database.execute("PRAGMA user_version").fetchone()[0], FORMAT)


def _instances(database: sqlite3.Connection) -> dict[str, dict[str, Any]]:
    """Each instance's columns. Its `case` is a name that no other instance of the store has."""
    found: dict[str, dict[str, Any]] = {}
    by_case = defaultdict(list)
    for row in database.execute("SELECT * FROM instances"):
        settings = json.loads(row["settings"])
        # A generated instance's name already tells its main settings.
        case = describe_choices(row["name"], {} if "seed" in settings else settings)
        attributes = {
            f"instance_{name}" if name in COLUMNS else name: str(v) if isinstance(v, list) else v
            for name, v in json.loads(row["attributes"]).items()
        }
        shown = {name: row[name] for name in ("problem", "sense", "settings", "hash")}
        found[row["hash"]] = shown | {"instance": row["name"], "case": case} | attributes
        by_case[case].append(found[row["hash"]])
    for namesake in (entry for group in by_case.values() if group[1:] for entry in group):
        namesake["case"] += f" #{namesake['hash'][:8]}"
    return found


def _recipe(run: sqlite3.Row) -> tuple[str, str, str]:
    return run["method"], run["parameters"], run["limits"]


def _distinct_labels(recipes: set[tuple[str, str, str, str]]) -> dict[tuple[str, ...], str]:
    """Recipes that share a label get what tells them apart, so no table mixes them."""
    groups = defaultdict(list)
    for recipe in recipes:
        label, method, parameters, limits = recipe
        groups[label].append(
            (recipe, {"method": method} | json.loads(parameters) | json.loads(limits))
        )
    labels: dict[tuple[str, ...], str] = {}
    for label, members in groups.items():
        for recipe, choices in members:
            own = {k: v for k, v in choices.items() if any(o.get(k) != v for _, o in members)}
            labels[recipe] = describe_choices(label, own)
    return labels


def _row(
    run: sqlite3.Row, instance: dict[str, Any], labels: dict[tuple[str, ...], str]
) -> dict[str, Any]:
    details, row = json.loads(run["details"]), dict(run) | instance
    del row["details"]
    return row | {
        "label": labels[run["label"], *_recipe(run)],
        "seed": None if run["seed"] is None else int(run["seed"]),
        "gap": relative_gap(run["objective"], run["bound"]),
        "nodes": details.get("nodes"),
        "iterations": details.get("iterations"),
        "time_limit": json.loads(run["limits"])["time_limit"],
    }
