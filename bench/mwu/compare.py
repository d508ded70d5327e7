"""One case's row of the table. Times are CPU seconds."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import mean

import numpy as np

from bench.mwu.cases import Case

COLUMNS = (
    "instance",
    "MWU",
    "s",
    "multi-start",
    "s",
    "W-T-L",
    "multi-start, MWU's time",
    "W-T-L",
    "SCIP",
    "s",
)
_TIE = 1e-4  # relative


@dataclass(frozen=True)
class Run:
    objective: float | None
    seconds: float


def multi_start(case: Case, seed: int, starts: int, seconds: float) -> tuple[Run, Run]:
    """The best of `starts` descents, and the best of those that began within `seconds`."""
    rng, began = np.random.default_rng(seed), time.process_time()
    runs = [Run(None, 0.0)]  # the best after each number of descents
    while len(runs) <= starts or runs[-1].seconds < seconds:
        found = [value for value in (runs[-1].objective, case.one_start(rng)) if value is not None]
        best = (max if case.maximize else min)(found, default=None)
        runs.append(Run(best, time.process_time() - began))
    return runs[starts], next(run for run in runs if run.seconds >= seconds)


def row(
    case: Case, seeds: int, rounds: int, scip_seconds: float, seconds: float | None = None
) -> list[str]:
    ours = []
    limits = {"time_limit": seconds, "solver_options": {"time_limit": seconds and seconds / 4}}
    for seed in range(seeds):
        began = time.process_time()
        result = case.mwu(seed=seed, rounds=rounds, progress=False, **limits)
        if result.stopped_by == "interrupted":
            raise KeyboardInterrupt
        ours.append(Run(result.objective, time.process_time() - began))
    by_count, by_time = zip(*(multi_start(case, s, rounds, r.seconds) for s, r in enumerate(ours)))
    return [
        case.name,
        *(_objective(ours), _seconds(ours)),
        *(_objective(by_count), _seconds(by_count), score(case, ours, by_count)),
        *(_objective(by_time), score(case, ours, by_time)),
        *_scip(case, scip_seconds),
    ]


def score(case: Case, ours: Sequence[Run], theirs: Sequence[Run]) -> str:
    """On how many seeds MWU won, tied and lost."""

    def gain(run: Run) -> float:
        return -math.inf if run.objective is None else run.objective * (1 if case.maximize else -1)

    signs = [
        0 if math.isclose(a, b, rel_tol=_TIE, abs_tol=case.resolution) else 1 if a > b else -1
        for a, b in zip(map(gain, ours), map(gain, theirs))
    ]
    return "-".join(str(signs.count(sign)) for sign in (1, 0, -1))


def _objective(runs: Sequence[Run]) -> str:
    found = [run.objective for run in runs if run.objective is not None]
    if not found:
        return "no point"
    return f"{mean(found):.5g}" + (f" ({len(found)} seeds)" if len(found) < len(runs) else "")


def _seconds(runs: Sequence[Run]) -> str:
    return f"{mean(run.seconds for run in runs):.2f}"


def _scip(case: Case, seconds: float) -> list[str]:
    if case.scip is None or not seconds:
        return ["", ""]
    began = time.process_time()
    answer = case.scip(seconds)
    run = Run(answer.objective, time.process_time() - began)
    proof = "proved" if answer.proved else f"bound {answer.bound:.5g}"
    return [f"{_objective([run])}, {proof}", _seconds([run])]
