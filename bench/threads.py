"""What further cores gain, and what slices of a solve cost.

    python -m bench.threads NAME_OR_FILE ... --variants threads repeatable cluster slices

Each variant is timed beside the same solve on one thread. The machine must be otherwise idle.
"""

from __future__ import annotations

import argparse
import contextlib
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pajapy
from bench.suite import sets

_SLICES = 5
Solve = Callable[..., pajapy.Result]


def solver(name: str, orlib: str | None) -> Solve:
    """The name is that of a file, or of a model of the suite, with @SEED if that is not 0."""
    workload, _, seed = name.partition("@")
    if workload not in sets.WORKLOADS:
        problem = pajapy.read(name)
        return lambda **options: pajapy.solve(problem, **options)
    model = sets.build(workload, int(seed or 0), orlib)
    model.get_problem_data("PAJAPY")

    def solve(**options: Any) -> pajapy.Result:
        model.solve(solver="PAJAPY", warm_start=False, **options)
        return model.solver_stats.extra_stats

    return solve


def seconds(solve: Solve, **options: Any) -> float:
    began, result = time.perf_counter(), solve(**options)
    if result.status not in ("optimal", "infeasible"):
        raise SystemExit(f"a solve with {options} ended as {result.status}")
    return time.perf_counter() - began


def seconds_in_slices(solve: Solve, uncut: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began, options = time.perf_counter(), {"threads": 1, "checkpoint": Path(folder, "search")}
        for _ in range(_SLICES - 1):
            solve(time_limit=uncut / _SLICES, **options)
        seconds(solve, **options)
        return time.perf_counter() - began


@contextlib.contextmanager
def cluster(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    settings = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=workers, **settings) as local, Client(local) as client:
        yield client


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("names", nargs="+", help="files, or models of the suite")
    parser.add_argument("--orlib", help="the folder with OR-Library's markets")
    parser.add_argument("--threads", type=int, default=2)
    choices = ["threads", "repeatable", "cluster", "slices"]
    parser.add_argument("--variants", nargs="+", choices=choices, default=choices[:2])
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    gains: dict[str, list[float]] = {variant: [] for variant in args.variants}
    with cluster(args.threads) if "cluster" in gains else contextlib.nullcontext() as client:
        options: dict[str, dict[str, Any]] = {
            "threads": {"threads": args.threads},
            "repeatable": {"threads": args.threads, "repeatable": True},
            "cluster": {"executor": client},
        }
        for name in args.names:
            alone = seconds(solve := solver(name, args.orlib), threads=1)
            cells = [f"{Path(name).name:28} {alone:6.2f} s"]
            for variant, found in gains.items():
                if variant == "slices":
                    found.append(alone / seconds_in_slices(solve, alone))
                else:
                    found.append(alone / seconds(solve, **options[variant]))
                cells.append(f"{variant} {found[-1]:.2f}")
            print(*cells, sep="  ", flush=True)
    for variant, found in gains.items():
        mean = statistics.geometric_mean(found)
        print(f"{variant}: {mean:.2f} times as fast, from {min(found):.2f} to {max(found):.2f}")


if __name__ == "__main__":
    main()
