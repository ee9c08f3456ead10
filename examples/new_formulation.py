"""A new QMKP formulation against the five published ones."""

import pyomo.environ as pyo

import tightgap as tg


@tg.register_formulation("qmkp", "counted")
def counted(instance: tg.Qmkp) -> pyo.ConcreteModel:
    """drlt1, with each item's partners limited in number as well as in weight."""
    model = tg.formulate(instance, "drlt1")
    model.partners = pyo.ConstraintList()
    for i, k in model.x:
        others = sorted(instance.weights[j] for j in model.N if j != i)
        room = instance.capacities[k] - instance.weights[i]
        most = sum(sum(others[:count]) <= room for count in range(1, len(others) + 1))
        model.partners.add(sum(model.y[i, :, k]) <= int(most) * model.x[i, k])
    return model


if __name__ == "__main__":
    names = ["fgw", "glov", "rlt1", "drlt1", "mdrlt1", "counted"]
    plan = {
        "problem": "qmkp",
        "generate": {"items": 15, "knapsacks": [3, 5], "density": 75, "seed": [1, 2]},
        "methods": ["auto", *(f"lp:{name}" for name in names)],
    }
    print(tg.report(tg.run(plan, store="new_formulation.sqlite")))
