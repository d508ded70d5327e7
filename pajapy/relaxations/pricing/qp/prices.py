"""A dual bound from any point and multipliers (Hazimeh, Mazumder and Saab, 2022).

With the smooth part replaced by its tangent and the side rows priced, an item that is on costs the
least of d t² + r t over l ≤ t ≤ u. So each binary has a price, and is on if that is negative.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pajapy.problem import Floats, Ints
from pajapy.relaxations.dual_bound import least_terms
from pajapy.relaxations.lagrangian import PricedRows, holds_clearly
from pajapy.relaxations.pricing.qp.items import Items
from pajapy.relaxations.pricing.qp.smooth import Tangent
from pajapy.sparse import sums, take_rows
from pajapy.structure.objective.composite import Composite


@dataclass(slots=True, eq=False)
class Prices:
    bound: float
    ratios: Floats  # each item's best t
    costs: Floats  # of each binary's being on, and last of the items without an indicator


class Pricing:
    def __init__(self, problem: Composite, items: Items, diagonal: Floats) -> None:
        self._items, k, side = items, problem.integers, items.side_rows
        A = take_rows(problem.A, side)
        self.rows = PricedRows(
            (A @ items.spread).toarray(), problem.row_lower[side], problem.row_upper[side]
        )
        self.B = np.hstack([A[:, :k].toarray(), np.zeros((A.shape[0], 1))])
        self.fixed_costs = np.append(problem.c[:k], 0.0)
        self.extra = problem.c @ items.spread - problem.c[items.column]  # of absolute values
        self.set_diagonal(diagonal)
        self._counts = [
            (i, row.max() + row.min(), np.flatnonzero(row))
            for i, row in enumerate(self.B)
            if row.any() and not self.rows.A[i].any() and len(set(row[row != 0])) == 1
        ]

    def set_diagonal(self, diagonal: Floats) -> None:
        items = self._items
        self.d = diagonal[items.column]
        self._steepness = -0.5 / np.maximum(self.d, 1e-300)
        self._flat = np.flatnonzero((self.d == 0) & np.isinf(items.upper - items.lower))

    def prices(self, at_x: Tangent, x: Floats, multipliers: Floats, box: Floats) -> Prices:
        """Prices the binaries. `x` is over the columns, and `box` holds the binaries' bounds."""
        items, rows, y = self._items, self.rows, self.rows.signed(multipliers)
        value, gradient, slope_terms = at_x.value, at_x.gradient, at_x.slope_terms
        slopes = gradient[items.column] + self.extra
        r = slopes + y @ rows.A
        t = np.minimum(np.maximum(r * self._steepness, items.lower), items.upper)
        constant = value - float(gradient @ x)
        least = (self.d * t + r) * t
        if len(flat := self._flat):
            ends, at = (items.lower[flat], items.upper[flat]), x[items.column[flat]]
            terms = slope_terms()[items.column] + np.abs(self.extra) + np.abs(y) @ rows.sizes
            least[flat], paid = least_terms(r[flat], terms[flat], at, ends)
            if np.isinf(least[flat]).any():
                constant, least[flat] = -math.inf, np.nan_to_num(least[flat], neginf=0)
            end = np.where(paid > 0, *ends)
            t[flat] = np.where((paid != 0) & np.isfinite(end), end, at)
        costs = sums(items.owner, least, len(self.fixed_costs))
        costs += self.fixed_costs + y @ self.B
        for i, a, members in self._counts:
            self._recount(y, i, a, members, costs, box)
        bound = constant - rows.price(y) + costs @ np.where(costs < 0, box[1], box[0])
        return Prices(float(bound), t, costs)

    def _recount(
        self, y: Floats, i: int, a: float, members: Ints, costs: Floats, box: Floats
    ) -> None:
        """Sets the best multiplier for a count of binaries: just so many of them then gain."""
        low, high = box[0][members], box[1][members]
        free = costs[members[low < high]] - a * y[i]
        ends = self.rows.lower[i] / a - low.sum(), self.rows.upper[i] / a - low.sum()
        fewest, most, wanted = min(ends), max(ends), int((free < 0).sum())
        shift = 0.0
        if len(free) and not fewest <= wanted <= most:
            place = int(
                min(
                    max(
                        (math.floor(most + 1e-9) if wanted > most else math.ceil(fewest - 1e-9))
                        - 1,
                        0,
                    ),
                    len(free) - 1,
                )
            )
            shift = -np.partition(free, place)[place]
        new = y.copy()
        new[i] = shift / a
        new = self.rows.signed(new)[i]
        costs[members] += a * (new - y[i])
        y[i] = new

    def proves_infeasible(self, multipliers: Floats, box: Floats) -> bool:
        items, y = self._items, self.rows.signed(multipliers)
        r = y @ self.rows.A
        terms = np.where(r == 0, 0.0, r * np.where(r > 0, items.lower, items.upper))
        costs = sums(items.owner, terms, len(self.fixed_costs)) + y @ self.B
        on = np.where(costs < 0, box[1], box[0])
        return holds_clearly(np.where(on > 0, costs, 0.0), self.rows.price(y))
