"""Tells rounding error in the data from small numbers. `docs/statuses.md` gives the rule."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.cones.psd import Semidefinite
from pajapy.model.model import ConicModel
from pajapy.model.propagation import simple_bounds
from pajapy.problem import Bools, Floats
from pajapy.sparse import kept_entries, row_maxima, row_numbers, stacked, sums

NOISE = 1e-14  # of the numbers whose rounding error it would be
_LARGEST_SOURCE = 1e7  # noise from larger numbers could be a coefficient that the user meant
_NEGLIGIBLE = 1e-9  # of a row's largest term
_LARGE_BOUND = 1e5  # says that the variable's scale may be small instead
NEAR_ZERO = 1e-7  # in the user's units, a number below this may be a guard, a slack or dust


def integer_rows(model: ConicModel, columns: Floats) -> Bools:
    """Marks rows on integers alone, but for near-zeros at the `columns`' sizes and the user's.

    Beside a single binary a near-zero may be the inverse of a big-M, as in x / M ≤ z.
    """
    A, integer = model.A, model.integer[model.A.indices]
    size = np.abs(A.data) * np.where(integer, 1.0, np.maximum(columns, 1)[A.indices])
    continuous, largest = row_maxima(A, size * ~integer), row_maxima(A, size * integer)
    if not (slight := (continuous > 0) & (continuous < NEAR_ZERO * np.minimum(largest, 1))).any():
        return continuous == 0
    lower, upper = simple_bounds(model)
    steps = sums(row_numbers(A), np.where(integer, (upper - lower)[A.indices], 0), A.shape[0])
    return (continuous == 0) | (slight & (steps > 1))


def noise_rows(model: ConicModel) -> Bools:
    """Marks the rows in which every number is noise, beside 1 and beside the rest of its column.

    An equation may also be the difference of two entries of a PSD cone that are equal but for
    rounding, so there the cone's own coefficients are the measure. The constants are a column too.
    """
    A, rows, count = model.A, row_numbers(model.A), model.A.shape[0]
    size, side = np.abs(A.data), np.abs(np.maximum(model.row_lower, -model.row_upper))
    possible = np.maximum(row_maxima(A, size), side) < NOISE * _LARGEST_SOURCE
    if not possible.any():
        return possible
    elsewhere, in_matrices = np.zeros((2, model.n + 1))
    np.maximum.at(elsewhere, A.indices[~possible[rows]], size[~possible[rows]])
    for block in model.blocks:
        largest = in_matrices if isinstance(block.family, Semidefinite) else elsewhere
        np.maximum.at(largest, block.G.indices, np.abs(block.G.data))
        largest[-1] = max(largest[-1], np.abs(block.h).max())
    elsewhere = np.maximum(elsewhere, in_matrices)
    usual = np.where(elsewhere > 0, np.minimum(elsewhere, 1.0), 1.0)
    source = np.array([usual, np.maximum(usual, in_matrices)])
    kind = (model.row_lower == model.row_upper).astype(int)
    real = sums(rows, size >= NOISE * source[kind[rows], A.indices], count) > 0
    # A constant is meant, unless the row is empty or could be a symmetry condition.
    apart = sums(rows, (in_matrices[A.indices] == 0) | (kind[rows] == 0), count) > 0
    return possible & ~real & np.where(apart, side == 0, side < NOISE * source[kind, -1])


def suspects(model: ConicModel) -> Bools:
    """Marks the stored entries of A, then the blocks, that are noise beside 1, row and column.

    One may also be the coefficient of a huge variable, which only the model's scaling can
    tell.
    """
    M = stacked([model.A, *(block.G for block in model.blocks)])
    size = np.abs(M.data)
    if size.min(initial=1.0) >= NOISE:
        return np.zeros(M.nnz, dtype=bool)
    in_column: Floats = np.zeros(model.n)
    np.maximum.at(in_column, M.indices, size)
    ends = np.abs([model.lower, model.upper])
    in_column[(np.isfinite(ends) & (ends > _LARGE_BOUND)).any(axis=0)] = 0.0
    in_row = np.minimum(row_maxima(M, size), 1.0)
    return size < NOISE * np.minimum(in_row[row_numbers(M)], in_column[M.indices])


def without_noise(model: ConicModel, columns: Floats) -> ConicModel:
    """Drops the numbers that are noise in the user's units, and also at the `columns`' sizes."""
    matrices = [model.A, *(block.G for block in model.blocks)]
    if (noise := suspects(model)).any():
        M = stacked(matrices)
        terms = np.abs(M.data) * columns[M.indices]
        noise &= terms < _NEGLIGIBLE * row_maxima(M, terms)[row_numbers(M)]
        keep = np.split(~noise, np.cumsum([M.nnz for M in matrices]))
        matrices = list(map(kept_entries, matrices, keep))
    sizes, (A, *images) = np.minimum(columns, 1), matrices

    def cleared(constants: Floats, M: sp.csr_array) -> Floats:
        if not ((constants != 0) & (np.abs(constants) < NOISE * _LARGEST_SOURCE)).any():
            return constants
        terms = np.abs(M.data) * sizes[M.indices]
        continuous = row_maxima(M, terms * ~model.integer[M.indices])
        largest = np.where(continuous > 0, continuous, row_maxima(M, terms))
        return constants * (np.abs(constants) >= NOISE * np.minimum(largest, _LARGEST_SOURCE)) + 0.0

    lower, upper = (
        np.where(abs(end) < NOISE * sizes, 0, end) for end in (model.lower, model.upper)
    )
    return replace(
        model,
        lower=lower,
        upper=upper,
        A=A,
        row_lower=cleared(model.row_lower, A),
        row_upper=cleared(model.row_upper, A),
        blocks=tuple(replace(b, G=G, h=cleared(b.h, G)) for b, G in zip(model.blocks, images)),
    )
