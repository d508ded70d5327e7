"""The answer that `pajapy solve` prints and writes, and that `--start` reads."""

from __future__ import annotations

import json
import sys
from typing import Any

import numpy as np

from cblib_reader import Instance
from cblib_reader.atomic import atomic_write
from pajapy.interfaces.cbf.from_instance import split_point
from pajapy.interfaces.cli.output import json_text
from pajapy.interfaces.files import NamedModel
from pajapy.problem import Floats
from pajapy.result import Incumbent, Result, Status
from pajapy.run.log import relative_gap

# The file takes the oldest version that holds the answer.
_PLAIN_VERSION, _NAMED_VERSION = 1, 2
ModelFile = Instance | NamedModel


def answer_of(instance: ModelFile, result: Result) -> dict[str, Any]:
    # Adding zero turns −0.0 into 0.0.
    x, psd = (None, None) if result.x is None else _own_variables(instance, result.x + 0.0)
    names = {"names": instance.problem.names} if isinstance(instance, NamedModel) else {}
    return {
        "status": str(result.status),
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "x": x,
        "psd": psd,
        "solve_time": result.solve_time,
        "iterations": result.iterations,
        "nodes": result.nodes,
        **names,
    }


def _own_variables(instance: ModelFile, x: Floats) -> tuple[Floats, list[Floats]]:
    if isinstance(instance, NamedModel):
        return x[: len(instance.problem.names)], []
    return split_point(instance, x)


def write_answer(path: str, answer: dict[str, Any]) -> None:
    version = _NAMED_VERSION if "names" in answer else _PLAIN_VERSION
    with atomic_write(path) as file:
        file.write(json_text({"version": version, **answer}).encode() + b"\n")


def write_incumbent(path: str, instance: ModelFile, best: Incumbent) -> None:
    """Writes the answer that holds if the process is killed now. A failure is only reported."""
    gap = relative_gap(best.objective, best.bound)
    result = Result(
        Status.INTERRUPTED, best.objective, best.bound, gap, best.x, solve_time=best.time
    )
    try:
        write_answer(path, answer_of(instance, result))
    except OSError as error:
        print(f"pajapy: a solution was not written to {path}: {error.strerror}", file=sys.stderr)


def read_start(path: str, instance: ModelFile, columns: int) -> Floats:
    """Returns an earlier answer's solution in the problem's columns, with NaN where it has none."""
    with open(path, "rb") as file:
        try:
            return _start(json.load(file), instance, columns)
        except (ValueError, TypeError, RecursionError, OverflowError) as error:
            cause = f"it is no JSON ({error})" if isinstance(error, json.JSONDecodeError) else error
            raise ValueError(f"--start {path}: {cause}") from None


def _start(answer: Any, instance: ModelFile, columns: int) -> Floats:
    if not isinstance(answer, dict) or "x" not in answer:
        raise ValueError('it is no answer of pajapy solve, since it has no "x"')
    if answer.get("version", _PLAIN_VERSION) not in (_PLAIN_VERSION, _NAMED_VERSION):
        raise ValueError(f"its version, {answer['version']!r}, is not one that this Pajapy reads")
    if answer["x"] is None:
        raise ValueError(f"it holds no solution; its status is {answer.get('status')}")
    x, start = _numbers("x", answer["x"], 1), np.full(columns, np.nan)
    places, matrices = _own_variables(instance, np.arange(columns, dtype=float))
    if isinstance(instance, NamedModel) and (names := answer.get("names")) is not None:
        return _by_name(names, x, instance.problem.names, start)
    if len(x) != len(places):
        raise ValueError(f"its x has {len(x)} values, but the model has {len(places)} variables")
    start[: len(x)], given = x, [_numbers("psd", matrix, 2) for matrix in answer.get("psd") or ()]
    if given and [matrix.shape for matrix in given] != [matrix.shape for matrix in matrices]:
        raise ValueError("its psd does not have the shapes of the model's matrix variables")
    for matrix, values in zip(matrices, given):
        start[matrix.astype(int)] = values
    return start


def _by_name(names: Any, x: Floats, own: tuple[str, ...], start: Floats) -> Floats:
    """The model may have gained or lost variables since the answer was written."""
    if not isinstance(names, list) or len(names) != len(x):
        raise ValueError("its names and its x differ in length")
    values = dict(zip(names, x.tolist()))
    if own and values.keys().isdisjoint(own):
        raise ValueError("none of its names is a variable of the model")
    start[: len(own)] = [values.get(name, np.nan) for name in own]
    return start


def _numbers(key: str, given: Any, dimensions: int) -> Floats:
    """A null stands for a value that is not known."""
    try:
        values = np.array(given, dtype=float)
    except (ValueError, TypeError):
        values = np.array(np.inf)
    if values.ndim != dimensions or np.isinf(values).any():
        raise ValueError(f"its {key} must hold only finite numbers and nulls")
    return values
