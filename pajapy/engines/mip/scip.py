"""SCIP as a MILP engine. `scip_tree.py` adds the callbacks of the single tree."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyscipopt as scip
import scipy.sparse as sp
from pyscipopt.scip import Expr, ExprCons, Term

from pajapy.engines.base import EngineFailure, Limit, bad_value, supervised, unknown_option
from pajapy.engines.mip.near_zeros import NearZeros
from pajapy.engines.mip.protocol import INFINITY, Milp, MipAnswer, MipEnding, MipRun, MipSettings
from pajapy.engines.mip.scip_library import interrupt_lp, quiet_errors
from pajapy.problem import Floats

_ENDINGS = dict.fromkeys(("optimal", "gaplimit", "infeasible"), MipEnding.SOLVED)
_ENDINGS |= dict.fromkeys(("unbounded", "inforunbd"), MipEnding.UNBOUNDED)
_MOST_POINTS = 10
_HUGE_COEFFICIENT = 1e8  # SCIP's presolve divides by it, and takes what is below 1e-9 for zero


def set_raw(model: Any, settings: MipSettings) -> None:
    for name, value in settings.raw.items():
        try:
            with quiet_errors():
                model.setParam(name, value)
        except KeyError:
            raise unknown_option("scip_options", name, model.getParams()) from None
        except (ValueError, TypeError, LookupError, OverflowError):
            raise bad_value("scip_options", name, value) from None


def configured(settings: MipSettings) -> Any:
    model = scip.Model()
    model.hideOutput()
    model.setParams({"misc/catchctrlc": False, "randomization/randomseedshift": settings.seed})
    if settings.cautious:
        model.setPresolve(scip.SCIP_PARAMSETTING.OFF)
        model.setSeparating(scip.SCIP_PARAMSETTING.OFF)
        model.setParams({"lp/scaling": 2, "lp/presolving": False, "conflict/enable": False})
    set_raw(model, settings)
    return model


def sparse_rows(A: sp.csr_array) -> Iterator[tuple[list[int], list[float]]]:
    ends, columns, values = A.indptr.tolist(), A.indices.tolist(), A.data.tolist()
    for first, end in zip(ends, ends[1:]):  # noqa: RUF007
        yield columns[first:end], values[first:end]


def _has_fractional_equation(milp: Milp) -> bool:
    """Returns whether an equation has two integers, one without a short decimal coefficient."""
    A = milp.A[milp.row_lower == milp.row_upper][:, milp.integer].tocoo()
    odd = np.abs(1000 * A.data - np.round(1000 * A.data)) > 1e-9
    return bool((np.bincount(A.row)[A.row[odd]] >= 2).any()) if odd.any() else False


class Scip:
    def __init__(self, milp: Milp, settings: MipSettings, limit: Limit) -> None:
        self.model, self.limit, self.settings = configured(settings), limit, settings
        self._near_zeros = NearZeros(milp)
        milp = self._near_zeros.objective()
        if np.abs(milp.A.data).max(initial=0.0) >= _HUGE_COEFFICIENT:
            self.model.setPresolve(scip.SCIP_PARAMSETTING.OFF)
        if _has_fractional_equation(milp):
            # SCIP solves a x + b y = c over the integers with a / b rounded to a fraction.
            self.model.setParam("presolving/donotaggr", True)
        kinds = np.where(milp.integer, "I", "C")
        kinds[milp.integer & (milp.lower >= 0) & (milp.upper <= 1)] = "B"
        lower, upper = np.clip([milp.lower, milp.upper], -INFINITY, INFINITY).tolist()
        add = self.model.addVar
        self.variables = [
            add("", *fields) for fields in zip(kinds.tolist(), lower, upper, milp.c.tolist())
        ]
        self.model.addObjoffset(milp.offset)
        self._terms = [Term(variable) for variable in self.variables]
        self._complete = True
        self._add(milp.A, milp.row_lower, milp.row_upper)

    def add_rows(self, A: sp.csr_array, lower: Floats, removable: bool = False) -> None:
        self.model.freeTransform()
        self._add(A, lower, np.full(len(lower), np.inf), removable=removable, dynamic=removable)

    def _add(self, A: sp.csr_array, lower: Floats, upper: Floats, **flags: bool) -> None:
        A, lower, upper = self._near_zeros.rows(A, lower, upper)
        term, add = self._terms.__getitem__, self.model.addCons
        sides = np.clip([lower, upper], -INFINITY, INFINITY).T.tolist()
        for count, ((columns, values), (left, right)) in enumerate(zip(sparse_rows(A), sides)):
            if count % 1000 == 999 and self.limit.must_stop():
                self._complete = False
                return
            add(ExprCons(Expr(dict(zip(map(term, columns), values))), left, right), **flags)

    def add_solution(self, x: Floats) -> None:
        model = self.model
        solution = model.createOrigSol()
        for j in np.flatnonzero(x).tolist():
            model.setSolVal(solution, self.variables[j], x[j])
        model.addSol(solution)

    def solve(self, run: MipRun) -> MipAnswer:
        self.model.freeTransform()
        if run.start is not None:
            self.add_solution(run.start)
        answer = self.optimize(run)
        self._near_zeros.confirm(answer.bound)
        if answer.ending is not MipEnding.UNBOUNDED:
            for solution in self.model.getSols()[:_MOST_POINTS]:
                answer.points.append(np.array([solution[x] for x in self.variables]))
        return answer

    def optimize(self, run: MipRun) -> MipAnswer:
        model = self.model
        if not self._complete or self.limit.must_stop():
            return MipAnswer(MipEnding.LIMIT, -math.inf, 0)
        spent = model.getSolvingTime() if model.getStage() == scip.SCIP_STAGE.SOLVING else 0.0
        terms = {"limits/gap": max(run.rel_gap, run.loose_gap), "limits/absgap": run.abs_gap}
        terms["limits/time"] = min(spent + self.limit.seconds_left(), INFINITY)
        terms["limits/totalnodes"] = -1 if run.node_limit is None else run.node_limit
        model.setParams(terms)
        set_raw(model, self.settings)
        with quiet_errors():
            supervised(self._optimize, self._halt, self.limit)
        ending = _ENDINGS.get(model.getStatus(), MipEnding.LIMIT)
        return MipAnswer(ending, self.bound(), model.getNTotalNodes())

    def _optimize(self) -> None:
        try:
            with np.errstate(all="ignore"):
                self.model.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises the bare class
            raise EngineFailure(str(error)) from error

    def _halt(self) -> None:
        if self.model.getStage() in (scip.SCIP_STAGE.PRESOLVING, scip.SCIP_STAGE.SOLVING):
            try:
                self.model.interruptSolve()
            except Exception:  # the stage has just changed; the next poll tries again
                return
            interrupt_lp(self.model)

    def bound(self) -> float:
        bound = self.model.getDualbound()
        return math.copysign(math.inf, bound) if abs(bound) >= INFINITY else bound

    def close(self) -> None:
        with quiet_errors():
            self.model.free()
