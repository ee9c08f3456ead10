"""The kernels that put plans together: greedy constructions, crossover and mutation."""

from typing import NamedTuple

import numpy as np

from tightgap.core.jit import inner, kernel
from tightgap.heuristics.dmp.plans import EXACT, PROFIT, SPENT, Data, Plan


class Recipe(NamedTuple):
    weights: np.ndarray  # Of each product's profit when the next is chosen; 0 blocks it.
    window: float  # The share of the best free clients from which each is drawn.
    to_budget: bool  # Whether a product opens with all the clients that its budget pays for.
    stretch: bool  # Whether any product may pass its quota in order to pay for itself.


class Population(NamedTuple):
    genes: np.ndarray  # genes[k]: the offers of individual k, eight clients to a byte.
    profits: np.ndarray


class Breeding(NamedTuple):
    parents: np.ndarray  # Two for each child.
    order: np.ndarray  # Clients by falling expected profit.
    frequent: np.ndarray  # Rows of a product and a client.
    elite: float
    mutation_rate: float
    most_flips: int


@kernel
def _nonzero(values: np.ndarray) -> np.ndarray:
    return np.flatnonzero(values)


@inner
def _clears(data: Data, plan: Plan, profit: float, spent: float) -> bool:
    """Whether the plan meets the hurdle after this change. Rounding never errs towards yes."""
    needed = data.hurdle[0] * (plan.totals[SPENT] + spent)
    earned = data.hurdle[1] * (plan.totals[PROFIT] + profit)
    return earned >= needed if needed < EXACT else earned > needed


@inner
def _flip(data: Data, plan: Plan, product: int, client: int) -> None:
    sign = -1 if plan.offered[product, client] else 1
    cost, gain = data.costs[product, client], data.gains[product, client]
    opens_or_closes = plan.counts[product] == (0 if sign > 0 else 1)
    fixed = data.fixed_costs[product] if opens_or_closes else 0.0
    plan.offered[product, client] = sign > 0
    plan.room[client] -= sign
    plan.counts[product] += sign
    plan.spends[product] += sign * cost
    plan.earnings[product] += sign * gain
    plan.totals[PROFIT] += sign * (gain - fixed)
    plan.totals[SPENT] += sign * (cost + fixed)


@inner
def _fits(data: Data, plan: Plan, product: int, client: int) -> bool:
    if plan.room[client] == 0 or plan.offered[product, client]:
        return False
    return plan.spends[product] + data.costs[product, client] <= data.budgets[product]


@inner
def _add_if_profitable(data: Data, plan: Plan, product: int, client: int) -> None:
    if _fits(data, plan, product, client):
        gain = data.gains[product, client]
        if gain > 0 and _clears(data, plan, gain, data.costs[product, client]):
            _flip(data, plan, product, client)


@inner
def _has_rival(data: Data, plan: Plan, product: int) -> bool:
    found = False
    for other in range(len(plan.counts)):
        found |= data.rivals[product, other] and plan.counts[other] > 0
    return found


@kernel
def fill(data: Data, plan: Plan) -> None:
    """Add every profitable offer that the campaign's products can still make."""
    for product in _nonzero(plan.counts):
        for client in data.by_return[product, : data.sizes[product]]:
            _add_if_profitable(data, plan, product, client)


@kernel
def clears_hurdle(data: Data, plan: Plan) -> bool:
    return _clears(data, plan, 0.0, 0.0)


@inner
def _pays(data: Data, plan: Plan, product: int, gain: float, cost: float) -> bool:
    fixed = data.fixed_costs[product]
    return gain > fixed and _clears(data, plan, gain - fixed, cost + fixed)


@kernel
def _free_clients(plan: Plan, clients: np.ndarray) -> np.ndarray:
    free, size = np.empty_like(clients), 0
    for client in clients:
        free[size] = client
        size += plan.room[client] > 0
    return free[:size]


