"""A store's runs as flat records, under names that tell its instances and its methods apart."""

import json
import sqlite3
from collections import defaultdict
from typing import Any

from tightgap.core.gaps import relative_gap
from tightgap.experiments.tasks import describe_choices

# What `Store.rows` gives for every run, before the instance's attributes.
COLUMNS = (
    *("problem", "instance", "settings", "method", "label", "parameters", "seed", "sense"),
    *("status", "stop", "objective", "bound", "gap", "seconds", "nodes", "iterations"),
    *("megabytes", "failure", "time_limit", "limits", "case", "hash", "key"),
)


def flatten(instances: list[sqlite3.Row], runs: list[sqlite3.Row]) -> list[dict[str, Any]]:
    described = _instances(instances)
    labels = _distinct_labels({(run["label"], *_recipe(run)) for run in runs})
    return [_row(run, described[run["instance"]], labels) for run in runs]


def columns_of(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)]))


def _instances(stored: list[sqlite3.Row]) -> dict[str, dict[str, Any]]:
    """Each instance's columns. Its `case` is a name that no other instance of the store has."""
    found: dict[str, dict[str, Any]] = {}
    by_case = defaultdict(list)
    for row in stored:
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
