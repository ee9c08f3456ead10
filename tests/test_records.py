from pathlib import Path

import tightgap as tg


def test_the_record_tours_are_accepted():
    files = list((Path(__file__).parents[1] / "benchmarks" / "records").glob("glv_*.json"))
    assert files
    for file in files:
        _, customers, index = file.stem.split("_")
        instance = tg.generate("tsppdh", "glv", customers=customers, index=index)
        assert tg.check(instance, tg.Result.load(file)).accepted
