"""A node is solved on the items in use. The others are priced, and enter if they would pay."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pajapy.engines.conic.protocol import Claim, Effort
from pajapy.problem import Bools, Floats
from pajapy.relaxations.conic.relaxation import ConicRelaxation
from pajapy.relaxations.conic.solver import ConicSolver, usable
from pajapy.relaxations.pricing.conic.form import ItemForm
from pajapy.relaxations.pricing.conic.items import ConicItems
from pajapy.relaxations.pricing.conic.prices import ItemPricing
from pajapy.relaxations.pricing.loop import Round, generate_columns, highest
from pajapy.relaxations.protocol import Box, NodeResult
from pajapy.sparse import row_numbers, sums

_MOST_SIZE = 0.7  # of the whole problem's, on the root's items; a larger one saves too little
_IN_USE = 1e-3  # of the largest item's risk; an interior point has no exact zeros
_SPARE = 3  # idle items that a child starts with; these save nearly every second round
_ENTERING = 8  # items in a round, or as many as are open if that is more
_ROUNDS = 8  # enough to open a thousand items, doubling them each time
_ROUND_WORK = 5e-4  # the clock's work for the Python around one solve
_CLOSE = 1e-5  # in the engine's scaling, a gap that a rough solve can reach
_TRIAL_NODES = 50  # before which the work at a node is not held against the whole problem's
_MOSTLY = 0.9  # of the integers must be indicators, for their risks to choose the branch


class WorkingSet:
    """Bounds a node on its open items, whose set, as packed bits, is the warm start.

    `plain` takes each node on which this fails, and all once too few items prove to be idle.
    """

    cheap = True

    def __init__(
        self,
        items: ConicItems,
        solver: ConicSolver,
        plain: ConicRelaxation,
        say: Callable[[str], None],
    ) -> None:
        self._items, self._solver, self._plain, self._say = items, solver, plain, say
        self._model = model = items.model
        self._pricing, self._volatility = ItemPricing(items), _volatilities(items)
        self._places = np.searchsorted(model.integers, items.indicator)
        self._nodes = self._spent = 0  # the nonzeros of all the problems solved

    @cached_property
    def _root(self) -> Floats:
        x = self._plain.root.x
        return np.zeros(self._model.n) if x is None else x

    @cached_property
    def _form(self) -> ItemForm:
        return ItemForm(self._items, self._root)

    def _size(self, opened: Bools) -> int:
        model = self._model
        return self._form.restrict(opened, model.lower, model.upper, model.c).problem.nonzeros

    @cached_property
    def _whole_size(self) -> int:
        return self._size(np.ones(len(self._places), dtype=bool))

    @cached_property
    def pays_at_the_root(self) -> bool:
        if not usable(self._plain.root):
            return False
        used = self._in_use(self._root)
        if pays := self._size(used) <= _MOST_SIZE * self._whole_size:
            self._say(
                f"Structure: a working set of {used.sum()} among {len(used)} semicontinuous items"
            )
        return pays

    def solve(self, box: Box, warm: Any, cutoff: float) -> NodeResult:
        budget = max(self._nodes, _TRIAL_NODES)
        if self.pays_at_the_root and self._spent <= budget * self._whole_size:
            self._nodes += 1
            with self._solver.clock.charging("conic"):
                at = self._priced(box, warm, cutoff)
            if at is not None:
                return at
            self._spent += 2 * self._whole_size  # so that failing at half the nodes ends it
        return replace(self._plain.solve(box, None, cutoff), warm=warm)

    def _priced(self, box: Box, warm: bytes | None, cutoff: float) -> NodeResult | None:
        if warm is None:
            opened = self._in_use(self._root)
        else:
            opened = np.unpackbits(np.frombuffer(warm, np.uint8), count=len(self._places)) > 0
        opened = (opened & (box[1][self._places] > 0)) | (box[0][self._places] > 0)
        attempts = self._solver.quick_attempts()

        def master(last: Round[Floats], working: Bools) -> Round[Floats] | None:
            if (working == last.kept).all():  # Nothing enters, so the gap is the engine's error.
                del attempts[0]
            return self._round(working, box, *attempts[0]) if attempts else None

        if (first := self._round(opened, box, *attempts[0])) is None:
            return None
        node = generate_columns(master, first, cutoff, _ROUNDS)
        if node.best.bound >= cutoff:
            return NodeResult(node.best.bound, box)
        return self._for_branching(node.best, node.last, box) if node.is_solved else None

    def _round(self, opened: Bools, box: Box, engine: str, effort: Effort) -> Round[Floats] | None:
        model, solver, scale = self._model, self._solver, self._solver.cost_scale
        part = self._form.restrict(opened, *model.within(*box), model.c * scale)
        if not part.free.any() or solver.clock.must_stop():
            return None
        self._spent += part.problem.nonzeros
        solver.clock.work += _ROUND_WORK
        answer = solver.ask(part.problem, engine, effort)
        if answer.x is None or answer.y is None or not np.isfinite(answer.y).all():
            return None
        if answer.claim is Claim.INFEASIBLE:
            x, prices = part.x, self._form.prices(part, answer.y, 0 * model.c, part.x)
            priced, value = self._pricing.price(prices, box), math.inf
            bound = math.inf if self._pricing.proves_infeasible(prices, priced) else -math.inf
        elif answer.claim is Claim.POINT and np.isfinite(answer.x).all():
            x = self._form.point(part, answer.x)
            priced = self._pricing.price(self._form.prices(part, answer.y, model.c * scale, x), box)
            value, bound = float(model.c @ x) + model.offset, priced.bound / scale + model.offset
        else:
            return None
        gains = np.where(box[1][self._places] > 0, priced.gains, -np.inf)
        costs, batch = priced.reduced_costs[model.integers] / scale, max(_ENTERING, opened.sum())
        return Round(x, value, bound, costs, opened, gains, batch, _CLOSE / scale)

    def _for_branching(self, best: Round[Floats], last: Round[Floats], box: Box) -> NodeResult:
        """Starts the children from the items in use, those that would pay, and the next few."""
        x, integers, used = last.solution, self._model.integers, self._in_use(last.solution)
        idle = (last.gains > -np.inf) & ~used
        spare = highest(last.gains, idle, _SPARE + int((idle & (last.gains > 0)).sum()))
        warm = np.packbits(used | spare).tobytes()
        at = NodeResult(best.bound, box, x[integers], best.reduced_costs, x, warm)
        # An indicator's own value says little inside a norm.
        if len(used) >= _MOSTLY * len(integers):
            at.scores = sums(self._places, self._risks(x), len(integers))
        return at

    def _in_use(self, x: Floats) -> Bools:
        risks = self._risks(x)
        return risks > _IN_USE * risks.max()

    def _risks(self, x: Floats) -> Floats:
        return self._items.total(np.abs(x[self._items.semicontinuous]) * self._volatility)


def _volatilities(items: ConicItems) -> Floats:
    """Returns each semicontinuous column's length in the shared cones, or the mean if in none."""
    G = items.cones.G
    squares = G.data**2 * (items.cones.family.monotone() == 0)[row_numbers(G)]
    lengths = np.sqrt(sums(G.indices, squares, G.shape[1]))[items.semicontinuous]
    return np.where(lengths > 0, lengths, lengths.mean() or 1.0)
