"""An algorithm with its settings, and the ways in which a run of one can end."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

from pajapy.engines.mip.scip_settings import Style


@dataclass(frozen=True)
class Method:
    algorithm: str
    engine: str = "scip"
    style: Style = Style.FULL
    cautious: bool = False
    paced: bool = False  # whether it gives up when it is slow

    @property
    def is_certified(self) -> bool:
        """Whether it runs on our own tree, whose bounds rest on no MILP engine's word."""
        return self.algorithm in ("conic_tree", "branch_and_cut")

    def __str__(self) -> str:
        if self.is_certified:
            return self.algorithm
        how = self.style.value if self.algorithm == "single_tree" else f"on {self.engine}"
        return f"{self.algorithm} {'with cautious settings' if self.cautious else how}"


CONIC_TREE, BRANCH_AND_CUT = Method("conic_tree"), Method("branch_and_cut")


class Ending(Enum):
    OVER = auto()  # the gap is closed, a limit is reached, or the search must start again
    PAUSED = auto()  # it has done the work that it was given
    STALLED = auto()  # it can get no further
    SLOW = auto()  # the gap would take several times the effort so far to close
    UNBOUNDED = auto()  # its MILP has no finite optimum
    UNCONFIRMED = auto()  # its engine says infeasible, and the other engine has to agree
    FAILED = auto()  # an engine gave up, or a bound was wrong
