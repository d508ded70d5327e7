"""Gates: indicators that need no bound.

The cone g t ≥ s², with an integral g and a t that nothing else uses, says that s = 0 where g = 0,
and says nothing where g ≥ 1. The interfaces write it where they know no big-M.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pajapy.model.model import ConicModel, once_a_model
from pajapy.model.rotation import rotated_block
from pajapy.problem import Floats, Ints
from pajapy.sparse import first_entries, lengths, row_counts, row_numbers


@dataclass(frozen=True, eq=False)
class Gates:
    """Holds the gates' numbers in the rotated block, and their entries g, t and s there."""

    cones: Ints
    opening: Ints
    free: Ints
    held: Ints
    step: Floats  # The entry g is an integer multiple of it.


_NO_NUMBERS = np.empty(0, dtype=np.int64)
_NONE = Gates(_NO_NUMBERS, _NO_NUMBERS, _NO_NUMBERS, _NO_NUMBERS, np.empty(0))


@once_a_model
def gates(model: ConicModel) -> Gates:
    if (found := rotated_block(model)) is None:
        return _NONE
    (block, family), G = found, found[0].G
    is_free = (model.c == 0) & np.isinf(model.upper) & ~model.integer
    is_free[model.A.indices] = False
    if not is_free.any():
        return _NONE
    everywhere = np.concatenate([other.G.indices for other in model.blocks])
    is_free &= np.bincount(everywhere, minlength=model.n) == 1
    column, a = first_entries(G)
    can_rise = (lengths(G) == 1) & is_free[column] & (a > 0)
    cones = np.flatnonzero((family.sizes == 3) & (can_rise[family.p] != can_rise[family.q]))
    first = family.p[cones]
    opening, free = first + can_rise[first], first + ~can_rise[first]
    step = np.where(lengths(G) > 0, np.abs(a), 1.0)
    is_odd = ~model.integer[G.indices] | (np.abs(G.data) != step[row_numbers(G)])
    is_integral = (lengths(G) > 0) & (row_counts(G, is_odd) == 0) & (block.h % step == 0)
    kept = is_integral[opening]
    return Gates(cones[kept], opening[kept], free[kept], first[kept] + 2, step[opening[kept]])
