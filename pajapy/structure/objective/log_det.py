"""log det M is the most of Σ log dⱼ with [[D, Zᵀ], [Z, M]] ⪰ 0, for D = diag(d) and a triangular Z
whose diagonal is d. At the optimum, Z D⁻¹ Zᵀ is the LDLᵀ factorisation of M.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg.lapack import dpotrf

from pajapy.cones.exponential import Exponential
from pajapy.model.model import Block
from pajapy.problem import Floats, Ints
from pajapy.structure.affine import Affine, same
from pajapy.structure.objective.matrices import (
    AffineMatrix,
    inverse_factor,
    is_small,
    normalised,
    semidefinite_cones,
)
from pajapy.structure.objective.peeling import Peeling
from pajapy.structure.objective.tilting import Plane, Tiltable

_RANK_ONE = 1e-10  # the relative error of a factorisation that serves only the Hessian


def peel_log_det(peeling: Peeling) -> None:
    if (logs := peeling.model.block_of(Exponential)) is not None:
        for block, cone, places in semidefinite_cones(peeling):
            _peel(peeling, logs, block, cone, places)


def _peel(peeling: Peeling, logs: Block, block: Block, cone: int, places: Ints) -> None:
    model, r = peeling.model, logs.family.starts
    at, s = peeling.epigraphs(logs, r), logs.h[r + 1]
    lone, d, inner = Affine.of(logs, r + 2).lone()
    fits = at.found & logs.constant[r + 1] & (s > 0) & lone & (inner > 0)
    fits &= (peeling.auxiliary(3) & (model.lower <= 0) & np.isinf(model.upper))[d]
    log_of = np.full(model.n, -1)
    log_of[d[fits]] = np.flatnonzero(fits)

    each = places - places[0, 0]
    lone, column, a = Affine.of(block, block.family.owner == cone).lone()
    lone, column, a = lone[each], column[each], a[each]
    in_d = lone.diagonal() & (a.diagonal() > 0) & (log_of[column.diagonal()] >= 0)
    D, M = np.flatnonzero(in_d), np.flatnonzero(~in_d)
    if len(D) != len(M):
        return
    # In the order that makes Z lower triangular, if any does.
    filled = ~(block.constant & (block.h == 0))[places]
    D = D[np.argsort(-filled[np.ix_(M, D)].sum(axis=0))]
    M = M[np.argsort(filled[np.ix_(M, D)].sum(axis=1))]
    Z, below, order = np.ix_(M, D), np.tri(len(M), k=-1, dtype=bool), len(M)
    cones, free = log_of[column[D, D]], peeling.auxiliary(1) & peeling.unbounded
    weights = -peeling.c[at.columns[cones]] / at.slopes[cones] * s[cones]
    matrix = Affine.of(block, places[np.ix_(M, M)].ravel())
    if not (
        filled[np.ix_(D, D)].sum() == order
        and not filled[Z][below.T].any()
        and (lone[M, D] & (column[M, D] == d[cones])).all()
        and (lone[Z] & free[column[Z]])[below].all()
        and same(weights, weights[0]).all()
        and is_small(matrix)
    ):
        return
    pivots = a[M, D] ** 2 / a[D, D]  # of M, for each unit of d

    def fill(x: Floats) -> None:
        L = dpotrf(matrix.at(x).reshape(order, order), lower=1)[0]
        x[d[cones]] = L.diagonal() ** 2 / pivots
        x[column[Z][below]] = (L / L.diagonal() * a[M, D] * x[d[cones]])[below] / a[Z][below]

    peeling.tighten(
        logs, at.only(cones), lambda x: s[cones] * np.log(inner[cones] * x[d[cones]] / s[cones])
    )
    peeling.offset -= float(weights @ np.log(inner[cones] / s[cones] / pivots))
    peeling.remove(block, cone, np.append(d[cones], column[Z][below]), fill)
    peeling.definite.append(normalised(matrix)[0])
    peeling.note_term(matrix.G)
    peeling.losses.append(lambda reduce: LogDet(weights[0], reduce(matrix), order))


class LogDet:
    """Represents −w log det M(x)."""

    def __init__(self, weight: float, entries: Affine, order: int) -> None:
        self.name, self.used = f"a log-determinant of order {order}", entries.used
        self._weight, self._M = weight, AffineMatrix(entries, order, self.used)
        self.diagonal = entries[(order + 1) * np.arange(order)].G
        self._vectors = _rank_one(self._M.parts)
        self.terms, self.work = order * (order + 1) // 2, 5e-5 + 2e-9 * self._M.parts.size

    def at(self, x: Floats) -> Tiltable | None:
        w, M = self._weight, self._M
        if (R := inverse_factor(M.at(x))) is None:
            return None
        value, gradient = 2 * w * float(np.log(R.diagonal()).sum()), M.gradient(-w * (R.T @ R))

        def hessian(columns: Ints) -> Floats:
            """Returns w tr(M⁻¹ Mᵢ M⁻¹ Mⱼ)."""
            if self._vectors is None:
                W = (R @ M.parts[M.places(columns)] @ R.T).reshape(-1, R.size)
                return M.spread(w * (W @ W.T), columns)
            W = self._vectors[M.places(columns)] @ R.T
            return M.spread(w * (W @ W.T) ** 2, columns)

        def tilted(step: Floats) -> Plane:
            """Uses −log det M ≥ log det Z + order − ⟨Z, M⟩ for Z ≻ 0, at Z = Rᵀ (I − E) R."""
            E = R @ M.change(step) @ R.T
            rest = np.eye(len(E)) - E
            L, failed = dpotrf(rest, lower=1)
            if failed:
                return value, gradient
            loss = 2 * math.fsum(np.log(L.diagonal())) + E.trace()
            return value + w * loss, M.gradient(-w * (R.T @ rest @ R))

        return Tiltable(value, gradient, hessian, tilted)


def _rank_one(parts: Floats) -> Floats | None:
    """Returns the vectors v with Mⱼ = vⱼ vⱼᵀ, as in the design of experiments."""
    each, diagonals = np.arange(len(parts)), np.einsum("kii->ki", parts)
    if not ((largest := diagonals.max(axis=1)) > 0).all():
        return None
    V = parts[each, diagonals.argmax(axis=1)] / np.sqrt(largest)[:, None]
    errors = np.abs(parts - V[:, :, None] * V[:, None, :]).max(axis=(1, 2))
    return V if (errors <= _RANK_ONE * largest).all() else None
