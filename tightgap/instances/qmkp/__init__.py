"""The quadratic multiple knapsack problem."""

from tightgap.instances.qmkp.instance import Qmkp

__all__ = ["Qmkp"]
