"""What passes between the scheduler and a worker."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from pajapy.options import Options
from pajapy.problem import Floats
from pajapy.relaxations.protocol import Box
from pajapy.run.method import Method
from pajapy.run.solution_check import SolutionCheck
from pajapy.search.subtrees import Subtree


@dataclass(frozen=True)
class Job:
    """Sent once to each worker."""

    check: SolutionCheck
    options: Options
    special: bool  # whether to look for the structure that the parent found


@dataclass(frozen=True, eq=False)
class Found:
    """A point in the presolved model, or else in the user's. Whoever receives it checks it."""

    x: Floats | None
    original: Floats


@dataclass(frozen=True, eq=False)
class Task:
    """Subtrees for a `method`. Without any it races on the whole model; without one, heuristics."""

    work: float
    bound: float  # of the whole model
    incumbent: Found | None
    seconds: float
    nodes: int | None = None  # at most
    method: Method | None = None
    box: Box | None = None
    subtrees: list[Subtree] = field(default_factory=list)
    knowledge: Any = None
    name: str | None = None  # under which the worker keeps an unfinished tree, and goes on with it
    share: float = 0.0  # of a kept tree, to give back for other workers


@dataclass(frozen=True, eq=False)
class TaskReport:
    found: Found | None
    nodes: int
    closed: float = math.inf  # the least bound of what it settled; of the whole model, in a race
    left: list[Subtree] = field(default_factory=list)
    kept: float | None = None  # the bound of a tree that it keeps
    knowledge: Any = None
