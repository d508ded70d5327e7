"""Integer values that were good on other data: earlier optima, and learned strategies."""

from __future__ import annotations

from collections.abc import Callable

from pajapy.problem import Floats
from pajapy.relaxations.protocol import NodeResult


class Guesses:
    """`points` are the user's, the likeliest first. One is tried at each turn."""

    name = "guess"

    def __init__(self, complete: Callable[[Floats], None]) -> None:
        self._complete = complete
        self.points: list[Floats] = []

    def is_ready(self) -> bool:
        return bool(self.points)

    def run(self, at: NodeResult) -> None:
        self._complete(self.points.pop(0))
