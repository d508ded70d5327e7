"""What linear algebra shows of an infeasible problem, whatever its units."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pajapy.interfaces.conflicts.system import LINEAR
from pajapy.problem import Bools, ConeKind, Floats, Problem
from pajapy.sparse import single_entries

_SWEEPS = 10
_RESIDUAL = 1e-7  # of a random right-hand side, below which the rows are independent
_SMALL = 1e-5  # with 1 on its diagonal, a least-norm system squares the condition number
_NONZERO = 1e-6  # of the largest multiplier


def row_weights(problem: Problem, certificate: Floats) -> Floats:
    """How much each row adds to the certificate."""
    return np.abs(certificate) / _balanced(problem.A, problem.b)[1]


def minimal_rows(problem: Problem, seconds: float) -> Bools | None:
    """Marks linear rows that cannot hold together, and of which none can be spared, if it can.

    They are the support of a vertex of the Farkas certificates (Gleeson and Ryan, 1990).
    """
    from scipy.optimize import linprog  # It takes as long to import as the rest of the package.

    kinds = np.repeat([cone.kind for cone in problem.cones], [cone.size for cone in problem.cones])
    is_equation, linear = kinds == ConeKind.ZERO, np.flatnonzero(np.isin(kinds, LINEAR))
    n, box = len(problem.c), np.append(-problem.lower, problem.upper)
    finite = np.flatnonzero(np.isfinite(box))
    bounds = single_entries(finite % n, np.where(finite < n, 1.0, -1.0), n)
    rows = np.append(linear, np.flatnonzero(is_equation))
    A, b = sp.vstack([problem.A[linear], -problem.A[is_equation], bounds]), problem.b
    b = np.concatenate([b[linear], -b[is_equation], box[finite]])
    if not (len(rows) and b.any()):
        return None
    M, target = _balanced(A, b)[0], np.append(np.zeros(n), -1.0)
    limit = {"time_limit": min(seconds, 1e9)}
    found = linprog(np.ones(len(b)), A_eq=M.T, b_eq=target, method="highs-ds", options=limit)
    if not found.success:
        return None
    return np.bincount(rows, found.x[: len(rows)], len(problem.b)) > 0


def needed_rows(problem: Problem) -> Bools:
    """Rows of an infeasible problem without each of which it is feasible; perhaps not all.

    If the rows of M = [A b] are independent, one y has yᵀM = (0, 1). Without a row where y ≠ 0 the
    rows of A are independent, so all of them can hold as equations.
    """
    (m, n), none = problem.A.shape, np.zeros(len(problem.b), dtype=bool)
    boxed = np.isfinite(problem.lower).any() or np.isfinite(problem.upper).any()
    curved = any(cone.kind not in LINEAR for cone in problem.cones)
    if not 0 < m <= n + 1 or boxed or curved or len(problem.integers):
        return none
    M = _balanced(problem.A, problem.b)[0]
    # The tiny diagonal only keeps the matrix from being singular by its pattern.
    blocks = [[_SMALL * sp.eye_array(n + 1), M.T], [M, -1e-30 * sp.eye_array(m)]]
    try:
        factors = splu(sp.block_array(blocks, format="csc"))
    except RuntimeError:
        return none
    target = np.random.default_rng(0).standard_normal(m)
    with np.errstate(all="ignore"):
        point = factors.solve(np.concatenate([np.zeros(n + 1), target]))[: n + 1]
        rounding = np.finfo(float).eps * (abs(M) @ np.abs(point))
        if not (np.abs(M @ point - target) + rounding <= _RESIDUAL).all():
            return none
    y = np.abs(factors.solve(np.eye(1, n + 1 + m, n).ravel())[n + 1 :])
    return y > _NONZERO * y.max()


def _balanced(A: sp.csr_array, b: Floats) -> tuple[sp.csr_array, Floats]:
    """[A b] with a geometric mean near 1 in each row and column, and the factors of its rows."""
    M = sp.hstack([A, sp.csr_array(b[:, None])], format="coo")
    (m, n), logs = M.shape, np.log(np.abs(M.data))
    in_row, in_column = np.bincount(M.row, minlength=m), np.bincount(M.col, minlength=n)
    columns = np.zeros(n)
    for _ in range(_SWEEPS):
        rows = -np.bincount(M.row, logs + columns[M.col], m) / np.maximum(in_row, 1)
        columns = -np.bincount(M.col, logs + rows[M.row], n) / np.maximum(in_column, 1)
    data = M.data * np.exp(rows[M.row] + columns[M.col])
    return sp.csr_array((data, (M.row, M.col)), shape=M.shape), np.exp(rows)
