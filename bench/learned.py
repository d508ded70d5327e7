"""Benchmark of learned strategies on the four examples: python -m bench.learned --help.

The unseen samples are solved online one after the other, as in a backtest: plainly, with a bound,
and to within 1%. Then each is solved cold, with the warm start, and online again, now with the
processor's caches cold. All this is in one process and on one thread. Times are CPU times, which
other load disturbs little.
"""

from __future__ import annotations

import argparse
import json
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

import pajapy
from examples import learned_channels, learned_fuel_cell, learned_motion_planning, learned_portfolio

Sampler = Callable[[np.random.Generator], dict[str, Any]]


@dataclass(frozen=True)
class Application:
    build: Callable[..., cp.Problem]
    sampler: Callable[..., Sampler]
    size: tuple[int, ...]  # the arguments of both
    samples: int


APPLICATIONS = {
    "fuel_cell": Application(learned_fuel_cell.build, learned_fuel_cell.sampler, (10,), 900),
    "portfolio": Application(learned_portfolio.build, learned_portfolio.sampler, (30, 5, 3), 900),
    "motion_planning": Application(
        learned_motion_planning.build, lambda *size: learned_motion_planning.sample, (12, 3), 900
    ),
    "channels": Application(learned_channels.build, learned_channels.sampler, (12,), 2500),
}


_ONLINE: dict[str, dict[str, Any]] = {
    "online": {},
    "bounded": {"bound": True},
    "within 1%": {"max_gap": 0.01},
}


def exact_solve(problem: cp.Problem, **options: Any) -> dict[str, Any]:
    """The clock starts at `problem.solve`, so it includes CVXPY's work and the network's."""
    options |= {"solver": "PAJAPY", "threads": 1, "warm_start": False}
    incumbents: list[float] = []

    def note_and_stop(_: Any) -> bool:
        incumbents.append(time.process_time() - began)
        return True

    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        problem.solve(on_incumbent=note_and_stop, **options)
    began = time.process_time()
    problem.solve(**options)
    return {
        "proof": time.process_time() - began,
        "first": incumbents[0] if incumbents else None,
        "objective": problem.value if problem.status == cp.OPTIMAL else None,
    }


def measure(problem: cp.Problem, model: Any, sample: dict[str, Any]) -> dict[str, Any]:
    for name, value in sample.items():
        problem.param_dict[name].value = value
    cold, warm = exact_solve(problem), exact_solve(problem, strategies=model)
    return {"cold": cold, "warm": warm, "interleaved": online_solve(model, sample)}


def online_solve(model: Any, sample: dict[str, Any], **options: Any) -> dict[str, Any]:
    began = time.process_time()
    answer = model.solve(sample, **options)
    seconds = time.process_time() - began
    fields = ("objective", "repaired", "gap")
    return {"seconds": seconds} | {name: getattr(answer, name) for name in fields}


