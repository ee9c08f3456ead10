"""A new direct marketing heuristic against GATeS, with a significance test in the report."""

import contextlib

import numpy as np

import tightgap as tg


@tg.register_method("dmp", "one-by-one")
def one_by_one(campaign: tg.Dmp, run: tg.Run) -> None:
    """Products in random order, each taking the best clients that are still free."""
    returns = (campaign.revenues - campaign.costs) / (campaign.costs + 1e-9)
    run.offer({"offers": [[]] * campaign.products})
    for _ in run.budget.steps():
        offers, room, value = [[]] * campaign.products, campaign.limits.copy(), 0.0
        for product in run.rng.permutation(campaign.products):
            ranked = np.argsort(-returns[:, product])
            ranked = ranked[(room[ranked] > 0) & (returns[ranked, product] > 0)]
            chosen = ranked[campaign.costs[ranked, product].cumsum() <= campaign.budgets[product]]
            trial = [*offers[:product], chosen, *offers[product + 1 :]]
            with contextlib.suppress(tg.InfeasibleError):  # The checker knows all the rules.
                if (worth := run.offer({"offers": trial})) > value:
                    offers, value = trial, worth
                    room[chosen] -= 1


if __name__ == "__main__":
    plan = {
        "problem": "dmp",
        "generate": {"clients": 100, "products": 5, "seed": range(1, 9)},
        "methods": ["one-by-one", "gates"],
        "time_limit": 0.3,
    }
    print(tg.report(tg.run(plan, store="new_heuristic.sqlite")))
