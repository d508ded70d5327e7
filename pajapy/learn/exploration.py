"""Solves training samples until new strategies have become unlikely, or a budget runs out."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from pajapy.learn.checkpoint import TrainingCheckpoint
from pajapy.learn.exact import ExactSolver, Solved
from pajapy.learn.strategy import LearnedStrategy
from pajapy.parallel.pool import Failure, Pool
from pajapy.problem import Floats

_FIRST_ROUND = 200


def unseen_mass(counts: Collection[int], beta: float) -> tuple[float, float]:
    """The Good-Turing estimate of the chance of a new strategy, and a bound of confidence 1 − β.

    The bound is McAllester and Schapire's (2000).
    """
    total = sum(counts)
    if not total:
        return 1.0, 1.0
    estimate = sum(count == 1 for count in counts) / total
    margin = (2 * math.sqrt(2) + math.sqrt(3)) * math.sqrt(math.log(3 / beta) / total)
    return estimate, min(1.0, estimate + margin)


@dataclass(eq=False)
class Exploration:
    solver: ExactSolver
    pool: Pool
    checkpoint: TrainingCheckpoint
    bar: Any
    deadline: float  # by time.monotonic
    samples: list[tuple[Floats, Solved]] = field(default_factory=list)  # in the order given
    counts: Counter[LearnedStrategy] = field(default_factory=Counter)
    resumed: int = 0

    def solve(self, thetas: Sequence[Floats]) -> bool:
        """Add these samples; False if the time ran out first."""
        solved = {i: known for i, t in enumerate(thetas) if (known := self.checkpoint.get(t))}
        missing = [i for i in range(len(thetas)) if i not in solved]
        self.resumed += len(solved)
        self.bar.update(len(solved))
        with closing(self.pool.map(self.solver, (thetas[i] for i in missing))) as finished:
            for position, outcome in finished:
                if isinstance(outcome, Failure):
                    outcome = Solved("error", error=outcome.message)
                solved[missing[position]] = outcome
                self.checkpoint.add(thetas[missing[position]], outcome)
                self.bar.update()
                if time.monotonic() >= self.deadline:
                    break
        self.samples += [(thetas[i], solved[i]) for i in sorted(solved)]
        self.counts.update(s.strategy for i in sorted(solved) if (s := solved[i]).strategy)
        self.bar.set_postfix(strategies=len(self.counts))
        return len(solved) == len(thetas)

    def draw(self, theta: Callable[[int], Floats], most: int, epsilon: float, beta: float) -> str:
        """Solve rounds of samples, each a fifth of all before; returns why it stopped."""
        while True:
            first = len(self.samples)
            last = min(most, first + max(_FIRST_ROUND, first // 5))
            complete = self.solve([theta(position) for position in range(first, last)])
            if unseen_mass(self.counts.values(), beta)[1] <= epsilon:
                return "bound"
            if complete and last == most:
                return "max_samples"
            if not complete or time.monotonic() >= self.deadline:
                return "time_budget"
            if all(solved.error for _, solved in self.samples):
                return "errors"
