"""The direct marketing problem with cannibalism."""

from tightgap.instances.dmp.instance import Dmp

__all__ = ["Dmp"]
