"""The square of a norm's epigraph variable is the sum of the squares under the norm."""

from __future__ import annotations

import numpy as np

from pajapy.model.rotation import norms, rotated_block
from pajapy.problem import Floats
from pajapy.structure.affine import Affine
from pajapy.structure.objective.peeling import Peeling


def peel_squared_norms(peeling: Peeling) -> None:
    model = peeling.model
    if not peeling.squares or (found := rotated_block(model)) is None:
        return
    block, family = found
    if not (left := peeling.cones[block] & norms(block)).any():
        return
    squares, weight = peeling.all_squares(), np.zeros(model.n)
    alone, column, a = squares.lone()
    weight[column[alone]] = np.abs(a[alone])
    lone, t, a = Affine.of(block, family.p).lone()
    own = peeling.auxiliary(3) & (weight > 0) & (model.lower <= 0) & np.isinf(model.upper)
    if not (chosen := left & lone & (a > 0) & own[t]).any():
        return
    t, a, entries = t[chosen], a[chosen], family.x[chosen[family.x_owner]]
    inner, owner = Affine.of(block, entries), (np.cumsum(chosen) - 1)[family.owner[entries]]

    def fill(x: Floats) -> None:
        x[t] = np.sqrt(np.bincount(owner, inner.at(x) ** 2, len(t))) / a

    peeling.remove(block, np.flatnonzero(chosen), t, fill)
    others = squares[~alone | peeling.kept[column]]
    peeling.replace_squares(others, inner.scaled((weight[t] / a)[owner]))
