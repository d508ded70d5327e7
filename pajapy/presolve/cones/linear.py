"""Cones that their constant entries reduce to linear rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.model.model import ConicModel, merged
from pajapy.model.propagation import Infeasible, exceeds
from pajapy.presolve.step import Step
from pajapy.sparse import cancelled, take_rows

_LARGEST = 1e15  # of a limit that an engine can take


def linearise_cones(model: ConicModel) -> Step | None:
    blocks, count = [], 0
    for block in model.blocks:
        family = block.family
        form = family.linear_form(block.constant, block.h)
        linear = form.cones & (family.total(form.lower > _LARGEST) == 0)
        blocks.append(block.subset(~linear))
        if not linear.any():
            continue
        count += int(linear.sum())
        entries = linear[family.owner]
        outside = exceeds(form.lower, block.h) | exceeds(block.h, form.upper)
        if (outside & entries & block.constant).any():
            raise Infeasible
        rows = np.flatnonzero(entries & ~block.constant)
        lower, upper = (cancelled(side, -block.h)[rows] for side in (form.lower, form.upper))
        model = model.with_rows(take_rows(block.G, rows), lower, upper)
    return (
        Step(replace(model, blocks=merged(blocks)), "cones made linear", count) if count else None
    )
