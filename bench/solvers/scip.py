"""SCIP itself, given the cones as nonlinear constraints."""

from __future__ import annotations

import gzip
import math
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt as scip

from bench.solvers import Answer, Settings, Unsupported
from pajapy.problem import ConeKind, Problem

STATUSES = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "timelimit": "time_limit",
}
_SHIFT = 1e-6


def solve_problem(problem: Problem, settings: Settings) -> Answer:
    if any(cone.kind is ConeKind.PSD for cone in problem.cones):
        raise Unsupported("SCIP has no PSD cone")
    started = time.perf_counter()
    builder = _Builder(problem, **settings.options)
    return _solve(builder.model, builder.x, time.perf_counter() - started, settings)


def solve_file(path: str, names: list[str], settings: Settings) -> Answer:
    """SCIP reads the file itself. It names an .nl file's variables by a letter and their place."""
    started, model, source = time.perf_counter(), scip.Model(), Path(path)
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        copy, data = Path(folder, source.name.removesuffix(".gz")), source.read_bytes()
        copy.write_bytes(gzip.decompress(data) if source.suffix == ".gz" else data)
        model.readProblem(str(copy))
    is_nl = copy.suffix.lower() == ".nl"
    variables = {v.name[is_nl:]: v for v in model.getVars()}
    x = [variables[str(j) if is_nl else name] for j, name in enumerate(names)]
    return _solve(model, x, time.perf_counter() - started, settings)


def _solve(model: Any, variables: list[Any], built: float, settings: Settings) -> Answer:
    model.setParam("limits/gap", settings.gap)
    model.setParam("limits/time", max(settings.time_limit - built, 0.0))
    if settings.threads > 1:
        model.setParams({f"parallel/{end}nthreads": settings.threads for end in ("min", "max")})
        model.solveConcurrent()
    else:
        model.optimize()
    # The concurrent solvers hand over their points only at the end.
    incumbents = None if settings.threads > 1 else incumbents_of(model)
    x = objective = None
    if model.getNSols():
        best = model.getBestSol()
        x, objective = np.array([best[v] for v in variables]), model.getSolObjVal(best)
    bound = model.getDualbound()
    return Answer(
        STATUSES.get(model.getStatus(), model.getStatus()),
        objective,
        None if model.isInfinity(abs(bound)) else bound,
        x,
        model.getNTotalNodes(),
        {"build": built, "solve": model.getSolvingTime()},
        incumbents=incumbents,
    )


def incumbents_of(model: Any) -> list[tuple[float, float]]:
    """From the store of a solve that has just ended, so that the search pays nothing for them."""
    began = time.perf_counter() - model.getSolvingTime()
    found: list[tuple[float, float]] = []
    for solution in model.getSols():  # the best first
        moment = began + model.getSolTime(solution)
        if not found or moment < found[-1][0]:
            found.append((moment, model.getSolObjVal(solution)))
    return found[::-1]


