"""Writing receipts, and the envelope of each, as CSV."""

from pathlib import Path

from tightgap.core.instance import Solution
from tightgap.instances.dfcp.instance import Dfcp
from tightgap.instances.dfcp.rules import TYPES_TITLE, has_kosovo_types, spell_types
from tightgap.instances.dfcp.show import receipt_names
from tightgap.instances.tables import write_table


def write(instance: Dfcp, path: Path) -> None:
    """Envelope types other than Kosovo's go into a title, which `read` takes back."""
    header = ("receipt", "value")
    rows = zip(receipt_names(instance), instance.values.tolist(), strict=True)
    if has_kosovo_types(instance):
        write_table(path, header, rows)
    else:
        write_table(path, [TYPES_TITLE + spell_types(instance)], [header, *rows])


def write_solution(instance: Dfcp, solution: Solution, path: Path) -> None:
    """A row for each receipt, by envelope. Those left over come last, with no envelope."""
    names, values = receipt_names(instance), instance.values.tolist()
    rows: list[tuple[object, ...]] = []
    left = set(range(instance.coupons))
    for number, envelope in enumerate(solution["envelopes"]):
        rows += [(number, envelope["type"], names[i], values[i]) for i in envelope["coupons"]]
        left.difference_update(envelope["coupons"])
    rows += [("", "", names[i], values[i]) for i in sorted(left)]
    write_table(path, ("envelope", "type", "receipt", "value"), rows)
