"""The loss Σ wᵢ φ(aᵢᵀx + bᵢ), for any curve φ."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.model.propagation import activity_range
from pajapy.model.tolerances import CONFLICT
from pajapy.problem import Floats, Ints
from pajapy.structure.affine import Affine
from pajapy.structure.objective.curves import Curve
from pajapy.structure.objective.peeling import Peeling, Reduce
from pajapy.structure.objective.tilting import Plane, Tiltable

_DENSE_FROM = 0.05  # of the entries; below it, sparse products are the faster
_SMALL = 50_000  # entries, up to which SciPy's overhead outweighs any sparsity


@dataclass(frozen=True, eq=False)
class SeparableTerms:
    """Holds a separable loss in the model's columns."""

    curve: Curve
    weights: Floats
    argument: Affine

    def __call__(self, reduce: Reduce) -> Separable:
        return Separable(self.curve, self.weights, reduce(self.argument))


def add_terms(peeling: Peeling, curve: Curve, weights: Floats, argument: Affine) -> None:
    peeling.note_term(argument.G)
    peeling.losses.append(SeparableTerms(curve, weights, argument))


class Separable:
    def __init__(self, curve: Curve, weights: Floats, argument: Affine) -> None:
        A, b = argument.G, argument.h
        self.curve, self.A, self.b, self._weights = curve, A, b, weights
        self.terms, self.name = len(b), f"{len(b)} {curve.name} term{'s' * (len(b) > 1)}"
        self.used = argument.used
        self.work = 3e-5 + 3e-8 * len(b) + 1e-9 * A.nnz
        self._columns, self._place = np.flatnonzero(self.used), np.cumsum(self.used) - 1
        by_column = sp.csr_array(A[:, self._columns].T)
        dense = math.prod(by_column.shape) <= max(A.nnz / _DENSE_FROM, _SMALL)
        self._by_column = by_column.toarray() if dense else by_column

    def at(self, x: Floats) -> Tiltable | None:
        w, u = self._weights, self._image(x) + self.b
        if (expansion := self.curve.at(u)) is None:
            return None
        values, slopes, curvatures = expansion
        if not math.isfinite(value := float(w @ values)):
            return None

        def hessian(columns: Ints) -> Floats:
            inside = self.used[columns].nonzero()[0]
            root = self._by_column[self._place[columns[inside]]] * np.sqrt(w * curvatures)
            block = root @ root.T
            H = np.zeros((len(columns), len(columns)))
            H[inside[:, None], inside] = block.toarray() if sp.issparse(block) else block
            return H

        def tilted(step: Floats) -> Plane:
            theta, conjugate = self.curve.support(slopes + curvatures * self._image(step))
            return float(w @ (theta * u - conjugate)), self._gradient(w * theta)

        return Tiltable(value, self._gradient(w * slopes), hessian, tilted)

    def slope_terms(self, x: Floats) -> Floats:
        """Returns the summed sizes of the gradient's terms, at a point of the domain."""
        expansion, terms = self.curve.at(self._image(x) + self.b), np.zeros(len(self.used))
        assert expansion is not None
        terms[self._columns] = abs(self._by_column) @ np.abs(self._weights * expansion[1])
        return terms

    def is_nowhere(self, box: Floats) -> bool:
        if not self.curve.positive:
            return False
        most = activity_range(self.A, *box)[1] + self.b
        return bool(((most == 0) & self.curve.pole | (most < -CONFLICT)).any())

    def _image(self, x: Floats) -> Floats:
        x = x[self._columns]
        if 2 * len(nonzero := x.nonzero()[0]) < len(x):
            return x[nonzero] @ self._by_column[nonzero]
        return x @ self._by_column

    def _gradient(self, slopes: Floats) -> Floats:
        gradient = np.zeros(len(self.used))
        gradient[self._columns] = self._by_column @ slopes
        return gradient
