"""Σ wⱼ bⱼᵀ M⁻¹ bⱼ is the least of Σ wⱼ Tⱼⱼ with [[M, B], [Bᵀ, T]] ⪰ 0.

That is `matrix_frac`; `tr_inv` is one such cone for each unit vector, all with the same M.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pajapy.model.model import Block
from pajapy.model.propagation import activity_range
from pajapy.model.rotation import rotated_block
from pajapy.problem import Floats, Ints
from pajapy.sparse import stacked
from pajapy.structure.affine import Affine
from pajapy.structure.objective.matrices import (
    AffineMatrix,
    inverse_factor,
    is_small,
    normalised,
    semidefinite_cones,
)
from pajapy.structure.objective.peeling import EpigraphEntries, Peeling, Reduce
from pajapy.structure.objective.tilting import Plane, Tiltable

_MOST_QUOTIENTS = 8  # each is evaluated on its own


@dataclass(eq=False)
class _Fraction:
    """Represents tr(Bᵀ M⁻¹ B), by the entries of M, and those of Bᵀ, row by row."""

    order: int
    M: Affine
    B: Affine

    def absorbs(self, other: _Fraction) -> bool:
        """Takes in the other's columns, if its matrix is the same."""
        if not self.M.equals(other.M):
            return False
        self.B = Affine(stacked([self.B.G, other.B.G]), np.append(self.B.h, other.B.h))
        return True

    def loss(self, reduce: Reduce) -> MatrixFraction:
        return MatrixFraction(reduce(self.M), reduce(self.B), self.order)


def peel_fractions(peeling: Peeling) -> None:
    fractions: list[_Fraction] = []
    for block, cone, places in semidefinite_cones(peeling):
        found = _peel(peeling, block, cone, places)
        if found is not None and not any(known.absorbs(found) for known in fractions):
            fractions.append(found)
    peeling.losses.extend(fraction.loss for fraction in fractions)


def peel_quotients(peeling: Peeling) -> None:
    """Takes out ‖b‖² / q ≤ p, of order 1, unless q can be zero, as in a perspective."""
    model = peeling.model
    if (found := rotated_block(model)) is None or peeling.cones[found[0]].sum() > _MOST_QUOTIENTS:
        return
    block, family = found
    for p, q in ((family.p, family.q), (family.q, family.p)):
        if (chosen := peeling.cones[block] & ~block.constant[q]).any():
            at, below = peeling.epigraphs(block, p), Affine.of(block, q)
            least = activity_range(below.G, model.lower, model.upper)[0] + below.h
            for cone in np.flatnonzero(chosen & at.found & (least > 0))[:, None]:
                B = Affine.of(block, family.x[family.x_owner == cone])
                _peel_quotient(peeling, block, at.only(cone), below[cone], B)


def _peel_quotient(
    peeling: Peeling, block: Block, at: EpigraphEntries, q: Affine, B: Affine
) -> None:
    if is_small(B):
        (w,) = peeling.tighten(block, at, lambda x: (B.at(x) ** 2).sum() / q.at(x))
        peeling.note_term(stacked([q.G, B.G]))
        peeling.losses.append(_Fraction(1, q, B.scaled(np.full(len(B.h), np.sqrt(w)))).loss)


def _peel(peeling: Peeling, block: Block, cone: int, places: Ints) -> _Fraction | None:
    at = peeling.epigraphs(block, places.diagonal())
    top, rest = np.flatnonzero(at.found), np.flatnonzero(~at.found)
    if not len(top) or not (order := len(rest)):
        return None
    below = np.tril_indices(len(top), -1)
    lone, column, a = Affine.of(block, places[np.ix_(top, top)][below]).lone()
    M, B = (Affine.of(block, places[np.ix_(rows, rest)].ravel()) for rows in (rest, top))
    if not ((lone & (peeling.auxiliary(1) & peeling.unbounded)[column]).all() and is_small(M)):
        return None

    def least(x: Floats) -> Floats:
        R = inverse_factor(M.at(x).reshape(order, order))
        W = B.at(x).reshape(-1, order) @ (np.full((order, order), np.nan) if R is None else R.T)
        return W @ W.T

    def fill(x: Floats) -> None:
        x[column] = least(x)[below] / a

    weights = peeling.tighten(block, at.only(top), lambda x: least(x).diagonal())
    peeling.remove(block, cone, column, fill)
    peeling.note_term(stacked([M.G, B.G]))
    scaled, unit = normalised(M)
    peeling.definite.append(scaled)
    return _Fraction(order, scaled, B.scaled(np.outer(np.sqrt(weights), unit).ravel()))


class MatrixFraction:
    def __init__(self, M: Affine, B: Affine, order: int) -> None:
        self.name, self.used = f"a matrix fraction of order {order}", M.used | B.used
        self.order = order
        self._M = AffineMatrix(M, order, self.used)
        self._B = AffineMatrix(B, len(B.h) // order, self.used)
        self.terms, self.work = len(B.h), 6e-5 + 4e-9 * self._M.parts.size

    def at(self, x: Floats) -> Tiltable | None:
        M, B = self._M, self._B
        matrix, rows = M.at(x), B.at(x)
        if (R := inverse_factor(matrix)) is None:
            return None
        U = rows @ R.T @ R

        def plane(V: Floats) -> Plane:
            """Returns the plane of bᵀ M⁻¹ b ≥ 2 vᵀb − vᵀ M v, which is tight at v = M⁻¹ b."""
            return float(np.vdot(V, 2 * rows - V @ matrix)), B.gradient(2 * V) - M.gradient(V.T @ V)

        def hessian(columns: Ints) -> Floats:
            places = M.places(columns)
            W = ((B.parts[places] - U @ M.parts[places]).reshape(-1, len(R)) @ R.T).reshape(
                -1, U.size
            )
            return M.spread(2 * (W @ W.T), columns)

        def tilted(step: Floats) -> Plane:
            return plane(U + (B.change(step) - U @ M.change(step)) @ R.T @ R)

        return Tiltable(*plane(U), hessian, tilted)
