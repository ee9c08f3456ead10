"""The SQLite file that keeps an experiment's runs.

Each run is one transaction under a unique key, so a killed process loses nothing finished and
doubles nothing. The rollback journal stays on, since write-ahead logging fails on network disks.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from tightgap.core import files
from tightgap.core.errors import InputError, file_error
from tightgap.core.result import Result, parse_result
from tightgap.experiments.records import columns_of, flatten
from tightgap.experiments.report.formats import render, require_output
from tightgap.experiments.report.tables import Table
from tightgap.experiments.tasks import Finished, Task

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
            runs = database.execute(
                "SELECT key, instance, method, label, parameters, seed, limits, status, stop,"
                " objective, bound, seconds, megabytes, details, failure"
                " FROM runs ORDER BY position, rowid"
            ).fetchall()
            # Read last, so that a run which is added meanwhile cannot lack its instance.
            instances = database.execute("SELECT * FROM instances").fetchall()
        return flatten(instances, runs)

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = self.rows()
        return pd.DataFrame(rows, columns=columns_of(rows))

    def to_csv(self, target: files.PathLike | TextIO) -> None:
        header = columns_of(rows := self.rows())
        table = Table("", header, [[row.get(name) for name in header] for row in rows])
        if hasattr(target, "write"):
            target.write(render([table], "csv"))
        else:
            require_output(target, "csv", self.path)
            files.write_text(target, render([table], "csv"))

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
        identity = subject.content_hash, subject.problem, subject.sense, _text(subject.name)
        recipe = (
            *(task.key, subject.content_hash, self._first + position, treatment.method),
            *(_text(treatment.label), json.dumps(treatment.parameters, sort_keys=True)),
            None if treatment.seed is None else str(treatment.seed),  # It may pass 63 bits.
            json.dumps(treatment.limits.identity(), sort_keys=True),
        )
        with self._database as database:
            database.execute(
                "INSERT OR IGNORE INTO instances VALUES (?, ?, ?, ?, ?, ?)",
                (*identity, json.dumps(subject.settings), json.dumps(subject.attributes)),
            )
            database.execute("DELETE FROM runs WHERE key = ? AND status = 'failed'", (task.key,))
            values = (*recipe, *_outcome(finished), finished.failure and _text(finished.failure))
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


def require_usable(path: Path) -> None:
    """Fail now if `path` is no store and cannot become one."""
    if path.exists():
        statuses(path)
    else:
        files.require_writable(path)


def statuses(path: Path) -> dict[str, str]:
    """The status of each stored run by key; none if there is no store yet."""
    if not path.exists():
        return {}
    with _connected(path) as database:
        if _is_blank(database):
            return {}
        _require_store(path, database)
        return dict(map(tuple, database.execute("SELECT key, status FROM runs")))


def _text(name: str) -> str:
    """SQLite takes only Unicode, which a file's name need not be."""
    return name.encode(errors="backslashreplace").decode()


def _outcome(finished: Finished) -> tuple[Any, ...]:
    """The columns of `runs` from `status` to `trace`."""
    if (result := finished.result) is None:
        return "failed", None, None, None, None, finished.megabytes, "{}", "[]"
    figures = result.status, result.stop, result.objective, result.bound, result.seconds
    return *figures, finished.megabytes, json.dumps(result.details), json.dumps(result.trace)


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
