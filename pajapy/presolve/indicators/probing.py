"""Tries both states of every binary, through rows and cones (Savelsbergh, 1994).

A state that cannot be fixes the binary. If a row Σ a x ≤ b has a slack of at least g whenever one
of its literals ℓ is on, it becomes Σ a x + g ℓ ≤ b, which shrinks a big-M.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.model.model import Model
from pajapy.model.probing import Probing
from pajapy.model.propagation import Infeasible, Sides, implied_bounds, rounded_inward
from pajapy.model.sparse import added, cancelled, row_counts, scaled_rows, take_rows
from pajapy.presolve.step import Step
from pajapy.problem import Bools, Floats, Ints
from pajapy.structure.indicators import literal_rows

_LEAST_BINARIES = 20  # with fewer, the search is cheaper than this
_MOST_NONZEROS = 10_000  # beyond, it takes longer than SCIP's own probing of the rows
_WORTHWHILE = 0.05  # of the big-M
_ACCURATE = 1e-12  # the rounding error of a slack that is used, relatively


def probe_binaries(model: Model) -> Step | None:
    A = model.A
    if model.binary.sum() < _LEAST_BINARIES or model.nonzeros > _MOST_NONZEROS:
        return None
    big_m = row_counts(A, model.binary[A.indices]) * row_counts(A, ~model.integer[A.indices]) > 0
    big_m &= np.isfinite(model.row_lower) != np.isfinite(model.row_upper)
    if not big_m.any():
        return None
    probing = Probing(model, *implied_bounds(model))
    if (probing.impossible[::2] & probing.impossible[1::2]).any():
        raise Infeasible
    box = rounded_inward(*probing.either_way(), model.integer)
    lower, upper = np.where(model.integer, box, (model.lower, model.upper))
    literal, lift = _lifts(model, big_m, probing)
    if not (
        count := int(((lower != model.lower) | (upper != model.upper)).sum() + (lift != 0).sum())
    ):
        return None
    Z, z0 = literal_rows(literal, model.n)
    model = replace(
        model,
        lower=lower,
        upper=upper,
        A=added(A, scaled_rows(Z, lift)),
        row_lower=cancelled(model.row_lower, -lift * z0),
        row_upper=cancelled(model.row_upper, -lift * z0),
    )
    return Step(model, "bounds and rows tightened by probing", count)


def _lifts(model: Model, rows: Bools, probing: Probing) -> tuple[Ints, Floats]:
    """For each of the model's rows, a literal and the multiple of it to add."""
    literal, lift = np.zeros(len(rows), np.int64), np.zeros(len(rows))
    sign = np.where(np.isfinite(model.row_upper), 1.0, -1.0)[rows]
    B = scaled_rows(take_rows(model.A, rows), sign)
    limit = np.where(sign > 0, model.row_upper[rows], -model.row_lower[rows])
    # A row's greatest activity is the least of its negation.
    most = probing.activities(Sides(-B, np.full(len(limit), -np.inf), -limit))
    if not len(most.side):
        return literal, lift
    slack, M = limit[most.side] - most.finite, np.abs(B[most.side, most.literal // 2])
    usable = (most.open_terms == 0) & (M > 0) & (most.error < _ACCURATE * slack)
    usable &= ~(probing.impossible[most.literal] | probing.impossible[most.literal ^ 1])
    found = np.flatnonzero(usable & (slack > _WORTHWHILE * M))
    found = found[np.argsort(-slack[found], kind="stable")]
    found = found[np.unique(most.side[found], return_index=True)[1]]
    side, row = most.side[found], np.flatnonzero(rows)[most.side[found]]
    # A slack that equals the big-M but for rounding takes the binary out of the row.
    exact = np.abs(slack - M) <= most.error
    literal[row], lift[row] = most.literal[found], np.where(exact, M, slack)[found] * sign[side]
    return literal, lift
