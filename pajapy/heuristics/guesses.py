"""Integer values that were good on other data: earlier optima, and learned strategies."""

from __future__ import annotations

from collections.abc import Callable

from pajapy.problem import Floats
from pajapy.relaxations.protocol import NodeResult


class Guesses:
    """Tries one of `points` at each turn. They are in the user's variables, the likeliest first."""

    name = "guess"

    def __init__(self, complete: Callable[[Floats], None]) -> None:
        self._complete = complete
        self.points: list[Floats] = []

    def is_ready(self) -> bool:
        return bool(self.points)

    def run(self, at: NodeResult) -> None:
        self._complete(self.points.pop(0))
