"""Precedences from a slope angle, for blocks on a regular grid."""

import math

import numpy as np

from tightgap.core.errors import InputError

MOST_CELLS = 200_000_000
MOST_OFFSETS = 20_000
MOST_ARCS = 100_000_000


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
    if math.prod(shape) > MOST_CELLS:
        spans = " by ".join(map(str, extent + 1))
        raise InputError(f"the blocks span {spans} cells, too many; is a coordinate wrong?")
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    places = (cells + margin) @ strides
    block_at = np.full(math.prod(shape), -1, dtype=np.int32)
    block_at[places] = np.arange(len(cells))
    filled = block_at >= 0

    arcs, count = [np.empty((0, 2), dtype=np.int32)], 0
    for offset, jump in zip(offsets, offsets @ strides, strict=True):
        feet = places[filled[places + jump]]
        for step in offsets[_in_cone(offset - offsets, size, slope)] @ strides:
            if not len(feet):
                break
            feet = feet[~filled[feet + step]]
        arcs.append(np.column_stack([block_at[feet], block_at[feet + jump]]))
        if (count := count + len(feet)) > MOST_ARCS:
            raise InputError(f"the slope needs over {MOST_ARCS:,} precedences; set fewer benches")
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
