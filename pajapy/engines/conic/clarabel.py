"""Clarabel, an interior-point solver for every cone."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from pajapy.engines.base import Limit, bad_value, unknown_option
from pajapy.engines.conic import costs
from pajapy.engines.conic.chordal import decomposed_orders
from pajapy.engines.conic.guard import Guard, fits_memory
from pajapy.engines.conic.protocol import (
    Claim,
    ConicAnswer,
    ConicEngine,
    ConicProblem,
    Effort,
    Shape,
    conic_engine,
)

_COMMON = {"verbose": False, "max_threads": 1, "presolve_enable": False, "max_iter": 100}
_PRECISE = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11, "max_iter": 200}
_PRECISE |= {"tol_infeas_abs": 1e-12, "tol_infeas_rel": 1e-12}
_SETTINGS: dict[Effort, dict[str, Any]] = {
    Effort.ROUGH: {"iterative_refinement_enable": False, "tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6}
    | {"tol_feas": 1e-7, "max_iter": 50},
    Effort.USUAL: {"iterative_refinement_reltol": 1e-10, "iterative_refinement_abstol": 1e-10},
    Effort.PRECISE: _PRECISE,
    Effort.CAUTIOUS: {
        **_PRECISE,
        "max_step_fraction": 0.8,
        "static_regularization_constant": 1e-10,
        "chordal_decomposition_enable": False,
        "equilibrate_enable": False,
    },
}
_CLAIMS = {
    "PrimalInfeasible": Claim.INFEASIBLE,
    "AlmostPrimalInfeasible": Claim.INFEASIBLE,
    "DualInfeasible": Claim.UNBOUNDED,
    "AlmostDualInfeasible": Claim.UNBOUNDED,
}
_SUPERNODAL_FROM = 60_000  # nonzeros
_WATCHED_FROM = 2000  # nonzeros, from which a solve may be long enough to need stopping
_USEFUL_STEPS = 10  # fewer give neither a solution nor a bound
_NEGLIGIBLE_SECONDS = 0.2
_FRACTIONS = ("max_step_fraction", "linesearch_backtrack_step")


class Clarabel:
    def __init__(self, raw: Mapping[str, Any]) -> None:
        self._raw = raw
        self._settings: dict[Effort, Any] = {}
        self._last: tuple[ConicProblem, Effort, Any] | None = None
        self._guard = Guard(raw, steps=1)
        for name, value in raw.items():
            _check_option(name, value)

    def _settings_for(self, effort: Effort) -> Any:
        if effort not in self._settings:
            settings = clarabel.DefaultSettings()
            for name, value in {**_COMMON, **_SETTINGS[effort], **self._raw}.items():
                setattr(settings, name, value)
            self._settings[effort] = settings
        return self._settings[effort]

    def solve(self, problem: ConicProblem, effort: Effort, limit: Limit) -> ConicAnswer:
        """Solves, with SCS standing in where the PSD cones do not fit the memory or time left."""
        blocks = None
        if problem.shape.psd:
            blocks = costs.dense_blocks(problem.shape.psd)
            if not _fits(blocks, limit) and self._settings_for(effort).chordal_decomposition_enable:
                blocks = costs.dense_blocks(decomposed_orders(problem))
            if not _fits(blocks, limit):
                self._last = None
                return self._stand_in.solve(problem, effort, limit)
        flops = costs.PLAIN_FLOPS if _is_plain(problem) else costs.SUPERNODAL_FLOPS
        return self._guard.solve(self, problem, effort, limit, flops, blocks)

    @cached_property
    def _stand_in(self) -> ConicEngine:
        return conic_engine("scs", {})

    def solve_here(self, problem: ConicProblem, effort: Effort, limit: Limit) -> ConicAnswer:
        try:
            solver = self._solver(problem, effort)
            if problem.nonzeros > _WATCHED_FROM or problem.shape.psd:
                if limit.must_stop():  # the first call back comes after a factorisation
                    return ConicAnswer(Claim.NOTHING)
                solver.set_termination_callback(lambda _: limit.must_stop())
            solution = solver.solve()
        except BaseException as error:
            if not _is_failure(error):
                raise
            self._last = None
            return ConicAnswer(Claim.NOTHING)
        claim = _CLAIMS.get(str(solution.status), Claim.POINT)
        return ConicAnswer(claim, np.array(solution.x), np.array(solution.z), solution.iterations)

    def _solver(self, problem: ConicProblem, effort: Effort) -> Any:
        """Returns a solver. The last one's ordering and symbolic factors serve the same matrix."""
        if self._last is not None:
            last, last_effort, solver = self._last
            same = last.A is problem.A and last.P is problem.P and last_effort is effort
            if same and np.array_equal(last.c, problem.c) and solver.is_data_update_allowed():
                solver.update(b=_sequence(problem.b))
                return solver
        self._last = solver = None  # two solvers at once may not fit the memory
        n = len(problem.c)
        P = _Columns(_no_curvature(n) if problem.P is None else problem.P)
        A, cones, settings = _Columns(problem.A), _cones(problem.shape), self._settings_for(effort)
        if "direct_solve_method" not in self._raw:
            settings.direct_solve_method = "qdldl" if _is_plain(problem) else "auto"
        c, b = _sequence(problem.c), _sequence(problem.b)
        solver = clarabel.DefaultSolver(P, c, A, b, cones, settings)
        self._last = problem, effort, solver
        return solver


