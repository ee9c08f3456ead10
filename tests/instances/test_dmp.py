import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tightgap as tg
from support.dmp import instances, paper_example

TEXT = "2 2 0.1\n1 2 9 8 1\n3 1 7 6 2\n1 1\n5 5\n2 2\n0 1\n"
TABLES = {
    "offers.csv": "client,product,cost,revenue\nAna,Card,1.5,1200.25\n"
    "Bo,Card,2,7\nBo,Loan,0.75,9\n",
    "clients.csv": "client,limit\nAna,1\nBo,2\n",
    "products.csv": "product,quota,budget,fixed_cost,cannibals\nCard,1,10,2,Loan\nLoan,1,5,1,\n",
}


def read_tables(folder, settings=None, **changed):
    for name, text in TABLES.items():
        (folder / name).write_text(changed.get(name[:-4], text), encoding="utf-8")
    return tg.read("dmp", folder, **settings or {})


@given(instances())
def test_both_file_forms_keep_the_campaign(tmp_path, instance):
    for name in ["may_offers.csv"] + ["plain.txt"] * bool(instance.available.all()):
        if instance.available.any():
            instance.save(tmp_path / name)
            assert tg.read("dmp", tmp_path / name).content_hash == instance.content_hash


def test_tables_give_a_plan_with_names(tmp_path):
    instance = read_tables(tmp_path)
    result = tg.solve(instance)
    assert result.objective == 1201.75
    instance.save_solution(result.solution, tmp_path / "plan.csv")
    assert (tmp_path / "plan.csv").read_text().splitlines()[1:] == [
        "Ana,Card,1.5,1200.25",
        "Bo,Card,2,7",
    ]
    assert instance.describe(result.solution) == [
        "product Card: 2 offers, spend 3.5 of 10, fixed cost 2, profit 1201.75",
        "product Loan: left out",
    ]


@pytest.mark.parametrize(
    "offers",
    [
        "Spring\n\nCLIENT;Product;Cost (€);Revenue\n"
        "Ana;Card;1,5;1.200,25\n\nBo;Card;2;7\nBo;Loan;0,75;9",
        'revenue,cost,product,client,note\n"$1,200.25",1.5,Card,Ana,x\n7,2,Card,Bo,\n9,.75,Loan,Bo,',
        "client\tproduct\tcost\trevenue\n"
        "Ana\tCard\t1.5\t1 200.25\nBo\tCard\t2\t7\nBo\tLoan\t0.75\t9",
    ],
)
def test_tables_as_people_save_them(tmp_path, offers):
    assert read_tables(tmp_path, offers=offers).content_hash == read_tables(tmp_path).content_hash


def test_a_workbook(tmp_path):
    clean = read_tables(tmp_path)
    (tmp_path / "offers.csv").unlink()
    book = openpyxl.Workbook()
    book.active.append(["client", "product", "cost", "revenue"])
    for row in (["Ana", "Card", 1.5, 1200.25], ["Bo", "Card", 2, 7], ["Bo", "Loan", 0.75, 9]):
        book.active.append(row)
    book.save(tmp_path / "offers.xlsx")
    assert tg.read("dmp", tmp_path).content_hash == clean.content_hash


