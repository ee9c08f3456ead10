import pytest

import tightgap as tg

INSTANCE = tg.generate("qmkp", items=40, knapsacks=3, density=50)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tg.solve(INSTANCE, "serch"), "choose from auto, search"),
        (lambda: tg.solve(INSTANCE, "search", populaton=3), "choose from population"),
        (lambda: tg.solve(INSTANCE, "search", population=1), "population must be a whole number"),
        (lambda: tg.solve(INSTANCE, time_limit=float("nan")), "time_limit must be a number"),
        (lambda: tg.solve(INSTANCE, solver="glpk"), "choose from highs, scip"),
        (lambda: tg.solve(INSTANCE, "mip:qf"), "quadratic objective, which highs cannot"),
        (lambda: tg.solve(INSTANCE, "lp:qf"), "not linear"),
        (lambda: tg.solve(INSTANCE, start={"knapsacks": [[0], [0]]}), "packed 2 times"),
        (lambda: tg.solve("file.txt"), "expected an instance"),
        (lambda: tg.read("qkp", "file.txt"), "choose from qmkp"),
    ],
)
def test_bad_arguments_name_their_cause(call, message):
    with pytest.raises(tg.InputError, match=message):
        call()


@pytest.mark.parametrize("method", ["search", "mip:glov"])
def test_a_start_is_never_lost(method):
    start = tg.solve(INSTANCE, "search", iterations=2)
    assert tg.solve(INSTANCE, method, start=start, time_limit=0).solution == start.solution


def test_says_why_it_stopped():
    assert tg.solve(INSTANCE, gap=5).stop == "gap"
    assert tg.solve(INSTANCE, "search", iterations=1).stop == "iterations"
    assert tg.solve(INSTANCE, "search", time_limit=0.01).stop == "time"
    assert tg.solve(INSTANCE, "planes").stop == "finished"


def test_threads_do_not_change_the_answer():
    one, two = (tg.solve(INSTANCE, "search", iterations=8, sweeps=20, threads=n) for n in (1, 2))
    assert one.solution == two.solution


def test_every_public_name_exists():
    assert all(getattr(tg, name) for name in tg.__all__)
