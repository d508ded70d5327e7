"""Projects out a demand that is shared among the quadratic costs of semicontinuous variables.

The least of Σ uᵢ² / (κᵢ zᵢ) over Σ uᵢ = r is r² / Σ κᵢ zᵢ, at uᵢ = r κᵢ zᵢ / Σ κ z, as with
resistors in parallel. One cone in the binaries then replaces the row, its cones and its variables.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.model.rotation import rotated_block
from pajapy.presolve.cones.squares import square_cones
from pajapy.presolve.step import Step
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import (
    first_entries,
    lengths,
    row_numbers,
    scaled_rows,
    single_entries,
    take_rows,
    widened,
)


@dataclass(frozen=True, eq=False)
class _Spread:
    """Gives each term its share of the demand, and its cost."""

    keep: Bools
    weights: sp.csr_array  # κ z = weights @ x + constants
    constants: Floats
    group: Ints
    y: Ints
    whole: Floats  # y when it meets the demand alone
    phi: Ints
    phi_factor: Floats

    def __call__(self, reduced: Floats) -> Floats:
        x = np.zeros(len(self.keep))
        x[self.keep] = reduced[: self.keep.sum()]
        weight = self.weights @ x + self.constants
        total = np.bincount(self.group, weight)[self.group]
        x[self.y], x[self.phi] = self.whole * weight / total, self.phi_factor * weight / total**2
        return x


def project_demands(model: ConicModel) -> Step | None:
    if (found := rotated_block(model)) is None or not model.binary.any():
        return None
    block, family = found
    A, rows, h = model.A, row_numbers(model.A), block.h
    (column, value), single = first_entries(block.G), lengths(block.G) == 1
    in_rows = np.bincount(A.indices, minlength=model.n)
    in_cones = sum(np.bincount(b.G.indices, minlength=model.n) for b in model.blocks)
    lone = single & (h == 0) & ((in_cones == 1) & ~model.integer)[column]
    priced = (in_rows == 0) & (model.c > 0) & (model.lower <= 0) & np.isinf(model.upper)
    is_phi = lone & (value > 0) & priced[column]
    is_indicator = single & model.binary[column] & (np.minimum(h, h + value) == 0)

    # The terms: cones (a φ)(b z) ≥ (g y)², with the first two entries in either order.
    first = family.p[family.sizes == 3]
    p = np.where(is_phi[first], first, first + 1)
    q, x = 2 * first + 1 - p, first + 2
    fits = is_phi[p] & is_indicator[q] & lone[x] & (model.c[column[x]] == 0)
    p, q, x = p[fits], q[fits], x[fits]
    if not len(x):
        return None
    term_of = np.full(model.n + 1, -1)
    term_of[column[x]] = np.arange(len(x))
    term = term_of[A.indices]
    demand = (model.row_lower == model.row_upper) & (model.row_lower != 0) & (lengths(A) > 1)
    demand &= np.bincount(rows, term < 0, len(demand)) == 0
    inside = demand[rows]
    row, whole = np.full(len(x), -1), np.zeros(len(x))
    row[term[inside]], whole[term[inside]] = rows[inside], (model.row_lower[rows] / A.data)[inside]

    # Every other constraint on y must allow all of 0…`whole` when on, and 0 when off.
    y, z, on = column[x], column[q], value[q] > 0
    allowed = (model.lower[y] <= np.minimum(whole, 0)) & (model.upper[y] >= np.maximum(whole, 0))
    allowed &= np.bincount(term[inside], minlength=len(x)) == 1
    links = np.flatnonzero((term >= 0) & ~inside)
    k, i = term[links], rows[links]
    other = np.where(lengths(A)[i] == 2, 2 * A.indptr[i] + 1 - links, links)
    good = A.indices[other] == z[k]
    for state, amount in ((on[k], 0), (on[k], whole[k]), (~on[k], 0)):
        activity = A.data[other] * state + A.data[links] * amount
        good &= (model.row_lower[i] <= activity) & (activity <= model.row_upper[i])
    allowed[k[~good]] = False
    demand[rows[inside & ~allowed[term]]] = False
    chosen = (row >= 0) & demand[row]
    if not chosen.any():
        return None

    p, q, x, y, whole = p[chosen], q[chosen], x[chosen], y[chosen], whole[chosen]
    phi, group = column[p], np.unique(row[chosen], return_inverse=True)[1]
    alone = (value[x] * whole) ** 2 / value[p]  # φ q of a term that meets the demand alone
    kappa, count = 1 / (model.c[phi] * alone), int(group.max()) + 1
    weights = scaled_rows(take_rows(block.G, q), kappa)
    keep = np.ones(model.n, dtype=bool)
    keep[y] = keep[phi] = False
    postsolve = _Spread(keep, weights, kappa * h[q], group, y, whole, phi, alone * kappa)

    # The cost 1 / Σ κ z is scaled by its value with the group's mean weight.
    unit = np.bincount(group, kappa * np.abs(value[q])) / np.bincount(group)
    sums = sp.csr_array((1 / unit[group], (group, np.arange(len(group)))))
    rest = block.subset(~np.isin(np.arange(family.count), family.owner[x]))
    n, untouched = model.n, np.bincount(rows, ~keep[A.indices], len(demand)) == 0
    model = model.with_blocks(block, rest).only_rows(untouched).with_columns(count, lower=0.0)
    ones = single_entries(np.zeros(count, np.int64), 0.0, model.n), np.ones(count)
    costs = square_cones(*ones, n, widened(sums @ weights, model.n), sums @ postsolve.constants)
    model = replace(model.with_blocks(None, costs), c=np.append(model.c[:n], 1 / unit))
    keep = np.append(keep, np.ones(count, dtype=bool))
    T = single_entries(np.cumsum(keep) - 1, keep * 1.0, int(keep.sum()))
    return Step(
        model.substituted(T, np.zeros(model.n), keep), "demands projected out", count, postsolve
    )
