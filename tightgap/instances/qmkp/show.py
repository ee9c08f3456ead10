"""A packing in words and as a picture."""

from typing import TYPE_CHECKING

import numpy as np

from tightgap.core.instance import Solution
from tightgap.instances.qmkp.instance import Qmkp, profit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def describe(instance: Qmkp, solution: Solution) -> list[str]:
    return [
        f"knapsack {k}: weight {instance.weights[items].sum():g} of {instance.capacities[k]:g}, "
        f"profit {profit_of(instance, items):.12g}, items {' '.join(map(str, items)) or 'none'}"
        for k, items in enumerate(solution["knapsacks"])
    ]


def draw(instance: Qmkp, axes: "Axes", solution: Solution) -> None:
    """The pair profits with items ordered by knapsack, so that good packings show as blocks."""
    from matplotlib.patches import Rectangle

    order = [item for items in solution["knapsacks"] for item in items]
    order += sorted(set(range(instance.items)) - set(order))
    axes.imshow(instance.pair_profits[np.ix_(order, order)], cmap="Blues")
    corner = -0.5
    for size in map(len, solution["knapsacks"]):
        axes.add_patch(Rectangle((corner, corner), size, size, fill=False, color="C1", lw=2))
        corner += size
    axes.set(xticks=[], yticks=[], xlabel="pair profits by knapsack; unpacked items last")
