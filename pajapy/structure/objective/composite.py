"""A model whose cones were all terms of its objective, without them and their variables."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from pajapy.problem import Bools, Floats, Ints


@dataclass(frozen=True, slots=True, eq=False)
class Local:
    """Holds a convex function at a point. `hessian` gives the block of the listed columns."""

    value: float
    gradient: Floats
    hessian: Callable[[Ints], Floats]


class Loss(Protocol):
    name: str  # for the log, as in "2000 logistic terms"
    terms: int  # about the rank of the Hessian
    work: float  # of one evaluation, in the clock's estimate of seconds
    used: Bools  # the columns that it depends on

    def at(self, x: Floats) -> Local | None:
        """Evaluates at x, which may be mostly zeros. Returns None off the domain's interior."""


@dataclass(frozen=True)
class Link:
    """Says that the model's objective is offset + weight √f, where f is the composite's."""

    weight: float
    offset: float

    def outer(self, inner: float) -> float:
        return self.offset + self.weight * math.sqrt(max(inner, 0.0))

    def inner(self, outer: float) -> float:
        return (max(outer - self.offset, 0.0) / self.weight) ** 2

    def slope(self, low: float, high: float) -> float:
        """Bounds the mean slope from `low` to any value up to `high`, by its secant."""
        return self.weight / (math.sqrt(low) + math.sqrt(high)) if low >= 0 else 0.0


@dataclass(frozen=True, eq=False)
class Composite:
    """States the problem min offset + cᵀx + ‖G x + h‖² + Σ losses over the rows and the bounds.

    The model's integers are the first columns, in their order.
    """

    c: Floats
    offset: float
    G: sp.csr_array
    h: Floats
    losses: tuple[Loss, ...]
    A: sp.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    sizes: Floats  # of the columns' values, as in `ConicModel`
    integers: int
    link: Link | None
    lift: Callable[[Floats], Floats | None]  # to a solution of the model, if that is cheap
    restore: Callable[[Floats], Floats]  # It leaves the variables of the terms at zero.

    @property
    def n(self) -> int:
        return len(self.c)

    @property
    def binary(self) -> Bools:
        return (np.arange(self.n) < self.integers) & (self.lower == 0) & (self.upper == 1)
