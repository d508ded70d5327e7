"""Least squares with a few unknowns in each equation, solved again as its weights change."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dposv

from pajapy.cones.family import rows_of
from pajapy.problem import Floats, Ints
from pajapy.sparse import kept_entries, with_data

_DENSE_UP_TO = 250  # unknowns
_MOST_STEPS = 100  # of conjugate gradients, in one solve
_CONVERGED = 1e-4  # the fall in the sum of squares that is still to be had, roughly


class LeastSquares:
    """Fits the equations Σⱼ values[k, j] x[places[k, j]] ≈ b[k]."""

    def __init__(self, places: Ints, values: Floats, size: int) -> None:
        self._places, self._values, self.size = places, values, size
        self._matrix, self._x = rows_of(places, values, size), np.zeros(size)

    def at(self, x: Floats) -> Floats:
        return self._matrix @ x

    def solve(self, b: Floats, weights: Floats, target: Floats, pull: Floats) -> Floats:
        """Minimises the weighted squares plus Σ pull (x − target)², where `pull` is positive."""
        if self.size > _DENSE_UP_TO:
            return self._by_gradients(b, weights, target, pull)
        places, size, weighted = self._places, self.size, self._values * weights[:, None]
        right = np.bincount(places.ravel(), (weighted * b[:, None]).ravel(), size) + pull * target
        cells = (places[:, :, None] * size + places[:, None, :]).ravel()
        products = (weighted[:, :, None] * self._values[:, None, :]).ravel()
        normal = np.bincount(cells, products, size**2).reshape(size, size)
        return dposv(normal + np.diag(pull), right)[1]

    @cached_property
    def _sparse(self) -> tuple[sp.csr_array, sp.csr_array]:
        """Returns the matrix without its zeros, and its transpose."""
        M = kept_entries(self._matrix, self._matrix.data != 0)
        return M, M.T.tocsr()

    def _by_gradients(self, b: Floats, weights: Floats, target: Floats, pull: Floats) -> Floats:
        """Runs conjugate gradients from the last solution: a large model's factor may be dense."""
        M, transposed = self._sparse
        weighted = with_data(transposed, transposed.data * weights[transposed.indices])
        H, right = weighted @ M, weighted @ b + pull * target
        x, step, before, diagonal = self._x, np.zeros(self.size), 1.0, H.diagonal() + pull
        residual = right - H @ x - pull * x
        for _ in range(_MOST_STEPS):
            scaled = residual / diagonal
            if (now := residual @ scaled) < _CONVERGED:
                break
            step, before = scaled + now / before * step, now
            image = H @ step + pull * step
            length = now / (step @ image)
            x, residual = x + length * step, residual - length * image
        self._x = x
        return x
