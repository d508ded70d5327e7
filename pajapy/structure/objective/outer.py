"""An objective that is one exponential or power of a convex u is least where u is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pajapy.structure.objective.composite import Link
from pajapy.structure.objective.curves import Exp, HighPower
from pajapy.structure.objective.peeling import Peeling
from pajapy.structure.objective.separable import Terms


@dataclass(frozen=True)
class Steep(Link):
    """Maps u, the composite's objective or its `root`, to offset + weight · uᵖ, or · eᵘ if no p."""

    p: float | None
    root: Link | None = None
    name = "an increasing function"

    def outer(self, inner: float) -> float:
        u = inner if self.root is None else self.root.outer(inner)
        rise = np.exp(u) if self.p is None else np.maximum(u, 0.0) ** self.p
        return self.offset + self.weight * float(np.minimum(rise, np.finfo(float).max))

    def inner(self, outer: float) -> float:
        rise = np.maximum(outer - self.offset, 0.0) / self.weight
        u = float(np.log(rise) if self.p is None else rise ** (1 / self.p))
        return u if self.root is None else self.root.inner(u)

    def slope(self, low: float, high: float) -> float:
        """Returns the slope at `low`, as a convex function rises at least along its tangent."""
        u, rate = low, self.weight
        if self.root is not None:
            u, rate = self.root.outer(low), rate * self.root.slope(low, high)
        return rate * float(np.exp(u) if self.p is None else self.p * max(u, 0) ** (self.p - 1))

    def suits(self, peeling: Peeling) -> bool:
        """Returns whether the link rises: |u|ᵖ needs u ≥ 0, as in a sum of squares or its root."""
        least = peeling.offset if self.root is None else self.root.offset
        return self.p is None or not (peeling.losses or peeling.c.any() or least < 0)


def peel_outer(peeling: Peeling) -> Steep | None:
    """Replaces such a term by its argument, if it is the whole objective so far."""
    if len(peeling.losses) != 1 or peeling.squares or peeling.c.any():
        return None
    (term,) = peeling.losses
    if not isinstance(term, Terms) or len(term.weights) != 1:
        return None
    if not isinstance(curve := term.curve, Exp | HighPower):
        return None
    link = Steep(term.weights[0], peeling.offset, None if isinstance(curve, Exp) else curve.p[0])
    peeling.losses, peeling.signs, peeling.offset = [], [], 0.0
    peeling.in_terms[:] = 0
    peeling.charge(np.ones(1), term.argument)
    return link
