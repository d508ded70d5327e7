"""Rescales a model that has changed since it was scaled, or whose solution shows better sizes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.rescaling import rescaled
from pajapy.model.scaling import Scaling, fitted_scaling
from pajapy.presolve.step import Step, Substitution
from pajapy.problem import Floats
from pajapy.sparse import single_entries

_CANCELLING = 2.0**12  # a coefficient this large, in an entry of size 1


def scale(model: ConicModel, point: Floats | None) -> Step:
    """Scales the model to the point's sizes, as far as it shows them, and otherwise to the data."""
    scaled = rescaled(model, fitted_scaling(model, point=point))
    T = single_entries(np.arange(model.n), scaled.columns, model.n)
    postsolve = Substitution(T, np.zeros(model.n), model.lower, model.upper)
    return Step(scaled.model, "rows and columns scaled", scaled.count, postsolve)


def cancellation(model: ConicModel) -> Floats:
    """Returns how many times each continuous variable's terms exceed their entries, if by far."""
    steep = np.zeros(model.n)
    for block in model.blocks:
        np.maximum.at(steep, block.G.indices, np.abs(block.G.data))
    return np.where((steep > _CANCELLING) & ~model.integer, steep, 1.0)


def magnify(model: ConicModel, point: Floats) -> Step:
    """Scales to the point. Variables whose terms cancel there become small steps from it."""
    step = scale(model, point)
    assert isinstance(step.postsolve, Substitution)
    new, d, steep = step.model, step.postsolve.T.diagonal(), cancellation(step.model)
    size, centre = np.exp2(-np.round(np.log2(steep))), (steep > 1) * point / d
    each = np.arange(model.n)
    new = new.substituted(single_entries(each, size, model.n), centre, each >= 0)
    new = replace(new, lower=(new.lower - centre) / size, upper=(new.upper - centre) / size)
    postsolve = Substitution(
        single_entries(each, size * d, model.n), centre * d, model.lower, model.upper
    )
    return replace(step, model=new, postsolve=postsolve)


def scale_rows(model: ConicModel) -> Step | None:
    """Scales the rows again, as substitutions and fixings change which term is the largest."""
    scaled = rescaled(model, Scaling.of(model))
    return Step(scaled.model, "rows scaled", scaled.count) if scaled.count else None
