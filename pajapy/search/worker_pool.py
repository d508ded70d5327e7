"""What a tree and the workers that help it know of each other."""

from __future__ import annotations

import math
from typing import Any, Protocol

from pajapy.relaxations.protocol import Box
from pajapy.run.method import Ending, Method
from pajapy.search.subtrees import Subtree


class Splittable(Protocol):
    """A search that can give away open subtrees, and take some in."""

    method: Method

    @property
    def bound(self) -> float:
        """Over all that it has closed or holds open."""

    @property
    def box(self) -> Box:
        """Subtrees are stored as their differences from this."""

    def run(self, work: float = math.inf) -> Ending: ...

    def give(self, share: float) -> list[Subtree]:
        """About this share of its open work, or nothing; with a share of 1, all of it."""

    def take(self, subtrees: list[Subtree], closed: float) -> None:
        """`closed` is the least bound of what was settled elsewhere."""

    def knowledge(self) -> Any:
        """What it has learnt and another tree could start from."""

    def learn(self, knowledge: Any, since: Any = None) -> None:
        """From another tree, which had started with `since`."""


class WorkerPool:
    """The workers, as a tree sees them. This one has none; `floor` bounds the rest of the model."""

    def __init__(self, floor: float = math.inf) -> None:
        self.floor = floor

    @property
    def is_helping(self) -> bool:
        return False

    def serve(self, tree: Splittable) -> float:
        """Called at every node. Takes reports, hands out work, and bounds all that is away."""
        return self.floor

    def relieve(self) -> bool:
        """The tree is slow. True if it should go on, and leave other methods to the workers."""
        return False

    def wait(self, tree: Splittable) -> bool:
        """For a tree with nothing open: waits a moment, unless none of its work is away."""
        return False
