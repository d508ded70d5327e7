"""The workers of other processes, as a tree sees them."""

from __future__ import annotations

import math

from pajapy.search.subtrees import Subtrees


class WorkerPool:
    """This one has no workers. `floor` bounds the part of the model that the tree does not hold."""

    def __init__(self, floor: float = math.inf) -> None:
        self.floor = floor

    def serve(self) -> float:
        """Takes reports, hands out work, and returns a bound on all that is away."""
        return self.floor

    def wait(self) -> bool:
        """Lets a tree with nothing open wait a moment. Returns False if no work is away."""
        return False

    def held(self) -> list[Subtrees]:
        """Returns the nodes that are away."""
        return []

    def close(self) -> None:
        """Stops the workers, and gives the tree back what they hold."""
