"""Binaries that cost nothing and only choose among rows stay out of the QP.

Each row has its open binaries at the values that help it most. The QP's point then shows which
values it needs, and the tree branches where those break a rule: a row of binaries alone.
"""

from __future__ import annotations

import math

import numpy as np

from pajapy.model.sparse import sums
from pajapy.problem import Bools, Floats
from pajapy.relaxations.protocol import Bounded, Box
from pajapy.small.form import Form, Vectors
from pajapy.small.qp import CertifiedQp
from pajapy.small.relaxed import Found

_MISSED = 1e-9  # by a scaled row
_BROKEN = 1e-7  # by a rule
_LEAN = 0.25  # of a binary toward the side that the tree should try first

Warm = tuple[float, float, Floats, Floats]  # a parent's bound, value, point and G x


def is_logic(form: Form, vectors: Vectors) -> bool:
    k, (lower, upper) = form.k, vectors.implied
    mixed = form.G[:, :k].any(axis=1) & form.G[:, k:].any(axis=1)
    free = not (vectors.c[:k].any() or form.P[:k].any() or (mixed & form.equal).any())
    return free and len(lower) > k and lower[:k].min() >= 0 and upper[:k].max() <= 1


class _Terms:
    """B z as a constant plus a positive weight on each literal: zⱼ at j, and 1 − zⱼ at k + j."""

    def __init__(self, B: Floats) -> None:
        self.row, self.column = B.nonzero()
        a, self._count = B[self.row, self.column], len(B)
        self.weight, self.literal = np.abs(a), self.column + B.shape[1] * (a < 0)
        self.constant = np.minimum(B, 0).sum(axis=1)

    def total(self, on: Bools) -> Floats:
        return sums(self.row, self.weight * on[self.literal], self._count)


class Logic:
    def __init__(self, form: Form, bounded: Bools) -> None:
        self._k, G = form.k, form.G
        self._real = real = G[:, self._k :].any(axis=1)
        self._G, self._both = G[real, self._k :], ~real & form.equal
        self._rows = _Terms(G[real, : self._k])
        self._rules = _Terms(np.vstack((G[~real], -G[self._both]))[:, : self._k])
        P = form.P[self._k :, self._k :]
        self.qp = CertifiedQp(P, self._G, form.equal[real], bounded[self._k :], 0)
        self._opposite = np.roll(np.arange(2 * self._k), self._k)

    def load(self, vectors: Vectors) -> None:
        k, g = self._k, vectors.g
        self._room = g[self._real] - self._rows.constant
        self._limits = np.concatenate((g[~self._real], -g[self._both])) - self._rules.constant
        bounds, implied = ((low[k:], high[k:]) for low, high in (vectors.bounds, vectors.implied))
        self.qp.load(vectors.c[k:], vectors.offset, g[self._real], bounds, implied)

    def solve(self, box: Box, warm: Warm | None, cutoff: float) -> tuple[Bounded, Found | None]:
        k, on = self._k, self._propagated(np.concatenate((box[0] > 0, box[1] < 1)))
        if on is None:
            return Bounded(math.inf, box), None
        box = on[:k].astype(float), (~on[k:]).astype(float)
        room = self._room - self._rows.total(on)
        if warm is None or (warm[3] - room).max(initial=0) > _MISSED:
            self.qp.set_sides(room)
            bound, value, x, _ = self.qp.solve()
            if x is None or bound >= cutoff:
                return Bounded(bound, box), None
            warm = bound, value, x, self._G @ x
        at, rows = Bounded(warm[0], box, warm=warm), self._rows
        # How far the point would be from its rows, if each open literal were on.
        distance, open_ = np.zeros(2 * k), ~(on | on[self._opposite])
        np.maximum.at(distance, rows.literal, rows.weight - (room - warm[3])[rows.row])
        distance *= open_ & (distance > _MISSED)
        needed = on | (distance > 0)[self._opposite]
        literal, wanted = self._conflict(needed, distance)
        if literal is None:
            whole = self._completed(needed)
            missed = None if whole is None else warm[3] + rows.total(whole) - self._room > _MISSED
            if whole is not None and missed is not None and not missed.any():
                return at, (warm[1], np.concatenate((whole[:k], warm[2])))
            urgency = open_ + distance
            if missed is not None:
                urgency[rows.literal[missed[rows.row]]] *= 2
            literal = int(urgency.argmax())
        at.values, at.scores = box[0].copy(), np.zeros(k)
        at.values[literal % k] = 1 - _LEAN if (literal < k) == wanted else _LEAN
        at.scores[literal % k] = 1.0
        return at, None

    def _conflict(self, needed: Bools, distance: Floats) -> tuple[int | None, bool]:
        """A literal to branch on, and whether to try it on first. None if the needs agree.

        Where one change mends a rule, the cheapest is tried. Otherwise the dearest need is met.
        """
        rules, price = self._rules, distance[self._opposite]
        if (torn := np.minimum(distance, price)).any():
            literal = int(torn.argmax())
            return literal, bool(distance[literal] <= price[literal])
        excess = (rules.total(needed) - self._limits)[rules.row]
        mends = ((excess > _BROKEN) & (price[rules.literal] > 0)).nonzero()[0]
        if not len(mends):
            return None, True
        row, literals = rules.row[mends], rules.literal[mends]
        cheapest = np.full(len(self._limits), np.inf)
        np.minimum.at(cheapest, row, price[literals])
        own = (row == row[cheapest[row].argmax()]).nonzero()[0]
        prices, last = price[literals[own]], mends[own[0]]
        if excess[last] <= rules.weight[last] + _BROKEN and self._is_choice(row[own[0]]):
            return int(literals[own[prices.argmin()]]), False
        return int(literals[own[prices.argmax()]]), True

    def _is_choice(self, rule: int) -> bool:
        """Whether the rule holds once any one of its literals is off."""
        weights = self._rules.weight[self._rules.row == rule]
        return bool(weights.sum() - weights.min() <= self._limits[rule] + _BROKEN)

    def _propagated(self, on: Bools) -> Bools | None:
        rules = self._rules
        while True:
            slack = self._limits + _BROKEN - rules.total(on)
            if slack.min(initial=0) < 0:
                return None
            barred = (rules.weight > slack[rules.row]) & ~on[rules.literal]
            new = self._opposite[rules.literal[barred]]
            if on[new].all():
                return None if (on & on[self._opposite]).any() else on
            on[new] = True

    def _completed(self, on: Bools) -> Bools | None:
        """Each rule turns off its first open literal, all at once, until no binary is open."""
        rules, k = self._rules, self._k
        while (known := self._propagated(on)) is not None:
            off = known[self._opposite]
            on = np.concatenate((known[:k], ~known[:k]))
            if (rules.total(on) <= self._limits + _BROKEN).all():
                return on
            open_ = (~(known | off))[rules.literal] & (rules.total(~off) > self._limits)[rules.row]
            if not len(places := open_.nonzero()[0]):
                return None
            first = places[np.diff(rules.row[places], prepend=-1) > 0]
            first = first[np.unique(rules.column[first], return_index=True)[1]]
            on = known
            on[self._opposite[rules.literal[first]]] = True
        return None
