"""`search`: many short anneals, of which the best are annealed again, longer and cooler."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tightgap.core.budget import Budget
from tightgap.core.parameters import parameter
from tightgap.core.run import Run
from tightgap.heuristics.budgets import slices
from tightgap.heuristics.threads import fan_out
from tightgap.heuristics.tsppdh import anneal as kernels
from tightgap.heuristics.tsppdh.start import nearest_tour, solution_of
from tightgap.instances.tsppdh.instance import Tsppdh, route_of

_LAST_HEAT = 0.06
_NODES_IN_SLICE = 200
_MOVES_FOR_A_START = 2.5e4  # For each customer. Shorter anneals say little of where they lead.
_MOVES_IN_A_SECOND = 5e6  # A guess, which only decides how many starts share the time.


@dataclass(frozen=True)
class SearchParameters:
    starts: int = parameter(32, "first anneals, at most; each round keeps the best quarter", 1)
    heat: float = parameter(0.9, "first temperature, in distances between neighbours", 0.05)
    neighbours: int = parameter(10, "near nodes that a move may join a customer to", 1)
    margin: float = parameter(0.7, "estimates this near are checked exactly, in those distances", 0)


class Tour(NamedTuple):
    cost: float
    customers: np.ndarray


def search(instance: Tsppdh, run: Run, parameters: SearchParameters) -> None:
    Annealer(instance, run, parameters).search(run.budget)


class Annealer:
    def __init__(self, instance: Tsppdh, run: Run, parameters: SearchParameters) -> None:
        self._run, self._parameters = run, parameters
        self._route = route = route_of(instance)
        self._size = instance.customers
        run.offer(solution_of(route, nearest_tour(route)))
        self._neighbours = _neighbours(route.distances, parameters.neighbours, run.budget)
        near = np.median(np.take_along_axis(route.distances, self._neighbours, axis=1)) / 2
        # Where handling outweighs travel, it sets the size of a move's effect.
        loads = route.pickup_handling * route.pickups + route.delivery_handling * route.deliveries
        self._scale = max(near, loads.mean()) or 1.0

    def search(self, budget: Budget) -> None:
        run, parameters = self._run, self._parameters
        count = parameters.starts
        if budget.iterations is None:
            affordable = 0.4 * budget.remaining * _MOVES_IN_A_SECOND * run.options.threads
            count = int(np.clip(affordable / (_MOVES_FOR_A_START * self._size), 1, count))
        assert run.solution is not None
        tours = [np.array(run.solution["tour"])] + [None] * (count - 1)
        heat = parameters.heat
        while not budget.over:
            last = len(tours) == 1
            ranked = sorted(
                self._round(tours, heat, budget.share(0.99 if last else 0.45)), key=_cost
            )
            if last:
                break
            best = ranked[: max(len(tours) // 4, 1)]
            tours = [tour.customers for tour in best if tour.cost < np.inf] or tours[:1]
            heat = 0.45 * parameters.heat
        if budget.iterations is None and not budget.over:
            self._round([np.array(run.solution["tour"])], 2 * _LAST_HEAT, budget)

    def _round(self, tours: list[np.ndarray | None], heat: float, budget: Budget) -> list[Tour]:
        """Anneal each tour, or a new one for None, in an equal part of the budget."""
        run, threads = self._run, self._run.options.threads
        if budget.iterations is None and len(tours) < threads:
            tours = (tours * threads)[:threads]
        turns, rngs = -(-len(tours) // threads), run.rng.spawn(len(tours))

        def anneal(number: int) -> Tour:
            part = budget.share(1 / (turns - number // threads))
            return self._anneal(tours[number], heat, rngs[number], part)

        found = []
        with fan_out(threads) as each:
            for tour in each(anneal, range(len(tours))):
                found.append(tour)
                if run.improves(tour.cost):
                    run.offer(solution_of(self._route, tour.customers))
        run.count("anneals", len(found))
        return found

    def _anneal(
        self, start: np.ndarray | None, heat: float, rng: np.random.Generator, budget: Budget
    ) -> Tour:
        route, margin = self._route, self._parameters.margin * self._scale
        if start is None and budget.over:
            return Tour(np.inf, np.arange(1, self._size + 1))
        walk = kernels.start_walk(route, nearest_tour(route, rng) if start is None else start)
        moves = min(200 * self._size, 4_000_000 // self._size)
        for progress in budget.progress():
            temperature = self._scale * heat * (_LAST_HEAT / heat) ** progress
            kernels.anneal(route, walk, self._neighbours, (temperature, margin), rng, moves)
        return Tour(walk.costs[kernels.BEST], walk.best[1:-1])


def _neighbours(distances: np.ndarray, count: int, budget: Budget) -> np.ndarray:
    """Each node's nearest others. Where time runs out they are only the next in number."""
    nodes = len(distances)
    reach = min(count, nodes - 1)
    found = (np.arange(nodes)[:, None] + np.arange(1, reach + 1)) % nodes
    for part in slices(nodes, _NODES_IN_SLICE, budget):
        rows = np.arange(nodes)[part]
        block = distances[rows]
        block[np.arange(len(rows)), rows] = np.inf
        found[rows] = np.argpartition(block, reach - 1, axis=1)[:, :reach]
    return found


def _cost(tour: Tour) -> float:
    return tour.cost
