"""A generating set in words and as a picture."""

from typing import TYPE_CHECKING

import numpy as np

from tightgap.core.instance import Solution
from tightgap.instances.mgs.instance import Mgs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GENERATORS = 64
_MOST_SUMS = 10
_MOST_BARS = 60


def describe(instance: Mgs, solution: Solution) -> list[str]:
    """The generators, and the sums of the first numbers."""
    generators = solution["generators"]
    listed = ", ".join(map(str, generators[:_MOST_GENERATORS]))
    if len(generators) > _MOST_GENERATORS:
        listed += f" and {len(generators) - _MOST_GENERATORS:,} more"
    lines = [f"generators: {listed}"]
    for number, subset in zip(instance.numbers[:_MOST_SUMS], solution["subsets"], strict=False):
        lines.append(f"{number} = {' + '.join(str(generators[k]) for k in subset)}")
    if len(instance.numbers) > _MOST_SUMS:
        lines.append(f"and {len(instance.numbers) - _MOST_SUMS:,} more")
    return lines


def draw(instance: Mgs, axes: "Axes", solution: Solution) -> None:
    """Numbers as bars stacked from their generators; of a long list, an even sample by size."""
    from matplotlib import colormaps

    order, generators = np.argsort(instance.numbers), solution["generators"]
    shown = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_BARS)).astype(int)]
    subsets = [set(solution["subsets"][row]) for row in shown]
    used = sorted(set().union(*subsets), key=lambda k: -generators[k])
    heights, palette = np.zeros(len(shown)), colormaps["tab20"]
    for rank, k in enumerate(used):
        bars, size = np.flatnonzero([k in subset for subset in subsets]), float(generators[k])
        colour = palette((2 * rank + rank // 10 % 2) % palette.N)
        axes.bar(bars, size, bottom=heights[bars], color=colour, label=str(generators[k]))
        heights[bars] += size
    axes.set_xticks([])
    axes.set_xlabel(f"{len(shown)} of {len(order):,} numbers, by size")
    axes.set_ylabel("value")
    if len(used) <= palette.N:
        axes.legend(title="generator", fontsize="small", ncols=2)
