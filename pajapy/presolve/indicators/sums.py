"""Where exclusive binaries are a variable's indicator together, their sum becomes a binary."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.model.propagation import Sides
from pajapy.presolve.step import Step, Truncate
from pajapy.presolve.sums import with_integer_sums
from pajapy.problem import Bools, Floats
from pajapy.sparse import lengths, single_entries
from pajapy.structure.indicators import indicators

_MOST_TERMS = 64


def sum_exclusive_indicators(model: ConicModel) -> Step | None:
    """Derives (min l) y ≤ x ≤ (max u) y, for y = Σ zᵢ ≤ 1, from Σ lᵢ zᵢ ≤ x ≤ Σ uᵢ zᵢ."""
    sides, n = Sides(model.A, model.row_lower, model.row_upper), model.n
    if not (limits := _limits(model, sides)):
        return None
    found = [
        (x, terms, ends)
        for (x, terms), ends in limits.items()
        if ends[0] > -np.inf and ends[1] < np.inf
    ]
    sets = list(dict.fromkeys(terms for _, terms, _ in found))
    if not sets:
        return None
    starts = np.cumsum([0, *map(len, sets)])
    S = sp.csr_array((np.ones(starts[-1]), np.concatenate(sets), starts), shape=(len(sets), n))
    if not (exclusive := _are_exclusive(S, model, sides)).any():
        return None
    S, place = S[exclusive], dict(zip(sets, np.where(exclusive, np.cumsum(exclusive) - 1, -1)))
    kept = np.array([(x, place[terms], *ends) for x, terms, ends in found if place[terms] >= 0])
    grown, canonical = with_integer_sums(model, S, most=1.0)
    X, y = single_entries(kept[:, 0].astype(int), 1.0, grown.n), n + kept[:, 1].astype(int)
    grown = grown.with_rows(X - single_entries(y, kept[:, 2], grown.n), 0.0, np.inf)
    grown = grown.with_rows(X - single_entries(y, kept[:, 3], grown.n), -np.inf, 0.0)
    return Step(grown, "sums of binaries made indicators", S.shape[0], Truncate(n), canonical)


def _limits(model: ConicModel, sides: Sides) -> dict[tuple[int, tuple[int, ...]], list[float]]:
    """Returns the ranges of variables in cones, in multiples of the sum of a set of binaries."""
    is_binary = model.binary[sides.column]
    binaries = sides.total(is_binary)
    fits = (sides.total(~is_binary) == 1) & (binaries >= 2) & (binaries <= _MOST_TERMS)
    curved = np.zeros(model.n, dtype=bool)
    for block in model.blocks:
        curved[block.G.indices] = True
    own = (fits & (sides.limit == 0))[sides.row] & (curved & ~model.integer)[sides.column]
    if own.any():
        own &= indicators(model)[sides.column] < 0
    if not own.any():
        return {}
    Z = sides.matrix(sides.a * is_binary)
    Z.eliminate_zeros()
    limits: dict[tuple[int, tuple[int, ...]], list[float]] = {}
    for row, x, a in zip(*(v[own].tolist() for v in (sides.row, sides.column, sides.a))):
        span = slice(Z.indptr[row], Z.indptr[row + 1])
        signs = [0.0 if model.lower[x] >= 0 else -np.inf, 0.0 if model.upper[x] <= 0 else np.inf]
        ends = limits.setdefault((x, tuple(Z.indices[span].tolist())), signs)
        slopes = -Z.data[span] / a
        ends[a > 0] = min(ends[1], slopes.max()) if a > 0 else max(ends[0], slopes.min())
    return limits


def _are_exclusive(S: sp.csr_array, model: ConicModel, sides: Sides) -> Bools:
    """Returns whether some row lets at most one of each set be 1."""
    packing = sides.total(~model.binary[sides.column] | (sides.a < 0)) == 0
    large = packing[sides.row] & (2 * sides.a > (1 + 1e-6) * sides.limit[sides.row])
    places = sides.column[large], sides.row[large]
    cliques = sp.csr_array((np.ones(large.sum()), places), shape=(model.n, len(sides.limit)))
    shared: Floats = (S @ cliques).max(axis=1).toarray().ravel()
    return shared == lengths(S)
