"""The linear algebra of quadratic forms that are held as dicts."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pajapy.interfaces.algebraic.expression import Linear, Quadratic, combined
from pajapy.model.quadratic import factor
from pajapy.problem import ProblemError

# At unit diagonal they let a singular matrix be factorised, unless one cancels an eigenvalue.
_SHIFTS = 1e-13, 1e-10
_REFINEMENTS = 3


def hessian(quadratic: Quadratic, n: int) -> sp.csr_array:
    i, j = np.fromiter(chain.from_iterable(quadratic), np.int64).reshape(-1, 2).T
    triangle = sp.csr_array((np.fromiter(quadratic.values(), float), (i, j)), (n, n))
    return sp.csr_array(triangle + triangle.T)


def compact_hessian(quadratic: Quadratic) -> tuple[sp.csr_array, list[int]]:
    """Returns the Hessian over the variables that occur, and those."""
    columns, places = np.unique(
        np.fromiter(chain.from_iterable(quadratic), np.int64), return_inverse=True
    )
    values = np.fromiter(quadratic.values(), float)
    triangle = sp.csr_array((values, (places[::2], places[1::2])), (len(columns),) * 2)
    return sp.csr_array(triangle + triangle.T), columns.tolist()


def roots(quadratic: Quadratic, negative: float) -> list[Linear] | None:
    """Returns linear forms whose squares sum to the quadratic, or None if it is not convex."""
    diagonal = {i: q for (i, j), q in quadratic.items() if i == j}
    if not all(q > 0 for q in diagonal.values()):
        return None
    if len(diagonal) == len(quadratic):
        return [{j: math.sqrt(q)} for j, q in diagonal.items()]
    H, columns = compact_hessian(quadratic)
    if len(columns) > len(diagonal) or not np.isfinite(H.data).all():
        return None
    try:
        with np.errstate(all="ignore"):
            F = factor(H / 2, False, negative)
    except (ProblemError, np.linalg.LinAlgError):
        return None
    indices, values = np.array(columns)[F.indices].tolist(), F.data.tolist()
    return [dict(zip(indices[a:b], values[a:b])) for a, b in zip(F.indptr[:-1], F.indptr[1:])]


def blocks_of(quadratic: Quadratic) -> list[Quadratic]:
    if not quadratic:
        return []
    H, columns = compact_hessian(quadratic)
    count, labels = connected_components(H, directed=False)
    blocks: list[Quadratic] = [{} for _ in range(count)]
    label = dict(zip(columns, labels.tolist()))
    for pair, q in quadratic.items():
        blocks[label[pair[0]]][pair] = q
    return blocks


def split_off(form: Quadratic, pivot: int) -> tuple[Linear, Quadratic]:
    """Returns what multiplies the pivot, its own square aside, and the terms without it."""
    others = {i + j - pivot: q for (i, j), q in form.items() if i != j and pivot in (i, j)}
    return others, {pair: q for pair, q in form.items() if pivot not in pair}


@dataclass(frozen=True)
class Vertex:
    """It is where a convex quadratic with linear terms is least, which is −depth."""

    point: Linear
    depth: float

    def centred(self, roots: list[Linear], pivot: int) -> list[Linear]:
        """With the linear terms times the pivot p, the sum is ‖these‖² − depth p²."""
        values = (math.fsum(a * self.point[j] for j, a in root.items()) for root in roots)
        return [combined(root, {pivot: -value}) for root, value in zip(roots, values)]


@np.errstate(all="ignore")
def vertex_of(quadratic: Quadratic, linear: Linear) -> Vertex | None:
    """Returns None if it has no least value."""
    H, columns = compact_hessian(quadratic)
    if linear.keys() - columns:
        return None
    scale = sp.diags_array(H.diagonal() ** -0.5)
    H, slope = scale @ H @ scale, scale @ np.array([linear.get(j, 0.0) for j in columns])
    for shift in _SHIFTS:
        x = np.zeros(len(columns))
        with suppress(RuntimeError):
            factors = splu(sp.csc_array(H + shift * sp.eye_array(len(columns))))
            for _ in range(_REFINEMENTS):
                x -= factors.solve(H @ x + slope)
        error, depth = np.abs(H @ x + slope).max(), float(-slope @ x / 2)
        if error <= _SHIFTS[0] * len(columns) * np.abs(slope).max() and math.isfinite(depth):
            return Vertex(dict(zip(columns, (scale @ x).tolist())), depth)
    return None