def test_a_doubtful_number_needs_the_decimal_mark(tmp_path):
    offers = "client;product;cost;revenue\nAna;Card;1;1,200\n"
    with pytest.raises(tg.InputError, match=r"line 2: revenue: '1,200' could be 1\.2 or 1200"):
        read_tables(tmp_path, offers=offers)
    assert read_tables(tmp_path, {"decimal_mark": "comma"}, offers=offers).revenues[0, 0] == 1.2


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("offers", "Bo,Loan", "Cy,Loan", "line 4: client: 'Cy' is not in the table of clients"),
        ("offers", "Bo,Loan", "Bo,Card", "line 4: .* on an earlier line"),
        ("offers", "2,7", "2,", "line 3: revenue: the cell is blank"),
        ("offers", "2,7", "2", "line 3: 3 cells, but the header has 4"),
        ("offers", "2,7", '2,"7', "line 3: a quotation opens in this row and never closes"),
        ("products", "budget", "Budget (k€)", "line 1: the heading .* names a scale"),
        ("products", "cannibals", "cannibal pairs", "line 1: is 'cannibal pairs' the column"),
        ("offers", "1.5", "1,5", "line 2: 5 cells, but the header has 4"),
        ("offers", "revenue", "income", "line 1: .* no column is named revenue"),
        ("clients", "Bo", "Ana", "line 3: client 'Ana' is already on line 2"),
        ("products", "1,5,1", "1,-5,1", "line 3: budget: '-5' is negative"),
        ("products", "2,Loan", "2,Lone", "line 2: cannibals: 'Lone' names no other product"),
    ],
)
def test_a_bad_table_names_its_line(tmp_path, table, old, new, message):
    with pytest.raises(tg.InputError, match=f"{table}.csv, {message}"):
        read_tables(tmp_path, **{table: TABLES[f"{table}.csv"].replace(old, new)})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n0 1\n", "\n0 2\n", "line 7: a cannibal product must be a whole number from 0 to 1"),
        ("\n0 1\n", "\n0 1 1\n", "line 7: the last cannibal product has no partner"),
        ("3 1 7 6 2", "3 1 7 6", "line 3: .* expected 5 numbers, found 4"),
        ("3 1 7 6 2", "-3 1 7 6 2", "line 3: a cost is negative"),
        ("5 5", "5 -5", "line 5: the budgets: -5 is negative"),
        ("2 2 0.1", "1000000000 2 0.1", "line 1: 2,000,000,000 pairs of a client"),
    ],
)
def test_a_bad_text_file_names_its_line(tmp_path, old, new, message):
    (tmp_path / "a.txt").write_text(TEXT.replace(old, new))
    with pytest.raises(tg.InputError, match=f"a.txt, {message}"):
        tg.read("dmp", tmp_path / "a.txt")


@given(st.sampled_from([*TABLES, "a.txt"]), st.data())
def test_a_mutated_file_gives_an_instance_or_our_error(tmp_path, name, data):
    read_tables(tmp_path)
    text = TABLES.get(name, TEXT)
    place = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.sampled_from(["", "\n", ",", "-", "x", "1e999", '"', "nan", " 7 "]))
    (tmp_path / name).write_text(
        text[:place] + patch + text[place + data.draw(st.integers(0, 9)) :]
    )
    try:
        assert tg.read("dmp", tmp_path / name if name == "a.txt" else tmp_path).clients >= 1
    except tg.InputError as error:
        assert str(tmp_path) in str(error)


@pytest.mark.parametrize(
    ("offers", "message"),
    [
        ([[0, 1, 2, 3], [], [], [], []], "product 0 is under its quota"),
        ([[*range(10)], [], [], [], []], "product 0 is over its budget"),
        ([[0, 1, 3, 6, 7], [], [], [*range(6)], []], "products 0 and 3 are cannibals"),
        ([[], [*range(8)], [*range(8)], [], [*range(8)]], "client 2 gets too many offers"),
        ([[], [0, 1, 3, 4, 5, 6, 8, 9], [], [], []], "under the hurdle rate"),
        ([[0, 0, 1, 3, 7], [], [], [], []], "offered twice"),
        ([[]], "1 lists of clients for 5 products"),
    ],
)
def test_the_checker_names_the_broken_rule(offers, message):
    with pytest.raises(tg.InfeasibleError) as caught:
        paper_example().evaluate({"offers": offers})
    assert message in " ".join(caught.value.violations)


def test_the_hurdle_is_exact():
    on_the_line = tg.Dmp([[10]], [[11]], [1], [1], [10], [0], hurdle=0.1)
    assert on_the_line.evaluate({"offers": [[0]]}) == 1
    assert tg.solve(on_the_line).objective == 1


def test_a_name_stays_text_in_a_spreadsheet(tmp_path):
    instance = tg.Dmp([[1]], [[9]], [1], [1], [5], [2], client_names=["=cmd()"])
    instance.save_solution({"offers": [[0]]}, tmp_path / "plan.csv")
    assert "\n'=cmd()," in (tmp_path / "plan.csv").read_text()
