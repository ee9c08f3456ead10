import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

import tightgap as tg
from tightgap.core.errors import InputError
from tightgap.instances.mine.slopes import slope_arcs

TABLE = """x,y,z,value,tonnage,ore_tonnage
105,5,25,-1,10,0
115,5,25,-1,10,0
125,5,25,-1,10,0
135,5,25,-1,10,0
115,5,15,9,12,12
"""
SCHEDULE = {"periods": 2, "discount_rate": 0.1, "upper": "30,none"}


def saved(folder, text=TABLE):
    (folder / "model.csv").write_text(text)
    return folder / "model.csv"


def implied(matrix):
    return np.isfinite(csgraph.shortest_path(matrix))


@given(
    seed=st.integers(0, 10**6),
    filled=st.sampled_from([0.2, 0.6, 1]),
    slope=st.sampled_from([25, 40, 45, 60, 90]),
    size=st.sampled_from([(1, 1, 1), (10, 20, 15), (25, 25, 10)]),
    benches=st.integers(1, 5),
)
def test_the_pattern_implies_just_what_whole_cones_do(seed, filled, slope, size, benches):
    cells = np.argwhere(np.random.default_rng(seed).random((6, 5, 5)) < filled)
    offsets = cells[None] - cells[:, None]
    east, north, up = np.moveaxis(offsets * size, 2, 0)
    steep = np.arctan2(up, np.hypot(east, north)) >= math.radians(slope) - 1e-12
    cones = steep & (up > 0) & (offsets[..., 2] <= benches)
    pattern = np.zeros_like(cones)
    pattern[tuple(slope_arcs(cells, np.array(size), slope, benches).T)] = True
    assert (implied(pattern) == implied(cones)).all()


def test_the_pattern_of_cubes_at_45_degrees_is_small():
    cells = np.indices((17, 17, 9)).reshape(3, -1).T
    (foot,) = np.flatnonzero((cells == (8, 8, 0)).all(axis=1))
    assert (slope_arcs(cells, np.ones(3), 45, 8)[:, 0] == foot).sum() == 17


def test_a_table_and_settings_make_a_schedule(tmp_path):
    mine = tg.read("cpit", saved(tmp_path), **SCHEDULE, lower="none,1")
    assert mine.precedences.tolist() == [[4, 0], [4, 1], [4, 2]]
    assert mine.usage.tolist() == [[10, 10, 10, 10, 12], [0, 0, 0, 0, 12]]
    assert mine.upper.tolist() == [[30, 30], [np.inf, np.inf]]
    assert mine.lower.tolist() == [[-np.inf, -np.inf], [1, 1]]
    assert tg.read("cpit", saved(tmp_path), **mine.settings).content_hash == mine.content_hash


def test_the_slope_and_the_block_size_shape_the_cone(tmp_path):
    assert len(tg.read("upit", saved(tmp_path), slope=60).precedences) == 1
    assert len(tg.read("upit", saved(tmp_path), slope=25).precedences) == 4
    indexed = saved(tmp_path, "x,y,z,value\n0,0,1,-1\n1,0,1,-1\n0,0,0,5\n")
    assert len(tg.read("upit", indexed).precedences) == 2
    flat = tg.read("upit", indexed, coordinates="indices", block_size="20,20,10")
    assert len(flat.precedences) == 1


def test_a_workbook_reads_as_its_csv(tmp_path):
    book = openpyxl.Workbook()
    header, *rows = (line.split(",") for line in TABLE.split())
    for row in [header, *([int(cell) for cell in row] for row in rows)]:
        book.active.append(row)
    book.save(tmp_path / "model.xlsx")
    paths = tmp_path / "model.xlsx", saved(tmp_path)
    assert len({tg.read("cpit", path, **SCHEDULE).content_hash for path in paths}) == 1


@pytest.mark.parametrize(
    ("old", "new", "settings", "message"),
    [
        ("135,", "138,", {}, "line 5: x: '138' is off"),
        ("135,", "125,", {}, "line 5: a block at this place is already on line 4"),
        ("9,12,", "9,-12,", {}, "line 6: tonnage: '-12' is negative"),
        ("value", "grade", {}, "no column is named value"),
        ("", "", {"periods": None}, "needs --set periods="),
        ("", "", {"upper": 30}, "for each of 2 resources"),
        ("", "", {"block_size": "1,2"}, "one length, or three"),
        ("", "", {"block_size": 20}, "line 3: x: '115' is off"),
    ],
)
def test_a_faulty_block_model_is_refused(tmp_path, old, new, settings, message):
    with pytest.raises(InputError, match=message):
        tg.read("cpit", saved(tmp_path, TABLE.replace(old, new)), **SCHEDULE | settings)
