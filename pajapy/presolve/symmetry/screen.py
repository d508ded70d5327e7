"""A quick way to tell that a model has no symmetry, before its graph is built."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.presolve.symmetry.colours import Colours, count, mixed
from pajapy.problem import Floats
from pajapy.sparse import stacked

_ROUNDS = 5  # enough to reach from a binary, through its indicator and an epigraph, to the data
_MANTISSA = np.uint64(2**52 - 1)


def may_be_symmetric(model: ConicModel) -> bool:
    """Screens by colour refinement on mantissas, which no sign or scaling changes."""
    integers = model.integers
    if len(np.unique(model.c[integers])) == len(integers):
        return False
    M = stacked([model.A, *(block.G for block in model.blocks)])
    weights = sp.csr_array((_hashed(M.data), M.indices, M.indptr), shape=M.shape, copy=True)
    transposed = weights.T
    columns = mixed(mixed(_hashed(model.c)) + _hashed(model.lower) + _hashed(model.upper))
    sides = _hashed(model.row_lower) + _hashed(model.row_upper)
    rows = np.concatenate([sides, *(_hashed(block.h) for block in model.blocks)])
    sizes = np.concatenate([np.ones(len(sides), np.int64), *(b.family.sizes for b in model.blocks)])
    starts = np.cumsum(sizes) - sizes
    for _ in range(_ROUNDS):
        rows = mixed(rows + weights @ columns)
        rows += np.repeat(mixed(np.add.reduceat(rows, starts)), sizes)
        columns = mixed(columns + transposed @ rows)
        if count(columns[integers]) == len(integers):
            return False
    return True


def _hashed(values: Floats) -> Colours:
    """Returns odd hashes with the leading digits in the low bits too, so products keep them."""
    bits = np.asarray(values, dtype=float).view(np.uint64) & _MANTISSA
    return (bits ^ (bits >> np.uint64(32))) * np.uint64(2) + np.uint64(1)
