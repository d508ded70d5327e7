"""Pajapy, with the options of its solver spec."""

from __future__ import annotations

import time
from dataclasses import asdict, replace
from typing import Any

import pajapy
from bench.solvers import Answer, Settings, Unsupported


def _options(settings: Settings, incumbents: list[tuple[float, float]]) -> dict[str, Any]:
    def note(incumbent: pajapy.Incumbent) -> None:
        incumbents.append((time.perf_counter(), float(incumbent.objective)))

    common = {
        "time_limit": settings.time_limit,
        "threads": settings.threads,
        "rel_gap": settings.gap,
    }
    return common | settings.options | {"on_incumbent": note}


def _answer(result: pajapy.Result) -> Answer:
    times, status = asdict(result.times), str(result.status)
    return Answer(
        status, result.objective, result.bound, result.x, result.nodes, times, result.algorithm
    )


def solve_problem(problem: pajapy.Problem, settings: Settings) -> Answer:
    incumbents: list[tuple[float, float]] = []
    answer = _answer(pajapy.solve(problem, **_options(settings, incumbents)))
    return replace(answer, incumbents=incumbents)


def solve_file(path: str, names: list[str], settings: Settings) -> Answer:
    began = time.perf_counter()
    try:
        problem = pajapy.read(path)
    except pajapy.ProblemError as refusal:
        raise Unsupported(str(refusal)) from None
    read = time.perf_counter() - began
    answer = solve_problem(
        problem, replace(settings, time_limit=max(settings.time_limit - read, 0))
    )
    x = None if answer.x is None else answer.x[: len(names)]
    return replace(answer, x=x, times={"read": read, **answer.times})


def solve_model(model: Any, settings: Settings) -> Answer:
    incumbents: list[tuple[float, float]] = []
    model.solve(solver="PAJAPY", **_options(settings, incumbents))
    answer = _answer(model.solver_stats.extra_stats)
    times = {"compile": model.compilation_time, **answer.times}
    return replace(answer, objective=model.value, x=None, times=times, incumbents=incumbents)
