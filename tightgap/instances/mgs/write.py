"""Writing a list of numbers, and how each is made from the generators."""

from pathlib import Path

from tightgap.core import files
from tightgap.core.instance import Solution
from tightgap.instances.mgs.instance import Mgs
from tightgap.instances.tables import write_table


def write(instance: Mgs, path: Path) -> None:
    files.write_text(path, "".join(f"{number}\n" for number in instance.numbers.tolist()))


def write_solution(instance: Mgs, solution: Solution, path: Path) -> None:
    """A row for each number, in file order."""
    spelt = list(map(str, solution["generators"]))
    sums = (" + ".join(map(spelt.__getitem__, subset)) for subset in solution["subsets"])
    write_table(path, ["number", "generators"], zip(instance.numbers.tolist(), sums, strict=True))
