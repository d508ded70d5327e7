"""The perspective of a whole function, however many cones and rows it was lowered to.

If a constraint G x + h ∈ K has the value P while z is off, it becomes G x + h − (1 − z) P ∈ K. That
is the same at z = 1, holds at the off values, and implies the old one because P ∈ K.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import Block, Model
from pajapy.model.propagation import Sides
from pajapy.model.sparse import added, cancelled, row_counts, scaled_rows, shifted, single_entries
from pajapy.presolve.step import Step
from pajapy.problem import Floats, Ints
from pajapy.structure.constraints import Constraints
from pajapy.structure.indicators import indicators, literal_rows
from pajapy.structure.off_values import constraint_indicators, off_values

_LARGEST = 1e6  # of P; a larger one would be a big-M of its own


def whole_perspectives(model: Model) -> Step | None:
    if not model.binary.any() or not model.blocks:
        return None
    constraints = Constraints(model)
    off_point, m = off_values(model, constraints), model.A.shape[0]
    literal = constraint_indicators(constraints, off_point.literal)
    P = shifted(constraints.h, constraints.M, off_point.value)
    chosen = (literal >= 0) & constraints.hold(P)
    below = np.isfinite(model.row_lower)
    P[:m] = cancelled(P[:m], -np.where(below, model.row_lower, model.row_upper))
    chosen[:m] &= below != np.isfinite(model.row_upper)
    chosen[:m] &= row_counts(model.A, model.binary[model.A.indices]) == 0
    chosen[constraints.owner[~(np.abs(P) < _LARGEST)]] = False
    P = np.where(chosen[constraints.owner], P, 0.0)
    if not P[m:].any():
        return None
    literal, starts = np.maximum(literal, 0)[constraints.owner], constraints.starts
    blocks = []
    for block, start, end in zip(model.blocks, starts, starts[1:]):
        G, moved = _less_the_point(block.G, literal[start:end], P[start:end])
        blocks.append(Block(block.family, G, cancelled(block.h, -moved)))
    A, moved = _less_the_point(model.A, literal[:m], P[:m])
    lower, upper = cancelled(model.row_lower, moved), cancelled(model.row_upper, moved)
    model = replace(model, A=A, row_lower=lower, row_upper=upper, blocks=tuple(blocks))
    return Step(model, "perspectives taken", len(np.unique(constraints.owner[m:][P[m:] != 0])))


def _less_the_point(G: sp.csr_array, literal: Ints, P: Floats) -> tuple[sp.csr_array, Floats]:
    """Returns G x − (1 − z) P, as a matrix and a constant to take off."""
    Z, z0 = literal_rows(literal, G.shape[1])
    return added(G, scaled_rows(Z, P)), P * (1 - z0)


def variable_bounds(model: Model) -> Step | None:
    """Turns a bound u into u z, where z is the indicator only through other variables."""
    if not model.binary.any() or not model.blocks:
        return None
    literal, n = indicators(model), model.n
    limits = np.concatenate([-model.lower, model.upper])
    wanted = np.tile((literal >= 0) & ~model.integer, 2) & (limits > 0) & (limits < _LARGEST)
    sides = Sides(model.A, model.row_lower, model.row_upper)
    paired = (sides.total(np.ones(len(sides.a))) == 2) & (
        sides.total(model.binary[sides.column]) > 0
    )
    wanted[(sides.column + n * (sides.a > 0))[paired[sides.row]]] = False
    if not wanted.any():
        return None
    above, x = np.divmod(np.flatnonzero(wanted), n)
    Z, z0 = literal_rows(literal[x], n)
    rows = scaled_rows(Z, limits[wanted]) - single_entries(x, 2.0 * above - 1, n)
    return Step(
        model.with_rows(rows, -limits[wanted] * z0, np.inf), "variable bounds added", len(x)
    )
