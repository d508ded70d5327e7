"""The mixed-integer linear problem that a MILP engine takes, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Protocol

import scipy.sparse as sp

from pajapy.engines.base import EngineFailure
from pajapy.problem import Bools, Floats

INFINITY = 1e20
FEASIBILITY = 1e-6  # both engines' tolerance on a row


@dataclass(frozen=True, eq=False)
class Milp:
    """States the problem min cᵀx + offset over row_lower ≤ A x ≤ row_upper and the bounds.

    `box_below` gives a box that holds every solution whose objective is at most its argument.
    """

    c: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    A: sp.csr_array
    row_lower: Floats
    row_upper: Floats
    box_below: Callable[[float], tuple[Floats, Floats]] | None = None

    def __post_init__(self) -> None:
        binding = (self.lower, -self.upper, self.row_lower, -self.row_upper, abs(self.c))
        if max(values.max(initial=0.0) for values in (*binding, abs(self.A.data))) >= INFINITY:
            raise EngineFailure(f"a MILP engine takes numbers from {INFINITY:g} for infinite")


@dataclass(frozen=True)
class MipSettings:
    seed: int = 0
    cautious: bool = False  # no presolve and no cuts of the engine's own
    raw: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class MipRun:
    """Holds the terms of one solve.

    An engine may tell `watch` how it stands, with the solutions that are new. True stops it.
    One that does not stops at the `loose_gap`.
    """

    rel_gap: float
    abs_gap: float
    node_limit: int | None = None
    start: Floats | None = None
    watch: Callable[[MipAnswer], bool] | None = None
    loose_gap: float = 0.0


class MipEnding(Enum):
    SOLVED = auto()  # to the gap, or infeasible with an infinite bound
    UNBOUNDED = auto()  # or infeasible: the engines cannot always tell
    LIMIT = auto()


@dataclass(frozen=True, eq=False)
class MipAnswer:
    ending: MipEnding
    bound: float
    nodes: int
    points: list[Floats] = field(default_factory=list)  # the best first
    lp_iterations: int = 0


class MipEngine(Protocol):
    """Keeps its model between solves. A solve that fails raises `EngineFailure`."""

    def add_rows(self, A: sp.csr_array, lower: Floats) -> None: ...

    def solve(self, run: MipRun) -> MipAnswer: ...

    def close(self) -> None: ...
