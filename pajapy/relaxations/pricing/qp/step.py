"""One Newton step of the semicontinuous relaxation, as a small QP.

Write x = t z + s, with t the item's best ratio at the last prices. Then d x² / z is
d t² z + 2 d t s + d s² / z, and with the last z in the last term, the only rows are the side rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pajapy.engines.qp.daqp import QpAnswer, solve_qp
from pajapy.problem import Bools, Floats, Ints
from pajapy.relaxations.pricing.qp.items import Items
from pajapy.relaxations.pricing.qp.prices import Pricing
from pajapy.relaxations.pricing.qp.smooth import Expansion
from pajapy.sparse import sums

_LEAST_Z = 0.03  # in the curvature d / z, which would otherwise pin a new item to its ratio
_FULL = 0.999  # a z from here up has left the common ratio
_PROXIMITY = 1e-6  # of a variable's curvature, added so that the QP is definite
_ELASTIC = 1e3  # the cost of missing a row by a unit, beside the objective's curvature


@dataclass(slots=True, eq=False)
class Iterate:
    """Holds the values of the listed items and binaries; the others are zero."""

    items: Ints
    x: Floats
    binaries: Ints
    z: Floats
    multipliers: Floats
    value: float = math.inf  # what the QP expected; infinite if it could not meet the rows

    def towards(self, other: Iterate, share: float) -> Iterate:
        """Returns the point this share of the way there, whose value is not known."""

        def mixed(own: Ints, mine: Floats, others: Ints, theirs: Floats) -> tuple[Ints, Floats]:
            places, where = np.unique(np.append(own, others), return_inverse=True)
            return places, sums(where, np.append((1 - share) * mine, share * theirs), len(places))

        items, x = mixed(self.items, self.x, other.items, other.x)
        binaries, z = mixed(self.binaries, self.z, other.binaries, other.z)
        multipliers = (1 - share) * self.multipliers + share * other.multipliers
        return Iterate(items, x, binaries, z, multipliers)


def newton_step(
    items: Items,
    pricing: Pricing,
    expand: Expansion,
    ratios: Floats,
    working: Bools,
    z: Floats,
    low: Floats,
    multipliers: Floats,
) -> Iterate | None:
    """Takes a step on the `working` binaries from their values z. Those with `low` 1 are on."""
    rows, used = pricing.rows, working[items.owner].nonzero()[0]
    free, owner, d = (working & (low == 0)).nonzero()[0], items.owner[used], pricing.d[used]
    on, lower, upper, k = low[owner] > 0, items.lower[used], items.upper[used], len(free)
    t, share = ratios[used] * ~on, z[owner]  # an item that is on is its s
    # A lone item that is partly on has the ratio √(price of z / d), so all such ratios move as one.
    level = np.copysign(np.sqrt((pricing.fixed_costs + multipliers @ pricing.B)[owner] / d), t)
    pooled = (share < _FULL) & items.lone[used] & (lower < level) & (level < upper) & (level != 0)
    t = np.where(pooled, level, t)
    own, size = (~pooled).nonzero()[0], np.where(pooled, share, np.maximum(share, _LEAST_Z))
    together = t * size * pooled
    pools = int(together.any())
    M = np.zeros((len(used), k + len(own) + pools))  # from the QP's variables (z, s) to the items
    M[:, :k] = t[:, None] * (owner[:, None] == free)
    M[own, k + np.arange(len(own))] = 1.0
    M[:, M.shape[1] - pools :] = together[:, None]
    constant, slopes, H, x = expand(items.column[used])
    Q, f = M.T @ H @ M, (slopes + pricing.extra[used] + d * t) @ M
    f += np.concatenate((pricing.fixed_costs[free], (d * t) @ M[:, k:]))
    curvature = Q.diagonal().copy()
    curvature[k:] += np.append((2 * d / size)[own], [2 * (d * t) @ together] * pools)
    scale = len(f) / max(curvature.sum(), 1e-300) if len(f) else 1.0
    ridge = _PROXIMITY * (curvature + 1e-3 / scale)
    ridge[k:] *= np.append(d[own] == 0, [0] * pools)
    near = np.concatenate((z[free], x[own], [0] * pools))
    Q.flat[:: len(f) + 1] = curvature + ridge
    A, fixed = rows.A[:, used] @ M, pricing.B @ low
    A[:, :k] += pricing.B[:, free]
    least = np.concatenate((low[free], ((lower - t) * size)[own], rows.lower - fixed))
    most = np.concatenate((low[free] + 1, ((upper - t) * size)[own], rows.upper - fixed))
    qp = _Qp(scale * Q, scale * (f - ridge * near), A, least, most)
    if (answer := qp.solved()) is not None:
        y = answer[0]
        value = constant + y @ (Q @ y - ridge * y) / 2 + f @ y + pricing.fixed_costs @ low
    elif (answer := qp.solved_elastically(scale * multipliers)) is not None:
        y, value = answer[0], math.inf
    else:
        return None
    z[free] = y[:k] * (y[:k] > 1e-9)
    kept, binaries = z[owner] > 0, z.nonzero()[0]
    return Iterate(used[kept], (M @ y)[kept], binaries, z[binaries], answer[1] / scale, value)


@dataclass(slots=True)
class _Qp:
    """Holds a QP. The bounds are on the first variables, then the rows, whose duals it returns."""

    Q: Floats
    f: Floats
    A: Floats
    lower: Floats
    upper: Floats

    def solved(self) -> QpAnswer | None:
        if not len(self.f):
            met = (self.lower <= 0).all() and (self.upper >= 0).all()
            return (self.f, np.zeros(len(self.A))) if met else None
        answer = solve_qp(self.Q, self.f, self.A, self.lower, self.upper)
        return answer and (answer[0], answer[1][len(self.lower) - len(self.A) :])

    def solved_elastically(self, multipliers: Floats) -> QpAnswer | None:
        """Takes an augmented Lagrangian step: a violated row's dual grows and draws items in."""
        n, m = len(self.f), len(self.A)
        H = np.diag(np.full(n + m, max(_ELASTIC, 10 * np.abs(multipliers).max(initial=0))))
        H[:n, :n] = self.Q
        A = np.hstack([self.A, -np.eye(m)])
        answer = _Qp(H, np.append(self.f, multipliers), A, self.lower, self.upper).solved()
        return answer and (answer[0][:n], answer[1])
