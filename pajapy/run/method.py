"""An algorithm with its settings, and the ways in which a turn of one can end."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol


@dataclass(frozen=True)
class Method:
    algorithm: str
    variant: str = ""  # It names a tree's relaxation, or the engine of a loop of MILPs.
    cautious: bool = False  # The MILP engine then runs with its safest settings.
    floored: bool = False  # The MILP then has the known dual bound as a row.

    @property
    def name(self) -> str:
        """It is what `Result.method` reports."""
        return f"{self.algorithm}+{self.variant}" if self.variant else self.algorithm

    @property
    def is_certified(self) -> bool:
        """Tells whether it runs on the core's tree, whose bounds rest on no MILP engine's word."""
        return self.algorithm in ("conic_tree", "branch_and_cut")

    @property
    def is_compiled(self) -> bool:
        return self.algorithm == "branch_and_cut"

    def __str__(self) -> str:
        return self.name + " with cautious settings" * self.cautious


BRANCH_AND_CUT, CONIC_TREE = Method("branch_and_cut"), Method("conic_tree")
WITHOUT_LINEAR_CUTS = Method("branch_and_cut", "no_linear_cuts")
SINGLE_TREE, PRESOLVE = Method("single_tree"), Method("presolve")


class Ending(Enum):
    OVER = auto()  # The gap is closed, a limit is reached, or the search must start again.
    PAUSED = auto()  # It has done the work that it was given.
    STALLED = auto()  # It can get no further.
    UNBOUNDED = auto()  # Its MILP has no finite optimum.
    UNCONFIRMED = auto()  # Its engine says infeasible, and the other engine has to agree.
    FAILED = auto()  # An engine gave up, or a bound was wrong.


class Search(Protocol):
    """A method at work on one model."""

    @property
    def bound(self) -> float:
        """It is the dual bound that this search has reached by itself."""

    def run(self, work: float) -> Ending:
        """Goes on for about this much work. A search that cannot pause runs to its end."""

    def close(self) -> None:
        """Frees its engine or its workers."""
