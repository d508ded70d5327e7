"""xᵀQx = xᵀDx + xᵀ(Q − D)x, with a diagonal D on semicontinuous variables and Q − D ⪰ 0.

The diagonal terms can then take their perspective (Frangioni and Gentile, 2007).
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from pajapy.model.model import Block, ConicModel
from pajapy.model.rotation import rotated_block
from pajapy.presolve.cones.dense import tail, with_tails
from pajapy.presolve.step import Step
from pajapy.problem import Floats, Ints
from pajapy.sparse import added, lengths
from pajapy.structure.indicators import indicators

_MOST_COLUMNS = 1000
_MOST_CONES = 50
_UNUSED_WEIGHT = 0.2  # of a variable that is zero at the root, beside 1 for one in full use
_MOST_KEPT, _SAME = 4, 1e-9  # matrices, and the difference of two at a unit diagonal
_KEPT = 0.999  # of the largest diagonal, so that Q − D stays definite


def largest_diagonal(Q: Floats, weights: Floats, must_stop: Callable[[], bool]) -> Floats | None:
    """Nearly maximises wᵀd over 0 ≤ diag(d) ⪯ Q, by Newton steps on the log-det barrier."""
    least = la.eigvalsh(Q, subset_by_index=(0, 0))[0]
    if least < 1e-7:
        return None
    d, weights = np.full(len(Q), least / 2), weights / weights.mean()
    mu = 1 / np.diag(la.inv(Q)).mean()
    for _ in range(80):
        if must_stop():
            break
        inverse = la.cho_solve(la.cho_factor(Q - np.diag(d)), np.eye(len(d)))
        gradient = weights / mu - np.diag(inverse) + 1 / d
        step = la.cho_solve(la.cho_factor(inverse**2 + np.diag(d**-2)), gradient)
        decrement = np.sqrt(step @ gradient)
        # The damped step always stays inside; a longer one is taken if it does too.
        length = 1.0
        while length > 1 / (1 + decrement) and not _inside(Q, d + 1.3 * length * step):
            length /= 2
        d = d + max(length, 1 / (1 + decrement)) * step
        if decrement < 1:
            if 2 * len(d) * mu < 0.2 * (weights @ d):
                break
            mu /= 5
    return _KEPT * d


class Diagonals:
    """Keeps each matrix's diagonal for a later solve, in which that matrix may come again."""

    def __init__(self) -> None:
        self._known: deque[tuple[Floats, Floats | None]] = deque(maxlen=_MOST_KEPT)

    def largest(
        self, Q: Floats, weights: Callable[[], Floats], must_stop: Callable[[], bool]
    ) -> Floats | None:
        for old, d in self._known:
            same = old.shape == Q.shape and np.abs(old - Q).max() < _SAME
            if same and (d is None or _inside(Q, d)):
                return d
        self._known.append((Q, d := largest_diagonal(Q, weights(), must_stop)))
        return d


def weights_of_use(size: Floats) -> Floats:
    """Returns weights for the diagonal, which pays most where a root term has a large `size`."""
    typical = (size @ size) / size.sum() if size.any() else 1.0
    return np.minimum(size / typical, 1) + _UNUSED_WEIGHT


def _inside(Q: Floats, d: Floats) -> bool:
    return bool((d > 0).all()) and la.lapack.dpotrf(Q - np.diag(d))[1] == 0


def extract_diagonals(
    model: ConicModel,
    root_point: Callable[[], Floats | None],
    diagonals: Diagonals,
    must_stop: Callable[[], bool],
) -> Step | None:
    """Extracts diagonals, mostly on the variables that the relaxation's solution uses."""
    if (found := rotated_block(model)) is None or not model.binary.any():
        return None
    block, family = found
    coupled = family.x_total(lengths(block.G)[family.x] > 1)
    cones = np.flatnonzero(coupled >= 3)
    if not 0 < len(cones) <= _MOST_CONES:
        return None
    semicontinuous, tails = indicators(model) >= 0, {}
    for cone in cones.tolist():
        G, h, columns = tail(block, cone)
        columns = np.concatenate(
            [columns[~semicontinuous[columns]], columns[semicontinuous[columns]]]
        )
        k, free = len(columns), int((~semicontinuous[columns]).sum())
        # A factor model has its diagonal already, and a large sparse term would fill in.
        wide = coupled[cone] < (k - free) / 2 or (k > 100 and G.nnz < 0.1 * k * k)
        if wide or free > k / 2 or k > _MOST_COLUMNS or len(h) < k - free or must_stop():
            continue
        # Constants leave a linear term, which only a constant q can take.
        q = family.q[cone]
        squared = block.constant[q] and block.h[q] > 0
        if h.any() and not squared:
            continue
        dense = np.column_stack([G[:, columns].toarray(), h])

        def use(among: Ints = columns[free:]) -> Floats:
            return np.ones(len(among)) if (x := root_point()) is None else np.abs(x[among])

        try:
            split = _split(dense, free, use, diagonals, must_stop)
        except la.LinAlgError:
            continue
        if split is None:
            continue
        matrix, linear = split
        tails[cone] = matrix, columns
        if linear.any():
            entry = np.full(k, family.p[cone])
            G = added(
                block.G, sp.csr_array((-linear[:-1] / block.h[q], (entry, columns)), block.G.shape)
            )
            h = block.h.copy()
            h[family.p[cone]] -= linear[-1] / block.h[q]
            old, block = block, Block(family, G, h)
            model = model.with_blocks(old, block)
    return (
        Step(with_tails(model, block, tails), "diagonals extracted", len(tails)) if tails else None
    )


def _split(
    M: Floats,
    free: int,
    use: Callable[[], Floats],
    diagonals: Diagonals,
    must_stop: Callable[[], bool],
) -> tuple[Floats, Floats] | None:
    """Returns N and g with ‖M y‖² = ‖N y‖² + gᵀy, N having a diagonal on semicontinuous columns.

    M's columns, like y's entries, are the `free` ones, the semicontinuous ones, and the 1.
    """
    R = np.asarray(np.linalg.qr(M, mode="r"))
    R = np.vstack([R, np.zeros((M.shape[1] - len(R), M.shape[1]))])
    Q = R[free:, free:].T @ R[free:, free:]  # the Schur complement of the free columns
    scale = np.sqrt(np.diag(Q)[:-1])
    if not (scale > 0).all():
        return None
    unit = Q[:-1, :-1] / np.outer(scale, scale)
    d = diagonals.largest(unit, lambda: weights_of_use(use() * scale), must_stop)
    if d is None or d.mean() < 1e-3:
        return None
    d = d * scale**2
    N, g = np.zeros((2 * len(d), M.shape[1])), np.zeros(M.shape[1])
    N[:, free:-1] = np.vstack([np.diag(np.sqrt(d)), la.cholesky(Q[:-1, :-1] - np.diag(d))])
    g[free:-1], g[-1] = 2 * Q[-1, :-1], Q[-1, -1]
    return np.vstack([N, R[:free]]), g
