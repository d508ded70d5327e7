"""Minimises smooth(x) + Σ d x² / z over l z ≤ x ≤ u z and the side rows, on the binaries in use.

Newton steps alternate with pricing, which gives the bound and the binaries that enter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pajapy.presolve.indicators.diagonal import Diagonals, weights_of_use
from pajapy.problem import Bools, Floats, Ints
from pajapy.relaxations.pricing.loop import Round, generate_columns
from pajapy.relaxations.pricing.qp.diagonal import factor_diagonal
from pajapy.relaxations.pricing.qp.items import Items, find_items
from pajapy.relaxations.pricing.qp.prices import Prices, Pricing
from pajapy.relaxations.pricing.qp.smooth import SparseSmooth, Tangent
from pajapy.relaxations.pricing.qp.step import Iterate, newton_step
from pajapy.relaxations.protocol import Box, NodeResult
from pajapy.run.clock import Clock
from pajapy.sparse import lengths, sums
from pajapy.structure.objective.composite import Composite

_LEAST_SHARE = 1e-3  # of the curvature, that the diagonal must have for its perspective to pay
_CORE_GAIN = 30  # Without a term that couples items, the core's node is so many times cheaper.
_MOST_STEPS, _MOST_ROOT_STEPS = 12, 60
_SETTLING_STEPS = 6  # from a cold start, in which binaries may still leave the working set
_ENTERING = 20  # binaries at one step, or a fifth of those in use
_ITEMS_IN_USE = 4  # A binary with more items than this makes a step's QP larger in proportion.
_PRECISE = 1e-8  # the relative gap at a leaf
_QP_WORK = 1.2e-9  # seconds, for the cube of the items in a step
_MISJUDGED, _SHORTEST = 0.9, 0.01  # A step may miss its promised gain by the first share.


def recognise_semicontinuous(
    problem: Composite, clock: Clock, diagonals: Diagonals, conic_work: float
) -> SemicontinuousRelaxation | None:
    """Returns the relaxation if it fits and a step costs less than a conic node's `conic_work`."""
    curved = np.bincount(problem.G.indices, minlength=problem.n) > 0
    for loss in problem.losses:
        curved |= loss.used
    if not SparseSmooth.fits(problem) or (items := find_items(problem, curved)) is None:
        return None
    # The side rows and the items without an indicator are dense in every QP.
    dense = items.side_rows.sum() + (items.owner == problem.integers).sum()
    is_coupled = bool(problem.losses) or (lengths(problem.G) > 1).any()
    entering = _ENTERING * max(len(items.owner) / max(problem.integers, 1) / _ITEMS_IN_USE, 1)
    if _QP_WORK * float(dense + entering) ** 3 > conic_work / (1 if is_coupled else _CORE_GAIN):
        return None
    smooth = SparseSmooth(problem)
    semicontinuous = np.unique(items.column[items.owner < problem.integers])
    relaxation = SemicontinuousRelaxation(problem, items, smooth, clock)
    if smooth.dense and not _take_diagonal(relaxation, smooth, semicontinuous, clock, diagonals):
        return None
    return relaxation if smooth.diagonal[semicontinuous].all() else None


def _take_diagonal(
    relaxation: SemicontinuousRelaxation,
    smooth: SparseSmooth,
    semicontinuous: Ints,
    clock: Clock,
    diagonals: Diagonals,
) -> bool:
    """Takes a factor model's diagonal, or else one mostly on the variables that the root uses."""
    Q, on = smooth.matrix(), np.isin(smooth.squared, semicontinuous)
    root = np.sqrt(Q.diagonal())
    Q = Q / np.outer(root, root)

    def take(d: Floats) -> None:
        smooth.take_diagonal(d * root**2 * on)
        relaxation.pricing.set_diagonal(smooth.diagonal)

    def weights() -> Floats:
        take(np.full(len(Q), least / 2))
        x = relaxation.solve(relaxation.root_box, None, math.inf).solution
        use = np.ones(len(Q)) if x is None else np.abs(x[smooth.squared]) * root
        return weights_of_use(use * on) * on + 1e-6

    if (d := factor_diagonal(Q)) is None:
        if (least := np.linalg.eigvalsh(Q)[0]) < _LEAST_SHARE**2:
            return False
        d = diagonals.largest(Q, weights, clock.must_stop)
    if d is None or d[on].mean() < _LEAST_SHARE:
        return False
    take(d)
    return True


@dataclass(slots=True, eq=False)
class _NewtonPoint:
    iterate: Iterate
    tangent: Tangent
    prices: Prices
    z: Floats  # It has all the binaries, within the node's box.
    settling: int  # For so many more steps, binaries may leave the working set.


