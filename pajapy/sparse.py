"""Small operations on CSR matrices that SciPy lacks, or does with too much overhead."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.problem import Bools, Floats, Ints

_EMPTY = vars(sp.csr_array((np.zeros(0), np.zeros(0, int), np.zeros(1, int)), shape=(0, 0)))
# Any other field, such as a cached flag of another release of SciPy, may not be copied.
_IS_PLAIN = _EMPTY.keys() == {"data", "indices", "indptr", "_shape", "maxprint"}


def csr(data: Any, indices: Any, indptr: Any, shape: tuple[int, int]) -> sp.csr_array:
    """Makes a matrix of arrays that are known to fit, since SciPy's checks are slow."""
    if not _IS_PLAIN:
        return sp.csr_array((data, indices, indptr), shape=shape)
    if indices.dtype != indptr.dtype:
        indices, indptr = np.asarray(indices, np.int64), np.asarray(indptr, np.int64)
    A, size = object.__new__(sp.csr_array), (int(shape[0]), int(shape[1]))
    vars(A).update(_EMPTY, data=data, indices=indices, indptr=indptr, _shape=size)
    return A


def lengths(A: sp.csr_array) -> Ints:
    return A.indptr[1:] - A.indptr[:-1]


def row_numbers(A: sp.csr_array) -> Ints:
    """Returns the row of each stored entry."""
    return np.repeat(np.arange(A.shape[0]), lengths(A))


def spans(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Returns the places of these spans end to end, and the span of each."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return (starts - np.cumsum(counts) + counts)[owner] + np.arange(len(owner)), owner


def sums(places: Ints, values: Floats | Bools, count: int) -> Floats:
    """Sums the values at each place, as floats: NumPy's own gives integers when there are none."""
    return np.bincount(places, values, count).astype(float, copy=False)


def row_maxima(A: sp.csr_array, values: Floats) -> Floats:
    """Returns the largest of the nonnegative `values`, one a stored entry, in each row."""
    return np.maximum(_by_rows(np.maximum, A, values), 0.0)


def row_counts(A: sp.csr_array, marked: Bools) -> Floats:
    """Counts the marked stored entries in each row."""
    return _by_rows(np.add, A, marked)


def _by_rows(operation: np.ufunc, A: sp.csr_array, values: Floats | Bools) -> Floats:
    result, filled = np.zeros(A.shape[0]), lengths(A) > 0
    result[filled] = operation.reduceat(values, A.indptr[:-1][filled], dtype=float)
    return result


def first_entries(A: sp.csr_array) -> tuple[Ints, Floats]:
    """Returns the column and value of each row's first entry, or zeros for an empty row."""
    first = np.where(lengths(A) > 0, A.indptr[:-1], A.nnz)
    return np.append(A.indices, 0)[first], np.append(A.data, 0.0)[first]


def with_data(A: sp.csr_array, data: Floats) -> sp.csr_array:
    """The pattern is copied, since SciPy sorts a matrix in place even to take its `abs`."""
    return csr(data, A.indices.copy(), A.indptr.copy(), A.shape)


def absolute(A: sp.csr_array) -> sp.csr_array:
    """Unlike `abs`, it leaves the order of A's entries as it is."""
    return with_data(A, np.abs(A.data))


def scaled_rows(A: sp.csr_array, factors: Floats) -> sp.csr_array:
    return with_data(A, A.data * np.repeat(factors, lengths(A)))


def kept_entries(A: sp.csr_array, keep: Bools) -> sp.csr_array:
    indptr = np.concatenate([[0], np.cumsum(keep)])[A.indptr]
    return csr(A.data[keep], A.indices[keep], indptr, A.shape)


def take_rows(A: sp.csr_array, rows: Ints | Bools) -> sp.csr_array:
    chosen = np.flatnonzero(rows) if rows.dtype == bool else rows
    counts = lengths(A)[chosen]
    indptr = np.concatenate([[0], np.cumsum(counts)])
    places = np.repeat(A.indptr[chosen] - indptr[:-1], counts) + np.arange(indptr[-1])
    return csr(A.data[places], A.indices[places], indptr, (len(chosen), A.shape[1]))


def widened(A: sp.csr_array, width: int) -> sp.csr_array:
    return csr(A.data, A.indices, A.indptr, (A.shape[0], width))


def stacked(parts: Sequence[sp.csr_array]) -> sp.csr_array:
    """Stacks the parts one below the other, as wide as the widest."""
    if len(parts) == 1:
        return parts[0]
    indptr = np.cumsum(np.concatenate([[0], *map(lengths, parts)]))
    data = np.concatenate([part.data for part in parts])
    indices = np.concatenate([part.indices for part in parts])
    return csr(data, indices, indptr, (len(indptr) - 1, max(p.shape[1] for p in parts)))


def block_diagonal(parts: Sequence[sp.csr_array]) -> sp.csr_array:
    if len(parts) == 1:
        return parts[0]
    firsts = np.cumsum([0, *(part.shape[1] for part in parts)])
    indptr = np.cumsum(np.concatenate([[0], *map(lengths, parts)]))
    data = np.concatenate([part.data for part in parts])
    indices = np.concatenate([part.indices + first for part, first in zip(parts, firsts)])
    return csr(data, indices, indptr, (len(indptr) - 1, firsts[-1]))


def single_entries(columns: Ints, values: Floats | float, width: int) -> sp.csr_array:
    """Returns one row for each of `columns`; a zero value leaves its row empty."""
    data = np.broadcast_to(values, columns.shape).astype(float)
    indptr = np.concatenate([[0], np.cumsum(data != 0)])
    return csr(data[data != 0], columns[data != 0], indptr, (len(columns), width))


def product(A: sp.csr_array, B: sp.csr_array) -> sp.csr_array:
    """Returns A @ B, without the entries that are only the rounding error of a cancellation."""
    C = A @ B
    if C.nnz and np.abs(C.data).min() < 1e-12 * np.abs(A.data).max() * np.abs(B.data).max():
        terms = absolute(A) @ absolute(B)
        return kept_entries(C, np.abs(C.data) > 1e-12 * terms[row_numbers(C), C.indices])
    return C


def added(A: sp.csr_array, B: sp.csr_array) -> sp.csr_array:
    """Returns A + B, without the entries that are only the rounding error of a cancellation."""
    C = A + B
    if C.nnz and np.abs(C.data).min() < 1e-12 * np.abs(A.data).max(initial=0.0):
        return kept_entries(C, np.abs(C.data) > 1e-12 * np.abs(A[row_numbers(C), C.indices]))
    return C


def shifted(b: Floats, A: sp.csr_array, x: Floats) -> Floats:
    """Returns b + A x, exactly zero where only rounding error is left."""
    rows, terms = row_numbers(A), A.data * x[A.indices]
    total = b + sums(rows, terms, len(b))
    return np.where(np.abs(total) < 1e-14 * sums(rows, np.abs(terms), len(b)), 0.0, total)


def cancelled(a: Floats, b: Floats) -> Floats:
    """Returns a + b, exactly zero where only rounding error is left."""
    total = a + b
    return np.where(np.abs(total) < 1e-14 * np.abs(a), 0.0, total)
