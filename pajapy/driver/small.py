"""The first step of a solve: the dense search, and its result if that settles the problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from pajapy.options import Options
from pajapy.problem import Floats, Problem
from pajapy.progress import Progress, Sample
from pajapy.result import Incumbent, Result, Status
from pajapy.run.clock import Clock
from pajapy.run.gate import Judge
from pajapy.run.log import Log, relative_gap
from pajapy.small.attempts import Attempts
from pajapy.small.search import Outcome


def search_densely(
    attempts: Attempts,
    problem: Problem,
    options: Options,
    clock: Clock,
    starts: Floats,
    guesses: Sequence[Floats],
    judge: Judge | None,
    on_incumbent: Callable[[Incumbent], Any] | None,
) -> Outcome | None:
    log = Log(options.verbose)

    def watch(outcome: Outcome) -> None:
        time, objective, bound = outcome.progress[-1]
        assert outcome.best is not None
        assert objective is not None
        log.progress(time, outcome.nodes, objective, bound, "")
        if on_incumbent and on_incumbent(
            Incumbent(outcome.best.original.copy(), objective, bound, time)
        ):
            clock.interrupt()

    watched = options.verbose or on_incumbent is not None
    with clock.charging("conic"):
        outcome = attempts.make(
            problem, options, clock, starts, guesses, judge, watch if watched else None
        )
    if outcome is not None and outcome.nodes:
        end = "closed the gap" if outcome.closed else "left a gap"
        log.say(f"Small model: a dense search of {outcome.nodes} nodes {end}")
    return outcome


def proved(outcome: Outcome, problem: Problem, clock: Clock) -> Result:
    best, sense, times = outcome.best, -1.0 if problem.maximize else 1.0, clock.times()
    assert best is not None
    objective, bound = sense * best.value, sense * outcome.bound + 0.0
    seconds = sum(asdict(times).values())
    return Result(
        Status.OPTIMAL,
        objective,
        bound,
        relative_gap(objective, bound),
        best.original,
        violations=best.violations,
        nodes=outcome.nodes,
        solve_time=seconds,
        times=times,
        first_incumbent_time=outcome.progress[0].time,
        algorithm="conic_tree",
        progress=Progress([*outcome.progress, Sample(seconds, objective, bound)]),
    )
