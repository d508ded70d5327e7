"""A factor F with FᵀF = P for a convex quadratic, as sparse as P allows."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpstrf
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pajapy.problem import Floats, ProblemError
from pajapy.sparse import lengths, row_numbers, single_entries, stacked, with_data

NEGATIVE = 1e-8  # of an eigenvalue at unit diagonal, relative to the largest
_DENSE_UP_TO = 200


def factor(P: sp.csr_array, maximize: bool, negative: float = NEGATIVE) -> sp.csr_array:
    """Returns F for P, or for −P when maximising. Raises `ProblemError` if there is none."""
    P, n = -P if maximize else P, P.shape[0]
    diagonal, used = P.diagonal(), lengths(P) > 0
    wrong = np.flatnonzero(used & (diagonal <= 0))
    if len(wrong):
        raise _not_convex(maximize, wrong[0])
    root = np.sqrt(diagonal)
    alone = np.flatnonzero(lengths(P) == 1)
    parts = [single_entries(alone, root[alone], n)]
    if len(alone) == used.sum():
        return parts[0]
    unit = with_data(P, P.data / (root[row_numbers(P)] * root[P.indices]))
    labels = connected_components(P, directed=False)[1]
    coupled = np.flatnonzero(lengths(P) > 1)
    coupled = coupled[np.argsort(labels[coupled], kind="stable")]
    unit = unit[coupled][:, coupled]
    ends = np.append(np.flatnonzero(np.diff(labels[coupled])) + 1, len(coupled))
    for first, end in zip([0, *ends[:-1]], ends):
        block, columns = unit[first:end, first:end], coupled[first:end]
        sparse = end - first > _DENSE_UP_TO and block.nnz < 0.1 * (end - first) ** 2
        F = _sparse_factor(block, negative) if sparse else _dense_factor(block.toarray(), negative)
        if F is None:
            raise _not_convex(maximize, columns[0])
        places = columns[F.indices]
        parts.append(sp.csr_array((F.data * root[places], places, F.indptr), (F.shape[0], n)))
    return stacked(parts)


def _dense_factor(P: Floats, negative: float) -> sp.csr_array | None:
    triangle, pivots, rank, _ = dpstrf(P, tol=1e-13)
    F = np.triu(triangle)[:rank][:, np.argsort(pivots)]
    if np.abs(F.T @ F - P).max() > min(1e-11, negative):
        values, vectors = np.linalg.eigh(P)
        if values[0] < -negative * values[-1]:
            return None
        F = (vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-14 * values[-1]]
    return sp.csr_array(F)


def _sparse_factor(P: sp.csr_array, negative: float) -> sp.csr_array | None:
    """Finds LDLᵀ by LU without pivoting; the shift, at rounding level, admits a singular P."""
    for shift in (1e-13, negative):
        shifted = sp.csc_array(P + shift * sp.eye_array(P.shape[0]))
        try:
            lu = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:
            continue
        pivots = lu.U.diagonal()
        if (pivots > 0).all() and (lu.perm_r == lu.perm_c).all():
            return sp.csr_array((sp.diags_array(pivots**-0.5) @ lu.U).tocsc()[:, lu.perm_c])
    return None


def _not_convex(maximize: bool, variable: int) -> ProblemError:
    shape, sign = ("concave", "negative") if maximize else ("convex", "positive")
    return ProblemError(
        f"the quadratic objective is not {shape}: P is not {sign} semidefinite in the block "
        f"that holds variable {variable}"
    )
