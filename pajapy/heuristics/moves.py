"""The small moves of a local search, priced in bulk, singly and in pairs.

A simple move is a step of ±1, or a swap within an equation over the integers. A pair of them is a
swap within a cardinality row, an exchange between two assignments, or a step on a lattice.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import Model
from pajapy.model.propagation import Sides
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import lengths, row_counts, row_numbers, spans, take_rows
from pajapy.structure.cardinality import has_equal_coefficients

_MOST_SWAPS = 50_000
_MOST_SIMPLE = 300  # that are paired, half of them among those that use room in the rows
_MOST_CHECKED = 200  # pairs
_CALL_WORK, _ENTRY_WORK = 1.2e-3, 2e-8
_SLIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class MovePrices:
    """Says that a move d changes the objective by about slopesᵀd + ½ dᵀ H d."""

    slopes: Floats
    H: Floats | None = None


class Moves:
    """Finds moves that keep the rows over integers alone. A subproblem must confirm the others."""

    def __init__(self, model: Model) -> None:
        pure = (row_counts(model.A, ~model.integer[model.A.indices]) == 0) & (lengths(model.A) > 0)
        A, lower, upper = (v[pure] for v in (model.A, model.row_lower, model.row_upper))
        A, equal, self._box = A[:, model.integers], lower == upper, model.box
        self._E = take_rows(A, equal)
        sides = Sides(take_rows(A, ~equal), lower[~equal], upper[~equal])
        self._At = sides.matrix().T.tocsr()
        self._Et, self._limit = self._E.T.tocsr(), sides.limit + _SLIGHT
        self._stepping = (lengths(self._Et) == 0) | ~_is_even(self._E)
        self.work = 0.0  # of the last call

    def best(self, values: Floats, prices: MovePrices) -> Iterator[tuple[float, Floats]]:
        """Yields the feasible moves with their prices, the cheapest first."""
        room, D = self._limit - values @ self._At, self._simple(values)
        price = D @ prices.slopes
        if prices.H is not None:
            price += np.asarray(D.multiply(D @ prices.H).sum(axis=1)).ravel() / 2
        use = D @ self._At
        blocked = row_counts(use, use.data > room[use.indices]) > 0
        kept = np.concatenate(
            [_cheapest(price, among, _MOST_SIMPLE // 2) for among in (blocked, ~blocked)]
        )
        D, price, use, count = take_rows(D, kept), price[kept], take_rows(use, kept), len(kept)
        dense = 0 if prices.H is None else len(values)
        self.work = _CALL_WORK + _ENTRY_WORK * (count**2 + len(blocked) * (1 + dense / 10))
        if not count:
            return
        # The last row and column stand for no move, so that the simple ones are pairs too.
        D = sp.csr_array((D.data, D.indices, np.append(D.indptr, D.nnz)), (count + 1, len(values)))
        total = np.add.outer(price := np.append(price, 0.0), price)
        if prices.H is not None:
            total += D @ (D @ prices.H).T
        allowed = self._mend_each_other(D, use, room)
        first, second = np.nonzero(np.triu(allowed, 1))
        chosen = _cheapest(total[first, second], np.ones(len(first), dtype=bool), _MOST_CHECKED)
        first, second = first[chosen], second[chosen]
        steps = take_rows(D, first) + take_rows(D, second)
        for k in range(len(first)):
            span, new = slice(steps.indptr[k], steps.indptr[k + 1]), values.copy()
            new[steps.indices[span]] += steps.data[span]
            inside = (self._box[0] <= new).all() and (new <= self._box[1]).all()
            if span.stop > span.start and inside and (new @ self._At <= self._limit).all():
                yield float(total[first[k], second[k]]), new

    def _simple(self, values: Floats) -> sp.csr_array:
        up, down = values < self._box[1], values > self._box[0]
        E, alone = self._E, self._stepping
        steps = np.flatnonzero(up & alone), np.flatnonzero(down & alone)
        # Each integer that can fall, with each other one of its equations that can rise.
        row, falling = row_numbers(E), np.flatnonzero(down[E.indices])
        counts = lengths(E)[row[falling]]
        falling, counts = (v[np.cumsum(counts) <= _MOST_SWAPS] for v in (falling, counts))
        rising, pair = spans(E.indptr[row[falling]], counts)
        falling = falling[pair]
        same = (E.data[rising] == E.data[falling]) & (rising != falling) & up[E.indices[rising]]
        swaps = np.column_stack([E.indices[rising[same]], E.indices[falling[same]]])
        signs = np.concatenate([np.ones(len(steps[0])), -np.ones(len(steps[1]))])
        sizes = np.repeat([0, 1, 2], [1, len(signs), len(swaps)])
        parts = (
            np.append(signs, np.tile([1.0, -1.0], len(swaps))),
            np.append(np.concatenate(steps), swaps),
        )
        return sp.csr_array((*parts, np.cumsum(sizes)), shape=(len(sizes) - 1, len(values)))

    def _mend_each_other(self, D: sp.csr_array, use: sp.csr_array, room: Floats) -> Bools:
        """Tells which pairs keep the equations, and the row that each of the two violates most."""
        missed = D @ self._Et
        gram = (missed @ missed.T).toarray()
        allowed = np.add.outer(gram.diagonal(), gram.diagonal()) + 2 * gram <= _SLIGHT
        excess, rows = use.data - room[use.indices], row_numbers(use)
        over = np.flatnonzero(excess > 0)
        over = over[np.argsort(-excess[over])]
        over = over[np.unique(rows[over], return_index=True)[1]]
        others = np.vstack([use[:, use.indices[over]].toarray(), np.zeros(len(over))])
        allowed[:, rows[over]] &= others + excess[over] <= 0
        return allowed & allowed.T


def _is_even(E: sp.csr_array) -> Bools:
    """Returns the columns whose equations all have equal coefficients."""
    uneven = ~has_equal_coefficients(E)[row_numbers(E)]
    return np.bincount(E.indices, uneven, E.shape[1]) == 0


def _cheapest(price: Floats, among: Bools, count: int) -> Ints:
    places = np.flatnonzero(among & np.isfinite(price))
    if len(places) > count:
        places = places[np.argpartition(price[places], count)[:count]]
    return places[np.argsort(price[places], kind="stable")]
