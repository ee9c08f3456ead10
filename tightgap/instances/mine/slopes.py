"""Precedences from a slope angle, for blocks on a regular grid."""

import math

import numpy as np

from tightgap.core.errors import InputError
from tightgap.core.sizes import Limit

MOST_CELLS = 200_000_000
MOST_OFFSETS = 20_000
_CELLS = Limit(
    "cells around the blocks", MOST_CELLS, "look for a wrong coordinate, or merge blocks"
)
_ARCS = Limit("precedences", 100_000_000, "set fewer benches or a steeper slope")


def slope_arcs(cells: np.ndarray, size: np.ndarray, slope: float, benches: int) -> np.ndarray:
    """Pairs of a block and one that it requires. `cells` has each block's whole x, y and z.

    A block requires those whose centres lie in its upward cone, up to `benches` above it. An arc
    is left out when a third block lies in the cone of its lower end and has the upper end in its
    own cone. By induction on the height, every requirement then follows from the arcs, whichever
    blocks are missing; and as a cone is convex, nothing outside it follows.
    """
    cells = cells - cells.min(axis=0)
    extent = cells.max(axis=0)
    offsets = _cone(extent, size, slope, benches)
    margin = np.abs(offsets).max(axis=0, initial=0)
    shape = (extent + 1 + 2 * margin).tolist()
    _CELLS.require(math.prod(shape), 5 * math.prod(shape))
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    places = (cells + margin) @ strides
    # Zeros take no memory until they are written, which spares a box that is mostly empty.
    block_at, filled = (np.zeros(math.prod(shape), dtype=kind) for kind in (np.int32, bool))
    block_at[places], filled[places] = np.arange(len(cells)), True

    arcs, count = [np.empty((0, 2), dtype=np.int32)], 0
    for offset, jump in zip(offsets, offsets @ strides, strict=True):
        feet = places[filled[places + jump]]
        for step in offsets[_in_cone(offset - offsets, size, slope)] @ strides:
            if not len(feet):
                break
            feet = feet[~filled[feet + step]]
        arcs.append(np.column_stack([block_at[feet], block_at[feet + jump]]))
        count += len(feet)
        _ARCS.require(count, 35 * count, or_more=True)
    return np.concatenate(arcs)


def _cone(extent: np.ndarray, size: np.ndarray, slope: float, benches: int) -> np.ndarray:
    """The offsets within the cone that fit into the model."""
    height = min(benches, int(extent[2]))
    radius = height * size[2] / math.tan(math.radians(slope))
    east, north = np.minimum(radius / size[:2] + 1, extent[:2]).astype(int).tolist()
    if (2 * east + 1) * (2 * north + 1) * height <= 50 * MOST_OFFSETS:
        box = np.mgrid[-east : east + 1, -north : north + 1, 1 : height + 1].reshape(3, -1).T
        if len(offsets := box[_in_cone(box, size, slope)]) <= MOST_OFFSETS:
            return offsets
    raise InputError(
        f"a cone of {slope:g} degrees and {height} benches holds over {MOST_OFFSETS:,} blocks; "
        "set fewer benches"
    )


def _in_cone(offsets: np.ndarray, size: np.ndarray, slope: float) -> np.ndarray:
    east, north, up = (offsets * size).T
    reach = up / math.tan(math.radians(slope)) * (1 + 1e-9)  # The cone's wall belongs to it.
    return (up > 0) & (np.hypot(east, north) <= reach)
