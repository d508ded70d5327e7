"""Reads the strategy off a solution of a MILP or MIQP, whatever its degeneracy.

Tight rows that depend on others are left out: as equalities they would contradict the others at
the next θ. Where the optimum is not unique the tight rows do not determine it, so the solution is
first moved to a vertex of the optimal face.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import linprog

from pajapy.learn.kkt import decode_one
from pajapy.learn.parametric import Instance
from pajapy.learn.strategy import TOLERANCE, LearnedStrategy
from pajapy.problem import Bools, Floats

# An interior-point solution does not say sharply which rows are tight: each threshold is tried
# until the strategy gives the optimum back.
_THRESHOLDS = (1e-6, 1e-4, 1e-8, 1e-5, 1e-3, 1e-10, 1e-2)
_RANK_TOLERANCE = 1e-9
_MOST_DENSE = 3000  # continuous variables; beyond, regularisation alone copes with dependent rows


class TightRows:
    """Keeps the work on the equalities from one sample to the next, if the matrices are fixed."""

    def __init__(self) -> None:
        self._equalities: tuple[Bools, Floats] | None = None

    def strategy(self, instance: Instance, x: Floats) -> tuple[LearnedStrategy, bool]:
        """The strategy of x, and whether decoding it gives as good a point."""
        family = instance.family
        if not family.fixed_matrices:
            self._equalities = None
        rows = instance.G[:, family.continuous]
        norms = np.sqrt((rows * rows).sum(axis=1))
        rows = sp.csr_array(sp.diags_array(1 / np.where(norms > 0, norms, 1)) @ rows)
        # The distance to each row, and the size of the variables in it.
        slack = np.full(len(norms), np.inf)
        np.divide(instance.G @ x + instance.h, norms, out=slack, where=norms > 0)
        size = 1 + abs(rows) @ np.abs(x[family.continuous])
        optimum = instance.objectives(x[:, None])[0]
        allowed = (
            optimum + 1e-5 * abs(optimum) + 1e-8 * np.abs(instance.c) @ (1 + np.abs(x)) + 1e-12
        )

        tried: dict[bytes, tuple[tuple[float, float], LearnedStrategy]] = {}

        def reproduces(tight: Bools) -> bool:
            if tight.tobytes() not in tried:
                strategy = LearnedStrategy.of(
                    x[family.integers], self._independent(instance, rows, tight)
                )
                point = decode_one(instance, strategy)
                faults = max(point.violations[0], TOLERANCE), max(point.objectives[0], allowed)
                tried[tight.tobytes()] = faults, strategy
            return tried[tight.tobytes()][0] == (TOLERANCE, allowed)

        for threshold in _THRESHOLDS:
            tight = family.equalities | (slack <= threshold * size)
            if reproduces(tight):
                break
            at_vertex = _slack_at_vertex(instance, rows, slack, tight)
            if reproduces(tight | (at_vertex <= 1e-9 * size)):
                break
        faults, strategy = min(tried.values(), key=lambda attempt: attempt[0])
        return strategy, faults == (TOLERANCE, allowed)

    def _independent(self, instance: Instance, rows: sp.csr_array, tight: Bools) -> Bools:
        """A largest independent subset of the tight rows, equalities first."""
        equalities = instance.family.equalities
        if rows.shape[1] > _MOST_DENSE:
            return tight & (np.diff(rows.indptr) > 0)
        if self._equalities is None:
            self._equalities = _row_basis(rows[equalities].toarray())
        chosen, others = np.zeros_like(tight), tight & ~equalities
        chosen[equalities], null_space = self._equalities
        chosen[others] = _row_basis(rows[others] @ null_space)[0]
        return chosen


def _row_basis(matrix: Floats) -> tuple[Bools, Floats]:
    """Which rows form a basis of the row space, and a basis of the null space."""
    chosen = np.zeros(len(matrix), dtype=bool)
    if not matrix.size:
        return chosen, np.eye(matrix.shape[1])
    # Among equally good rows prefer the earlier, so that rounding does not multiply strategies.
    preference = np.linspace(1, 0.5, len(matrix))
    Q, R, order = scipy.linalg.qr(matrix.T * preference, pivoting=True)
    rank = np.count_nonzero(np.abs(R.diagonal()) > _RANK_TOLERANCE)
    chosen[order[:rank]] = True
    return chosen, Q[:, rank:]


def _slack_at_vertex(instance: Instance, rows: sp.csr_array, slack: Floats, tight: Bools) -> Floats:
    """A step d with P d = 0 along the tight rows keeps the objective. Take one to a vertex.

    The simplex method minimises a fixed positive sum of the slacks, which is bounded below and
    picks the same vertex for similar samples.
    """
    free = instance.family.continuous
    loose = ~tight & np.isfinite(slack)
    if not loose.any():
        return slack
    P = instance.P[free][:, free]
    held = sp.vstack([rows[tight], P / (np.abs(P.data).max(initial=0) or 1)])
    weights = 2 + np.sin(np.flatnonzero(loose))
    step = linprog(
        weights @ rows[loose],
        A_ub=-rows[loose],
        b_ub=slack[loose],
        A_eq=held,
        b_eq=np.zeros(held.shape[0]),
        bounds=(None, None),
        method="highs-ds",
    ).x
    return slack if step is None else slack + rows @ step
