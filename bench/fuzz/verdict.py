"""Solve a model with Pajapy, and judge the answer in natural units."""

from __future__ import annotations

import contextlib
import time
import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

import pajapy
from bench.fuzz.draws import Floats
from bench.fuzz.misjudged import absurd_units
from bench.fuzz.model import Form, Model
from bench.fuzz.reference import Assignment, Reference, confirm

TIME_LIMIT = 10.0
_SLOW = 3.0  # seconds
_VALUE = 1e-4  # of the reference's scale; ten times the default gap
_VIOLATION = 1e-4
_SAME = 1e-9
_NEED_THE_REFERENCE = {"status", "bound", "value", "beats"}


@dataclass(frozen=True, eq=False)
class Answer:
    """What the user sees, converted to natural units and to minimisation."""

    status: str  # Pajapy's, or "crashed"
    value: float | None = None  # problem.value
    objective: float | None = None  # extra_stats.objective
    bound: float = -np.inf
    point: list[Floats] | None = None
    seconds: float = 0.0
    error: str = ""


@dataclass(frozen=True)
class Verdict:
    kind: str  # ok, slow, stalled, crashed, wrong or unconfirmed
    faults: tuple[str, ...] = ()
    figures: str = ""

    @property
    def label(self) -> str:
        return f"{self.kind}:{'+'.join(self.faults)}" if self.faults else self.kind

    @property
    def failed(self) -> bool:
        return self.kind in ("wrong", "crashed", "stalled")


def solve(model: Model, **options: Any) -> Answer:
    start, units = time.perf_counter(), contextlib.ExitStack()
    if model.form is Form.MISJUDGED:
        units.enter_context(absurd_units(model.seed))
        options = {"time_limit": _SLOW, **options}
    try:
        with warnings.catch_warnings(), units:
            warnings.simplefilter("ignore")
            model.problem.solve("PAJAPY", **{"time_limit": TIME_LIMIT, "threads": 1, **options})
    except (pajapy.OptionError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in Clarabel is no Exception
        status = "stalled" if isinstance(error, cp.SolverError) else "crashed"
        return Answer(status, seconds=time.perf_counter() - start, error=f"{error!r:.160}")
    result, unit = model.problem.solver_stats.extra_stats, model.objective_unit
    if result.status == "interrupted":
        raise KeyboardInterrupt
    value, objective = (
        None if v is None else float(v) / unit for v in (model.problem.value, result.objective)
    )
    point = None if result.x is None or result.status == "unbounded" else model.point()
    seconds = time.perf_counter() - start
    return Answer(str(result.status), value, objective, result.bound / unit, point, seconds)


def _faults(answer: Answer, reference: Reference, actual: float, violation: float) -> list[str]:
    """`actual` and `violation` are the natural form's at the answer's point."""
    optimum, slack = reference.optimum, _VALUE * reference.scale
    feasible, optimal = optimum < np.inf, answer.status == "optimal"
    false_statuses = ("unbounded", "infeasible" if feasible else "optimal")
    found = {
        "status": answer.status in false_statuses or (optimal and answer.point is None),
        "bound": answer.status != "infeasible" and not answer.bound <= optimum + slack,
    }
    if answer.point is None:
        found["mismatch"] = answer.value is not None and bool(np.isfinite(answer.value))
    else:
        value, objective = (np.nan if v is None else v for v in (answer.value, answer.objective))
        # A value below the point's own means that an epigraph does not hold.
        short = value < actual - max(slack, _VALUE * abs(actual))
        found["point"] = not (violation <= _VIOLATION and np.isfinite(actual)) or short
        found["beats"] = any(v < optimum - slack for v in (value, actual))
        found["value"] = optimal and any(v > optimum + slack for v in (value, actual))
        found["nonfinite"] = not np.isfinite(value)
        found["mismatch"] = bool(np.isfinite(value)) and not (
            abs(value - objective) <= _SAME * abs(value)
        )
    return [name for name, present in found.items() if present]


def _assignment(natural: Model, point: list[Floats] | None) -> Assignment | None:
    if point is None:
        return None
    values = np.concatenate([v for block, v in zip(natural.blocks, point) if block.integer])
    return tuple(round(v) for v in values) if np.isfinite(values).all() else None


def judge(natural: Model, reference: Reference, answer: Answer) -> Verdict:
    figures = [answer.status, f"optimum={reference.optimum:.8g}"]
    if answer.error:
        return Verdict(answer.status, (), " ".join([*figures[1:], answer.error]))
    actual, violation = (np.nan, 0.0) if answer.point is None else natural.place(answer.point)
    rival = _assignment(natural, answer.point)
    figures.append(f"bound={answer.bound:.8g}")
    if answer.point is not None:
        numbers = {"value": answer.value, "objective": answer.objective, "actual": actual}
        figures += [f"{name}={v:.10g}" for name, v in numbers.items() if v is not None]
        figures += [f"violation={violation:.1e}", f"at={rival}", f"best={reference.assignment}"]
    figures.append(f"{answer.seconds:.2f}s")
    faults = tuple(_faults(answer, reference, actual, violation))
    if _NEED_THE_REFERENCE.intersection(faults) and not confirm(natural, reference, rival):
        certain = tuple(fault for fault in faults if fault not in _NEED_THE_REFERENCE)
        kind, faults = ("wrong", certain) if certain else ("unconfirmed", faults)
    elif faults:
        kind = "wrong"
    elif answer.status not in ("optimal", "infeasible"):
        kind = "stalled"
    else:
        kind = "slow" if answer.seconds > _SLOW else "ok"
    return Verdict(kind, faults, " ".join(figures))