@lru_cache(maxsize=64)
def _no_curvature(n: int) -> sp.csc_array:
    return sp.csc_array((n, n))


def _is_plain(problem: ConicProblem) -> bool:
    """Returns whether to avoid the supernodal solver: Clarabel picks it early, at half speed."""
    return not problem.shape.psd and problem.A.nnz < _SUPERNODAL_FROM


def _fits(cost: costs.EngineCost, limit: Limit) -> bool:
    seconds = max(limit.seconds_left(), _NEGLIGIBLE_SECONDS)
    return cost.seconds(_USEFUL_STEPS) <= seconds and fits_memory(cost.memory)


def _is_failure(error: BaseException) -> bool:
    """Recognises failures, even a Rust panic, which is no Exception and cannot be imported."""
    return isinstance(error, Exception) or type(error).__name__ == "PanicException"


def _check_option(name: str, value: Any) -> None:
    """Checks an option: Clarabel checks a word only when it makes a solver, and a number never."""
    settings = clarabel.DefaultSettings()
    known = [n for n in dir(settings) if n[0] != "_" and not callable(getattr(settings, n))]
    if name not in known:
        raise unknown_option("clarabel_options", name, known)
    try:
        setattr(settings, name, value)
        one = _Columns(sp.csc_array([[1.0]]))
        clarabel.DefaultSolver(one, [1.0], one, [1.0], [clarabel.NonnegativeConeT(1)], settings)
    except BaseException as error:
        if not _is_failure(error):
            raise
        raise bad_value("clarabel_options", name, value) from None
    taken = getattr(settings, name)
    if isinstance(taken, float) and not (0 < taken <= 1 if name in _FRACTIONS else taken >= 0):
        raise bad_value("clarabel_options", name, value)


def _sequence(values: np.ndarray) -> memoryview:
    """Returns a view, as Clarabel reads an array slowly and a list is four times the size.

    The copy has the machine's own format, the only one that a memoryview can iterate over.
    """
    return values.astype(values.dtype.char).data


class _Columns:
    """Holds a CSC matrix as Clarabel reads it."""

    has_canonical_format = True

    def __init__(self, A: sp.csc_array) -> None:
        self.shape, self.nnz = A.shape, A.nnz
        self.data, self.indices, self.indptr = map(_sequence, (A.data, A.indices, A.indptr))


def _cones(shape: Shape) -> list[Any]:
    second_order = {size: clarabel.SecondOrderConeT(size) for size in set(shape.second_order)}
    return [
        clarabel.ZeroConeT(shape.zero),
        clarabel.NonnegativeConeT(shape.nonnegative),
        *map(second_order.get, shape.second_order),
        *map(clarabel.PSDTriangleConeT, shape.psd),
        *[clarabel.ExponentialConeT()] * shape.exponential,
        *map(clarabel.PowerConeT, shape.power),
    ]