class SemicontinuousRelaxation:
    name, cheap = "semicontinuous", True

    def __init__(
        self, problem: Composite, items: Items, smooth: SparseSmooth, clock: Clock
    ) -> None:
        self._items, self._smooth, self._clock = items, smooth, clock
        self._n, self._k, self._has_losses = problem.n, problem.integers, bool(problem.losses)
        self.pricing = Pricing(problem, items, smooth.diagonal)
        self.root_box = np.zeros(self._k), np.ones(self._k)
        self._last: tuple[Iterate, Floats, Tangent | None] | None = None
        self._box = np.ones((2, self._k + 1))
        parts = ["a quadratic", *(loss.name for loss in problem.losses)]
        count = len(items.column)
        self.description = f"{' and '.join(parts)} in {count} semicontinuous variables"

    def solve(self, box: Box, warm: Any, cutoff: float) -> NodeResult:
        self._box[:, : self._k], none = box, np.empty(0, np.int64)
        start = warm or Iterate(none, np.empty(0), none, np.empty(0), np.zeros(len(self.pricing.B)))
        if (first := self._round(start, None, 1 if warm else _SETTLING_STEPS)) is None:
            return NodeResult(-math.inf, box)
        first.value = math.inf  # The parent's solution is outside the box.
        steps = _MOST_STEPS if warm else _MOST_ROOT_STEPS
        node = generate_columns(self._step, first, cutoff, steps)
        if node.best.bound >= cutoff or node.last.value == math.inf:
            return NodeResult(node.best.bound if node.is_solved else -math.inf, box)
        now, k = node.last.solution.iterate, self._k
        point = self._items.spread @ sums(now.items, now.x, len(self._items.column))
        point[:k] = sums(now.binaries, now.z, k + 1)[:k]
        return NodeResult(node.best.bound, box, point[:k], node.best.reduced_costs, point, now)

    def _step(self, last: Round[_NewtonPoint], working: Bools) -> Round[_NewtonPoint] | None:
        items, pricing, at = self._items, self.pricing, last.solution
        self._clock.work += _QP_WORK * float(working[items.owner].sum()) ** 3
        model = at.tangent.expand, at.prices.ratios
        after = newton_step(
            items, pricing, *model, working, at.z, self._box[0], at.iterate.multipliers
        )
        if after is None or self._clock.must_stop():
            return None
        if after.value == math.inf and pricing.proves_infeasible(after.multipliers, self._box):
            return replace(last, value=math.inf, bound=math.inf)
        if self._has_losses:
            after = self._damped(at.iterate, after, last.value < math.inf)
        # Once a node has settled nothing leaves, or two sets could take turns.
        return self._round(after, None if at.settling > 1 else working, at.settling - 1)

    def _round(
        self, now: Iterate, staying: Bools | None, settling: int
    ) -> Round[_NewtonPoint] | None:
        (x, tangent), (low, high) = self._tangent(now), self._box
        if tangent is None:
            return None
        prices = self.pricing.prices(tangent, x, now.multipliers, self._box)
        self._clock.work += self._smooth.work + 3e-4
        z = np.minimum(np.maximum(sums(now.binaries, now.z, self._k + 1), low), high)
        # Until the rows are met, the cheapest enter whether they gain or not.
        gains = prices.costs.max() * (now.value == math.inf) - prices.costs
        return Round(
            _NewtonPoint(now, tangent, prices, z, settling),
            now.value,
            prices.bound,
            prices.costs[: self._k],
            z > 0 if staying is None else staying | (z > 0),
            np.where(high > 0, gains, -np.inf),
            max(_ENTERING, len(now.binaries) // 5),
            _PRECISE * abs(now.value),
            must_be_exact=np.abs(z - np.rint(z)).max() < 1e-6,
        )

    def _tangent(self, now: Iterate) -> tuple[Floats, Tangent | None]:
        """Returns x and its tangent, cached because a plunge starts where its parent ended."""
        if self._last is None or self._last[0] is not now:
            x = sums(self._items.column[now.items], now.x, self._n)
            self._last = now, x, self._smooth.at(x)
        return self._last[1:]

    def _value(self, at: Iterate) -> float:
        tangent, pricing, z = self._tangent(at)[1], self.pricing, np.zeros(self._k + 1)
        z[at.binaries] = at.z
        ratio = at.x / np.maximum(z[self._items.owner[at.items]], 1e-12)
        own = (pricing.d[at.items] * ratio + pricing.extra[at.items]) @ at.x
        return math.inf if tangent is None else tangent.value + own + pricing.fixed_costs @ z

    def _damped(self, now: Iterate, after: Iterate, is_inside: bool) -> Iterate:
        """Shortens a step that a loss's curvature misjudged, as Huber's does far from its kink."""
        if after.value == math.inf:
            return after
        before, share, shorter = self._value(now), 1.0, after
        promised = abs(after.value - before) + _PRECISE * abs(before)
        while share > _SHORTEST:
            expected = before + share * (after.value - before)
            self._clock.work += self._smooth.work
            if not self._value(shorter) > expected + _MISJUDGED * share * promised:
                break
            share /= 2
            shorter = now.towards(after, share)
        if shorter is not after and is_inside:
            shorter.value = self._value(shorter)
        return shorter
