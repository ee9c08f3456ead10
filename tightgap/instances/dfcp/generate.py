"""Random lists of receipts, in whole cents and with an exact total."""

from dataclasses import dataclass

import numpy as np

from tightgap.core.errors import InputError
from tightgap.core.parameters import parameter
from tightgap.instances.dfcp.instance import Dfcp, require_size
from tightgap.instances.dfcp.rules import parse_types


@dataclass(frozen=True)
class Size:
    coupons: int = parameter(200, "number of receipts", 1)
    total: float | None = parameter(None, "their total value; by default 10 a receipt", 0.01, 1e10)
    types: str = parameter("kosovo", "envelope types as COUNT:AMOUNT:REWARD,...")


@dataclass(frozen=True)
class SkewedParameters(Size):
    sigma: float = parameter(1.5, "standard deviation of a value's logarithm", 0, 10)


def paper(rng: np.random.Generator, parameters: Size) -> Dfcp:
    """After section V-A of Sylejmani et al.: 30% of the receipts are large."""
    coupons = parameters.coupons
    require_size(coupons)
    large = rng.permutation(coupons) < round(0.3 * coupons)
    weights = np.where(large, rng.uniform(10, 30, coupons), rng.uniform(1, 10, coupons))
    return _scaled("dfcp", weights, parameters)


def skewed(rng: np.random.Generator, parameters: SkewedParameters) -> Dfcp:
    require_size(parameters.coupons)
    return _scaled("skewed", rng.lognormal(0, parameters.sigma, parameters.coupons), parameters)


def _scaled(family: str, weights: np.ndarray, size: Size) -> Dfcp:
    """Each receipt gets a cent, and a share of the rest by its weight."""
    total = 10 * size.coupons if size.total is None else size.total
    spare = round(100 * total) - size.coupons
    if spare < 0:
        raise InputError(f"a total of {total:g} is less than a cent for each receipt")
    running = np.cumsum(weights)
    cents = 1 + np.diff(np.rint(running / running[-1] * spare), prepend=0)
    return Dfcp(cents / 100, parse_types(size.types), name=f"{family}_{size.coupons}_{total:.12g}")
