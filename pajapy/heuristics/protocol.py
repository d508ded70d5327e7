"""What a heuristic is."""

from __future__ import annotations

from typing import Protocol

from pajapy.relaxations.protocol import NodeResult


class Heuristic(Protocol):
    name: str  # for the log

    def is_ready(self) -> bool:
        """Returns whether it has something new to try."""

    def run(self, at: NodeResult) -> None:
        """Looks for solutions near a relaxation's optimum. Subproblems report those found."""