class _Builder:
    """`form` writes a cone as `squares`, Σ xᵢ² ≤ t², or as a `norm`, √Σ xᵢ² ≤ t.

    `mixed` takes the norm for plain second-order cones and squares for rotated ones.
    """

    def __init__(self, problem: Problem, form: str = "mixed") -> None:
        self.problem, self.form = problem, form
        self.model = scip.Model()
        self.model.hideOutput()
        integers = set(problem.integers.tolist())
        self.x = [
            self.model.addVar(vtype="I" if j in integers else "C", lb=low, ub=high)
            for j, (low, high) in enumerate(zip(problem.lower.tolist(), problem.upper.tolist()))
        ]
        self.add_objective()
        first = 0
        for cone in problem.cones:
            rows = range(first, first + cone.size)
            first += cone.size
            if cone.kind is ConeKind.ZERO:
                self.model.addConss([self.row(i) == 0 for i in rows])
            elif cone.kind is ConeKind.NONNEGATIVE:
                self.model.addConss([self.row(i) >= 0 for i in rows])
            elif cone.kind is ConeKind.SECOND_ORDER:
                self.add_second_order(rows)
            elif cone.kind is ConeKind.ROTATED:
                self.add_rotated(rows)
            elif cone.kind is ConeKind.EXPONENTIAL:
                self.add_exponential(rows)
            else:
                self.add_power(rows, cone.weights)

    def add_objective(self) -> None:
        problem, x = self.problem, self.x
        objective = scip.quicksum(c * v for c, v in zip(problem.c.tolist(), x) if c)
        if problem.P is not None:
            P, level = problem.P.tocoo(), self.model.addVar(lb=None)
            terms = zip(P.row.tolist(), P.col.tolist(), P.data.tolist())
            excess = scip.quicksum(v / 2 * x[i] * x[j] for i, j, v in terms) - level
            self.model.addCons(excess >= 0 if problem.maximize else excess <= 0)
            objective += level
        sense = "maximize" if problem.maximize else "minimize"
        self.model.setObjective(objective + problem.offset, sense)

    def row(self, i: int) -> Any:
        A = self.problem.A
        span = slice(A.indptr[i], A.indptr[i + 1])
        terms = zip(A.data[span].tolist(), A.indices[span].tolist())
        return scip.quicksum(a * self.x[j] for a, j in terms) + float(self.problem.b[i])

    def entry(self, i: int, nonnegative: bool = False) -> Any:
        """A cone's entry as one variable, which is what SCIP's cone detection looks for."""
        A = self.problem.A
        first, end = A.indptr[i : i + 2]
        if end - first == 1 and A.data[first] == 1 and self.problem.b[i] == 0:
            variable = self.x[A.indices[first]]
            if nonnegative and variable.getLbOriginal() < 0:
                self.model.chgVarLb(variable, 0)
            return variable
        variable = self.model.addVar(lb=0 if nonnegative else None)
        self.model.addCons(variable == self.row(i))
        return variable

    def squares(self, rows: range) -> Any:
        return scip.quicksum(self.entry(i) ** 2 for i in rows)

    def add_second_order(self, rows: range) -> None:
        t, squares = self.entry(rows[0], True), self.squares(rows[1:])
        self.model.addCons(scip.sqrt(squares) <= t if self.form != "squares" else squares <= t * t)

    def add_rotated(self, rows: range) -> None:
        p, q, squares = self.entry(rows[0], True), self.entry(rows[1], True), self.squares(rows[2:])
        if self.form == "norm":
            difference = self.model.addVar(lb=None)
            self.model.addCons(difference == p - q)
            self.model.addCons(scip.sqrt(2 * squares + difference**2) <= p + q)
        else:
            self.model.addCons(squares <= 2 * p * q)

    def add_exponential(self, rows: range) -> None:
        """r ≤ s log t − s log s, of which SCIP knows the last term as a concave entropy.

        The logarithms would exclude s = 0, where switched-off units lie, and SCIP would then
        lose the optimum. Adding (0, ε, ε), a member of the cone, cuts off no point.
        """
        r, constant = self.entry(rows[0]), float(self.problem.b[rows[1]])
        if constant > 0 and np.ptp(self.problem.A.indptr[rows[1] : rows[1] + 2]) == 0:
            t = self.entry(rows[2], True)
            self.model.addCons(r <= constant * (scip.log(t) - math.log(constant)))
            return
        s, t = self.model.addVar(lb=_SHIFT), self.model.addVar(lb=_SHIFT)
        self.model.addConss([s == self.row(rows[1]) + _SHIFT, t == self.row(rows[2]) + _SHIFT])
        self.model.addCons(r <= s * scip.log(t) - s * scip.log(s))

    def add_power(self, rows: range, weights: tuple[float, ...]) -> None:
        mean = math.prod(self.entry(i, True) ** w for i, w in zip(rows, weights))
        rest = rows[len(weights) :]
        if len(rest) == 1:
            z = self.entry(rest[0])
            self.model.addConss([z <= mean, -z <= mean])
        elif rest:
            self.model.addCons(scip.sqrt(self.squares(rest)) <= mean)
