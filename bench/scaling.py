"""How a split search would scale: `python -m bench.scaling FILE [--model NAME] --cores 16 64`.

The real scheduler runs on a simulated clock. Every task is really run, one at a time, and is then
held back until the caller's own CPU time has advanced by as much as the task took.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pajapy
from bench.records import Instance
from bench.report import table
from pajapy.parallel.executors import Workers

_START_SECONDS = 0.8  # of a worker process, with its imports
_LATENCY_SECONDS = 0.002  # of a task's way there and back


class SimulatedWorkers(Workers):
    keep_state = True

    def __init__(self, count: int) -> None:
        self.count, self.in_tasks, self.waited = count, 0.0, 0.0
        self._threads: dict[int, ThreadPoolExecutor] = {}  # a worker's state belongs to its thread
        self._began = time.process_time()

    def now(self) -> float:
        return time.process_time() - self._began - self.in_tasks + self.waited

    def submit(self, slot: int, function: Callable[..., Any], *args: Any) -> _Held:
        delay = _LATENCY_SECONDS + _START_SECONDS * (slot not in self._threads)
        thread, began = self._threads.setdefault(slot, ThreadPoolExecutor(1)), time.process_time()
        (future := thread.submit(function, *args)).exception()
        self.in_tasks += (spent := time.process_time() - began)
        return _Held(self, future, self.now() + delay + spent)

    def is_overdue(self, future: Any, waited: float, allowed: float) -> bool:
        """Never, as on the local workers that these stand for."""
        return False

    def close(self, running: dict[int, Any]) -> None:
        for thread in self._threads.values():
            thread.shutdown()
        self._threads.clear()


@dataclass
class _Held:
    lanes: SimulatedWorkers
    future: Any
    until: float

    def done(self) -> bool:
        return self.lanes.now() >= self.until

    def result(self, timeout: float = 0.0) -> Any:
        self.lanes.waited += min(timeout, max(self.until - self.lanes.now(), 0.0))
        if not self.done():
            raise TimeoutError
        return self.future.result()


def _solver(args: argparse.Namespace) -> Callable[..., pajapy.Result]:
    if args.model is None:
        return lambda **options: pajapy.solve(pajapy.read_cbf(args.file), **options)
    from bench.workloads import build_model

    source = str(args.file.absolute())
    model = build_model(Instance(args.model, source=source, model=args.model, seed=args.seed))

    def solve(**options: Any) -> pajapy.Result:
        model.solve(solver="PAJAPY", warm_start=False, **options)
        return model.solver_stats.extra_stats

    return solve


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.scaling", description=__doc__)
    parser.add_argument("file", type=Path, help="a CBF file, or a file of models")
    parser.add_argument("--model", help="its name in a file of models")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cores", type=int, nargs="+", default=[16, 64])
    args = parser.parse_args(arguments)
    solve, rows, alone = _solver(args), [], 0.0
    for cores in [1, *args.cores]:
        lanes = SimulatedWorkers(cores - 1)
        result = solve(threads=1) if cores == 1 else solve(executor=lanes)
        seconds = lanes.now()
        alone, own = alone or seconds, seconds - lanes.waited
        work = own + lanes.in_tasks
        shares = f"{own / work:.0%}", f"{alone / seconds / cores:.0%}"
        rows.append([cores, result.status, result.nodes, f"{seconds:.1f}", f"{work:.1f}", *shares])
    header = ["cores", "status", "nodes", "seconds", "total work", "caller's share", "efficiency"]
    print(table(header, rows))


if __name__ == "__main__":
    main()
