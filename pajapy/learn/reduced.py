"""Decodes strategies with a conic solver.

The reduced problem fixes the integers and keeps only the tight rows and cones, as inequalities. It
is a relaxation of the problem with all rows, so its solution is that one's optimum if it is
feasible and a bound otherwise, in which case the dropped rows are put back.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace

import numpy as np
import scipy.sparse as sp

from pajapy.engines.conic.protocol import Claim, ConicProblem, Effort, Shape, conic_engine
from pajapy.learn.parametric import Instance, ParametricProblem
from pajapy.learn.strategy import TOLERANCE, CandidateStrategies, LearnedStrategy
from pajapy.model.check import Checker
from pajapy.model.standard_form import standard_form
from pajapy.problem import Bools, ConeKind, Floats, Ints, Problem
from pajapy.result import Status
from pajapy.run.clock import Clock
from pajapy.solver import solve


class ConicDecoder:
    """Without `reduce`, all rows are kept from the start."""

    def __init__(
        self, family: ParametricProblem, strategies: Sequence[LearnedStrategy], reduce: bool = True
    ) -> None:
        self.family, self.strategies, self._reduce = family, strategies, reduce
        # The engines take no power cone of more than three rows; the exact solver splits those.
        plain = all(c.size == 3 for c, _ in family.spans if c.kind is ConeKind.POWER)
        self._form = _EngineForm(family) if plain else None

    def prepare(self) -> None:
        """Nothing can be factored in advance."""

    @np.errstate(all="ignore")
    def decode(self, instance: Instance, chosen: Ints) -> CandidateStrategies:
        """Points are checked from the best up, as far as the first feasible one."""
        X = np.full((len(instance.c), len(chosen)), np.nan)
        found = CandidateStrategies(X, np.full(len(chosen), np.inf), np.full(len(chosen), np.inf))
        queue: list[tuple[float, int, Floats, Iterator[Floats]]] = []

        def advance(column: int, points: Iterator[Floats]) -> None:
            if (x := next(points, None)) is not None:
                heapq.heappush(queue, (instance.objectives(x[:, None])[0], column, x, points))

        problem, seen = instance.problem(), set()
        for column, index in enumerate(chosen):
            if (strategy := self.strategies[index]).integer_bytes not in seen:
                seen.add(strategy.integer_bytes)
                advance(column, self._points(instance, problem, strategy))
        if not queue:
            return found
        checker = Checker(standard_form(problem))
        while queue:
            objective, column, x, points = heapq.heappop(queue)
            X[:, column], found.objectives[column] = x, objective
            found.violations[column] = max(astuple(checker.violations(x)))
            if found.violations[column] <= TOLERANCE:
                break
            advance(column, points)
        return found

    def _points(
        self, instance: Instance, problem: Problem, strategy: LearnedStrategy
    ) -> Iterator[Floats]:
        """Points with the strategy's integers, each found with more care than the last."""
        family, fixed = self.family, np.zeros(len(instance.c))
        fixed[family.integers] = strategy.integers
        if not len(family.continuous):
            yield fixed
            return
        h = instance.G @ fixed + instance.h
        settled = ~instance.movable & (family.equalities | family.inequalities)
        if (np.where(family.equalities, np.abs(h), -h)[settled] > TOLERANCE).any():
            return
        if self._form is not None:
            engine, reduced = conic_engine("clarabel", {}), [strategy.tight(len(h)) & ~settled]
            for kept in [*reduced, ~settled] if self._reduce else [~settled]:
                conic = self._form.problem(instance, fixed, h, kept)
                answer = engine.solve(conic, Effort.USUAL, Clock(None))
                if answer.claim is Claim.INFEASIBLE:
                    return
                if (
                    answer.claim is Claim.POINT
                    and answer.x is not None
                    and np.isfinite(answer.x).all()
                ):
                    x = fixed.copy()
                    x[family.continuous] = answer.x
                    yield x
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[family.integers] = upper[family.integers] = strategy.integers
        continuous = replace(problem, lower=lower, upper=upper, integers=family.integers[:0])
        result = solve(continuous, threads=1)
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.x is not None:
            yield result.x


class _EngineForm:
    """The order and scale in which a conic engine wants the data, worked out once."""

    def __init__(self, family: ParametricProblem) -> None:
        G, P, free = family.G, family.P, family.continuous
        # CVXPY's nonlinear cones are in the engines' order already.
        self._order = np.argsort(~family.equalities * (2 - family.inequalities), kind="stable")
        self._scale = np.ones(G.shape[0])
        for cone, rows in family.spans:
            if cone.kind is ConeKind.PSD:
                i, j = np.tril_indices(math.isqrt(2 * cone.size))
                self._scale[rows] = np.where(i == j, 1, math.sqrt(2))
        self._of_column = np.full(G.shape[1], -1)
        self._of_column[free] = np.arange(len(free))
        by_column = np.lexsort((np.argsort(self._order)[G.rows], G.columns))
        self._in_G = by_column[self._of_column[G.columns[by_column]] >= 0]
        # The lower triangle by rows is the upper triangle by columns.
        self._in_P = np.flatnonzero((self._of_column[P.columns] >= 0) & (P.columns <= P.rows))
        self._in_P = self._in_P[self._of_column[P.rows[self._in_P]] >= 0]

    def problem(self, instance: Instance, fixed: Floats, h: Floats, kept: Bools) -> ConicProblem:
        family = instance.family
        G, P, n = family.G, family.P, len(family.continuous)
        rows = self._order[kept[self._order]]
        of_row = np.empty(len(kept), dtype=np.int64)
        of_row[rows] = np.arange(len(rows))

        def by_columns(values: Floats, i: Ints, columns: Ints, height: int) -> sp.csc_array:
            pointers = np.searchsorted(self._of_column[columns], np.arange(n + 1))
            return sp.csc_array((values, i, pointers), shape=(height, n))

        entries = self._in_G[kept[G.rows[self._in_G]]]
        values = -instance.G.data[entries] * self._scale[G.rows[entries]]
        A = by_columns(values, of_row[G.rows[entries]], G.columns[entries], len(rows))
        c, curvature = (
            (instance.c + instance.P @ fixed)[family.continuous],
            instance.P.data[self._in_P],
        )
        size = np.abs(np.r_[c, curvature]).max() or 1.0  # the engine's tolerances are absolute
        i, j = self._of_column[P.columns[self._in_P]], P.rows[self._in_P]
        cones = [cone for cone, span in family.spans if kept[span.start]]
        shape = Shape(
            zero=int(np.count_nonzero(kept & family.equalities)),
            nonnegative=int(np.count_nonzero(kept & family.inequalities)),
            second_order=tuple(k.size for k in cones if k.kind is ConeKind.SECOND_ORDER),
            psd=tuple(math.isqrt(2 * k.size) for k in cones if k.kind is ConeKind.PSD),
            exponential=sum(k.kind is ConeKind.EXPONENTIAL for k in cones),
            power=tuple(k.weights[0] for k in cones if k.kind is ConeKind.POWER),
        )
        b = (h * self._scale)[rows]
        H = by_columns(curvature / size, i, j, n) if len(i) else None
        return ConicProblem(c / size, A, b, shape, H)
