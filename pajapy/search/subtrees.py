"""Open nodes on their way between processes, and a queue of them for a MILP engine's tree."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pajapy.problem import Floats
from pajapy.relaxations.protocol import Box


class Subtree(NamedTuple):
    bound: float
    depth: int
    changes: Floats  # triples of an integer, whether its upper bound changes, and the new value
    warm: Any


@dataclass(slots=True, eq=False)
class Node:
    bound: float
    box: Box
    depth: int = 0


def changes_between(whole: Box, box: Box) -> Floats:
    is_upper, integer = np.nonzero(np.array(whole) != np.array(box))
    return np.column_stack([integer, is_upper, np.array(box)[is_upper, integer]]).ravel()


class NodeQueue:
    """Best bound first. It also remembers the closed nodes' least bound."""

    def __init__(self, box: Box) -> None:
        self._box, self._least_closed, self._order = box, math.inf, itertools.count()
        self._heap: list[tuple[float, int, Subtree]] = []

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def bound(self) -> float:
        return min(self._heap[0][0] if self._heap else math.inf, self._least_closed)

    def push(self, node: Node) -> None:
        self.add([Subtree(node.bound, node.depth, changes_between(self._box, node.box), None)])

    def add(self, subtrees: list[Subtree]) -> None:
        for subtree in subtrees:
            heapq.heappush(self._heap, (subtree.bound, -next(self._order), subtree))

    def export(self, count: int) -> list[Subtree]:
        return [heapq.heappop(self._heap)[2] for _ in range(min(count, len(self._heap)))]

    def pop(self) -> Node:
        ((bound, depth, changes, _),), box = self.export(1), np.array(self._box)
        integer, is_upper, value = changes.reshape(-1, 3).T
        box[is_upper.astype(int), integer.astype(int)] = value
        return Node(bound, (box[0], box[1]), depth)

    def close(self, bound: float) -> None:
        self._least_closed = min(self._least_closed, bound)
