"""Whether the objective could fall for ever along a ray.

A bound forgives rounding error in the reduced cost of a variable without bounds. That is sound only
if a minimum exists: far out, a logarithm's slope, or a slight cost, looks just like such an error.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from pajapy.engines.qp.daqp import solve_qp
from pajapy.model.propagation import Infeasible, Sides
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import lengths, stacked
from pajapy.structure.objective.composite import Composite
from pajapy.structure.objective.curves import Huber, Logistic
from pajapy.structure.objective.log_det import LogDet
from pajapy.structure.objective.separable import Separable

_MOST_OPEN = 1000  # columns of the dense projection; with more, a ray is taken to exist
_NO_RAY = 1e-10  # the length of a unit pull's projection that is rounding error


def may_fall_for_ever(problem: Composite) -> bool:
    down, up = _open_sides(problem)
    columns, terms = np.flatnonzero(down | up), list(_terms(problem))
    if _has_unsure_slopes(problem, columns):
        return True
    pulls = [-problem.c, *((bottomless * np.ones(A.shape[0])) @ A for A, _, bottomless in terms)]
    pulls = [pull[columns] for pull in pulls if ((pull > 0) & up | (pull < 0) & down).any()]
    if not pulls or len(columns) > _MOST_OPEN:
        return bool(pulls)
    A = stacked([problem.A, *(A for A, _, _ in terms)])[:, columns]
    ways = np.concatenate([np.full(A.shape[0], way) for A, way, _ in terms])
    keep = np.append(np.ones(len(columns), dtype=bool), lengths(A) > 0)
    falls = np.concatenate([down[columns], np.isinf(problem.row_lower), ways < 0])[keep]
    rises = np.concatenate([up[columns], np.isinf(problem.row_upper), ways > 0])[keep]
    return any(_has_ray(pull, A[lengths(A) > 0].toarray(), falls, rises) for pull in pulls)


def _has_unsure_slopes(problem: Composite, columns: Ints) -> bool:
    """Returns whether a cost could cancel a linearly growing term and let a logarithm fall."""
    squares = problem.G[:, columns]
    columns = np.delete(columns, squares[lengths(squares) == 1].indices)  # these cannot move
    curves = [f.curve for f in problem.losses if isinstance(f, Separable) and f.used[columns].any()]
    bottomless = any(np.any(curve.bottomless) for curve in curves)
    bottomless |= any(isinstance(f, LogDet) and f.used[columns].any() for f in problem.losses)
    return bottomless and any(isinstance(curve, Logistic | Huber) for curve in curves)


def _terms(problem: Composite) -> Iterator[tuple[sp.csr_array, int, Bools | bool]]:
    """Yields arguments, the way each may go along a ray, and whether the term falls for ever."""
    yield sp.csr_array(problem.c[None]), -1, False
    yield problem.G, 0, False
    for loss in problem.losses:
        if isinstance(loss, Separable):
            yield loss.A, loss.curve.downhill, loss.curve.bottomless
        elif isinstance(loss, LogDet):
            yield loss.diagonal, 1, True


def _open_sides(problem: Composite) -> tuple[Bools, Bools]:
    box = problem.lower, problem.upper
    if np.isinf(box).any():
        try:
            box = Sides(problem.A, problem.row_lower, problem.row_upper).tighten(*box)
        except Infeasible:
            box = 0 * problem.c, 0 * problem.c
    return np.isinf(box[0]), np.isinf(box[1])


def _has_ray(pull: Floats, rows: Floats, falls: Bools, rises: Bools) -> bool:
    """Returns whether the pull projects onto the rays. `falls` and `rises` are of (x, rows x)."""
    rows = rows / np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
    n, level = len(pull), ~(falls | rises)[len(pull) :]
    # The solver wants independent equations.
    _, values, basis = np.linalg.svd(np.linalg.qr(rows[level], mode="r"), full_matrices=False)
    basis = basis[values > _NO_RAY * values.max(initial=0)]
    lower, upper = (
        np.concatenate([ends[:n], ends[n:][~level], np.zeros(len(basis))])
        for ends in (np.where(falls, -np.inf, 0), np.where(rises, np.inf, 0))
    )
    A = np.vstack([rows[~level], basis])
    answer = solve_qp(np.eye(n), -pull / np.abs(pull).max(), A, lower, upper)
    return answer is None or bool(np.abs(answer[0]).max() > _NO_RAY)
