"""What passes between the scheduler and a worker."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pajapy.options import Options
from pajapy.problem import Floats
from pajapy.run.method import Method
from pajapy.run.solution_check import SolutionCheck
from pajapy.search.subtrees import NONE, Subtrees


@dataclass(frozen=True)
class Job:
    """It is sent once to each worker."""

    check: SolutionCheck
    options: Options
    method: Method
    special: bool  # It tells the worker to look for the structure that the caller has found.
    priorities: Floats | None = None


@dataclass(frozen=True, eq=False)
class Found:
    """A solution in the presolved model, or else in the user's. Whoever receives it checks it."""

    x: Floats | None
    original: Floats


@dataclass(frozen=True, eq=False)
class Task:
    """A worker searches the subtrees for this much work. Without any, it runs heuristics."""

    work: float
    nodes: int | None = None  # It may visit at most so many.
    subtrees: Subtrees = NONE
    pseudocosts: Floats | None = None
    cuts: bytes | None = None  # They are the caller's pool of linear cuts.
    bound: float = -math.inf  # It holds for the whole model.
    incumbent: Found | None = None
    seconds: float = math.inf
    threads: int = 1


@dataclass(frozen=True, eq=False)
class TaskReport:
    found: Found | None
    nodes: int = 0
    closed: float = math.inf  # It is the least bound of what the worker has settled.
    left: Subtrees = NONE
    pseudocosts: Floats | None = None  # They are what the task has added.
