"""Branch and bound on a dense form, for as long as presolve and cuts would take to begin.

It claims nothing but optimality. That rests on the last point, which is checked, and on the bounds
of the closed nodes; the points before it only steer the search.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pajapy.model.propagation import Infeasible
from pajapy.options import Options
from pajapy.problem import Floats, Problem
from pajapy.progress import Sample
from pajapy.relaxations.protocol import Bounded, Box
from pajapy.run.clock import Clock
from pajapy.run.gate import Judge, Point
from pajapy.run.state import cutoff_below
from pajapy.search.restart import _fixed_by_reduced_costs as priced_out
from pajapy.small.exact import exact_point
from pajapy.small.form import Form, Unsuitable, matrices_of
from pajapy.small.logic import Logic, is_logic
from pajapy.small.pseudocosts import Pseudocosts
from pajapy.small.relaxed import Found, Relaxed

_NODE_WORK = 1.2e-4  # beside the engine's
_OPEN_NODES = 2  # that each open node is expected to cost
_FRACTIONAL = 1e-6
_UP_FROM = 0.3
_AS_GOOD = 0.2  # of the best score; the first such goes, as users list their variables by time
_HALF_DONE = 3  # times the work, once the bound has come half way from the root's to the point
_RESOLUTION = 1e-11  # in the objective's unit; whether less matters is for the full solver
_BEATEN = 1e-9  # relative: a point so far below the bound shows that one of them is wrong

# The bound, the order of arrival negated, the box, the branch that made it, and the parent's warm.
Branch = tuple[int, int, float, float]
_Node = tuple[float, int, Box, Branch | None, Any]


@dataclass
class Outcome:
    """Values are those of the minimised objective."""

    best: Point | None = None
    bound: float = -math.inf
    closed: bool = False
    nodes: int = 0
    progress: list[Sample] = field(default_factory=list)


class Prepared:
    """What depends on the matrices alone, and so serves every problem that has the same."""

    def __init__(self, problem: Problem) -> None:
        self.matrices, self.form = matrices_of(problem), Form(problem)
        self.pseudocosts = Pseudocosts(self.form.k)
        self._solvers: dict[bool, Logic | Relaxed] = {}

    def load(self, problem: Problem) -> Logic | Relaxed:
        """Raises `Infeasible` or `Unsuitable`."""
        self.vectors = vectors = self.form.vectors(problem)
        if (logic := is_logic(self.form, vectors)) not in self._solvers:
            bounded = np.isfinite(vectors.bounds[0]) | np.isfinite(vectors.bounds[1])
            self._solvers[logic] = (Logic if logic else Relaxed)(self.form, bounded)
        self._solvers[logic].load(vectors)
        return self._solvers[logic]


class Search:
    """`watch`, if given, is told of each better point as it comes."""

    def __init__(
        self,
        prepared: Prepared,
        problem: Problem,
        options: Options,
        clock: Clock,
        judge: Judge | None,
        watch: Callable[[Outcome], None] | None,
    ) -> None:
        self._prepared, self._problem, self._options = prepared, problem, options
        self._clock, self._judge, self._watch = clock, judge, watch
        self.outcome = Outcome()
        self._heap: list[_Node] = []
        self._least_closed = self._value = self._cutoff = math.inf  # in the form's objective
        self._root_bound = math.inf
        self._unchecked: Floats | None = None
        self._plunge: _Node | None = None
        self._stopped = False

    def run(self, starts: list[Floats], guesses: list[Floats], work: float) -> Outcome:
        """From values of the integers: all the `starts`, and `guesses` until one is feasible."""
        try:
            self._solver = self._prepared.load(self._problem)
        except (Infeasible, Unsuitable):
            return self.outcome
        k = self._prepared.form.k
        lower, upper = (side[:k] for side in self._prepared.vectors.implied)
        self._solver.qp.work, self._plunge = 0.0, (-math.inf, 0, (lower, upper), None, None)
        for count, start in enumerate([*starts, *guesses]):
            if count >= len(starts) and self._value < math.inf:
                break
            fixed = np.minimum(np.maximum(np.rint(start), lower), upper)
            self._note(self._solver.solve((fixed, fixed), None, self._cutoff)[1])
        self._grow(work)
        self._check()
        outcome = self.outcome
        outcome.bound = self._bound()
        if (best := outcome.best) is not None:
            if outcome.bound - best.value > _BEATEN * abs(best.value):
                outcome.bound = -math.inf
            outcome.bound = min(outcome.bound, best.value)
            outcome.closed = best.value - outcome.bound <= self._allowance(best.value)
        return outcome

    def _grow(self, work: float) -> None:
        outcome, heap, limit = self.outcome, self._heap, self._options.node_limit
        while not self._stopped and (self._plunge or (heap and heap[0][0] < self._cutoff)):
            spent = self._solver.qp.work + _NODE_WORK * outcome.nodes
            expected = spent * (1 + _OPEN_NODES * len(heap) / max(outcome.nodes, 1))
            half_done = bool(heap) and 2 * heap[0][0] > self._root_bound + self._value
            if expected > work * (_HALF_DONE if half_done else 1):
                return
            if outcome.nodes == limit or self._clock.must_stop():
                return
            node = self._plunge = self._plunge or heapq.heappop(heap)
            outcome.nodes += 1
            self._plunge = self._visit(node)

    def _visit(self, node: _Node) -> _Node | None:
        """The child to go on with. The node counts as open until then."""
        inherited, _, box, branch, warm = node
        at, found = self._solver.solve(box, warm, self._cutoff)
        self._note(found)
        bound = max(inherited, at.bound)
        self._root_bound = min(self._root_bound, bound)
        if branch is not None and at.bound > -math.inf:
            j, up, move, before = branch
            self._prepared.pseudocosts.record(j, up, move, min(bound, self._value) - before)
        if bound < self._cutoff and at.values is not None and at.bound > -math.inf:
            if (box := priced_out(at, self._cutoff)) is not at.box:
                self._least_closed = min(self._least_closed, self._cutoff)
            if (box[0] < box[1]).any():
                return self._branch(at, box, bound)
            if box is not at.box:
                return bound, 0, box, None, None
        self._least_closed = min(self._least_closed, bound)
        self._stopped |= bound < self._cutoff and found is None  # the gap can no longer close
        return None

    def _branch(self, at: Bounded, box: Box, bound: float) -> _Node:
        lower, upper = box
        assert at.values is not None
        x = np.minimum(np.maximum(at.values, lower), upper)
        part = x - np.floor(x)
        if at.scores is not None:
            j = int(at.scores.argmax())
        elif len(among := ((moves := part * (1 - part)) > _FRACTIONAL).nonzero()[0]):
            rates = self._prepared.pseudocosts.rates(among, None)
            scores = rates[0] * rates[1] * moves[among]
            j = int(among[(scores >= _AS_GOOD * scores.max()).argmax()])
        else:
            j = int((moves + (lower < upper)).argmax())
        floor, below, above = min(math.floor(x[j]), upper[j] - 1), upper.copy(), lower.copy()
        below[j], above[j] = floor, floor + 1
        order, move, learns = -self.outcome.nodes, x[j] - floor, at.scores is None
        down = bound, order, (lower, below), (j, 0, move, bound) if learns else None, at.warm
        up = bound, order, (above, upper), (j, 1, 1 - move, bound) if learns else None, at.warm
        first, second = (up, down) if move > _UP_FROM else (down, up)
        heapq.heappush(self._heap, second)
        return first

    def _note(self, found: Found | None) -> None:
        if found is None or not found[0] < self._value:
            return
        self._value, self._unchecked = found
        value = self._outer(self._value)
        value = cutoff_below(value, self._allowance(value), self._options.rel_gap)
        link = self._prepared.vectors.link
        cutoff = (value if link is None else link.inner(value)) / self._prepared.form.unit
        self._cutoff = min(cutoff, self._value - _RESOLUTION)
        if self._watch is not None:
            self._check()

    def _check(self) -> None:
        y, self._unchecked, outcome = self._unchecked, None, self.outcome
        if y is None:
            return
        point = exact_point(self._prepared.form, self._problem, y, self._judge)
        if point is not None and (outcome.best is None or point.value < outcome.best.value):
            outcome.best, outcome.bound = point, min(self._bound(), point.value)
            sense = -1.0 if self._problem.maximize else 1.0
            sample = Sample(self._clock.elapsed(), sense * point.value, sense * outcome.bound)
            outcome.progress.append(sample)
            if self._watch is not None:
                self._watch(outcome)

    def _bound(self) -> float:
        """Without a point, ∞ would claim infeasibility, which is left to the full solver."""
        open_ = [node[0] for node in (self._plunge, *self._heap[:1]) if node is not None]
        least = min([self._least_closed, *open_])
        unproved = least == -math.inf or (least == math.inf and self.outcome.best is None)
        return -math.inf if unproved else self._outer(least)

    def _outer(self, value: float) -> float:
        link, value = self._prepared.vectors.link, value * self._prepared.form.unit
        return float(value if link is None else link.outer(value))

    def _allowance(self, value: float) -> float:
        return max(self._options.abs_gap or 0.0, self._options.rel_gap * abs(value))
