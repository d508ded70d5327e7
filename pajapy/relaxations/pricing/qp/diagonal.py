"""The diagonal of a factor model that was multiplied out.

If Q = F Fᵀ + D with few factors, then for three disjoint sets of indices
(F Fᵀ)[I, I] = Q[I, J] Q[K, J]⁺ Q[K, I], which no entry of D enters.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpotrf

from pajapy.problem import Floats

_NO_FACTOR = 1e-9  # of the largest singular value
_KEPT = 0.999  # so that Q − D is definite


def factor_diagonal(Q: Floats) -> Floats | None:
    """Returns D for a Q with a unit diagonal, or None unless Q is such a model."""
    thirds, d = [np.arange(k, len(Q), 3) for k in range(3)], np.ones(len(Q))
    for k in range(3):
        own, right, left = thirds[k:] + thirds[:k]
        U, values, V = np.linalg.svd(Q[np.ix_(left, right)], full_matrices=False)
        rank = int((values > _NO_FACTOR * values.max(initial=0)).sum())
        if rank == len(values):
            return None
        halves = Q[np.ix_(own, right)] @ V[:rank].T, Q[np.ix_(own, left)] @ U[:, :rank]
        d[own] -= (halves[0] * halves[1]) @ (1 / values[:rank])
    d *= _KEPT
    return d if (d > 0).all() and not dpotrf(Q - np.diag(d))[1] else None
