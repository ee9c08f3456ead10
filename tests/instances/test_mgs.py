import csv
import gzip

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import tightgap as tg
from support.mgs import optimum

LARGEST = 2**63 - 1


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("mgs") / "numbers.txt"

    def numbers_in(content, **settings):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tg.read("mgs", path, **settings).numbers.tolist()

    return numbers_in


@pytest.mark.parametrize(
    "content",
    [
        "4\n7\n7\n1100",
        "4 7\t7\r\n\r\n1100 # last\r\n",
        "Dose (cGy)\n4\n7\n+7\n1'100\n",
        "[4, 7, 7, 1100]",
        "4,7,7,1100,",
        '"4";007;7.0;1100',
        "4\n7\n7\n1100".encode("utf-16"),
        gzip.compress(b"4\n7\n7\n1100", mtime=0),
    ],
)
def test_usual_spellings(read, content):
    assert read(content) == [4, 7, 7, 1100]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "not positive") for text in ("0", "-3", "\u22123")),
        *((text, "not a whole") for text in ("2.5", "9007199254740993.5")),
        *((text, "past the limit") for text in (str(2**63), "9" * 5000)),
        *((text, "one number or several") for text in ("1,234", "1 234", "2,5", "7 1,234,5")),
        *((text, "not a number") for text in ("nan", "number", "1_000", "\u00b2")),
        ("1.000", "marks thousands"),
        ("1.23457E+18", "rounded"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_line(read, text, cause):
    with pytest.raises(tg.InputError, match=f"line 3: .*{cause}"):
        read(f"5\n\n{text}\n6\n")


def test_the_user_settles_a_doubtful_mark(read):
    assert read("1,234\n5 678\n9.000", marks="thousands") == [1234, 5678, 9000]
    assert read("1,234\n5 678", marks="separators") == [1, 234, 5, 678]
    with pytest.raises(tg.InputError, match="not a whole"):
        read("2,5", marks="thousands")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for cell in ("number", 4, 1234, str(LARGEST)):
        book.active.append([cell])
    book.save(tmp_path / "list.xlsx")
    assert tg.read("mgs", tmp_path / "list.xlsx").numbers.tolist() == [4, 1234, LARGEST]


@given(st.lists(st.integers(1, LARGEST), min_size=1))
def test_saving_is_exact(tmp_path_factory, numbers):
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    tg.Mgs(numbers).save(path)
    assert tg.read("mgs", path).numbers.tolist() == numbers


@given(st.integers(0, 20), st.integers(0, 3), st.text("0159,.-e# \n\0;'x", max_size=4))
def test_a_mutated_file_is_read_or_refused_in_one_line(read, place, cut, inserted):
    text = "number\n4\n70\n1100\n13\n"
    try:
        outcome = read(text[:place] + inserted + text[place + cut :])
    except tg.InputError as error:
        outcome = str(error)
    assert min(outcome) > 0 if isinstance(outcome, list) else "\n" not in outcome


@pytest.mark.parametrize("seed", range(5))
def test_planted_numbers_need_no_more_than_was_planted(seed):
    assert optimum(tg.generate("mgs", "planted", size=9, planted=3, largest=24, seed=seed)) <= 3


@pytest.mark.parametrize("generator", ["uniform", "planted"])
@pytest.mark.parametrize("largest", [50, LARGEST])
def test_generators_keep_their_range(generator, largest):
    numbers = tg.generate("mgs", generator, size=500, largest=largest).numbers
    assert len(numbers) == 500
    assert largest // 2 < numbers.max() <= largest


def test_too_little_room_to_plant():
    with pytest.raises(tg.InputError, match="50 or more"):
        tg.generate("mgs", "planted", largest=49)


def test_a_solution_is_told_drawn_and_saved(tmp_path):
    instance = tg.Mgs([11, 4, 11])
    solution = {"generators": [4, 7], "subsets": [[0, 1], [0], [0, 1]]}
    assert instance.describe(solution)[:2] == ["generators: 4, 7", "11 = 4 + 7"]
    axes = Figure().subplots()
    instance.draw(axes, solution)
    assert sum(bar.get_height() for bar in axes.patches) == 26
    instance.save_solution(solution, tmp_path / "sums.csv")
    rows = list(csv.reader((tmp_path / "sums.csv").read_text().splitlines()))
    assert rows[1:] == [["11", "4 + 7"], ["4", "4"], ["11", "4 + 7"]]
