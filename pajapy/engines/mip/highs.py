"""HiGHS as the MILP engine of the iterative algorithm."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from pajapy.engines.base import EngineFailure, Limit, Relay, bad_value, supervised, unknown_option
from pajapy.engines.mip.protocol import Milp, MipAnswer, MipEnding, MipRun, MipSettings
from pajapy.problem import Floats

_STATUS = highspy.HighsModelStatus
_ENDINGS = {
    _STATUS.kOptimal: MipEnding.SOLVED,
    _STATUS.kInfeasible: MipEnding.SOLVED,
    _STATUS.kUnbounded: MipEnding.UNBOUNDED,
    _STATUS.kUnboundedOrInfeasible: MipEnding.UNBOUNDED,
    _STATUS.kTimeLimit: MipEnding.LIMIT,
    _STATUS.kInterrupt: MipEnding.LIMIT,
    _STATUS.kSolutionLimit: MipEnding.LIMIT,
    _STATUS.kIterationLimit: MipEnding.LIMIT,
}
_FEASIBLE = 2  # kSolutionStatusFeasible
_NO_NODE_LIMIT = 2**31 - 1
_LOOK_NODES = 100  # between reports that have no other news
# Beyond this, rounding exceeds the row tolerance, and HiGHS closes nodes whose point it rejects.
_LARGEST = 1e10


def configured(settings: MipSettings) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    own: dict[str, Any] = {
        "threads": 1,
        "random_seed": settings.seed,
        "mip_improving_solution_save": True,
    }
    own |= {"small_matrix_value": 1e-12, "mip_heuristic_run_feasibility_jump": False}
    if settings.cautious:
        own |= {"presolve": "off", "mip_feasibility_tolerance": 1e-8}
    for name, value in own.items():
        highs.setOptionValue(name, value)
    for name, value in settings.raw.items():
        if highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            raise unknown_option("highs_options", name, dir(highspy.HighsOptions))
        try:
            refused = highs.setOptionValue(name, value) == highspy.HighsStatus.kError
        except TypeError:
            refused = True
        if refused:
            raise bad_value("highs_options", name, value)
    return highs


class Highs:
    def __init__(self, milp: Milp, settings: MipSettings, limit: Limit) -> None:
        self._highs, self._limit, self._raw = configured(settings), limit, settings.raw
        self._integers = np.flatnonzero(milp.integer).astype(np.int32)
        highs, n, none = self._highs, len(milp.c), np.empty(0, np.int32)
        self._require(highs.addCols(n, milp.c, milp.lower, milp.upper, 0, none, none, np.empty(0)))
        highs.changeObjectiveOffset(milp.offset)
        count = len(self._integers)
        highs.changeColsIntegrality(count, self._integers, np.ones(count, np.uint8))
        self._add(milp.A, milp.row_lower, milp.row_upper)

    def add_rows(self, A: sp.csr_array, lower: Floats) -> None:
        self._add(A, lower, np.full(len(lower), np.inf))

    def _add(self, A: sp.csr_array, lower: Floats, upper: Floats) -> None:
        if len(self._integers) and np.abs(A.data).max(initial=0) > _LARGEST:
            raise EngineFailure("the coefficients are too large for HiGHS's tolerances")
        starts, columns = A.indptr[:-1].astype(np.int32), A.indices.astype(np.int32)
        self._require(self._highs.addRows(len(lower), lower, upper, A.nnz, starts, columns, A.data))

    @staticmethod
    def _require(status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise EngineFailure("HiGHS refused the model")

    def solve(self, run: MipRun) -> MipAnswer:
        highs, limit = self._highs, self._limit
        nodes = _NO_NODE_LIMIT if run.node_limit is None else min(run.node_limit, _NO_NODE_LIMIT)
        terms = {"mip_rel_gap": run.rel_gap, "mip_abs_gap": run.abs_gap, "mip_max_nodes": nodes}
        seconds = min(limit.seconds_left(), float(self._raw.get("time_limit", math.inf)))
        if not len(self._integers):  # for an LP, HiGHS's clock runs on from one call to the next
            seconds += highs.getRunTime()
        for name, value in {**terms, **self._raw, "time_limit": seconds}.items():
            highs.setOptionValue(name, value)
        if run.start is not None:
            highs.setSolution(len(run.start), np.arange(len(run.start), dtype=np.int32), run.start)
        self._run(_Reporter(run.watch, limit))
        status, info = highs.getModelStatus(), highs.getInfo()
        if status not in _ENDINGS:
            raise EngineFailure(f"HiGHS ended with {highs.modelStatusToString(status)!r}")
        ending, points = _ENDINGS[status], []
        if info.primal_solution_status == _FEASIBLE:
            earlier = [saved.col_value for saved in highs.getSavedMipSolutions()][::-1]
            points = [np.array(x) for x in (highs.getSolution().col_value, *earlier)]
        if status == _STATUS.kInfeasible:
            bound = math.inf
        elif len(self._integers):
            bound = _finite_bound(info.mip_dual_bound)
        else:
            bound = info.objective_function_value if ending is MipEnding.SOLVED else -math.inf
        nodes, iterations = max(info.mip_node_count, 0), max(info.simplex_iteration_count, 0)
        return MipAnswer(ending, bound, nodes, points, iterations)

    def _run(self, reporter: _Reporter) -> None:
        highs, limit = self._highs, self._limit
        listeners = [
            (highs.cbMipInterrupt, reporter.look),
            (highs.cbMipImprovingSolution, reporter.note_point),
            (highs.cbSimplexInterrupt, lambda call: call.interrupt(limit.must_stop())),
            (highs.cbIpmInterrupt, lambda call: call.interrupt(limit.must_stop())),
        ]
        for event, listener in listeners:
            event.subscribe(listener)
        try:
            supervised(highs.run, lambda: None, limit, reporter.relay)
        finally:
            for event, _ in listeners:
                event.clear()
        if reporter.error is not None:
            raise reporter.error

    def close(self) -> None:
        self._highs.clear()


def _finite_bound(bound: float) -> float:
    return bound if math.isfinite(bound) else -math.inf


class _Reporter:
    """Tells `watch` of new points and of progress, in the thread that asked for the solve."""

    def __init__(self, watch: Callable[[MipAnswer], bool] | None, limit: Limit) -> None:
        self._watch, self._limit = watch, limit
        self._points: list[Floats] = []
        self._told, self._stopped = MipAnswer(MipEnding.LIMIT, -math.inf, 0), False
        self.relay = Relay()
        self.error: BaseException | None = None

    def note_point(self, call: Any) -> None:
        self._points.insert(0, np.array(call.data_out.mip_solution))

    def look(self, call: Any) -> None:
        data, told = call.data_out, self._told
        nodes, bound = max(data.mip_node_count, 0), _finite_bound(data.mip_dual_bound)
        news = self._points or bound != told.bound or nodes >= told.nodes + _LOOK_NODES
        if news and not self._stopped:
            self._told, self._points = MipAnswer(MipEnding.LIMIT, bound, nodes, self._points), []
            self.relay.call(self._tell)
        call.interrupt(self._stopped or self._limit.must_stop())

    def _tell(self) -> None:
        try:
            self._stopped = self._watch is not None and self._watch(self._told)
        except BaseException as error:
            self._stopped, self.error = True, error
