"""Every registered method passes the conformance test on its problem's tiny instances."""

import importlib

import pytest

import tightgap as tg
from tightgap.catalog.registry import entries, problems

EVERY_METHOD = [
    pytest.param(problem.name, entry, id=f"{problem.name}-{entry.name}")
    for problem in problems()
    for entry in entries(problem)
]


@pytest.mark.parametrize(("problem", "entry"), EVERY_METHOD)
def test_conforms(problem, entry):
    support = importlib.import_module(f"support.{problem}")
    options = dict(getattr(support, "OPTIONS", {}).get(entry.name, {}))
    if entry.formulation and not entry.formulation.linear:
        pytest.importorskip("pyscipopt")
        options["solver"] = "scip"
    if entry.name == "auto" or entry.name.startswith("mip:"):
        options |= {"exact": True, "iterations": 10**5 if entry.formulation else 200}
    assert tg.conformance(entry.name, support.examples(), support.optimum, **options) >= 3