def summary(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Over the samples that have an optimum; a ratio is a ratio of medians."""
    solved = [run for run in runs if run["cold"]["objective"] is not None]

    def column(way: str, name: str) -> Any:
        return np.array([run[way][name] for run in solved], dtype=float)

    def milliseconds(way: str, name: str) -> float:
        return 1e3 * float(np.nanmedian(column(way, name)))

    optima = column("cold", "objective")
    size = np.maximum(np.abs(optima), 1e-6 * np.abs(optima).max())
    gaps = np.abs(column("online", "objective") - optima) / size
    proved = np.abs(column("within 1%", "objective") - optima) / size
    online, cold = milliseconds("online", "seconds"), milliseconds("cold", "proof")
    first = milliseconds("cold", "first"), milliseconds("warm", "first")
    return {
        "unseen samples with an optimum": len(solved),
        "feasible, %": 100 * np.mean(~np.isnan(gaps)),
        "feasible only by repair, %": 100 * np.mean(column("online", "repaired")),
        "accurate, %": 100 * np.mean(gaps < 1e-4),
        "mean suboptimality, %": 100 * np.nanmean(gaps),
        "worst suboptimality, %": 100 * np.nanmax(gaps),
        "online, ms": online,
        "online, slowest, ms": 1e3 * column("online", "seconds").max(),
        "online after an exact solve, ms": milliseconds("interleaved", "seconds"),
        "with bound=True, ms": milliseconds("bounded", "seconds"),
        "its median gap, %": 100 * np.median(column("bounded", "gap")),
        "with max_gap=0.01, ms": milliseconds("within 1%", "seconds"),
        "with max_gap=0.01, slowest, ms": 1e3 * column("within 1%", "seconds").max(),
        "its worst suboptimality, %": 100 * proved.max(),
        "exact, ms": cold,
        "exact / online": cold / online,
        "first incumbent cold, ms": first[0],
        "first incumbent warm, ms": first[1],
        "first incumbent cold / warm": first[0] / first[1],
        "proof warm, ms": milliseconds("warm", "proof"),
        "proof cold / warm": cold / milliseconds("warm", "proof"),
        "the same in the mean": column("cold", "proof").sum() / column("warm", "proof").sum(),
        "warm optima that differ": int(
            np.sum(~(np.abs(column("warm", "objective") - optima) <= 1e-4 * size + 1e-8))
        ),
    }


def run(name: str, arguments: argparse.Namespace) -> dict[str, Any]:
    application, folder = APPLICATIONS[name], arguments.out
    size = arguments.size or application.size
    label = "-".join(map(str, [name, *size]))
    problem, draw = application.build(*size), application.sampler(*size)
    began = sum(os.times()[:4])
    model = pajapy.learn.train(
        problem,
        draw,
        max_samples=arguments.samples or application.samples,
        workers=arguments.workers,
        checkpoint=folder / f"{label}.checkpoint",
    )
    report, spent = model.report, sum(os.times()[:4]) - began
    model.save(folder / f"{label}.npz")
    rng = np.random.default_rng(1)
    measure(problem, model, draw(rng))  # CVXPY compiles the model, once
    unseen = [draw(rng) for _ in range(arguments.unseen)]
    runs: list[dict[str, Any]] = [{} for _ in unseen]
    for way, options in _ONLINE.items():
        for record, sample in zip(runs, unseen):
            record[way] = online_solve(model, sample, **options)
    for record, sample in zip(runs, unseen):
        record |= measure(problem, model, sample)
    record = {"version": 1, "report": asdict(report), "training_cpu": spent, "runs": runs}
    (folder / f"{label}.json").write_text(json.dumps(record))
    return {
        "size": ", ".join(map(str, size)),
        "training samples": report.samples,
        "of them from a checkpoint": report.resumed,
        "training, CPU s": spent,
        "strategies found": report.strategies_found,
        "strategies kept": report.strategies,
        "k": model.k,
        **summary(runs),
    }


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.learned", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"from {', '.join(APPLICATIONS)} (default: all)")
    parser.add_argument("--size", type=int, nargs="+", help="the arguments of the example's build")
    parser.add_argument("--samples", type=int, help="training samples")
    parser.add_argument("--unseen", type=int, default=150, help="test samples")
    parser.add_argument("--workers", type=int, help="training processes (default: one a core)")
    parser.add_argument("--out", type=Path, default=Path("out/learned"), help="for all files")
    arguments = parser.parse_args(argv)
    names = arguments.names or list(APPLICATIONS)
    for name in names:
        if name not in APPLICATIONS:
            parser.error(f"no application {name!r}; choose from {', '.join(APPLICATIONS)}")
        if arguments.size and len(arguments.size) != len(APPLICATIONS[name].size):
            parser.error(f"the size of {name} is {len(APPLICATIONS[name].size)} numbers")
    if arguments.unseen < 1:
        parser.error("--unseen must be at least 1")
    arguments.out.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1):
        columns = [run(name, arguments) for name in names]
    print("| |", " | ".join(names), "|\n" + "|---" * (len(names) + 1) + "|")
    for row in columns[0]:
        cells = [column[row] for column in columns]
        texts = [f"{float(f'{c:.3g}'):g}" if isinstance(c, float) else str(c) for c in cells]
        print(f"| {row} |", " | ".join(texts), "|")


if __name__ == "__main__":
    main()
