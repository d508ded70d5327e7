"""A node is the QP with its integers relaxed."""

from __future__ import annotations

import math

import numpy as np

from pajapy.problem import Bools, Floats
from pajapy.relaxations.protocol import Bounded, Box
from pajapy.small.form import Form, Vectors
from pajapy.small.qp import CertifiedQp

_SAME = 1e-9  # relative; a big-M can make rounding cost far more
_WHOLE = 1e-6  # from here, the integers are rounded and the QP is solved with them fixed

Found = tuple[float, Floats]  # the value of a point, which is not yet checked, and the point


class Relaxed:
    def __init__(self, form: Form, bounded: Bools) -> None:
        self._k, self.qp = form.k, CertifiedQp(form.P, form.G, form.equal, bounded, form.k)

    def load(self, vectors: Vectors) -> None:
        self.qp.load(vectors.c, vectors.offset, vectors.g, vectors.bounds, vectors.implied)

    def solve(self, box: Box, warm: object, cutoff: float) -> tuple[Bounded, Found | None]:
        """A node that needs no branching has no `values`."""
        self.qp.set_box(box)
        bound, value, x, rates = self.qp.solve()
        if x is None or rates is None or bound >= cutoff:
            return Bounded(bound, box), None
        values = x[: self._k]
        at, whole = Bounded(bound, box, values, rates[: self._k]), np.rint(values)
        if (missed := np.abs(values - whole).max()) > _WHOLE:
            return at, None
        found: Found | None = value, np.concatenate((whole, x[self._k :]))
        if missed and (box[0] < box[1]).any():
            found = self.solve((whole, whole), None, math.inf)[1]
        if found is not None and found[0] <= value + _SAME * abs(value):
            at.values = None
        return at, found
