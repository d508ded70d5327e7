"""Runs arranged for comparison, and the statistics drawn from them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from bench.records import MODEL_GROUPS, Record
from bench.verdict import THRESHOLDS, contradictions

SHIFT = 1.0
OUTCOMES = ("solved", "wrong", "limit", "overrun", "failed", "unsupported")
_PROOFS = ("optimal", "infeasible", "unbounded")
_RESOLUTION = 0.01  # seconds; a ratio of shorter times would be noise


def outcome(run: Record) -> str:
    """One of OUTCOMES. A proof that arrives after the time limit does not count."""
    if run.faults:
        return "wrong"
    if run.status in _PROOFS:
        return "solved" if (run.seconds or 0.0) <= run.time_limit else "limit"
    if run.status.endswith("_limit"):
        return "limit"
    return run.status if run.status in OUTCOMES else "failed"


def charged_seconds(run: Record) -> float:
    return (run.seconds or 0.0) if outcome(run) == "solved" else run.time_limit


def shifted_mean(seconds: Iterable[float]) -> float:
    logarithms = [math.log(t + SHIFT) for t in seconds]
    return math.exp(math.fsum(logarithms) / len(logarithms)) - SHIFT


def label(run: Record) -> str:
    shown = run.threads == 1 or "threads=" in run.solver
    return run.solver if shown else f"{run.solver} ({run.threads} threads)"


@dataclass(frozen=True)
class Comparison:
    """Runs under one time limit: `runs[instance][solver]`, with holes where a run is not done."""

    title: str
    time_limit: float
    solvers: tuple[str, ...]
    runs: dict[str, dict[str, Record]]

    def column(self, solver: str) -> list[Record]:
        return [row[solver] for row in self.runs.values() if solver in row]

    def part(self, wanted: Callable[[list[Record]], bool]) -> Comparison:
        """The wanted instances, among the solvers that ran on any, where all of those ran."""
        rows = {name: row for name, row in self.runs.items() if wanted(list(row.values()))}
        solvers = tuple(s for s in self.solvers if any(s in row for row in rows.values()))
        whole = {name: row for name, row in rows.items() if len(row) == len(solvers)}
        return replace(self, solvers=solvers, runs=whole)

    def mean(self, solver: str) -> float:
        return shifted_mean(map(charged_seconds, self.column(solver)))

    def best_mean(self, solvers: Sequence[str]) -> float:
        """The mean of an oracle that picks the fastest of `solvers` for each instance."""
        rows = self.runs.values()
        return shifted_mean(min(charged_seconds(row[s]) for s in solvers) for row in rows)

    def ratios(self, solver: str) -> list[float]:
        """Time over the fastest solver's, for each instance; infinite where it is not solved."""

        def seconds(run: Record) -> float:
            return max(charged_seconds(run), _RESOLUTION) if outcome(run) == "solved" else math.inf

        return [
            math.inf
            if (own := seconds(row[solver])) == math.inf
            else own / min(map(seconds, row.values()))
            for row in self.runs.values()
        ]


def cross_checked(records: Sequence[Record]) -> list[Record]:
    """Without a reference value, the best checked point of any solver stands in for one."""
    points = defaultdict(list)
    for run in records:
        feasible = run.violations and all(v <= THRESHOLDS[k] for k, v in run.violations.items())
        if feasible and not run.faults and run.objective is not None:
            points[run.instance].append(run.objective)

    def checked(run: Record) -> Record:
        if run.best_known is not None:
            return run
        best = (max if run.maximize else min)(points[run.instance], default=None)
        return replace(run, faults=run.faults or contradictions(run, best))

    return [checked(run) for run in records]


def comparisons(records: Sequence[Record], only: Sequence[str] | None = None) -> list[Comparison]:
    """One for each time limit, files apart from CVXPY models; `only` chooses solvers."""
    if not records:
        raise ValueError("there are no results to report")
    present = {name for run in records for name in (run.solver, label(run))}
    if absent := set(only or ()) - present:
        raise ValueError(f"no results of {min(absent)!r}; there are {', '.join(sorted(present))}")
    tables: dict[tuple[str, float], dict[str, dict[str, Record]]] = defaultdict(dict)
    for run in sorted(cross_checked(records), key=lambda run: run.instance):
        if not only or run.solver in only or label(run) in only:
            title = "CVXPY models" if run.group in MODEL_GROUPS else "Model files"
            tables[title, run.time_limit].setdefault(run.instance, {})[label(run)] = run
    return [
        Comparison(title, limit, tuple(sorted({s for row in runs.values() for s in row})), runs)
        for (title, limit), runs in sorted(tables.items())
    ]
