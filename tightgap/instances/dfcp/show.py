"""A distribution of receipts in words and as a picture."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from tightgap.core.instance import Solution
from tightgap.core.text import printable, show_number
from tightgap.instances.dfcp.instance import Dfcp
from tightgap.instances.dfcp.rules import has_kosovo_types

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LISTED = 1000  # Receipts.


def receipt_names(instance: Dfcp) -> list[str]:
    """A receipt without a name goes by its position, from 0."""
    names = instance.coupon_names or [""] * instance.coupons
    return [name or str(position) for position, name in enumerate(names)]


def describe(instance: Dfcp, solution: Solution) -> list[str]:
    envelopes, names = solution["envelopes"], receipt_names(instance)
    used = Counter(envelope["type"] for envelope in envelopes)
    whose = "Kosovo's; --set types=... gives others" if has_kosovo_types(instance) else None
    lines = [f"envelope types ({whose or 'as given, not those of Kosovo'}):"]
    for kind, rule in enumerate(instance.types.tolist()):
        count, amount, reward = map(show_number, rule)
        needs = f"at least {count} receipts worth {amount}"
        lines.append(f"  type {kind}: {needs} earn {reward}; {used[kind]} filled")

    def listing(coupons: list[int]) -> str:
        return ", ".join(printable(names[coupon]) for coupon in coupons)

    def summary(coupons: list[int]) -> str:
        worth = show_number(round(float(instance.values[coupons].sum()), 4))
        return f"{len(coupons)} receipt{'s' * (len(coupons) != 1)} worth {worth}"

    listed = 0
    for number, envelope in enumerate(envelopes):
        coupons = envelope["coupons"]
        if (listed := listed + len(coupons)) > _MOST_LISTED:
            lines.append(f"{len(envelopes) - number} more envelopes; --table FILE.csv lists all")
            break
        title = f"envelope {number} (type {envelope['type']}, {summary(coupons)})"
        lines.append(f"{title}: {listing(coupons)}")
    placed = {coupon for envelope in envelopes for coupon in envelope["coupons"]}
    if left := [coupon for coupon in range(instance.coupons) if coupon not in placed]:
        shown = f": {listing(left)}" if listed + len(left) <= _MOST_LISTED else ""
        lines.append(f"left over ({summary(left)}){shown}")
    return lines


def draw(instance: Dfcp, axes: "Axes", solution: Solution) -> None:
    """Each envelope by its receipts and value, with the corner that its type demands."""
    for kind, (count, amount, _) in enumerate(instance.types.tolist()):
        contents = [e["coupons"] for e in solution["envelopes"] if e["type"] == kind]
        worth = np.array([instance.values[coupons].sum() for coupons in contents])
        label, colour = f"type {kind}: {len(contents)} filled", f"C{kind}"
        axes.scatter(list(map(len, contents)), worth, s=18, alpha=0.6, color=colour, label=label)
        axes.plot(count, amount, marker="+", markersize=18, color=colour)
    axes.set(xlabel="receipts", ylabel="value", title="Envelopes, and the least of each type (+)")
    axes.legend()
