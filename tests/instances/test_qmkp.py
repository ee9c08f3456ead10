import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tightgap as tg

SINGLE = "three\n3\n1 3 1\n4 2\n2\n\n0\n8\n2 8 5\n\nComments\nDensity : 100 %\n"
QMKPY = "three\n3\n2\n\n1\t3\t1\n4\t2\n2\n\n2\t8\t5\n\n8\t5.5\n"
WITH_CAPACITIES = "three\n3\n1 3 1\n4 2\n2\n\n0\n2\n8 5.5\n2 8 5\n3.8\n"
MATRIX = {
    "profits": [[1, 4, 2], [4, 3, 2], [2, 2, 1]],
    "weights": [2, 8, 5],
    "capacities": [8, 5.5],
}
THREE = tg.Qmkp([1, 3, 1], [[0, 4, 2], [0, 0, 2], [0, 0, 0]], [2, 8, 5], [8, 5.5])


def read(folder, text, **settings):
    (folder / "instance").write_text(text)
    return tg.read("qmkp", folder / "instance", **settings)


@pytest.mark.parametrize("text", [QMKPY, WITH_CAPACITIES, json.dumps(MATRIX)])
def test_layouts_are_told_apart_by_content(tmp_path, text):
    assert read(tmp_path, text).content_hash == THREE.content_hash


def test_npz_and_our_json(tmp_path):
    np.savez(tmp_path / "a.npz", **MATRIX)
    THREE.save(tmp_path / "a.json")
    for name in ("a.npz", "a.json"):
        assert tg.read("qmkp", tmp_path / name).content_hash == THREE.content_hash


def test_a_pickle_in_an_npz_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", **MATRIX | {"weights": np.array([2, 8, 5], dtype=object)})
    with pytest.raises(tg.InputError, match="not a readable npz"):
        tg.read("qmkp", tmp_path / "a.npz")


def test_settings_make_the_capacities(tmp_path):
    assert read(tmp_path, SINGLE).capacities.tolist() == [8]
    assert read(tmp_path, SINGLE, knapsacks=2).capacities.tolist() == [6, 6]
    assert read(tmp_path, SINGLE, capacities="8,5.5").content_hash == THREE.content_hash
    with pytest.raises(tg.InputError, match="contradicts knapsacks=3"):
        read(tmp_path, QMKPY, knapsacks=3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file is empty"),
        ("three\n3\n1 3 1\n4 2\n", "line 4: the file ends here, before item 1's pair profits"),
        (SINGLE.replace("2 8 5", "2 -8 5"), "line 9: the weights: -8 is negative"),
        (SINGLE.replace("4 2", "4 nan"), "line 4: item 0's pair profits: 'nan' is not a number"),
        (SINGLE.replace("2 8 5", "2 8 5\n1 1 1"), "line 10: more numbers follow"),
        (SINGLE + SINGLE, "line 14: more numbers follow"),
        (WITH_CAPACITIES.replace("2 8 5\n3.8", "2"), "line 10: the weights: expected 3 numbers"),
        ("big\n1000000000\n", "line 2: 1,000,000,000 items would need about 40 EB"),
        ("100 10 0.1\n1 2 3\n", "line 2: .* no QMKP file"),
        ('{"format": 9}', "field 'format': format 9 is not known"),
        ('{"profits": [[1]]}', "field 'weights': missing"),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(tmp_path, text, message):
    with pytest.raises(tg.InputError, match=f"instance, {message}"):
        read(tmp_path, text)


@given(st.sampled_from([SINGLE, QMKPY, WITH_CAPACITIES, json.dumps(MATRIX)]), st.data())
def test_a_mutated_file_gives_an_instance_or_our_error(tmp_path, text, data):
    place = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.sampled_from(["", "\n", " 7 ", "-", "x", "1e999", "[", "\0"]))
    mutated = text[:place] + patch + text[place + data.draw(st.integers(0, 9)) :]
    try:
        assert read(tmp_path, mutated).items >= 1
    except tg.InputError as error:
        assert "instance" in str(error)


def test_the_same_benchmark_in_three_layouts(benchmark_data):
    classic = tg.read("qmkp", benchmark_data / "qmkp/jeu_100_25_1.txt", knapsacks=3)
    listed = tg.read("qmkp", benchmark_data / "layouts/jeu_100_25_3_1.txt")
    qmkpy = tg.read("qmkp", benchmark_data / "layouts/qmkp_100_25_3_001.txt", capacities=[688] * 3)
    assert classic.content_hash == listed.content_hash == qmkpy.content_hash


@pytest.mark.parametrize(
    ("name", "items"),
    [("ex_qmkp.npz", 4), ("ex_qmkp.txt", 4), ("toyProblem.txt", 10), ("r_10_100_13.txt", 10)],
)
def test_other_published_layouts(benchmark_data, name, items):
    assert tg.read("qmkp", benchmark_data / "layouts" / name).items == items


def test_decimal_weights_are_exact():
    instance = tg.Qmkp([1, 1], np.zeros((2, 2)), [0.1, 0.2], [0.3])
    assert instance.evaluate({"knapsacks": [[0, 1]]}) == 2
    assert tg.solve(instance).objective == 2


@pytest.mark.parametrize(
    ("knapsacks", "message"),
    [
        ([[0, 1]], "knapsack 0 holds 10, over its capacity of 8"),
        ([[0], [0]], "item 0 is packed 2 times"),
        ([[], [], []], "3 knapsacks are used"),
        ([[-1]], "item -1 is not"),
        ([[True]], "item True is not"),
        (None, "needs 'knapsacks'"),
    ],
)
def test_the_checker_names_the_broken_rule(knapsacks, message):
    with pytest.raises(tg.InfeasibleError, match=message):
        THREE.evaluate({"knapsacks": knapsacks})


@pytest.mark.parametrize(
    ("pairs", "weights", "message"),
    [
        ([[0, 1], [2, 0]], [1, 1], "not symmetric"),
        ([[1, 1], [1, 0]], [1, 1], "zero diagonal"),
        ([[0, np.inf], [0, 0]], [1, 1], "finite"),
        ([[0, 1], [1, 0]], [1, True], "weights must be a list of numbers"),
        ([[0, 1], [1, 0]], [1], "2 profits but 1 weights"),
        ([[0, 1], [1, 0]], [1, np.pi], "round them"),
    ],
)
def test_bad_arrays(pairs, weights, message):
    with pytest.raises(tg.InputError, match=message):
        tg.Qmkp([1, 1], pairs, weights, [2])


def test_the_generator_follows_its_recipe():
    instance = tg.generate("qmkp", items=200, knapsacks=5, density=25, seed=3)
    assert abs(instance.attributes()["density"] - 25) <= 1
    assert (instance.weights.min(), instance.weights.max()) == (1, 50)
    assert instance.capacities.tolist() == [4 * instance.weights.sum() // 25] * 5
