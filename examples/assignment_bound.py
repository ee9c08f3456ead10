"""A Lagrangian bound for generalised assignment, given only the constraints to dualise."""

import numpy as np
import pyomo.environ as pyo

import tightgap as tg


def assignment_model(agents: int, jobs: int, seed: int = 1) -> pyo.ConcreteModel:
    """Costs and sizes drawn as for the literature's type C."""
    rng = np.random.default_rng(seed)
    cost, size = rng.integers(10, 51, (agents, jobs)), rng.integers(5, 26, (agents, jobs))
    model = pyo.ConcreteModel(name=f"assignment_{agents}_{jobs}")
    model.x = x = pyo.Var(range(agents), range(jobs), domain=pyo.Binary)
    model.assign = pyo.Constraint(range(jobs), rule=lambda _, j: sum(x[:, j]) == 1)
    model.room = pyo.Constraint(
        range(agents),
        rule=lambda _, i: (
            pyo.sum_product(size[i], list(x[i, :]), index=range(jobs))
            <= int(0.8 * size[i].sum() / agents)
        ),
    )
    model.cost = pyo.Objective(expr=sum(int(cost[index]) * x[index] for index in x))
    return model


if __name__ == "__main__":
    model = assignment_model(5, 30)
    lagrangian = tg.solve(model, "lagrangian", dualize=model.assign)
    print(f"LP bound          {tg.solve(model, 'lp').bound:.2f}")
    print(f"Lagrangian bound  {lagrangian.bound:.2f}")
    print(f"optimum           {tg.solve(model).objective}")
    print(tg.check(model, lagrangian).summary())
