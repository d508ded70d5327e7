"""Turns an engine's duals into a dual bound or a Farkas proof, or finds that they are neither.

An interior-point method leaves a residual on each column, and noise for the multipliers of slack
constraints. Where `dual_bound.py` cannot pay for a residual, the multipliers are mended: each is
changed by a factor, so that the residuals vanish, and the result is put back into the dual cone.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dposv
from scipy.sparse.linalg import lsqr

from pajapy.model.tolerances import CONFLICT, RESIDUAL
from pajapy.problem import Bools, Floats
from pajapy.relaxations.conic.form import ConicForm, Restriction
from pajapy.relaxations.dual_bound import is_farkas_proof, least_terms
from pajapy.sparse import row_numbers, take_rows, with_data

# These only steer the mending, whose result is judged afresh.
_MENDS = 6
_NEARLY_BASIC = 1e-3  # of its terms: a reduced cost that a mend could give the wrong sign
_VANISHED = 1e-4  # a factor below this aims at zero
_NOISE = 1e-7  # of the largest multiplier
_MOST_DENSE = 100_000  # entries of a least-squares problem
_MOST_STEPS = 200  # of a larger one


class Certifier:
    """Certifies an engine's duals. `lower` and `upper` are bounds on the model's variables."""

    def __init__(
        self, form: ConicForm, restriction: Restriction, lower: Floats, upper: Floats
    ) -> None:
        self._form, self._restriction, free = form, restriction, restriction.free
        self._scale, self._integer = form.column_scale[free], form.model.integer[free]
        self._box = lower[free] / self._scale, upper[free] / self._scale
        self._low, self._high = (side.copy() for side in restriction.sides)
        for block, entries, box in zip(form.model.blocks, form.entries, restriction.boxes):
            conic = ~box.cones[block.family.owner]
            self._low[entries][conic] = self._high[entries][conic] = 0.0

    def bound(
        self, x: Floats, y: Floats, c: Floats, cost_terms: Floats | None = None
    ) -> tuple[float, Floats]:
        """Returns a dual bound on cᵀx, and each variable's reduced cost at its cheaper bound.

        `cost_terms` is the size of c's own terms, if it is a sum.
        """
        if not np.isfinite(y).all():
            return -math.inf, 0 * c
        w, least, r = self._mended(y, x, c, np.abs(c) if cost_terms is None else cost_terms)
        bound = float(least.sum() + w @ self._limits(w))
        return (bound, r) if math.isfinite(bound) else (-math.inf, 0 * c)

    def proves_infeasible(self, y: Floats) -> bool:
        """Returns whether y is a Farkas proof of a conflict that the tolerances do not forgive."""
        if not np.isfinite(y).all():
            return False
        zero = np.zeros(len(self._scale))
        w, least, _ = self._mended(y / np.abs(y).max(initial=1e-300), zero, zero, zero)
        terms = np.concatenate([least, w * self._limits(w)])
        forgiven = CONFLICT / 10 * np.abs(w).max(initial=0.0)
        return is_farkas_proof(terms.sum() - forgiven, np.abs(terms).sum())

    def _limits(self, w: Floats) -> Floats:
        """Returns the limits that make each constraint w (its free terms − limit) ≥ 0."""
        sides = np.where(w > 0, self._low, np.where(w < 0, self._high, 0.0))
        return sides - self._restriction.values[: len(w)]

    def _mended(
        self, y: Floats, x: Floats, c: Floats, cost_terms: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Returns the duals of the rows and cone entries, and what `least_terms` makes of them."""
        form, free = self._form, self._restriction.free
        multipliers = form.multipliers(self._restriction, y)
        w = multipliers[: form.natural]
        for entries, dual in zip(form.entries, form.cone_duals(multipliers)):
            w[entries] += dual
        for mends in range(_MENDS + 1):
            w = self._dual_feasible(w)
            r = c - (form.columns @ w)[free] * self._scale
            terms = cost_terms + (form.column_sizes @ np.abs(w))[free] * self._scale
            least, paid = least_terms(r, terms, x, self._box, self._integer)
            if mends == _MENDS or not (unpaid := np.isinf(least)).any():
                break
            w = self._mend(w, r, terms, unpaid, mends)
        return w, least, paid

    def _dual_feasible(self, w: Floats) -> Floats:
        form, restriction = self._form, self._restriction
        w = np.where(np.isfinite(np.where(w > 0, self._low, self._high)), w, 0.0)
        for block, entries, box in zip(form.model.blocks, form.entries, restriction.boxes):
            inside = block.family.into_dual_cone(w[entries], restriction.constant_rows[entries])
            w[entries] = np.where(box.cones[block.family.owner], w[entries], inside)
        return w

    def _mend(self, w: Floats, r: Floats, terms: Floats, unpaid: Bools, mends: int) -> Floats:
        """Zeroes noise that cannot cancel or that least squares failed on, or else rescales w."""
        columns = np.flatnonzero(self._restriction.free)
        hopeless = unpaid & (np.abs(r) > (1 - RESIDUAL if mends < 2 else _NEARLY_BASIC) * terms)
        if hopeless.any():
            rows = take_rows(self._form.columns, columns[hopeless]).indices
            if len(rows := rows[(w[rows] != 0) & (np.abs(w[rows]) < _NOISE * np.abs(w).max())]):
                w[rows] = 0.0
                return w
        open_ = np.isinf(self._box[1] - self._box[0])
        basic = (unpaid | (open_ & (np.abs(r) < _NEARLY_BASIC * terms))) & (terms > 0)
        M = take_rows(self._form.columns, columns[basic])
        weights = (self._scale / terms)[basic][row_numbers(M)]
        factors = 1 + _least_change(
            with_data(M, M.data * w[M.indices] * weights), (r / terms)[basic]
        )
        return w * np.where(np.abs(factors) < _VANISHED, 0.0, factors)


def _least_change(M: sp.csr_array, b: Floats) -> Floats:
    """Returns the shortest d with M d = b."""
    if math.prod(M.shape) > _MOST_DENSE:
        return lsqr(M, b, atol=0, btol=RESIDUAL / (10 * np.linalg.norm(b)), iter_lim=_MOST_STEPS)[0]
    dense = M.toarray()
    normal = dense @ dense.T
    normal.flat[:: len(b) + 1] += 1e-13
    return dposv(normal, b)[1] @ dense
