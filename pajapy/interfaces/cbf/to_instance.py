"""From a Problem to a CBF instance."""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cblib_reader import Coordinates, Domain, Instance
from pajapy.problem import Cone, ConeKind, Floats, Ints, Problem, ProblemError

_NAMES = {
    ConeKind.ZERO: "L=",
    ConeKind.NONNEGATIVE: "L+",
    ConeKind.SECOND_ORDER: "Q",
    ConeKind.ROTATED: "QR",
    ConeKind.EXPONENTIAL: "EXP",
    ConeKind.POWER: "POW",
}
_ZERO_EIGENVALUE = (
    1e-9  # an eigenvalue this far below zero, relative to the largest, counts as zero
)
_DENSE_ORDER = 1000  # larger blocks of P are factored as sparse matrices


def to_instance(problem: Problem) -> Instance:
    """The variables keep their places; a quadratic objective adds one after them."""
    if problem.P is not None:
        problem = _epigraph(problem, problem.P)
    n, lower, upper = len(problem.c), problem.lower, problem.upper
    # A bound of zero is a cone over the variable; any other is a row.
    signs = np.select(
        [(lower == 0) & (upper == 0), lower == 0, upper == 0], ["L=", "L+", "L-"], "F"
    )
    below = np.flatnonzero(np.isfinite(lower) & (lower != 0))
    above = np.flatnonzero(np.isfinite(upper) & (upper != 0))
    identity = sp.eye_array(n, format="csr")

    domains, scalar_rows, orders, psd_rows = _sorted_rows(problem.cones)
    A = sp.vstack([problem.A[scalar_rows], identity[below], identity[above]], format="coo")
    b = np.concatenate([problem.b[scalar_rows], -lower[below], -upper[above]])
    domains += [Domain("L+", len(below)), Domain("L-", len(above))]
    H = problem.A[psd_rows].tocoo()
    entries = np.concatenate(
        [np.empty((0, 3), np.int64), *map(_entries, itertools.count(), orders)]
    )
    return Instance(
        maximize=problem.maximize,
        variables=tuple(Domain(str(s), len(list(run))) for s, run in itertools.groupby(signs)),
        integers=problem.integers,
        constraints=tuple(domain for domain in domains if domain.size),
        psd_constraints=tuple(orders),
        objacoord=_nonzeros(np.arange(n)[:, None], problem.c),
        objbcoord=problem.offset,
        acoord=_nonzeros(np.column_stack([A.row, A.col]), A.data),
        bcoord=_nonzeros(np.arange(len(b))[:, None], b),
        hcoord=_nonzeros(np.insert(entries[H.row], 1, H.col, axis=1), H.data),
        dcoord=_nonzeros(entries, problem.b[psd_rows]),
    )


def _nonzeros(indices: Ints, values: Floats) -> Coordinates:
    return Coordinates(indices[values != 0].astype(np.int64), values[values != 0])


def _entries(matrix: int, order: int) -> Ints:
    """(matrix, row, column) for each entry of a lower triangle."""
    row, column = np.tril_indices(order)
    return np.column_stack([np.full(len(row), matrix), row, column])


def _sorted_rows(cones: tuple[Cone, ...]) -> tuple[list[Domain], Ints, list[int], Ints]:
    """The scalar cones with their rows in CBF's order, and the PSD cones' orders and rows."""
    domains, orders, start = [], [], 0
    scalar_rows: list[int] = []
    psd_rows: list[int] = []
    for cone in cones:
        rows, start = range(start, start + cone.size), start + cone.size
        if cone.kind is ConeKind.PSD:
            orders.append(math.isqrt(2 * cone.size))
            psd_rows += rows
        else:
            domains.append(Domain(_NAMES[cone.kind], cone.size, cone.weights))
            scalar_rows += rows[::-1] if cone.kind is ConeKind.EXPONENTIAL else rows
    return domains, np.array(scalar_rows, np.int64), orders, np.array(psd_rows, np.int64)


def _epigraph(problem: Problem, P: sp.csr_array) -> Problem:
    """With ±P = FᵀF, the term ½ xᵀPx becomes ±t, where 2 · t · 1 ≥ ‖F x‖²."""
    sign = -1.0 if problem.maximize else 1.0
    F = _factor(sign * P)
    if F is None:
        shape, side = ("concave", "negative") if problem.maximize else ("convex", "positive")
        raise ProblemError(f"the quadratic objective is not {shape}: P is not {side} semidefinite")
    t = sp.csr_array([[1.0], [0.0]])
    return Problem(
        np.append(problem.c, sign),
        sp.block_array([[problem.A, None], [None, t], [F, None]]),
        np.concatenate([problem.b, [0.0, 1.0], np.zeros(F.shape[0])]),
        (*problem.cones, Cone(ConeKind.ROTATED, 2 + F.shape[0])),
        integers=problem.integers,
        lower=np.append(problem.lower, -math.inf),
        upper=np.append(problem.upper, math.inf),
        offset=problem.offset,
        maximize=problem.maximize,
    )


def _factor(P: sp.csr_array) -> sp.csr_array | None:
    """F with FᵀF = P, one independent block at a time; None if there is none."""
    diagonal = P.diagonal()
    if (diagonal < 0).any() or P[np.flatnonzero(diagonal == 0)].nnz:
        return None
    # With a unit diagonal, what counts as rounding does not depend on the variables' units.
    used = np.flatnonzero(diagonal)
    root = np.sqrt(diagonal[used])
    unit = sp.csr_array(P[used][:, used] / root[:, None] / root)
    labels = connected_components(unit, directed=False)[1]
    sizes = np.bincount(labels)
    alone = sizes[labels] == 1
    order = np.lexsort((labels, ~alone))
    unit = unit[order][:, order]
    factors, start = [sp.eye_array(alone.sum())], alone.sum()
    for size in sizes[sizes > 1]:
        factor = _factor_block(unit[start : start + size, start : start + size])
        if factor is None:
            return None
        factors.append(factor)
        start += size
    scale = sp.csr_array(
        (root[order], (np.arange(len(used)), used[order])), (len(used), P.shape[0])
    )
    return sp.csr_array(sp.block_diag(factors) @ scale)


def _factor_block(block: sp.csr_array) -> sp.csr_array | None:
    order = block.shape[0]
    if order <= _DENSE_ORDER or block.nnz > order**2 / 10:
        values, vectors = np.linalg.eigh(block.toarray())
        kept = values > order * np.finfo(float).eps * values[-1]
        if values[0] < -_ZERO_EIGENVALUE * values[-1]:
            return None
        return sp.csr_array((vectors[:, kept] * np.sqrt(values[kept])).T)
    # Without pivoting, LU is LDLᵀ. The shift carries it through a singular block.
    shifted = sp.csc_array(block + 1e-12 * sp.eye_array(order))
    lu = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    pivots = lu.U.diagonal()
    if (pivots <= 0).any() or (lu.perm_r != lu.perm_c).any():
        return None
    return sp.csr_array(sp.diags_array(pivots**-0.5) @ lu.U[:, lu.perm_c])
