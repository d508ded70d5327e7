"""The rows that a second-order cone implies when its radius may be an indicator: |xᵢ| ≤ M z."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.rotation import norms, rotated_block
from pajapy.problem import Bools
from pajapy.sparse import first_entries, lengths, scaled_rows, stacked, take_rows


def indicator_cones(model: ConicModel) -> Bools:
    """Marks the rotated cones of single variables whose p is a multiple of a literal, and q the
    same or constant."""
    if (found := rotated_block(model)) is None:
        return np.empty(0, dtype=bool)
    block, family = found
    (column, a), single, p = first_entries(block.G), lengths(block.G) <= 1, family.p
    chosen = model.binary[column[p]] & (a[p] != 0) & (family.total(~single) == 0)
    chosen &= np.minimum(block.h[p], a[p] + block.h[p]) == 0
    return chosen & (block.constant[family.q] | norms(block)) if chosen.any() else chosen


def with_norm_rows(model: ConicModel, cones: Bools) -> ConicModel:
    """Adds ±xᵢ ≤ p for a norm. With a constant q, p is 0 or M, and it adds ±xᵢ ≤ p √(q / M)."""
    if not cones.any() or (found := rotated_block(model)) is None:
        return model
    block, family = found
    G, h, x = block.G, block.h, family.x[cones[family.x_owner]]
    p, q = family.p[family.owner[x]], family.q[family.owner[x]]
    slope = np.where(block.constant[q], np.sqrt(h[q] / np.abs(first_entries(G)[1][p])), 1.0)
    radius, X = scaled_rows(take_rows(G, p), slope), take_rows(G, x)
    least = np.concatenate([h[x], -h[x]]) - np.tile(slope * h[p], 2)
    return model.with_rows(stacked([radius - X, radius + X]), least, np.inf)


def with_indicator_rows(model: ConicModel) -> ConicModel:
    """Adds the rows of indicator cones, and of norms whose radius may be semicontinuous."""
    if (found := rotated_block(model)) is None:
        return model
    block, family = found
    column, single = first_entries(block.G)[0][family.p], lengths(block.G) <= 1
    capped = np.bincount(model.A.indices, minlength=model.n + 1)[column] > 0
    capped &= ~block.constant[family.q] & (family.total(~single) == 0)
    return with_norm_rows(
        model, indicator_cones(model) | (capped & norms(block) if capped.any() else capped)
    )


def with_boxes_for_balls(model: ConicModel) -> ConicModel | None:
    """Returns a relaxation in which those rows stand for the indicator cones."""
    if not (cones := indicator_cones(model)).any() or (found := rotated_block(model)) is None:
        return None
    rows = with_norm_rows(model, cones)
    return replace(rows, blocks=model.with_blocks(found[0], found[0].subset(~cones)).blocks)
