"""A symmetric matrix that is affine in the variables, as the matrix losses need it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from pajapy.cones.psd import Semidefinite, triangle_index
from pajapy.model.model import Block
from pajapy.problem import Bools, Floats, Ints
from pajapy.structure.affine import Affine
from pajapy.structure.objective.peeling import Peeling

_MOST_CONES = 60  # each is looked at on its own
_MOST_NUMBERS = 4e6  # in the dense coefficients of one matrix
_LEAST_PIVOT = 1e-11  # of its diagonal entry; a smaller one may be the rounding error of a zero


def semidefinite_cones(peeling: Peeling) -> Iterator[tuple[Block, int, Ints]]:
    """Yields each PSD cone left, with the square array of its entries' places in the block."""
    block = peeling.model.block_of(Semidefinite)
    if block is None or not isinstance(family := block.family, Semidefinite):
        return
    for cone in np.flatnonzero(peeling.cones[block]) if family.count <= _MOST_CONES else ():
        each = np.arange(family.orders[cone])
        yield block, int(cone), family.starts[cone] + triangle_index(each[:, None], each)


def peel_implied(peeling: Peeling) -> None:
    """Drops M ⪰ 0 where a loss already keeps M definite."""
    for block, cone, places in semidefinite_cones(peeling) if peeling.definite else ():
        if any(map(normalised(Affine.of(block, places.ravel()))[0].equals, peeling.definite)):
            peeling.cones[block][cone] = False


def normalised(entries: Affine) -> tuple[Affine, Floats]:
    """Returns D M D, which is the same however a cone has scaled M, and the diagonal of D."""
    order = math.isqrt(len(entries.h))
    unit = (abs(entries.G).sum(axis=1) + np.abs(entries.h))[:: order + 1] ** -0.5
    return entries.scaled(np.outer(unit, unit).ravel()), unit


def is_small(entries: Affine) -> bool:
    return len(np.unique(entries.G.indices)) * len(entries.h) <= _MOST_NUMBERS


def inverse_factor(M: Floats) -> Floats | None:
    """Returns L⁻¹ for M = L Lᵀ, or None unless M is clearly definite."""
    L, failed = dpotrf(M, lower=1)
    if failed or not (L.diagonal() ** 2 > _LEAST_PIVOT * M.diagonal()).all():
        return None
    return dtrtri(L, lower=1)[0]


class AffineMatrix:
    """Represents Σ xⱼ Mⱼ + M₀, from its entries row by row. It holds Mⱼ only for `used` columns."""

    def __init__(self, entries: Affine, rows: int, used: Bools) -> None:
        self.used, self._columns, self._place = used, np.flatnonzero(used), np.cumsum(used) - 1
        self._flat = np.ascontiguousarray(entries.G[:, self._columns].toarray().T)
        self._constant = entries.h.reshape(rows, -1)
        self.parts = self._flat.reshape(len(self._flat), *self._constant.shape)

    def at(self, x: Floats) -> Floats:
        return self.change(x) + self._constant

    def change(self, step: Floats) -> Floats:
        return (step[self._columns] @ self._flat).reshape(self._constant.shape)

    def gradient(self, Z: Floats) -> Floats:
        """Returns the gradient of ⟨Z, M(x)⟩."""
        gradient = np.zeros(len(self.used))
        gradient[self._columns] = self._flat @ Z.ravel()
        return gradient

    def places(self, columns: Ints) -> Ints:
        """Returns the places in `parts` of those of the columns that are used."""
        return self._place[columns[self.used[columns]]]

    def spread(self, block: Floats, columns: Ints) -> Floats:
        """Pads a Hessian over `places(columns)` with zeros for the other columns."""
        if len(block) == len(columns):
            return block
        H, inside = np.zeros((len(columns), len(columns))), self.used[columns].nonzero()[0]
        H[inside[:, None], inside] = block
        return H
