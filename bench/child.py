"""One run: `python -m bench.child JOB_JSON OUT`. OUT always holds the latest whole record."""

from __future__ import annotations

import ctypes
import importlib
import json
import math
import os
import resource
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bench.instances import is_cbf
from bench.records import Instance, Job, Record, append_record
from bench.solvers import Answer, Settings, Unsupported, parse_spec

_MODULES = {
    "scip": "scip",
    "cvxpy-scip": "cvxpy_scip",
    "cvxpy-ecos-bb": "cvxpy_ecos_bb",
    "cvxpy-cplex": "cvxpy_cplex",
    "pajapy": "pajapy",
}
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class _Loaded:
    """`measure` gives the objective and the violations of an answer's point, if it has one."""

    cones: list[str]
    maximize: bool
    solve: Callable[[Settings], Answer]
    measure: Callable[[Answer], tuple[float | None, dict[str, float]]]


def hard_limit(time_limit: float) -> float:
    return 1.1 * time_limit + min(5.0, 1.0 + time_limit)


def peak_mb() -> float:
    """This process's peak resident memory. Linux's ru_maxrss would count the parent's too."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _load_file(path: str, solver: Any) -> _Loaded:
    from bench.verdict import violations
    from pajapy.interfaces.cbf.files import read_cbf

    problem = read_cbf(path)

    def measure(answer: Answer) -> tuple[float | None, dict[str, float]]:
        if answer.x is None:
            return None, {}
        return problem.objective(answer.x), violations(problem, answer.x)

    cones = sorted({str(cone.kind) for cone in problem.cones} - {"zero", "nonnegative"})
    return _Loaded(cones, problem.maximize, lambda s: solver.solve_problem(problem, s), measure)


def _load_expressions(path: str, solver: Any) -> _Loaded:
    """Reading and converting are a part of the solve here, as they are for SCIP."""
    from bench.file_verdict import measure_file, read_model

    model = read_model(path)

    def solve(settings: Settings) -> Answer:
        if not hasattr(solver, "solve_file"):
            raise Unsupported("it takes only CBF files and CVXPY models")
        return solver.solve_file(path, model.names, settings)

    return _Loaded([], model.maximize, solve, lambda answer: measure_file(model, answer.x))


def _load_model(instance: Instance, solver: Any) -> _Loaded:
    from bench.model_verdict import measure_model
    from bench.workloads import build_model

    model = build_model(instance)
    return _Loaded(
        [],
        model.objective.NAME == "maximize",
        lambda settings: solver.solve_model(model, settings),
        lambda _: measure_model(model),
    )


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _run(job: Job, out: Path) -> Record:
    from bench.verdict import answer_faults

    name, options = parse_spec(job.solver)
    settings = Settings(job.time_limit, job.threads, options, job.gap)
    solver = importlib.import_module(f"bench.solvers.{_MODULES[name]}")
    case = job.instance
    if case.path is None:
        loaded = _load_model(case, solver)
    else:
        loaded = (_load_file if is_cbf(case.path) else _load_expressions)(case.path, solver)
    record = replace(job.record("error"), cones=loaded.cones, maximize=loaded.maximize)
    append_record(out, record)

    # SIGALRM's default action ends the process even inside compiled code.
    signal.setitimer(signal.ITIMER_REAL, hard_limit(job.time_limit))
    started, cpu_started = time.perf_counter(), _cpu_seconds()
    try:
        answer = loaded.solve(settings)
    except Unsupported as reason:
        return record.failed("unsupported", str(reason))
    seconds, cpu_seconds = time.perf_counter() - started, _cpu_seconds() - cpu_started
    signal.setitimer(signal.ITIMER_REAL, 0)

    record = replace(
        record,
        status=answer.status,
        objective=_finite(answer.objective),
        bound=_finite(answer.bound),
        nodes=answer.nodes,
        seconds=seconds,
        cpu_seconds=cpu_seconds,
        times=answer.times,
        peak_mb=peak_mb(),
        detail=answer.detail,
    )
    if answer.incumbents is not None:
        record = replace(record, incumbents=[[t - started, v] for t, v in answer.incumbents])
    value, violations = loaded.measure(answer)
    record = replace(record, violations=violations)
    return replace(record, faults=answer_faults(record, value))


if __name__ == "__main__":
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    fields, result_file = json.loads(sys.argv[1]), Path(sys.argv[2])
    fields["instance"] = Instance(**fields["instance"])
    append_record(result_file, _run(Job(**fields), result_file))
    os._exit(0)  # freeing a large search tree takes seconds and tells us nothing
