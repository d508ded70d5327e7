"""A `Problem` with linear rows and a quadratic or a norm to minimise, in dense arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from pajapy.model.noise import NOISE, is_near_zero
from pajapy.model.propagation import Sides, rounded_inward
from pajapy.problem import Bools, ConeKind, Floats, Ints, Problem
from pajapy.relaxations.objective.composite import Link
from pajapy.relaxations.protocol import Box

_MOST_COLUMNS, _MOST_ENTRIES = 300, 100_000
_LINEAR = ConeKind.ZERO, ConeKind.NONNEGATIVE
_ROUNDS = 3  # of propagation
_SEMIDEFINITE = 1e-13  # the most that an eigenvalue may be below zero, at a unit diagonal
_LOOSE = 0.01  # in the fit of the sizes, the weight of what may be a big-M


class Unsuitable(Exception):
    """The problem is not of this form."""


def is_small(problem: Problem) -> bool:
    m, n = problem.A.shape
    if not len(problem.integers) or n > _MOST_COLUMNS or m * n > _MOST_ENTRIES:
        return False
    numbers = np.concatenate([problem.b, problem.lower, problem.upper])
    if is_near_zero(numbers).any() or np.abs(problem.A.data).min(initial=1.0) < NOISE:
        return False  # only the units can tell what such a number is
    curved = [cone.kind for cone in problem.cones if cone.kind not in _LINEAR]
    return not curved or (curved == [ConeKind.SECOND_ORDER] and problem.P is None)


def matrices_of(problem: Problem) -> tuple[object, ...]:
    """All that a `Form` depends on, but for its choice of sizes."""
    matrices = [M for M in (problem.A, problem.P) if M is not None]
    arrays = [array for M in matrices for array in (M.data, M.indices, M.indptr)]
    arrays += [problem.integers, problem.c != 0, np.isinf(problem.lower), np.isinf(problem.upper)]
    return problem.cones, problem.maximize, *(array.tobytes() for array in arrays)


@dataclass(frozen=True, eq=False)
class Vectors:
    c: Floats
    offset: float
    g: Floats
    bounds: Box
    implied: Box  # holds every feasible point; whole numbers for the integers
    link: Link | None  # from this objective to the problem's, if that is its root


class Form:
    """Minimise ½ xᵀPx + cᵀx + offset over G x ≤ g, in which the `equal` rows are equations.

    The integers come first. Each other column and each row is scaled by a power of two, which is
    exact. No claim rests on those sizes: poor ones only make the engine fail.
    """

    def __init__(self, problem: Problem) -> None:
        self.A, n = problem.A.toarray(), len(problem.c)
        kinds = [(*_LINEAR, cone.kind).index(cone.kind) for cone in problem.cones]
        kind = np.repeat(np.array(kinds, int), np.array([c.size for c in problem.cones], int))
        self.zero, self.linear = kind == 0, kind < 2
        self.integer = np.zeros(n, dtype=bool)
        self.integer[problem.integers] = True
        self.norm = (kind == 2).nonzero()[0]
        self._sense = -1.0 if problem.maximize else 1.0
        kept = ~self.integer
        if len(self.norm):
            self.top = self._epigraph_column(problem)
            kept[self.top], F = False, self.A[self.norm[1:]]
            P = 2 * F.T @ F
        else:
            P = np.zeros((n, n)) if problem.P is None else self._sense * problem.P.toarray()
            if not _is_convex(P):
                raise Unsuitable
        idle = (problem.c == 0) & (P.diagonal() == 0) & np.isinf(problem.lower)
        self._slack = _Slacks(self.A, kind, kept & idle & np.isinf(problem.upper))
        kept[self._slack.columns] = False
        self.k = len(problem.integers)
        self._columns = columns = np.concatenate((problem.integers, kept.nonzero()[0]))
        G, P = -self._slack.combined(self.A)[:, columns], P[columns][:, columns]
        self.equal = self.zero[self._slack.rows]
        ends = np.abs([problem.lower[columns], problem.upper[columns]])
        c, g = self._costs(problem)[0][columns], self._slack.combined(problem.b[:, None])[:, 0]
        self._sizes = d = _sizes(G, g, self.equal, P.diagonal(), c, ends, self.k)
        G = G * d
        reals = np.abs(G[:, self.k :]).max(axis=1, initial=0)
        self._rows = 1 / _power_of_two(np.where(reals > 0, reals, np.abs(G).max(axis=1)))
        terms = np.maximum(P.diagonal() * d**2, np.abs(c * d))
        self.unit = float(_power_of_two(terms.sum() / max(np.count_nonzero(terms), 1)))
        self.G, self.P = G * self._rows[:, None], P * np.outer(d, d / self.unit)

    def _epigraph_column(self, problem: Problem) -> int:
        """The objective must be a multiple of a free variable that only bounds the norm."""
        costly, top = problem.c.nonzero()[0], self.A[self.norm[0]]
        if len(costly) != 1 or np.count_nonzero(top) != 1:
            raise Unsuitable
        t = int(costly[0])
        free = np.isinf(problem.lower[t]) and np.isinf(problem.upper[t]) and not self.integer[t]
        if not (free and top[t] and np.count_nonzero(self.A[:, t]) == 1):
            raise Unsuitable
        return t

    def _costs(self, problem: Problem) -> tuple[Floats, float, Link | None]:
        c, offset = self._sense * problem.c, self._sense * problem.offset
        if not len(self.norm):
            return c, offset, None
        h, weight = problem.b[self.norm], c[self.top] / self.A[self.norm[0], self.top]
        if weight <= 0:
            raise Unsuitable
        link = Link(float(weight), float(offset - weight * h[0]))
        return 2 * h[1:] @ self.A[self.norm[1:]], float(h[1:] @ h[1:]), link

    def vectors(self, problem: Problem) -> Vectors:
        """Of any problem with the same matrices. Raises `Infeasible`."""
        (c, offset, link), columns, d = self._costs(problem), self._columns, self._sizes
        b, box = problem.b, (problem.lower, problem.upper)
        sides = Sides(
            problem.A, np.where(self.linear, -b, -np.inf), np.where(self.zero, -b, np.inf)
        )
        for _ in range(_ROUNDS):
            box = sides.tighten(*box)
        lower, upper = rounded_inward(*box, self.integer)
        return Vectors(
            c[columns] * d / self.unit,
            offset / self.unit,
            self._slack.combined(b[:, None])[:, 0] * self._rows,
            (problem.lower[columns] / d, problem.upper[columns] / d),
            (lower[columns] / d, upper[columns] / d),
            link,
        )

    def lift(self, problem: Problem, y: Floats) -> Floats:
        """The problem's point, but for the variable that bounds a norm."""
        x = np.zeros(len(problem.c))
        x[self._columns] = y * self._sizes
        self._slack.fill(x, problem.b)
        return x


