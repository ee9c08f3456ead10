"""A damaged plan, result or model gives an answer or our own error, never a traceback."""

from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

import tightgap as tg
from tightgap.experiments.plan import read_outline

FOLDER = Path(__file__).parent / "formats"
MODEL = "max\n 3 x + 2 y\nst\n room: 2 x + y <= 4\nbounds\n x <= 3\ngeneral\n x y\nend\n"
PATCHES = ["", "\n", "0", "-1", "1e999", "[]", "{}", '"', '"x"', "null", "true", "[[1]]", "=", ","]


def mutations(text):
    places = st.tuples(st.integers(0, len(text)), st.integers(0, 12), st.sampled_from(PATCHES))
    return places.map(lambda cut: text[: cut[0]] + cut[2] + text[cut[0] + cut[1] :])


def outcome(action):
    try:
        return action() is not None
    except tg.InputError as error:
        return bool(str(error))


@settings(max_examples=300)
@given(mutations((FOLDER / "plan-1.toml").read_text()))
def test_a_plan(tmp_path, text):
    (tmp_path / "qmkp-1.json").write_text((FOLDER / "qmkp-1.json").read_text())
    (tmp_path / "plan.toml").write_text(text)
    assert outcome(lambda: read_outline(tmp_path / "plan.toml").expand())


@settings(max_examples=300)
@given(mutations((FOLDER / "result-1.json").read_text()))
def test_a_result(tmp_path, text):
    (tmp_path / "result.json").write_text(text)
    instance = tg.read("qmkp", FOLDER / "qmkp-1.json")
    assert outcome(lambda: tg.check(instance, tg.Result.load(tmp_path / "result.json")))


@settings(max_examples=150)
@given(mutations(MODEL))
def test_a_model(tmp_path, text):
    (tmp_path / "model.lp").write_text(text)
    assert outcome(lambda: tg.read("model", tmp_path / "model.lp"))
