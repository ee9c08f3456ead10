"""Campaigns with derived cannibal pairs. Two of the rules need a plan, and so a higher layer."""

from pathlib import Path

import numpy as np

from tightgap.instances.dmp import cannibals, generate
from tightgap.instances.dmp.generate import Group1Parameters, StratifiedParameters
from tightgap.instances.dmp.instance import Dmp, with_cannibals
from tightgap.instances.dmp.read import CannibalRule, Settings
from tightgap.instances.dmp.read import read as read_as_given


def read(path: Path, parameters: Settings) -> Dmp:
    return _paired(read_as_given(path, parameters), parameters.cannibals)


def group1(rng: np.random.Generator, parameters: Group1Parameters) -> Dmp:
    return _paired(generate.group1(rng, parameters), parameters.cannibals)


def stratified(rng: np.random.Generator, parameters: StratifiedParameters) -> Dmp:
    return _paired(generate.stratified(rng, parameters), parameters.cannibals)


def _paired(instance: Dmp, rule: CannibalRule) -> Dmp:
    if rule == "given":
        return instance
    free = with_cannibals(instance, [])
    if rule == "none" or instance.products < cannibals.PRODUCTS_PER_PAIR:
        return free
    if rule == "euclidean":
        return with_cannibals(free, cannibals.euclidean(free))
    from tightgap.bounds.dmp.auto import reference_plan

    derive = cannibals.similarity if rule == "similarity" else cannibals.dissimilarity
    return with_cannibals(free, derive(free, reference_plan(free)))
