"""Branch and bound with plunging. It can be run for a while, and taken up again."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pajapy.heuristics.budget import Heuristics
from pajapy.relaxations.protocol import Bounded, Box, Relaxation
from pajapy.run.state import State
from pajapy.search.method import Ending, Method
from pajapy.search.sharing import Crew
from pajapy.search.tree.branching import Branching, priced_out
from pajapy.search.tree.nodes import Node, NodeQueue, Subtree, narrowed
from pajapy.subproblems.solver import Subproblems

# The tree gives up once this many nodes, and this share of all, were left without a bound.
_MOST_FAILURES, _MOST_FAILING = 50, 0.2
_NEARLY_WHOLE = 1e-3  # near enough for the subproblem at the rounded point to be worth solving
_PLUNGING_SHARE = 0.3  # of the gap; from a node beyond it, the best one is more likely to pay
_TRIALS = 0.5, 40  # solves spent on choosing branches: so many for each node, and so many more
_UNMOVED = 1e-6
_MOST_GIVEN = 200  # open nodes in one task, about as many as it can visit
_DEEPEST_PLUNGE = 10, 50  # so many for each integer, and so many more: a strip has no end


class BranchAndBound:
    """Given a `box`, it starts empty, and searches the subtrees of that which it takes."""

    method = Method("conic_tree")

    def __init__(
        self,
        state: State,
        relaxation: Relaxation,
        subproblems: Subproblems,
        heuristics: Heuristics,
        crew: Crew | None = None,
        box: Box | None = None,
    ) -> None:
        self._crew = crew or Crew()
        self._state, self._relaxation = state, relaxation
        self._subproblems, self._heuristics = subproblems, heuristics
        model = state.model
        # An integer in the hundreds is nearly continuous: it is rounded, and branched on last.
        self._coarse = model.sizes[model.integers] == 1
        self._mixed = self._coarse.any() and not self._coarse.all()
        self._queue = NodeQueue(box or model.box, None if box else Node(state.bound, model.box))
        self._branching = Branching(len(model.integers), self._coarse, state.distinct)
        self._root: Bounded | None = None
        self._last: Bounded | None = None
        self._priced_at, self._trials = math.inf, 0
        self.nodes = self._failures = 0

    def run(self, work: float = math.inf) -> Ending:
        """Until the clock's work has grown by this much."""
        state, queue = self._state, self._queue
        end = state.clock.work + work
        while True:
            state.raise_bound(min(self._crew.serve(self), queue.bound))
            if state.is_over():
                return Ending.OVER
            if not queue and self._crew.wait(self):
                continue
            if not queue or self._failures > max(_MOST_FAILURES, _MOST_FAILING * self.nodes):
                return Ending.STALLED
            if state.clock.work >= end:
                return Ending.PAUSED
            if state.nodes_left() == 0:
                return Ending.OVER
            self._price_the_root()
            self._visit(queue.pop())

    @property
    def bound(self) -> float:
        return self._queue.bound

    @property
    def box(self) -> Box:
        return self._queue.box

    def give(self, share: float) -> list[Subtree]:
        """Every other one of the best, so that both trees work where the bound is."""
        count = len(self._queue)
        if share >= 1:
            return self._queue.export(count)
        return self._queue.export(min(round(share * (count - 1)), _MOST_GIVEN), every=2)

    def take(self, subtrees: list[Subtree], closed: float) -> None:
        self._queue.add(subtrees)
        self._queue.close(closed)

    def knowledge(self) -> Any:
        return self._branching.pseudocosts.sums()

    def learn(self, knowledge: Any, since: Any = None) -> None:
        if knowledge is not None:
            self._branching.pseudocosts.add(knowledge if since is None else knowledge - since)

    def _price_the_root(self) -> None:
        """Each better incumbent lets the root's reduced costs rule out more, at every node."""
        state = self._state
        if self._root is not None and state.value < self._priced_at:
            self._priced_at, cutoff = state.value, state.cutoff
            self._queue.restrict(priced_out(self._root, cutoff))
            self._queue.close(cutoff)

    def _visit(self, node: Node) -> None:
        state, cutoff = self._state, self._state.cutoff
        if node.bound >= cutoff:
            return self._queue.close(node.bound)
        if (room := node.box[1] - node.box[0]).min(initial=0) < 0:
            return None
        state.nodes += 1
        self.nodes += 1
        if not room.any():
            return self._close_leaf(node)
        at = self._bounded(node, cutoff)
        self._root = self._root if node.depth else at
        # Above the root's own, a bound from elsewhere would hide the rises that guide branching.
        bound = max(node.bound, at.bound) if node.depth or at.bound == -math.inf else at.bound
        if bound < cutoff:
            self._look_for_points(at)
            cutoff = state.cutoff
        if bound >= cutoff:
            return self._queue.close(bound)
        if state.has_no_news(at.box, bound):
            return None
        return self._branch(node, at, bound, cutoff)

    def _close_leaf(self, node: Node) -> None:
        bound = self._subproblems.solve(node.box[0]).bound
        self._failures += bound < self._state.cutoff
        self._queue.close(max(node.bound, bound))

    def _bounded(self, node: Node, cutoff: float) -> Bounded:
        state = self._state
        at = self._still_optimal(node.box) or self._relaxation.solve(node.box, node.warm, cutoff)
        self._last = at if state.distinct is not None else None
        if at.bound > state.value and state.refutes(at.bound) and self._holds_incumbent(node):
            at = Bounded(-math.inf, node.box, at.values, None, at.hint)
        if at.bound == -math.inf:
            self._failures += 1
        elif node.branch:
            k, up, move, before = node.branch
            self._branching.pseudocosts.record(k, up, move, min(at.bound, state.value) - before)
        return at

    def _still_optimal(self, box: Box) -> Bounded | None:
        """A search for several points branches on whole values, so one child keeps the optimum."""
        if (last := self._last) is None or last.values is None:
            return None
        within = (last.box[0] <= box[0]) & (box[1] <= last.box[1])
        holds = (box[0] - _UNMOVED <= last.values) & (last.values <= box[1] + _UNMOVED)
        return replace(last, box=box) if (within & holds).all() else None

    def _holds_incumbent(self, node: Node) -> bool:
        best = self._state.best
        if best is None or not node.depth:
            return best is not None
        values, (lower, upper) = self._state.gate.integers_of(best.original), node.box
        return best.x is not None and bool(((lower <= values) & (values <= upper)).all())

    def _look_for_points(self, at: Bounded) -> None:
        if at.values is None:
            return
        missed = np.abs(at.values - np.rint(at.values))
        if missed.max() < _NEARLY_WHOLE:
            self._subproblems.solve(at.values, at.hint)
        elif self._mixed and missed[self._coarse].max() < _NEARLY_WHOLE:
            self._heuristics.round(at)
        elif not self._state.model.is_tiny:
            self._heuristics.at_node(at)

    def _branch(self, node: Node, at: Bounded, bound: float, cutoff: float) -> None:
        """A node whose solve failed is split like any other, and its children keep its bound."""
        queue, box = self._queue, priced_out(at, cutoff)
        if box is not at.box:
            queue.close(cutoff)
        if (room := box[1] - box[0]).min() < 0:
            return
        parent = Node(bound, box, narrowed(node.path, node.box, box), node.depth)
        if not room.any():
            return queue.plunge(Node(bound, box, parent.path, max(node.depth, 1)))
        affordable = self._relaxation.cheap and self._trials < _TRIALS[0] * self.nodes + _TRIALS[1]
        first, second = self._branching.children(at, parent, self._try if affordable else None)
        for child in (second, first):
            if child.bound >= cutoff:  # a rise is proved only that far
                queue.close(cutoff)
            elif (child is first or first.bound >= cutoff) and self._is_worth_a_plunge(child):
                queue.plunge(child)
            else:
                queue.push(child)

    def _try(self, child: Node) -> None:
        self._trials += 1
        at = self._bounded(child, self._state.cutoff)
        child.bound, child.warm = max(child.bound, at.bound), at.warm or child.warm

    def _is_worth_a_plunge(self, node: Node) -> bool:
        state, (each, more) = self._state, _DEEPEST_PLUNGE
        far = node.bound > state.bound + _PLUNGING_SHARE * (state.value - state.bound)
        return not far and node.depth <= each * len(node.box[0]) + more
