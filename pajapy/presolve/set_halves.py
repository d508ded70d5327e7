"""A set of binaries of which one is on gets a binary for its first half, to branch on.

Fixing one member at zero changes little, where fixing a half does (Beale and Tomlin, 1970).
"""

from __future__ import annotations

import numpy as np

from pajapy.model.model import Model
from pajapy.model.sparse import kept_entries, lengths, row_counts, row_numbers, take_rows, with_data
from pajapy.presolve.step import Step, Truncate
from pajapy.presolve.sums import with_integer_sums

_LEAST_MEMBERS = 4


def name_halves(model: Model) -> Step | None:
    A, side = model.A, model.row_upper
    members = row_counts(A, model.binary[A.indices] & (A.data == side[row_numbers(A)]))
    sets = (members == lengths(A)) & (members >= _LEAST_MEMBERS) & (model.row_lower == side)
    if not sets.any():
        return None
    S = take_rows(A, sets).sorted_indices()
    rows = row_numbers(S)
    S = kept_entries(S, np.arange(S.nnz) - S.indptr[rows] < lengths(S)[rows] // 2)
    grown, canonical = with_integer_sums(model, with_data(S, np.ones(S.nnz)), 1)
    return Step(grown, "sets halved", S.shape[0], Truncate(model.n), canonical)
