"""What a solve returns. `docs/statuses.md` says what each status promises."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum

from pajapy.problem import Floats
from pajapy.progress import Progress


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    NODE_LIMIT = "node_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    CUTOFF = "cutoff"
    SOLUTION_LIMIT = "solution_limit"


@dataclass(frozen=True)
class Violations:
    """A point's largest violations, each relative to its constraint's size."""

    integer: float = 0.0
    linear: float = 0.0
    cone: float = 0.0


@dataclass(frozen=True)
class Times:
    """Seconds spent in each part of a solve; they sum to `Result.solve_time`."""

    presolve: float = 0.0
    mip: float = 0.0
    conic: float = 0.0
    cuts: float = 0.0
    other: float = 0.0


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A checked point better than all before it, with the bound and the clock at that moment."""

    x: Floats
    objective: float
    bound: float
    time: float


@dataclass(frozen=True, eq=False)
class Result:
    """The objective and bound are in the problem's own sense and include its offset."""

    status: Status
    objective: float | None  # None without a point
    bound: float  # infinite where nothing is known, or the problem is infeasible or unbounded
    gap: float  # |objective − bound| / |objective|; inf without both
    x: Floats | None
    # Without integers, or with `duals=True`: one multiplier y a row, y ∈ K*,
    # with ±(Px + c) = Aᵀy + bound multipliers (− when maximising). If the problem is infeasible,
    # a certificate, where one is known.
    duals: Floats | None = None
    violations: Violations | None = None
    iterations: int = 0
    nodes: int = 0
    solve_time: float = 0.0
    times: Times = field(default_factory=Times)
    first_incumbent_time: float | None = None
    algorithm: str = ""
    progress: Progress = field(default_factory=Progress)
    method: str = ""  # It is the algorithm, with its relaxation or engine after a "+".
