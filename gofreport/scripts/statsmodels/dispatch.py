"""Choose the kind of `Estimator` for a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gofreport.model.changes import AddRandomIntercept, Move, SetFamily
from gofreport.model.families import Support
from gofreport.model.two_part import RowFamily
from gofreport.scripts.statsmodels.classes import ClassEstimator
from gofreport.scripts.statsmodels.estimator import Estimator
from gofreport.scripts.statsmodels.grouped import GroupedEstimator
from gofreport.scripts.statsmodels.losses import LossEstimator
from gofreport.scripts.statsmodels.source import Source
from gofreport.scripts.statsmodels.two_part import TwoPartEstimator


def estimator_of(source: Source, results: Any, moves: Sequence[Move] = ()) -> Estimator:
    """For the class of model that the moves lead to."""
    family = source.model.response.family
    for move in moves:
        family = move.family if isinstance(move, SetFamily) else family
        if isinstance(move, AddRandomIntercept):
            source = replace(source, model=move.apply(source.model))
    if family.support is Support.CLASSES:
        return ClassEstimator(source, results)
    if isinstance(family, RowFamily):
        return TwoPartEstimator(source, results)
    if not source.model.response.family.has_likelihood:
        return LossEstimator(source, results)
    return (GroupedEstimator if source.model.own_groups else Estimator)(source, results)