@kernel
def _set_by_return(
    data: Data, plan: Plan, product: int, recipe: Recipe, rng: np.random.Generator
) -> tuple[np.ndarray, float, float]:
    """A product's first clients, with their gain and cost."""
    free = _free_clients(plan, data.by_return[product, : data.sizes[product]])
    quota, budget = data.quotas[product], data.budgets[product]
    stretch = recipe.stretch or quota == 0
    size, gain, cost = 0, 0.0, 0.0
    for place in range(len(free) if len(free) >= quota else 0):
        if size >= quota and not (
            recipe.to_budget or (stretch and not _pays(data, plan, product, gain, cost))
        ):
            break
        if recipe.window > 0:
            drawn = place + int(rng.random() * recipe.window * (len(free) - place))
            free[place], free[drawn] = free[drawn], free[place]
        client = free[place]
        more_gain, more_cost = data.gains[product, client], data.costs[product, client]
        if size < quota or (more_gain > 0 and cost + more_cost <= budget):
            free[size] = client
            size, gain, cost = size + 1, gain + more_gain, cost + more_cost
            if cost > budget:
                break
    return free[:size], gain, cost


@kernel
def _set_by_cost(data: Data, plan: Plan, product: int) -> tuple[np.ndarray, float, float]:
    """The cheapest clients, the worst of whom give way to the best while the budget lasts."""
    costs, gains, budget = data.costs[product], data.gains[product], data.budgets[product]
    size, quota = data.sizes[product], max(data.quotas[product], 1)
    cheapest = _free_clients(plan, data.by_cost[product, :size])[:quota]
    cost = costs[cheapest].sum()
    if len(cheapest) < quota or cost > budget:
        return cheapest[:0], 0.0, 0.0
    chosen = np.zeros(len(costs), dtype=np.bool_)
    chosen[cheapest] = True
    free = _free_clients(plan, data.by_return[product, :size])
    best, worst = 0, len(free) - 1
    while best < worst:
        if chosen[free[best]]:
            best += 1
        elif not chosen[free[worst]]:
            worst -= 1
        else:
            extra = costs[free[best]] - costs[free[worst]]
            if cost + extra > budget:
                break
            chosen[free[best]], chosen[free[worst]] = True, False
            cost += extra
    clients = free[chosen[free]]
    return clients, gains[clients].sum(), cost


@kernel
def _open_best(
    data: Data, plan: Plan, recipe: Recipe, by_cost: bool, rng: np.random.Generator
) -> bool:
    best, best_score, best_clients = -1, 0.0, data.by_cost[0, :0]
    for product in _nonzero(recipe.weights):
        if plan.counts[product] > 0 or _has_rival(data, plan, product):
            continue
        if by_cost:
            clients, gain, cost = _set_by_cost(data, plan, product)
        else:
            clients, gain, cost = _set_by_return(data, plan, product, recipe, rng)
        score = recipe.weights[product] * (gain - data.fixed_costs[product])
        affordable = cost <= data.budgets[product]
        if score > best_score and affordable and _pays(data, plan, product, gain, cost):
            best, best_score, best_clients = product, score, clients
    for client in best_clients:
        _flip(data, plan, best, client)
    return best >= 0


@kernel
def open_products(
    data: Data, plan: Plan, recipe: Recipe, by_cost: bool, most: int, rng: np.random.Generator
) -> bool:
    """Bring up to `most` products into the campaign, best first. Returns whether more may fit."""
    while most > 0 and _open_best(data, plan, recipe, by_cost, rng):
        most -= 1
    return most == 0


@inner
def _carries(genes: np.ndarray, product: int, client: int) -> bool:
    return genes[product, client >> 3] >> (client & 7) & 1 == 1


@inner
def _close(data: Data, plan: Plan, product: int) -> None:
    for client in range(len(plan.room)):
        if plan.offered[product, client]:
            _flip(data, plan, product, client)


