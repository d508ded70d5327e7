"""SCIP's readers of LP and MPS text, with the variables and rows that they add taken out again."""

from __future__ import annotations

import contextlib
import io
import locale
import math
import re
import tempfile
import threading
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyscipopt as scip

from pajapy.engines.file_model import FileModel, Linear, OrderedSet, Quadratic, Row
from pajapy.engines.mip.scip_library import quiet_errors

_Key = TypeVar("_Key")
_INFINITY = 1e20
_SET_WIDTHS = {"SOS1": 1, "SOS2": 2}
_ERROR_PRINTER = threading.Lock()  # SCIP has one for the process


class Unreadable(Exception):
    """SCIP refused the text. `line` counts from 1, and is None if SCIP named none."""

    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(line, cause)
        self.line, self.cause = line, cause


def read_text(text: str, extension: str) -> FileModel:
    """Reads a model from text, where `extension` is "lp" or "mps"."""
    model = scip.Model()
    # The readers drop coefficients below epsilon. Only rows of the file itself become dynamic.
    model.setParams({"numerics/epsilon": 1e-20, "reading/dynamicconss": True})
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"model.{extension}")
            path.write_bytes(text.encode())
            _read_silently(model, path)
        return _contents(model)
    finally:
        model.freeProb()


def _read_silently(model: Any, path: Path) -> None:
    numbers = locale.setlocale(locale.LC_NUMERIC)
    with _ERROR_PRINTER, quiet_errors(), contextlib.redirect_stderr(io.StringIO()) as printed:
        model.redirectOutput()
        model.hideOutput()
        try:
            model.readProblem(str(path))
        except MemoryError:
            raise
        except Exception:  # PySCIPOpt raises the base class for most of SCIP's return codes
            raise _unreadable(printed.getvalue(), path) from None
        finally:
            locale.setlocale(locale.LC_NUMERIC, numbers)


def _unreadable(printed: str, path: Path) -> Unreadable:
    place = re.search(r"(?:in line|\(line:) (\d+)", printed)
    line = int(place[1]) if place else None
    first = printed.partition("\n")[0].rpartition("ERROR: ")[2].strip()
    if found := re.fullmatch(r"Syntax error in line \d+ \('(.*)'\): (.*?)\.?", first):
        first = f"at {found[1]!r}: {found[2]}"
        # The LP reader looks one word ahead, which may lie on a later line.
        lines = path.read_bytes().decode().split("\n")[:line]
        line = max((k for k, text in enumerate(lines, 1) if found[1] in text), default=line)
    cause = re.sub(r" in line \d+| \(line: \d+\)|\.$", "", first)
    return Unreadable(line, cause or "a syntax error")


def _contents(model: Any) -> FileModel:
    kinds: dict[str, list[Any]] = {"linear": [], "nonlinear": [], "indicator": []}
    for constraint in model.getConss():
        kinds.setdefault(constraint.getConshdlrName(), []).append(constraint)
    # A quadratic objective arrives as a row that bounds a new variable, and an indicator as a row
    # with a new slack.
    epigraphs = [row for row in kinds["nonlinear"] if not row.isDynamic()]
    added = {model.getSlackVarIndicator(row).getIndex() for row in kinds["indicator"]}
    added |= {_quadratic_terms(model, row)[2][0][0].getIndex() for row in epigraphs}
    variables = [v for v in model.getVars() if v.getIndex() not in added]
    variables.sort(key=lambda variable: variable.getIndex())
    reader = _Rows(model, variables)
    return FileModel(
        names=[variable.name for variable in variables],
        lower=np.array([_extended(variable.getLbOriginal()) for variable in variables]),
        upper=np.array([_extended(variable.getUbOriginal()) for variable in variables]),
        integer=np.array([variable.vtype() != "CONTINUOUS" for variable in variables], dtype=bool),
        cost=np.array([_extended(variable.getObj()) for variable in variables]),
        quadratic_cost=reader.row(epigraphs[0]).quadratic if epigraphs else {},
        offset=model.getObjoffset(),
        maximize=model.getObjectiveSense() == "maximize",
        rows=reader.rows(kinds["indicator"]),
        sets=[
            OrderedSet(members.name, width, reader.columns(members))
            for kind, width in _SET_WIDTHS.items()
            for members in kinds.get(kind, [])
        ],
    )


class _Rows:
    def __init__(self, model: Any, variables: list[Any]) -> None:
        self._model = model
        self._column = {variable.getIndex(): j for j, variable in enumerate(variables)}
        self._named = {variable.name: j for j, variable in enumerate(variables)}

    def columns(self, constraint: Any) -> list[int]:
        return [self._column[v.getIndex()] for v in self._model.getConsVars(constraint)]

    def rows(self, indicators: list[Any]) -> list[Row]:
        """Returns the rows in file order, without the user cuts, which SCIP does not check."""
        model = self._model
        rows = {
            row.ptr(): self.row(row)
            for row in model.getConss()
            if row.isChecked() and (row.isLinear() or (row.isNonlinear() and row.isDynamic()))
        }
        last = None
        for indicator in indicators:
            linear = model.getLinearConsIndicator(indicator)
            if not indicator.isChecked():
                rows.pop(linear.ptr(), None)
                continue
            rows[key := linear.ptr()] = self.row(linear)
            name = rows[key].name.removeprefix("indlin_").removeprefix("indlhs_")
            rows[key] = replace(rows[key], name=name, switch=self._switch(indicator))
            if last is not None and _other_side(rows[last], rows[key]):  # of a split equation
                rows[last] = replace(rows[last], lower=max(rows[last].lower, -rows.pop(key).upper))
            else:
                last = key
        return list(rows.values())

    def row(self, constraint: Any) -> Row:
        model, column = self._model, self._column
        quadratic: Quadratic = {}
        if constraint.isLinear():
            terms = list(zip(model.getConsVars(constraint), model.getConsVals(constraint)))
        else:
            products, squares, terms = _quadratic_terms(model, constraint)
            terms += [(variable, linear) for variable, _, linear in squares]
            products += [(variable, variable, square) for variable, square, _ in squares]
            pairs = [(column[u.getIndex()], column[v.getIndex()], q) for u, v, q in products]
            quadratic = _summed(((min(i, j), max(i, j)), q) for i, j, q in pairs)
        indexed = ((variable.getIndex(), a) for variable, a in terms)
        linear: Linear = _summed((column[index], a) for index, a in indexed if index in column)
        sides = _extended(model.getLhs(constraint)), _extended(model.getRhs(constraint))
        return Row(constraint.name, linear, quadratic, *sides)

    def _switch(self, indicator: Any) -> tuple[int, int]:
        binary = self._model.getConsVars(indicator)[0]
        if binary.getStatus() == "NEGATED":
            return self._named[binary.name.removesuffix("_neg")], 0
        return self._column[binary.getIndex()], 1


def _quadratic_terms(model: Any, constraint: Any) -> Any:
    model.checkQuadraticNonlinear(constraint)  # lays out the terms; PySCIPOpt only asserts it
    return model.getTermsQuadratic(constraint)


def _other_side(first: Row, second: Row) -> bool:
    opposite = first.linear == {j: -a for j, a in second.linear.items()}
    return first.switch == second.switch and opposite and second.lower == -math.inf


def _summed(terms: Iterable[tuple[_Key, float]]) -> dict[_Key, float]:
    total: dict[_Key, float] = {}
    for key, value in terms:
        total[key] = total.get(key, 0.0) + _extended(value)
    return {key: value for key, value in total.items() if value}


def _extended(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= _INFINITY else value
