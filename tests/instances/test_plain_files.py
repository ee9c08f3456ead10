"""A file that keeps to its format is read as it stands, whatever else it resembles."""

import pytest

import tightgap as tg

UPIT = "NAME: a\nTYPE: UPIT\nNBLOCKS: 2\nOBJECTIVE_FUNCTION:\n0 {}\n1 120\nEOF\n"
CPIT = (
    "NAME: a\nTYPE: CPIT\nNBLOCKS: 1\nNPERIODS: 1\nNRESOURCE_SIDE_CONSTRAINTS: 2\n"
    "DISCOUNT_RATE: 0\nOBJECTIVE_FUNCTION:\n0 5\nRESOURCE_CONSTRAINT_LIMITS:\n0 0 L 4.500\n"
    "1 0 L 9\nRESOURCE_CONSTRAINT_COEFFICIENTS:\n0 0 1.250\n0 1 3\nEOF\n"
)


def read(folder, problem, name, text):
    (folder / name).write_text(text, "utf-8")
    return tg.read(problem, folder / name)


def test_one_field_may_be_padded_and_the_next_whole(tmp_path):
    campaign = read(tmp_path, "dmp", "a.txt", "1 1 0\n1.250 3.500 1\n1\n12.500\n2\n")
    assert (campaign.costs[0, 0], campaign.budgets[0]) == (1.25, 12.5)
    knapsacks = read(tmp_path, "qmkp", "a.txt", "a\n2\n2\n5 6\n3\n1.250 2.500\n3 4\n")
    assert knapsacks.weights.tolist() == [1.25, 2.5]
    (tmp_path / "a.prec").write_text("0 0\n")
    assert read(tmp_path, "cpit", "a.cpit", CPIT).usage.tolist() == [[1.25], [3]]


def test_a_padded_value_among_whole_ones_is_in_doubt(tmp_path):
    (tmp_path / "a.prec").write_text("0 0\n1 0\n")
    assert read(tmp_path, "upit", "a.upit", UPIT.format("1.234")).values[0] == 1.234
    with pytest.raises(tg.InputError, match=r"could be 1\.2 or 1200"):
        read(tmp_path, "upit", "a.upit", UPIT.format("1.200"))


@pytest.mark.parametrize("remark", ["25,5", "1;2;3", "x 1,2,3"])
def test_remarks_are_no_numbers(tmp_path, remark):
    text = f"a\n2\n5 1.234\n3\n0\n9\n4 5\nComments\n{remark}\n"
    assert read(tmp_path, "qmkp", "a.txt", text).profits.tolist() == [5, 1.234]
    (tmp_path / "a.prec").write_text("0 0\n1 0\n")
    (tmp_path / "a.blocks").write_text(f"0 1.234 2 3 {remark}\n1 1 2 4 {remark}\n")
    assert read(tmp_path, "upit", "a.upit", UPIT.format(5)).coordinates[0, 0] == 1.234


def test_a_name_that_lists_columns_makes_no_table(tmp_path):
    pit = tg.Upit([1], [], name="id, x, y, z")
    tour = tg.Tsppdh([[0, 1], [1, 0]], [0, 1], [0, 1], name="id, x, y, demand")
    for instance in (pit, tour):
        instance.save(tmp_path / "a.txt")
        assert tg.read(instance.problem, tmp_path / "a.txt").content_hash == instance.content_hash


def test_one_column_that_happens_to_add_up_makes_no_total(tmp_path):
    text = "name,x,y,delivery,pickup\nDepot,0,0,0,0\nA,3,4,5,1\nTotal station,7,9,5,2\n"
    assert read(tmp_path, "tsppdh", "a.csv", text).deliveries.tolist() == [0, 5, 5]


def test_a_campaign_survives_saving_under_any_names(tmp_path):
    names, ones, sums = ["a", "-5%", "Total Care"], [[1] * 3] * 3, [1, 1, 2]
    named = {"client_names": names, "product_names": names, "cannibals": [(0, 1)]}
    campaign = tg.Dmp(ones, ones, sums, sums, sums, sums, **named)
    campaign.save(tmp_path / "offers.csv")
    assert tg.read("dmp", tmp_path).content_hash == campaign.content_hash
    with (tmp_path / "clients.csv").open("a") as stream:
        stream.write("Total,4\n")
    with pytest.raises(tg.InputError, match="'Total' adds up the rows above"):
        tg.read("dmp", tmp_path)


def test_a_campaign_without_offers_is_not_saved_as_tables(tmp_path):
    with pytest.raises(tg.InputError, match="no offer is available"):
        tg.Dmp([[1]], [[2]], [1], [1], [1], [1], available=[[False]]).save(tmp_path / "offers.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("names", [["a", "Total", "c", "d 1"], ["a", "b", "c", "d"]])
@pytest.mark.parametrize("types", [[[2, 5, 1]], [[30, 250, 10], [40, 500, 15], [50, 800, 20]]])
def test_receipts_that_look_like_totals_survive_saving(tmp_path, names, types):
    tg.Dfcp([2, 2, 1, 5], types, coupon_names=names).save(tmp_path / "a.csv")
    saved = tg.read("dfcp", tmp_path / "a.csv")
    assert (saved.values.tolist(), saved.types.tolist()) == ([2, 2, 1, 5], types)


def test_a_number_in_brackets_labels_a_receipt(tmp_path):
    assert read(tmp_path, "dfcp", "a.csv", "(1),12.5\n(2),3.2\n").values.tolist() == [12.5, 3.2]


@pytest.mark.parametrize(
    "text", ["Amount (cents)\n5\n120\n7\n", "5\u00a0120\u00a07\n", "5 120 7.0 #N/A means none\n"]
)
def test_lists_of_integers(tmp_path, text):
    assert read(tmp_path, "mgs", "a.txt", text).numbers.tolist() == [5, 120, 7]
