"""Open nodes as plain arrays, on their way to another process or to a checkpoint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pajapy.problem import Floats, Ints
from pajapy.relaxations.protocol import Box

Indices = NDArray[np.int32]


class Subtrees(NamedTuple):
    """Each node is reached by a path of bound changes, and each path goes on from its parent."""

    bounds: Floats
    depths: Indices
    paths: Indices
    parents: Indices  # A parent comes before its path, and −1 is none.
    starts: Indices  # They give each path's span of the changes.
    slots: Indices  # A change is on twice its integer's number, plus one for an upper bound.
    values: Floats
    warm: list[Any]  # It has each node's warm start, or is empty.

    @property
    def size(self) -> int:
        return len(self.bounds)

    @property
    def bound(self) -> float:
        return float(self.bounds.min(initial=math.inf))

    def renumbered(self, numbers: Ints) -> Subtrees:
        """Gives integer k the number `numbers[k]`. Changes of one numbered −1 are left out."""
        new = numbers[self.slots // 2]
        kept = new >= 0
        starts = _indices(np.append(0, np.cumsum(kept))[self.starts])
        slots = _indices((2 * new + self.slots % 2)[kept])
        return self._replace(starts=starts, slots=slots, values=self.values[kept])


def _indices(values: Any) -> Indices:
    return np.asarray(values, dtype=np.int32)


def of_boxes(root_box: Box, boxes: Sequence[Box]) -> Subtrees:
    """Makes a node without a bound for each box."""
    count, sides = len(boxes), np.reshape(boxes, (len(boxes), 2, len(root_box[0])))
    node, is_upper, integer = np.nonzero(sides != np.array(root_box))
    firsts = np.searchsorted(node, np.arange(count + 1))
    numbers = np.ones(count), np.arange(count), -np.ones(count), firsts, 2 * integer + is_upper
    depths, paths, parents, starts, slots = map(_indices, numbers)
    values = sides[node, is_upper, integer]
    return Subtrees(np.full(count, -np.inf), depths, paths, parents, starts, slots, values, [])


def joined(parts: Sequence[Subtrees]) -> Subtrees:
    """Returns all their nodes, without warm starts."""
    first_paths = np.cumsum([0, *(len(part.parents) for part in parts)])
    first_changes = np.cumsum([0, *(len(part.slots) for part in parts)])
    paths = [part.paths + first for part, first in zip(parts, first_paths)]
    parents = [
        part.parents + first * (part.parents >= 0) for part, first in zip(parts, first_paths)
    ]
    starts = [[0], *(part.starts[1:] + first for part, first in zip(parts, first_changes))]
    return Subtrees(
        np.concatenate([part.bounds for part in parts]),
        np.concatenate([part.depths for part in parts]),
        _indices(np.concatenate(paths)),
        _indices(np.concatenate(parents)),
        _indices(np.concatenate(starts)),
        np.concatenate([part.slots for part in parts]),
        np.concatenate([part.values for part in parts]),
        [],
    )


NONE = of_boxes((np.empty(0), np.empty(0)), [])
