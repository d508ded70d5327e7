"""Takes out the coefficients that an engine would drop in silence, so that its bound stays true."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pajapy.engines.base import EngineFailure
from pajapy.engines.mip.protocol import FEASIBILITY, INFINITY, Milp
from pajapy.problem import Bools, Floats

_ZERO = 1e-9  # SCIP's epsilon, and the default of HiGHS's small_matrix_value
_UNSEEN = FEASIBILITY / 10  # of a row: a change that an engine's own tolerance hides


@dataclass(frozen=True, eq=False)
class _Debt:
    """Holds terms left out of some rows. Their sum must stay between `least` and `most`."""

    terms: sp.csr_array
    least: Floats
    most: Floats

    def is_covered(self, box: tuple[Floats, Floats]) -> bool:
        least, most = _range(self.terms, *box)
        return bool((least >= self.least).all() and (most <= self.most).all())


class NearZeros:
    """Widens a row by as much as its near-zero terms can come to.

    A term whose variable has no bound is owed instead. A bound on the objective then stands only
    if the terms are too small to matter at every solution below it, which `confirm` checks.
    """

    def __init__(self, milp: Milp) -> None:
        self._milp = milp
        self._debts: list[_Debt] = []
        self._confirmed = math.inf

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        return self._box_below(math.inf)

    def _box_below(self, value: float) -> tuple[Floats, Floats]:
        milp = self._milp
        box = np.array(milp.box_below(value) if milp.box_below else (milp.lower, milp.upper))
        lower, upper = np.where(np.abs(box) < INFINITY, box, np.copysign(np.inf, box))
        return lower, upper

    def objective(self) -> Milp:
        """Returns the MILP, with near-zero costs at their least, if finite, in its offset."""
        milp = self._milp
        if not (tiny := np.flatnonzero(_is_tiny(milp.c))).size:
            return milp
        c, (lower, upper) = milp.c.copy(), self._box
        least = c[tiny] * np.where(c[tiny] > 0, lower[tiny], upper[tiny])
        paid = np.isfinite(least)
        c[tiny[paid]] = 0.0
        return replace(milp, c=c, offset=milp.offset + float(least[paid].sum()))

    def rows(
        self, A: sp.csr_array, lower: Floats, upper: Floats
    ) -> tuple[sp.csr_array, Floats, Floats]:
        if not (tiny := _is_tiny(A.data)).any():
            return A, lower, upper
        kept, terms = _only(A, ~tiny), _only(A, tiny)
        least, most = _range(terms, *self._box)
        owes_below, owes_above = (
            np.isinf(least) & (upper < INFINITY),
            np.isinf(most) & (lower > -INFINITY),
        )
        if (owing := owes_below | owes_above).any():
            room = _UNSEEN * np.minimum(abs(kept).max(axis=1).toarray().ravel(), 1.0)
            limits = np.where(owes_below, -room, -np.inf), np.where(owes_above, room, np.inf)
            self._debts.append(_Debt(terms[owing], limits[0][owing], limits[1][owing]))
            self._confirmed = -math.inf
        least, most = np.nan_to_num([least, most], posinf=0.0, neginf=0.0)
        return kept, lower - most, upper - least

    def confirm(self, bound: float) -> None:
        """Raises `EngineFailure` unless a bound found without the owed terms holds with them."""
        if bound <= self._confirmed:
            return
        # A search asks again as its bound rises, so the first try is well above it.
        for value in (bound + abs(bound) + 1, bound):
            box = self._box_below(value)
            if all(debt.is_covered(box) for debt in self._debts):
                self._confirmed = value
                return
        raise EngineFailure("a variable without a bound has a coefficient too small for the engine")


def _is_tiny(values: Floats) -> Bools:
    return (np.abs(values) <= _ZERO) & (values != 0)


def _only(A: sp.csr_array, entries: Bools) -> sp.csr_array:
    part = sp.csr_array((A.data * entries, A.indices, A.indptr), A.shape, copy=True)
    part.eliminate_zeros()
    return part


def _range(A: sp.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Returns the least and greatest value of A x over the box."""
    above, below = _only(A, A.data > 0), _only(A, A.data < 0)
    return above @ lower + below @ upper, above @ upper + below @ lower
