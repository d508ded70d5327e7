"""The smooth part of the objective, less a diagonal, at points that are mostly zeros."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pajapy.model.tolerances import ROUNDING
from pajapy.problem import Floats, Ints
from pajapy.sparse import first_entries, lengths, sums, take_rows
from pajapy.structure.objective.composite import Composite, Local
from pajapy.structure.objective.smooth import SQUARED_TERMS, loss_slope_terms

_MOST_DENSE = 1000  # columns of a matrix that gives up a diagonal
_MOST_ENTRIES = 6e7  # of the coupled terms, and of the remembered rows of their Gram matrix
_FEW_TERMS = 100  # up to which a product with the terms themselves is cheaper than that memory


# For some columns, with all others at zero: the constant, slopes and Hessian of the second-order
# model, and their present values.
Expansion = Callable[[Ints], tuple[float, Floats, Floats, Floats]]


@dataclass(slots=True, eq=False)
class Tangent:
    value: float
    gradient: Floats
    expand: Expansion
    slope_terms: Callable[[], Floats]  # the summed sizes of the gradient's terms


class SparseSmooth:
    """Represents constant + cᵀx + xᵀQx + Σ losses. Σ diagonal · x² is added item by item.

    Q is formed only if the model's terms were as many as its columns. Otherwise it is FᵀF.
    """

    def __init__(self, problem: Composite) -> None:
        G, h, n = problem.G, problem.h, problem.n
        self._losses, self._n = problem.losses, n
        self.c, self._constant = problem.c + 2 * (h @ G), problem.offset + float(h @ h)
        self.squared = np.unique(G.indices)
        single, (column, a) = lengths(G) == 1, first_entries(G)
        coupled, width = lengths(G) > 1, len(self.squared)
        self.coupled = bool(coupled.any())
        self.dense = self.coupled and width <= min(coupled.sum() + 1, _MOST_DENSE)
        self.diagonal = sums(column[single], a[single] ** 2, n) * (not self.dense)
        self._F = take_rows(G, lengths(G) > 0 if self.dense else coupled).T.toarray(order="C")
        self._slots, self._count = np.full(n, -1), 0
        self._gram = np.empty(
            (min(n, int(_MOST_ENTRIES / n / 4)) * (self._F.shape[1] > _FEW_TERMS), n)
        )
        if self.dense:
            self._slots[self.squared] = np.arange(width)
            self._slots[self._slots < 0] = width
            self._gram = np.vstack([self._F[self.squared] @ self._F.T, np.zeros(n)])
        self.work = sum(loss.work for loss in self._losses) + 4e-8 * n

    @staticmethod
    def fits(problem: Composite) -> bool:
        return bool((lengths(problem.G) > 1).sum() * problem.n <= _MOST_ENTRIES)

    def matrix(self) -> Floats:
        """Returns a dense Q with its diagonal, on the `squared` columns."""
        return self._gram[:-1, self.squared] + np.diag(self.diagonal[self.squared])

    def take_diagonal(self, d: Floats) -> None:
        """Takes the diagonal d out of a dense Q, on the `squared` columns."""
        columns = self.squared
        self._gram[np.arange(len(d)), columns] += self.diagonal[columns] - d
        self.diagonal[columns] = d

    def _rows(self, columns: Ints) -> Ints | None:
        """Returns the columns' places in the Gram matrix, which forgets all others when full."""
        if not self.dense and len(columns) >= len(self._gram):
            return None
        if (slots := self._slots[columns]).min(initial=0) >= 0:
            return slots
        new = np.unique(columns[slots < 0])
        if self._count + len(new) > len(self._gram):
            self._slots[:], self._count, new = -1, 0, np.unique(columns)
        self._slots[new] = self._count + np.arange(len(new))
        self._gram[self._slots[new]] = self._F[new] @ self._F.T
        self._count += len(new)
        return self._slots[columns]

    def at(self, x: Floats) -> Tangent | None:
        used = x.nonzero()[0]
        if (rows := self._rows(used)) is None:
            Qx = self._F @ (x[used] @ self._F[used])
        else:
            Qx = x[used] @ self._gram.take(rows, axis=0)
        gradient = self.c + 2 * Qx
        # A square that is multiplied out loses digits where its terms cancel.
        doubt = ROUNDING * (abs(self._constant) + np.abs(self.c[used]) @ np.abs(x[used]))
        value, parts = self._constant + (gradient - Qx) @ x - doubt, []
        for loss in self._losses:
            if (part := loss.at(x)) is None:
                return None
            value, gradient = value + part.value, gradient + part.gradient
            parts.append(part)
        expand, terms = partial(self._expand, x, parts), partial(self._slope_terms, x, parts)
        return Tangent(float(value), gradient, expand, terms)

    def _slope_terms(self, x: Floats, parts: list[Local]) -> Floats:
        sizes = np.abs(self._F)
        terms = np.abs(self.c) + 2 * SQUARED_TERMS * sizes @ (np.abs(x) @ sizes)
        return terms + loss_slope_terms(self._losses, parts, x)

    def _expand(
        self, x: Floats, parts: list[Local], columns: Ints
    ) -> tuple[float, Floats, Floats, Floats]:
        if (rows := self._rows(columns)) is None:
            H = 2 * (F := self._F[columns]) @ F.T
        else:
            H = 2 * self._gram.ravel().take(rows[:, None] * self._n + columns)
        constant, slopes = self._constant, self.c[columns]
        for part in parts:
            both, places = np.unique(np.append(columns, x.nonzero()[0]), return_inverse=True)
            places, full = places[: len(columns)], part.hessian(both)
            pull = full @ x[both]
            constant += part.value + float((pull / 2 - part.gradient[both]) @ x[both])
            slopes, H = (
                slopes + part.gradient[columns] - pull[places],
                H + full[np.ix_(places, places)],
            )
        return constant, slopes, H, x[columns]
