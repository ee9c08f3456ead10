"""A lower bound on a tour: travel by trees, handling by slots, and both at once if cheap."""

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.certificates import CertificateError, numbers
from tightgap.core.method import Recomputed
from tightgap.core.result import Certificate
from tightgap.core.run import Run
from tightgap.instances.tsppdh.instance import Route, Tsppdh, backwards, route_of
from tightgap.relaxations.bundle import BundleParameters, Evaluation, minimise
from tightgap.relaxations.tsppdh.slots import Paths, assignment_bound, cheapest_walk, paths_of
from tightgap.relaxations.tsppdh.trees import best_prices, one_tree, reduced_distances

_MOST_JOINED = 120  # Customers. One walk takes up to their fourth power in steps.
_ROUNDING = 1e-13


def lagrangian(instance: Tsppdh, run: Run) -> None:
    prove_bound(instance, run, run.budget)


def prove_bound(instance: Tsppdh, run: Run, budget: Budget) -> None:
    route = route_of(instance)
    handling, reverse = assignment_bound(route), backwards(instance)
    prices = best_prices(route.distances, reverse, budget.share(0.5 if _joins(route) else 1))
    certificate = {"kind": "trees-and-slots", "prices": prices.tolist()}
    run.prove(_apart(route, reverse, prices, handling), certificate)
    if not _joins(route) or budget.over:
        return
    travel, reduced = reduced_distances(route.distances, prices)
    paths = paths_of(route, reduced)

    def oracle(prizes: np.ndarray) -> Evaluation:
        bound, visits = _joined(paths, travel, prices, prizes)
        return Evaluation(-bound, -bound, visits - 1)

    def on_bound(negated: float, prizes: np.ndarray) -> None:
        run.prove(-negated, certificate | {"prizes": prizes.tolist()})

    # A customer's cost grows with the root of the product of its two weights.
    weights = np.sqrt(paths.per_turn * paths.per_stop)[1:]
    start = handling * weights / (weights.sum() or 1)
    parameters = BundleParameters(tolerance=1e-5, max_cuts=80)
    run.count("iterations", minimise(oracle, start, False, budget, parameters, on_bound).iterations)


def recompute(instance: Tsppdh, certificate: Certificate, _: Budget) -> Recomputed:
    route = route_of(instance)
    prices = numbers(certificate, "prices", (2, instance.customers + 1))
    if "prizes" not in certificate:
        bound = _apart(route, backwards(instance), prices, assignment_bound(route))
        return Recomputed(bound, "from a spanning tree and an assignment to slots")
    if not _joins(route):
        raise CertificateError("prizes prove nothing for this instance")
    prizes = numbers(certificate, "prizes", (instance.customers,))
    travel, reduced = reduced_distances(route.distances, prices)
    bound = _joined(paths_of(route, reduced), travel, prices, prizes)[0]
    return Recomputed(bound, "from a spanning tree and a cheapest walk through the slots")


def _joins(route: Route) -> bool:
    return 2 < len(route.deliveries) - 1 <= _MOST_JOINED and bool(route.deliveries[1:].all())


def _apart(route: Route, reverse: np.ndarray, prices: np.ndarray, handling: float) -> float:
    travel = one_tree(route.distances, reverse, prices).bound
    return travel + handling - _ROUNDING * (np.abs(prices).sum() + abs(travel) + handling)


def _joined(
    paths: Paths, travel: float, prices: np.ndarray, prizes: np.ndarray
) -> tuple[float, np.ndarray]:
    visits = np.zeros(len(prizes) + 1)
    walk = cheapest_walk(paths, np.r_[0, prizes], visits)
    size = np.abs(prices).sum() + np.abs(prizes).sum() + abs(travel) + abs(walk)
    return travel + walk + prizes.sum() - _ROUNDING * size, visits[1:]
