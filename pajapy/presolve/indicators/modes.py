"""Where binaries choose one of several modes, a row gets a big-M for each of the other modes.

The row g(x) ≤ b of mode k becomes g(x) ≤ b + Σ Mₗ zₗ (Trespalacios and Grossmann, 2015). A row
f(x) ≤ d of mode l shows that Mₗ = λ d − b + max (g − λ f) over the bounds will do, for any λ > 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.model.propagation import implied_bounds
from pajapy.model.tolerances import ROUNDING
from pajapy.presolve.step import Step
from pajapy.problem import Floats, Ints
from pajapy.sparse import (
    added,
    csr,
    first_entries,
    kept_entries,
    lengths,
    row_counts,
    row_maxima,
    row_numbers,
    scaled_rows,
    spans,
    stacked,
    sums,
    take_rows,
    with_data,
)
from pajapy.structure.cardinality import has_equal_coefficients

_MOST_MODES = 12
_MOST_ENTRIES = 2e6  # They are those of all the pairs of rows that are compared.
_WORTHWHILE = 0.5  # Some mode's big-M must fall to this share.
_LEAST_TERM = 1e-3  # Of the row's other terms, a smaller big-M is rounded up.
_ZERO = 1e-11  # Of the least of those, it is a big-M that only the allowance for rounding has left.


@dataclass(frozen=True, eq=False)
class _SwitchedRows:
    """Each is G x ≤ side + big_m (1 − mode). Mode j is binary j, and n + j is its complement."""

    rows: Ints
    G: sp.csr_array
    side: Floats
    big_m: Floats
    mode: Ints
    choice: Ints


def split_big_ms(model: ConicModel) -> Step | None:
    if not model.binary.any():
        return None
    own = _switched_rows(model, choices := _choices(model))
    if (pairs := _pairs(own)) is None:
        return None
    first, second, ratio = pairs
    needed = _needed_big_ms(model, own, first, second, ratio)
    changed = np.unique(first[needed < _WORTHWHILE * own.big_m[first]])
    if not len(changed):
        return None
    # There is a place for each changed row and each mode of its choice.
    modes, n = take_rows(choices, own.choice[changed]), model.n
    row, is_changed = row_numbers(modes), np.isin(first, changed)
    wanted = np.searchsorted(changed, first) * 2 * n + own.mode[second]
    places = np.searchsorted(row * 2 * n + modes.indices, wanted[is_changed])
    big_ms = np.where(modes.indices == own.mode[changed][row], 0.0, own.big_m[changed][row])
    np.minimum.at(big_ms, places, needed[is_changed])

    # As the modes sum to 1, the one with the largest big-M needs no term.
    G, largest = take_rows(own.G, changed), row_maxima(modes, np.maximum(big_ms, 0.0))
    steepest = row_maxima(G, np.abs(G.data))
    least = np.minimum(_LEAST_TERM * np.maximum(steepest, largest), own.big_m[changed])
    largest = np.where(
        largest * row_maxima(G, 1 / np.abs(G.data)) > _ZERO, np.maximum(largest, least), 0.0
    )
    gains = largest[row] - big_ms
    Z = kept_entries(with_data(modes, gains), gains >= least[row])
    # The side is rounded outward, since the row's own mode takes the big-M off again.
    extra = largest - Z[:, n:].sum(axis=1)
    side = own.side[changed] + extra
    side = np.where(side - extra < own.side[changed], np.nextafter(side, np.inf), side)
    others = model.only_rows(~np.isin(np.arange(model.A.shape[0]), own.rows[changed]))
    new = others.with_rows(G + Z[:, :n] - Z[:, n:], -np.inf, side)
    return Step(new, "big-Ms split by mode", len(changed))


def _choices(model: ConicModel) -> sp.csr_array:
    """Returns the modes of each choice, in order: of each binary alone, and of each row Σ z = 1."""
    A, n, first = model.A, model.n, first_entries(model.A)[1]
    is_choice = (model.row_lower == first) & (model.row_upper == first) & has_equal_coefficients(A)
    is_choice &= (row_counts(A, ~model.binary[A.indices]) == 0) & (lengths(A) <= _MOST_MODES)
    both = (np.arange(n)[:, None] + [0, n]).ravel()
    alone = csr(np.ones(2 * n), both, 2 * np.arange(n + 1), (n, 2 * n))
    return stacked([alone, take_rows(A, is_choice & (lengths(A) > 1)).sorted_indices()])


def _switched_rows(model: ConicModel, choices: sp.csr_array) -> _SwitchedRows:
    is_upper = np.isfinite(model.row_upper)
    A = scaled_rows(model.A, np.where(is_upper, 1.0, -1.0))
    is_binary = model.binary[A.indices]
    fits = (is_upper != np.isfinite(model.row_lower)) & (row_counts(A, is_binary) == 1)
    rows = np.flatnonzero(fits & (lengths(A) > 1))
    binary, a = first_entries(take_rows(kept_entries(A, is_binary), rows))
    side = np.where(is_upper, model.row_upper, -model.row_lower)[rows] - np.maximum(a, 0.0)
    mode, choice_of = binary + model.n * (a < 0), np.zeros(2 * model.n, dtype=np.int64)
    np.maximum.at(choice_of, choices.indices, row_numbers(choices))
    G = take_rows(kept_entries(A, ~is_binary), rows)
    return _SwitchedRows(rows, G, side, np.abs(a), mode, choice_of[mode])


def _pairs(own: _SwitchedRows) -> tuple[Ints, Ints, Floats] | None:
    """Returns rows of two modes of a choice, with each positive λ that cancels a variable."""
    G, row = own.G, row_numbers(own.G)
    keys = own.choice[row] * G.shape[1] + G.indices
    order = np.argsort(keys, kind="stable")
    starts, ends = (np.searchsorted(keys[order], keys, side) for side in ("left", "right"))
    counts = (ends - starts) * (lengths(G) > 1)[row]
    if not 0 < counts @ lengths(G)[row] <= _MOST_ENTRIES:
        return None
    others, entries = spans(starts, counts)
    first, second, ratio = row[entries], row[order[others]], G.data[entries] / G.data[order[others]]
    fits = (own.mode[first] != own.mode[second]) & (ratio > 0)
    return (first[fits], second[fits], ratio[fits]) if fits.any() else None


def _needed_big_ms(
    model: ConicModel, own: _SwitchedRows, first: Ints, second: Ints, ratio: Floats
) -> Floats:
    """Returns by how much each first row can fail while the second holds."""
    difference = added(take_rows(own.G, first), scaled_rows(take_rows(own.G, second), -ratio))
    lower, upper = implied_bounds(model)
    terms = np.fmax(*(difference.data * end[difference.indices] for end in (lower, upper)))
    most, size = (sums(row_numbers(difference), t, len(first)) for t in (terms, np.abs(terms)))
    sizes = np.abs(own.side) + own.big_m
    error = ROUNDING * (size + ratio * sizes[second] + sizes[first])
    return most + ratio * own.side[second] - own.side[first] + error
