"""Lists of receipts: reading, generating, writing and showing."""

import csv
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import tightgap as tg
from support import dfcp

EXAMPLE = Path(__file__).parents[2] / "examples" / "receipts.csv"
VALUES = [12.5, 3.2, 1250.75, 7]


def read(folder, text, **settings):
    path = folder / "receipts.csv"
    path.write_text(text, encoding="utf-8")
    return tg.read("dfcp", path, **settings)


@pytest.mark.parametrize(
    "text",
    [
        "12.50\n3.20\n1250.75\n7\n",
        "12,50\n3,20\n1.250,75\n7\n",
        "value\n12,50\n3,20\n1250,75\n7\n",
        "My receipts of 2024\n\nOutlay\n€12.50\n€ 3.20\n€1,250.75\n7 EUR\n",
        'receipt,Amount (€)\na,"12,50"\nb,"3,20"\nc,"1250,75"\nd,7\n',
        "a;12,50 €\nb;3,20 €\nc;1 250,75 €\nd;7 €\nTotal;1 273,45 €\n",
        "1,12.50\n2,3.20\n3,1250.75\n4,7\n",
        "a,12.5\nb,3.2\nSubtotal,15.7\nc,1250.75\nd,7\nSubtotal,1257.75\nGrand total,1273.45\n",
        "name\tvalue\nTOTAL:\t1273.45\na\t12.5\nb\t3.2\nc\t1250.75\nd\t7\n",
        "name,total\na,12.5\nb,3.2\nc,1250.75\nd,7\nTotal,\n",
    ],
)
def test_reads_a_list_as_people_keep_it(tmp_path, text):
    assert read(tmp_path, text).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,234\n5,678\n", "line 1.*set decimal_mark"),
        ("1,12\n2,30\n3,45\n", "line 1.*column=2"),
        ("a,12,50\nb,3,20\n", "line 1.*column 2 or 3"),
        ("name,value\na,12,50\n", "line 2.*3 cells"),
        ("price,total\n1,2\n", "line 1.*set column"),
        ("a,5\nb,6\nTotal,40\n", "line 3.*looks like a total"),
        ("5\n6\n9\n20\n", "line 4.*sum of the rows above"),
        ("5\n6\nTotal\n11\n", "line 3.*not a number"),
        ("5\n-6\n", "line 2.*negative"),
        ("12.5O\n6\n", "line 1.*not a number"),
        ("n/a\n6\n", "line 1.*not a number"),
        ("5\n0.00001\n", "line 2.*decimals"),
        ("value (cents)\n500\n", "line 1.*scale"),
        ("value\n", "line 1.*no receipts"),
    ],
)
def test_refuses_what_is_wrong_or_ambiguous(tmp_path, text, message):
    with pytest.raises(tg.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "settings", "values"),
    [
        ("1,12\n2,30\n3,45\n", {"column": "2"}, [12, 30, 45]),
        ("1,12\n2,30\n3,45\n", {"decimal_mark": "comma"}, [1.12, 2.3, 3.45]),
        ("price,total\n1,2\n", {"column": "Total"}, [2]),
        ("a,5\nTotal,40\n", {"totals": "none"}, [5, 40]),
    ],
)
def test_a_setting_settles_an_ambiguity(tmp_path, text, settings, values):
    assert read(tmp_path, text, **settings).values.tolist() == values


def test_reads_a_workbook_with_a_formula_for_its_total(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Spring"], ["Shop", "Paid"], *zip("abcd", VALUES, strict=True)]:
        book.active.append(row)
    book.active.append(["Total", "=SUM(B3:B6)"])
    book.save(tmp_path / "receipts.xlsx")
    instance = tg.read("dfcp", tmp_path / "receipts.xlsx")
    assert (instance.values.tolist(), instance.coupon_names) == (VALUES, list("abcd"))


def test_the_types_can_be_set_and_are_stated(tmp_path):
    instance = read(tmp_path, "tea,5\nbread,16\nsalt,1\n", types="2:20:1,4:25:1.5")
    solution = {"envelopes": [{"type": 0, "coupons": [0, 1]}]}
    lines = instance.describe(solution)
    assert "not those of Kosovo" in lines[0]
    assert lines[-2].endswith("worth 21): tea, bread")
    assert lines[-1].endswith("salt")
    assert "Kosovo's" in tg.read("dfcp", EXAMPLE).describe({"envelopes": []})[0]
    instance.draw(Figure().add_subplot(), solution)
    instance.save_solution(solution, tmp_path / "plan.csv")
    rows = list(csv.reader((tmp_path / "plan.csv").read_text().splitlines()))
    assert rows[1:] == [["0", "0", "tea", "5"], ["0", "0", "bread", "16"], ["", "", "salt", "1"]]
    with pytest.raises(tg.InputError, match="COUNT:AMOUNT:REWARD"):
        read(tmp_path, "5\n", types="2:20")


@given(instance=dfcp.instances())
def test_a_saved_instance_reads_back(tmp_path, instance):
    instance.save(tmp_path / "saved.csv")
    assert tg.read("dfcp", tmp_path / "saved.csv").content_hash == instance.content_hash


@given(
    header=st.booleans(),
    edits=st.lists(st.tuples(st.integers(0, 80), st.text(',;."\n\t-€ 09eTotal', max_size=4))),
)
def test_a_mutated_file_is_read_or_refused_in_one_line(tmp_path, header, edits):
    text = EXAMPLE.read_text()[0 if header else 14 : 80]
    for place, piece in edits:
        text = text[:place] + piece + text[place + 1 :]
    try:
        read(tmp_path, text)
    except tg.InputError as error:
        message = str(error)
    else:
        return
    assert "receipts.csv" in message
    assert "\n" not in message


@pytest.mark.parametrize("generator", ["paper", "skewed"])
@pytest.mark.parametrize(("coupons", "total"), [(1, 0.01), (200, 3000), (5000, 55000)])
def test_generators_meet_the_total_to_the_cent(generator, coupons, total):
    values = tg.generate("dfcp", generator, coupons=coupons, total=total).values
    assert (len(values), np.rint(100 * values).sum()) == (coupons, 100 * total)
    assert values.min() >= 0.01


def test_a_column_may_be_given_as_a_number(tmp_path):
    (tmp_path / "a.csv").write_text("net,gross\n10,12\n20,24\n")
    assert tg.read("dfcp", tmp_path / "a.csv", column=2).values.tolist() == [12, 24]
