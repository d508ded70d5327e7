"""One HiGHS linear program that keeps its basis while rows and costs change."""

from __future__ import annotations

import math
from dataclasses import dataclass

import highspy
import numpy as np
import scipy.sparse as sp

from pajapy.engines.base import Deadline, supervised
from pajapy.problem import Bools, Floats

_STATUS = highspy.HighsModelStatus
_FIRST_SLICE = 4000  # pivots
_MOST_SLICES = 60


@dataclass(frozen=True, eq=False)
class LpAnswer:
    bound: float  # proved for the rows as given; inf if they are proved infeasible
    point: Floats | None  # None unless HiGHS reached an optimum


class WarmLp:
    """Minimises costᵀz over rows z ≥ sides and 0 ≤ z ≤ 1.

    The rows are also kept here as given, since HiGHS drops their tiny coefficients.
    """

    def __init__(self, cost: Floats) -> None:
        count = len(cost)
        self.rows, self.sides = sp.csr_array((0, count)), np.empty(0)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("solver", "simplex")
        self._highs.setOptionValue("presolve", "off")
        self._highs.addVars(count, np.zeros(count), np.ones(count))
        self.set_cost(cost)

    def set_cost(self, cost: Floats) -> None:
        self._cost = cost
        self._scale = float(np.abs(cost).max(initial=0)) or 1.0
        columns = np.arange(len(cost), dtype=np.int32)
        self._highs.changeColsCost(len(cost), columns, cost / self._scale)

    def add_rows(self, rows: sp.csr_array, sides: Floats) -> None:
        count, starts, columns = len(sides), rows.indptr[:-1], rows.indices
        status = self._highs.addRows(
            count, sides, np.full(count, math.inf), rows.nnz, starts, columns, rows.data
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the rows of a linear program")
        self.rows = sp.vstack([self.rows, rows], format="csr")
        self.sides = np.concatenate([self.sides, sides])

    def drop_rows(self, dropped: Bools) -> None:
        """Drops these rows. The basis survives if they are all slack."""
        if dropped.any():
            self._highs.deleteRows(dropped.sum(), np.flatnonzero(dropped).astype(np.int32))
            self.rows, self.sides = self.rows[~dropped], self.sides[~dropped]

    def solve(self, deadline: float = math.inf) -> LpAnswer:
        """Solves until `deadline` on `time.monotonic`, and returns the bound reached by then."""
        # HiGHS fixes its thread count for good in the thread that runs it, so it gets its own.
        limit = Deadline(deadline)
        return supervised(lambda: self._solve(limit), lambda: None, limit)

    def _solve(self, limit: Deadline) -> LpAnswer:
        status = self._run(limit)
        if status not in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kTimeLimit):
            self._highs.clearSolver()  # numerical trouble: try once from a fresh basis
            status = self._run(limit)
        if status == _STATUS.kInfeasible:
            _, found, ray = self._highs.getDualRay()
            if found and dual_bound(0 * self._cost, self.rows, self.sides, np.asarray(ray)) > 0:
                return LpAnswer(math.inf, None)
        solution = self._highs.getSolution()
        duals = np.array(solution.row_dual) if solution.dual_valid else np.zeros(len(self.sides))
        bound = dual_bound(self._cost, self.rows, self.sides, duals * self._scale)
        optimal = status == _STATUS.kOptimal
        return LpAnswer(bound, np.clip(solution.col_value, 0, 1) if optimal else None)

    def _run(self, limit: Deadline) -> highspy.HighsModelStatus:
        """Pivots in growing slices, since Ctrl-C acts only between calls of HiGHS.

        An exception inside a callback crashes HiGHS, and slices of time would not repeat.
        """
        pivots = _FIRST_SLICE
        for _ in range(_MOST_SLICES):
            # HiGHS's clock runs on from one call to the next.
            self._highs.setOptionValue(
                "time_limit", self._highs.getRunTime() + limit.seconds_left()
            )
            self._highs.setOptionValue("simplex_iteration_limit", pivots)
            self._highs.run()
            if self._highs.getModelStatus() != _STATUS.kIterationLimit:
                break
            pivots += pivots // 8
        return self._highs.getModelStatus()


def dual_bound(cost: Floats, rows: sp.csr_array, sides: Floats, duals: Floats) -> float:
    """Returns a dual bound on costᵀz over rows z ≥ sides and 0 ≤ z ≤ 1, valid for any `duals`.

    For y ≥ 0, costᵀz ≥ sidesᵀy + (cost − rowsᵀy)ᵀz, and the box bounds the last term. The
    rounding of these sums, and a few roundings in each coefficient, are paid for.
    """
    y = np.where(np.isfinite(duals) & (duals > 0), duals, 0)
    value = sides @ y + np.minimum(cost - rows.T @ y, 0).sum()
    size = np.abs(cost).sum() + (np.abs(sides) + abs(rows).sum(axis=1)) @ y
    bound = float(value - (sum(rows.shape) + 16) * np.finfo(float).eps * size)
    return bound if math.isfinite(bound) else -math.inf
