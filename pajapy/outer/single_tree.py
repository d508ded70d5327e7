"""Conic outer approximation inside one branch-and-bound tree (Quesada and Grossmann, 1992).

Alone, that is one run of SCIP. With workers, subtrees come and go, and each gets a run of its own.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from pajapy.engines.mip.protocol import MipEnding, MipRun
from pajapy.engines.mip.scip_tree import Branches, OpenNode, ScipTree
from pajapy.outer.constraint_handler import ConstraintHandler, Leave, Parts
from pajapy.outer.milp_bounds import take_milp_bound
from pajapy.relaxations.protocol import Box
from pajapy.run.method import Ending, Method
from pajapy.search.subtrees import Node, NodeQueue, Subtree
from pajapy.search.worker_pool import WorkerPool

_FEWEST_OPEN = 12  # nodes, from which a tree is worth splitting
_MOST_PIECES = 16  # of a whole tree that is given up: each needs a new root
_STEEPNESS, _REDONE = 3, 0.5
_MOST_SAMPLED = 400  # open nodes whose paths are read to choose a subtree


class SingleTree:
    def __init__(
        self, method: Method, floor: float, parts: Parts, pool: WorkerPool, whole: bool = True
    ) -> None:
        """`floor` is a bound on the objective, which the MILP gets as a row."""
        self.method, self._floor, self._parts, self._crew = method, floor, parts, pool
        self._state = state = parts.state
        self.box = state.model.box
        self._waiting = NodeQueue(self.box)
        if whole:
            self._waiting.push(Node(-math.inf, self.box))
        self._open: tuple[Node, ScipTree, ConstraintHandler] | None = None
        self._nodes, self._next_split = 0, 0

    @property
    def bound(self) -> float:
        if self._open is None:
            return self._waiting.bound
        node, _, handler = self._open
        return min(self._waiting.bound, max(node.bound, handler.bound))

    def run(self, work: float = math.inf) -> Ending:
        state, end = self._state, self._state.clock.work + work
        while self._open or self._waiting or self._crew.wait(self):
            if state.is_over() or state.nodes_left() == 0:
                return Ending.OVER
            if state.clock.work >= end:
                return Ending.PAUSED
            with state.clock.charging("mip"):
                if self._open is None and self._waiting:
                    self._plant(self._waiting.pop())
                if self._open is not None and (ending := self._grow(end)) is not None:
                    return ending
            if self._open or self._waiting or self._crew.is_helping:
                self._report()
        if not take_milp_bound(state, min(self._crew.serve(self), self.bound), self._nodes):
            return Ending.UNCONFIRMED
        return Ending.OVER if state.is_over() or state.nodes_left() == 0 else Ending.STALLED

    def close(self) -> None:
        if self._open is not None:
            node, tree, handler = self._open
            self._waiting.close(max(node.bound, handler.bound))
            tree.close()
            self._open = None

    def _plant(self, node: Node) -> None:
        state, known = self._state, self._parts.known
        if node.bound >= state.cutoff or (node.box[0] > node.box[1]).any():
            return self._waiting.close(node.bound if node.bound >= state.cutoff else math.inf)
        scale, cuts = known.objective_scale(), known.starting_cuts()
        settings = known.mip_settings("scip", self.method.cautious)
        milp = known.outer.milp(scale, self._floor, node.box)
        tree = ScipTree(milp, known.outer.in_cones, self.method.style, settings, state.clock)
        handler = ConstraintHandler(
            self._parts, scale, self.method, node, self._report, self._crew.relieve
        )
        self._open, self._next_split = (node, tree, handler), 0
        tree.add_rows(cuts.A, cuts.lower, removable=True)
        return None

    def _grow(self, end: float) -> Ending | None:
        """None if the subtree is finished, or paused."""
        assert self._open is not None
        state, (_, tree, handler) = self._state, self._open
        handler.pause_at, left = end, state.nodes_left()
        try:
            answer = tree.search(handler, MipRun(0.0, 0.0, left and left + handler.nodes))
        except Leave as leaving:
            return leaving.args[0]
        handler.count(answer.nodes, answer.bound)
        if answer.ending is MipEnding.UNBOUNDED:
            return Ending.UNBOUNDED
        if answer.ending is MipEnding.SOLVED or state.clock.work < end:
            self._nodes += answer.nodes
            self.close()
        return None

    def _report(self) -> None:
        away = self._crew.serve(self)
        if (bound := min(self.bound, away)) < math.inf or self._state.best is not None:
            self._state.raise_bound(bound, certified=False)

    def give(self, share: float) -> list[Subtree]:
        if share >= 1:
            return self._give_all()
        if self._waiting:
            return self._waiting.export(1)
        if self._open is None or self._open[2].nodes < self._next_split:
            return []
        _, tree, handler = self._open
        self._next_split = handler.nodes + _FEWEST_OPEN
        if tree.open_count() < _FEWEST_OPEN or not handler.is_worth_splitting():
            return []
        leaves = self._live(tree.open_nodes(_MOST_SAMPLED))
        if (path := _branch_to_give(leaves, self._state.cutoff * handler.scale, share)) is None:
            return []
        self._next_split = 0
        self._hand_in(path, tree.cut_off(path))
        return self._waiting.export(1)

    def _give_all(self) -> list[Subtree]:
        if self._open is not None:
            _, tree, handler = self._open
            leaves, depth = self._live(tree.open_nodes()), 0
            longest = max((len(leaf.path) for leaf in leaves), default=0)
            while (
                depth < longest and len({leaf.path[: depth + 1] for leaf in leaves}) <= _MOST_PIECES
            ):
                depth += 1
            for path in dict.fromkeys(leaf.path[:depth] for leaf in leaves):
                self._hand_in(path, min(leaf.bound for leaf in leaves if leaf.path[:depth] == path))
            handler.count(handler.nodes, self._state.cutoff * handler.scale)
            self.close()
        return self._waiting.export(len(self._waiting))

    def _live(self, leaves: list[OpenNode]) -> list[OpenNode]:
        assert self._open is not None
        return [leaf for leaf in leaves if leaf.bound / self._open[2].scale < self._state.cutoff]

    def _hand_in(self, path: Branches, bound: float) -> None:
        """The box of this path of branches goes among those that wait."""
        assert self._open is not None
        node, _, handler = self._open
        box: Box = node.box[0].copy(), node.box[1].copy()
        for k, upper, value in path:
            box[upper][k] = (np.minimum if upper else np.maximum)(box[upper][k], value)
        bound = max(node.bound, bound / handler.scale)
        self._waiting.push(Node(bound, box, node.depth + 1))

    def take(self, subtrees: list[Subtree], closed: float) -> None:
        self._waiting.add(subtrees)
        self._waiting.close(closed)
        self._nodes += 2  # more than an engine's presolve has had its say

    def knowledge(self) -> Any:
        known = self._parts.known
        return known.starting_cuts(), known.outer.emphasis

    def learn(self, knowledge: Any, since: Any = None) -> None:
        if since is None and knowledge is not None:
            self._parts.known.start_from(*knowledge)


def _branch_to_give(leaves: list[OpenNode], cutoff: float, share: float) -> Branches | None:
    """The work below a leaf grows steeply with its distance from the cutoff. What is closed below
    a branch will be searched again, and goes with the count of its leaves."""
    bounds = np.array([leaf.bound for leaf in leaves])
    if len(bounds) < 2:
        return None
    weights = (
        min(cutoff, 2 * bounds.max() - bounds.min()) - bounds + 1e-300
    ) ** _STEEPNESS + 1e-300
    ahead: dict[Branches, float] = defaultdict(float)
    behind: dict[Branches, float] = defaultdict(float)
    for leaf, weight in zip(leaves, (weights / weights.sum()).tolist()):
        for depth in range(1, len(leaf.path) + 1):
            ahead[leaf.path[:depth]] += weight
            behind[leaf.path[:depth]] += 1 / len(leaves)

    def gain(path: Branches) -> tuple[float, int]:
        return share - abs(ahead[path] - share) - _REDONE * behind[path], len(path)

    best = max(ahead, key=gain, default=None)
    return best if best is not None and ahead[best] < (1 + share) / 2 else None
