"""The least of a linear function over every item's own set, in closed form.

With the rows and the shared cones priced, the items are independent. One that is off costs nothing.
One that is on has each x in its range, and pays for its atoms: at prices α and β,
φ ≥ a x² costs α a x², φ w ≥ a x² costs 2 √(α β a) |x|, and s ≥ a |x| costs α a |x|.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pajapy.model.tolerances import ROUNDING
from pajapy.problem import Floats
from pajapy.relaxations.dual_bound import is_farkas_proof
from pajapy.relaxations.pricing.conic.form import ColumnPrices
from pajapy.relaxations.pricing.conic.items import ConicItems
from pajapy.relaxations.protocol import Box
from pajapy.sparse import sums


@dataclass(frozen=True, eq=False)
class Priced:
    bound: float
    reduced_costs: Floats  # of each column; an indicator's is its item's cost on, less off
    gains: Floats  # of each item: above zero it would pay, and near zero it soon may


class ItemPricing:
    def __init__(self, items: ConicItems) -> None:
        self._items, atoms = items, items.atoms
        self._place = np.searchsorted(items.semicontinuous, atoms.x)
        self._magnitude_place = np.searchsorted(items.semicontinuous, items.magnitudes.x)
        self._square = items.model.integer[atoms.w]
        self._lower, self._upper = items.lower.copy(), items.upper.copy()
        self._lower[atoms.phi] = self._lower[atoms.w] = 0.0

    def price(self, prices: ColumnPrices, box: Box) -> Priced:
        items, atoms, r = self._items, self._items.atoms, prices.r.copy()
        count = len(items.semicontinuous)
        # A negative price on s, φ or w is paid from its bound, and charges x nothing.
        s, weight = items.magnitudes.s, items.magnitudes.weight
        kink = sums(self._magnitude_place, np.maximum(r[s], 0) * weight, count)
        r[s] = np.minimum(r[s], 0)
        alpha, beta = np.maximum(r[atoms.phi], 0) * atoms.weight, np.maximum(r[atoms.w], 0)
        square = sums(self._place, alpha * self._square, count)
        kink += sums(self._place, 2 * np.sqrt(alpha * beta) * ~self._square, count)
        slope = r[items.semicontinuous]
        pull = np.sign(slope) * np.minimum(kink - np.abs(slope), 0)
        x = np.clip(np.where(pull == 0, 0.0, pull / np.abs(2 * square)), items.least, items.most)
        r[items.indicator] += items.total((slope + square * x) * x + kink * np.abs(x))
        r[items.semicontinuous] = 0.0

        ends, integers = np.where(r > 0, self._lower, self._upper), items.model.integers
        ends[integers] = np.where(r[integers] > 0, *box)
        paid = np.where(r == 0, 0.0, r * ends)
        rounding = ROUNDING * (prices.terms + np.abs(paid).sum())
        bound = float(paid.sum() + prices.constant - rounding)
        # All items that would stay at zero cost the same; the slope there tells them apart.
        up, down = (kink + slope) * items.most, (slope - kink) * items.least
        rise = np.minimum(np.where(items.most > 0, up, down), np.where(items.least < 0, down, up))
        gain = -r[items.indicator]
        gain -= (gain <= 0) * (items.total(np.maximum(rise, 0) * (x == 0)) + 1e-300)
        return Priced(-math.inf if math.isnan(bound) else bound, r, gain)

    def proves_infeasible(self, prices: ColumnPrices, priced: Priced) -> bool:
        """Returns whether the prices, which are those of a zero cost, give a Farkas proof."""
        return is_farkas_proof(priced.bound, prices.terms + abs(priced.bound - prices.constant))