@kernel
def _inherit(
    data: Data, child: Plan, dominant: np.ndarray, other: np.ndarray, order: np.ndarray
) -> None:
    """Give each client the offers of the parent that earns more from it, within the budgets."""
    lead = np.zeros(len(order))
    for product in range(len(child.counts)):
        for client in range(len(order)):
            sign = int(_carries(dominant, product, client)) - int(_carries(other, product, client))
            lead[client] += sign * data.gains[product, client]
    for product in range(len(child.counts)):
        for client in order:
            ours, theirs = _carries(dominant, product, client), _carries(other, product, client)
            if (ours if lead[client] >= 0 else theirs) and _fits(data, child, product, client):
                _flip(data, child, product, client)


@kernel
def _make_feasible(data: Data, child: Plan, favoured: np.ndarray) -> None:
    """Settle cannibals, quotas and the hurdle. The weakest go first, which frees their clients."""
    ranking = np.argsort(child.earnings - data.fixed_costs + EXACT * favoured, kind="mergesort")
    for product in ranking:
        if child.counts[product] > 0 and _has_rival(data, child, product):
            _close(data, child, product)
    for product in ranking:
        for client in data.by_return[product, : data.sizes[product]]:
            if not 0 < child.counts[product] < data.quotas[product]:
                break
            if _fits(data, child, product, client):
                _flip(data, child, product, client)
        if 0 < child.counts[product] < data.quotas[product]:
            _close(data, child, product)
    for product in ranking:
        if not _clears(data, child, 0.0, 0.0):
            _close(data, child, product)


@kernel
def _cross(
    data: Data, dominant: np.ndarray, other: np.ndarray, order: np.ndarray, blocking: bool
) -> Plan:
    """With `blocking`, the dominant parent's products displace their cannibals."""
    products = len(data.sizes)
    offered, counts = np.zeros_like(data.allowed), np.zeros(products, dtype=np.int64)
    child = Plan(
        offered, data.limits.copy(), counts, np.zeros(products), np.zeros(products), np.zeros(2)
    )
    _inherit(data, child, dominant, other, order)
    favoured = np.zeros(products)
    for product in range(products):
        favoured[product] = blocking and dominant[product].any()
    _make_feasible(data, child, favoured)
    either = dominant | other
    for product in _nonzero(child.counts):
        for client in order:
            if _carries(either, product, client):
                _add_if_profitable(data, child, product, client)
    fill(data, child)
    return child


@inner
def _flip_if_feasible(data: Data, plan: Plan, product: int, client: int) -> None:
    gain, cost = data.gains[product, client], data.costs[product, client]
    if plan.offered[product, client]:
        spare = plan.counts[product] > max(data.quotas[product], 1)
        feasible = spare and _clears(data, plan, -gain, -cost)
    else:
        fits = plan.counts[product] > 0 and _fits(data, plan, product, client)
        feasible = fits and _clears(data, plan, gain, cost)
    if feasible:
        _flip(data, plan, product, client)


@inner
def _store(plan: Plan, genes: np.ndarray) -> None:
    for product in range(len(plan.counts)):
        for byte in range(genes.shape[1]):
            genes[product, byte] = 0
        for client in range(len(plan.room) if plan.counts[product] else 0):
            genes[product, client >> 3] |= int(plan.offered[product, client]) << (client & 7)


@kernel
def breed(
    data: Data,
    old: Population,
    new: Population,
    breeding: Breeding,
    places: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Put children of the old population in these places of the new one."""
    for place in places:
        fitter, weaker = breeding.parents[place, 0], breeding.parents[place, 1]
        if old.profits[fitter] < old.profits[weaker]:
            fitter, weaker = weaker, fitter
        child = _cross(data, old.genes[fitter], old.genes[weaker], breeding.order, False)
        if child.totals[PROFIT] < breeding.elite and data.rivals.any():
            twin = _cross(data, old.genes[weaker], old.genes[fitter], breeding.order, True)
            if twin.totals[PROFIT] > child.totals[PROFIT]:
                child = twin
        if child.totals[PROFIT] < breeding.elite and rng.random() < breeding.mutation_rate:
            for _ in range(breeding.most_flips):
                product, client = breeding.frequent[int(rng.random() * len(breeding.frequent))]
                _flip_if_feasible(data, child, product, client)
        _store(child, new.genes[place])
        new.profits[place] = child.totals[PROFIT]
