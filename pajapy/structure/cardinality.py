"""Rows that count or budget integers."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.problem import Bools, Floats
from pajapy.sparse import first_entries, row_counts, row_numbers, scaled_rows, take_rows


def knapsack_rows(model: ConicModel, among: Bools) -> tuple[sp.csr_array, Floats]:
    """Returns the rows Σ aⱼ zⱼ ≤ K with a > 0 that hold only these columns, and their limits."""
    A = model.A
    sign = np.sign(first_entries(A)[1])
    others = row_counts(A, ~among[A.indices] | (A.data * sign[row_numbers(A)] <= 0))
    limit = np.where(sign > 0, model.row_upper, -model.row_lower)
    chosen = (others == 0) & (sign != 0) & np.isfinite(limit)
    return scaled_rows(take_rows(A, chosen), sign[chosen]), limit[chosen]


def has_equal_coefficients(A: sp.csr_array) -> Bools:
    """Marks the rows that are a multiple of a plain sum, as a cardinality row is."""
    return row_counts(A, A.data != first_entries(A)[1][row_numbers(A)]) == 0
