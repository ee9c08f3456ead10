"""The generators and formulations of routing with handling costs."""

from tightgap.core.method import Formulation, Generator

_GENERATE = "tightgap.instances.tsppdh.generate"

GENERATORS = [
    Generator(
        "uniform", "random points and loads, by the literature's recipe", f"{_GENERATE}:uniform"
    ),
    Generator("glv", "the literature's 100 instances, whatever the seed", f"{_GENERATE}:glv"),
]
FORMULATIONS = [
    Formulation(
        "flow",
        "flows of deliveries and pickups under the instance's policy, with subtour cuts",
        "after Battarra, Erdoğan, Laporte and Vigo (2010)",
        "tightgap.models.tsppdh:flow",
        "tightgap.models.tsppdh:decode",
        "tightgap.models.tsppdh:encode",
    )
]