class _Slacks:
    """Free variables that one row alone limits on one side, as t in |x| ≤ t ≤ M z.

    Each sits at that limit, so its other rows become sums with that one (Fourier and Motzkin).
    """

    def __init__(self, A: Floats, kind: Ints, idle: Bools) -> None:
        holds = A != 0
        idle = idle & ~holds[kind != 1].any(axis=0)
        idle &= ~holds[holds[:, idle].sum(axis=1) > 1].any(axis=0)
        above, below = (A < 0).sum(axis=0), (A > 0).sum(axis=0)
        self.columns = (idle & ((above == 1) | (below == 1))).nonzero()[0]
        S = A[:, self.columns]
        single = S * np.where(above[self.columns] == 1, -1, 1) > 0
        self._limits = single.T.nonzero()[1]
        self._pivots = A[self._limits, self.columns]
        self.rows = ((kind < 2) & ~single.any(axis=1)).nonzero()[0]
        self._weights, self._own = -S[self.rows] / self._pivots, A[self._limits]

    def combined(self, M: Floats) -> Floats:
        """What cancels to rounding error is zero, or scaling would make a constraint of it."""
        own, added = M[self.rows], M[self._limits]
        total = own + self._weights @ added
        terms = np.abs(own) + np.abs(self._weights) @ np.abs(added)
        return total * (np.abs(total) >= NOISE * terms)

    def fill(self, x: Floats, b: Floats) -> None:
        x[self.columns] = -(self._own @ x + b[self._limits]) / self._pivots


def _is_convex(P: Floats) -> bool:
    diagonal = P.diagonal()
    if np.count_nonzero(P) == (on := diagonal > 0).sum():
        return True
    root = np.sqrt(diagonal[on])
    unit = P[on][:, on] / np.outer(root, root) + _SEMIDEFINITE * np.eye(len(root))
    return not P[~on].any() and not dpotrf(unit)[1]


def _power_of_two(values: Floats) -> Floats:
    """1 for a zero."""
    return np.ldexp(1.0, np.frexp(values)[1])


def _sizes(
    G: Floats, g: Floats, equal: Bools, curvature: Floats, c: Floats, ends: Floats, k: int
) -> Floats:
    """The terms of each sum should be alike: least squares in their logarithms, with the sums'
    own sizes eliminated. A last column holds the constants; it and the integers have size 1."""
    m, n = G.shape
    if n == k:
        return np.ones(n)
    M = np.zeros((m + 2, n + 1))
    M[:m, :n], M[:m, n], M[m, :n], M[m + 1, :n] = G, g, c, np.sqrt(curvature)
    W = (M != 0) * 1.0
    W[:m, :k] *= np.where(equal, 1.0, _LOOSE)[:, None]
    W[:m, n] *= np.where(equal | (g < 0), 1.0, _LOOSE)
    logs, filled = np.zeros_like(W), M != 0
    logs[filled] = W[filled] * np.log2(np.abs(M[filled]))
    share = (W / np.maximum(W.sum(axis=1), 1e-300)[:, None])[:, k:n]
    reach = np.where(np.isfinite(ends), ends, 0).max(axis=0)[k:]
    pull = np.where(reach > 0, _LOOSE, 1e-9)
    normal = np.diag(W.sum(axis=0)[k:n] + pull) - W[:, k:n].T @ share
    right = logs.sum(axis=1) @ share - logs.sum(axis=0)[k:n] + pull * np.log2(reach + (reach == 0))
    return np.concatenate((np.ones(k), np.exp2(np.rint(dposv(normal, right)[1]))))
