"""Distances between points in the plane, by TSPLIB's names for them."""

import numpy as np
from scipy.spatial.distance import cdist

METRICS = ("EUC_2D", "CEIL_2D", "FLOOR_2D", "EXACT_2D", "MAN_2D", "MAX_2D", "ATT")


def distances_between(points: np.ndarray, metric: str) -> np.ndarray:
    """TSPLIB rounds half up, where NumPy would round half to even."""
    if metric == "ATT":
        return np.ceil(np.sqrt(cdist(points, points, "sqeuclidean") / 10))
    norm = {"MAN_2D": "cityblock", "MAX_2D": "chebyshev"}.get(metric, "euclidean")
    lengths = cdist(points, points, norm)
    if metric == "EXACT_2D":
        return lengths
    if metric == "CEIL_2D":
        return np.ceil(lengths, out=lengths)
    lengths += 0.0 if metric == "FLOOR_2D" else 0.5
    return np.floor(lengths, out=lengths)
