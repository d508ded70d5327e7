"""HiGHS as the MILP engine of the iterative algorithm."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from pajapy.engines.base import EngineFailure, Limit, Relay, bad_value, supervised, unknown_option
from pajapy.engines.mip import highs_run
from pajapy.engines.mip.highs_child import Child
from pajapy.engines.mip.highs_run import Call
from pajapy.engines.mip.near_zeros import NearZeros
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
_NO_NODE_LIMIT = 2**31 - 1
_LOOK_NODES = 100  # between reports that have no other news
# Beyond this, rounding exceeds the row tolerance, and HiGHS closes nodes whose solution it rejects.
_LARGEST = 1e10
_MODERATE = 1e9  # of a value: times the largest coefficient, it is still finite to HiGHS
_BRIEF = 2e7  # rows times nonzeros, up to which an LP takes about a second at worst


def _own_options(settings: MipSettings) -> dict[str, Any]:
    own: dict[str, Any] = {
        "output_flag": False,
        "threads": 1,
        "random_seed": settings.seed,
        "mip_improving_solution_save": True,
    }
    own |= {"small_matrix_value": 1e-12, "mip_heuristic_run_feasibility_jump": False}
    if settings.cautious:
        own |= {"presolve": "off", "mip_feasibility_tolerance": 1e-8}
    return own


def configured(settings: MipSettings) -> Any:
    highs = highspy.Highs()
    for name, value in _own_options(settings).items():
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


def _setting(options: dict[str, Any]) -> list[Call]:
    return [("setOptionValue", option) for option in options.items()]


class Highs:
    """Solves a MILP in a child process, unless it is known to be both brief and harmless here.

    HiGHS makes no callback from a MILP's LPs, so only the end of its process stops a long one.
    It also hands its LP solver the bounds that it has derived and the rows that it has rescaled,
    and reads a null solution if they are refused: for a bound of 1e20, or a coefficient of 1e15.
    """

    def __init__(self, milp: Milp, settings: MipSettings, limit: Limit) -> None:
        self._highs, self._limit, self._raw = configured(settings), limit, settings.raw
        self._calls = _setting(_own_options(settings))  # that build the same model in a child
        self._near_zeros = NearZeros(milp)
        self._smallest = self._largest = 1.0  # of the coefficients' sizes
        self._milp = milp = self._near_zeros.objective()
        self._integers = np.flatnonzero(milp.integer).astype(np.int32)
        n, count, none = len(milp.c), len(self._integers), np.empty(0, np.int32)
        self._build("addCols", n, milp.c, milp.lower, milp.upper, 0, none, none, np.empty(0))
        self._build("changeObjectiveOffset", milp.offset)
        self._build("changeColsIntegrality", count, self._integers, np.ones(count, np.uint8))
        self._add(milp.A, milp.row_lower, milp.row_upper)

    def add_rows(self, A: sp.csr_array, lower: Floats) -> None:
        self._add(A, lower, np.full(len(lower), np.inf))

    def _add(self, A: sp.csr_array, lower: Floats, upper: Floats) -> None:
        if len(self._integers) and np.abs(A.data).max(initial=0) > _LARGEST:
            raise EngineFailure("the coefficients are too large for HiGHS's tolerances")
        A, lower, upper = self._near_zeros.rows(A, lower, upper)
        sizes = np.abs(A.data[A.data != 0])
        self._smallest = sizes.min(initial=self._smallest)
        self._largest = sizes.max(initial=self._largest)
        starts, columns = A.indptr[:-1].astype(np.int32), A.indices.astype(np.int32)
        self._build("addRows", len(lower), lower, upper, A.nnz, starts, columns, A.data)

    def _build(self, method: str, *arguments: Any) -> None:
        if getattr(self._highs, method)(*arguments) == highspy.HighsStatus.kError:
            raise EngineFailure("HiGHS refused the model")
        self._calls.append((method, arguments))

    def solve(self, run: MipRun) -> MipAnswer:
        reporter = _Reporter(run.watch, self._limit, self._near_zeros)
        child = None if self._is_safe_here() else Child.take()
        if child is None:
            end = self._run_here(self._terms(run), reporter)
        else:
            end = self._run_in(child, self._terms(run), reporter)
        if reporter.error is not None:
            raise reporter.error
        if end is not None:
            answer = self._answer(end)
        elif self._limit.must_stop():
            answer = reporter.so_far(self._is_complete(run.start))
        else:
            raise EngineFailure("HiGHS crashed")
        self._near_zeros.confirm(answer.bound)
        return answer

    def _terms(self, run: MipRun) -> list[Call]:
        nodes = _NO_NODE_LIMIT if run.node_limit is None else min(run.node_limit, _NO_NODE_LIMIT)
        terms = {"mip_rel_gap": run.rel_gap, "mip_abs_gap": run.abs_gap, "mip_max_nodes": nodes}
        seconds = min(self._limit.seconds_left(), float(self._raw.get("time_limit", math.inf)))
        if not len(self._integers):  # for an LP, HiGHS's clock runs on from one call to the next
            seconds += self._highs.getRunTime()
        calls = _setting({**terms, **self._raw, "time_limit": seconds})
        if (start := run.start) is not None:
            calls.append(
                ("setSolution", (len(start), np.arange(len(start), dtype=np.int32), start))
            )
        return calls

    def _is_safe_here(self) -> bool:
        highs = self._highs
        if not len(self._integers):
            return True
        is_long = highs.getNumRow() * highs.getNumNz() > _BRIEF
        if is_long or self._largest > _LARGEST * self._smallest:
            return False
        if np.abs([self._milp.lower, self._milp.upper]).max() <= _MODERATE:
            return True
        return supervised(self._has_moderate_point, lambda: None, self._limit)

    def _has_moderate_point(self) -> bool:
        """Returns whether the LP has a moderate solution, which no derived bound can lie beyond."""
        relaxation, n = configured(MipSettings(cautious=True)), len(self._milp.c)
        lp = self._highs.getLp()
        lp.integrality_, lp.col_cost_ = [], np.zeros(n)
        relaxation.setOptionValue("simplex_iteration_limit", 10 * (n + lp.num_row_))
        relaxation.passModel(lp)
        relaxation.run()
        found = relaxation.getModelStatus() == _STATUS.kOptimal
        return found and bool(np.abs(relaxation.getSolution().col_value).max() <= _MODERATE)

    def _run_here(self, terms: list[Call], reporter: _Reporter) -> dict[str, Any] | None:
        highs, limit = self._highs, self._limit
        for method, arguments in terms:
            getattr(highs, method)(*arguments)
        work = partial(highs_run.run, highs, reporter.note_point, reporter.look, limit.must_stop)
        return supervised(work, lambda: None, limit, reporter.relay)

    def _run_in(
        self, child: Child, terms: list[Call], reporter: _Reporter
    ) -> dict[str, Any] | None:
        work, end = (
            partial(child.run, self._calls + terms, reporter.note_point, reporter.look),
            None,
        )
        try:
            end = supervised(work, child.halt, self._limit, reporter.relay)
        finally:
            (child.close if end is None else child.release)()
        return end

    def _is_complete(self, start: Floats | None) -> bool:
        """Returns whether the start is complete. If not, HiGHS also reports a sub-MIP's bounds."""
        if start is None:
            return True
        allowed = np.clip(np.round(start), self._milp.lower, self._milp.upper)
        return bool((start == allowed)[self._integers].all())

    def _answer(self, end: dict[str, Any]) -> MipAnswer:
        status = _STATUS(end["status"])
        if status not in _ENDINGS:
            raise EngineFailure(f"HiGHS ended with {self._highs.modelStatusToString(status)!r}")
        ending = _ENDINGS[status]
        if status == _STATUS.kInfeasible:
            bound = math.inf
        elif len(self._integers):
            bound = _finite_bound(end["bound"])
        else:
            bound = end["value"] if ending is MipEnding.SOLVED else -math.inf
        nodes, iterations = max(end["nodes"], 0), max(end["iterations"], 0)
        return MipAnswer(ending, bound, nodes, end["points"], iterations)

    def close(self) -> None:
        self._highs.clear()


def _finite_bound(bound: float) -> float:
    return bound if math.isfinite(bound) else -math.inf


class _Reporter:
    """Tells `watch` of new solutions and of progress, in the thread that asked for the solve."""

    def __init__(
        self, watch: Callable[[MipAnswer], bool] | None, limit: Limit, near_zeros: NearZeros
    ) -> None:
        self._watch, self._limit, self._near_zeros = watch, limit, near_zeros
        self._best: list[Floats] = []
        self._points: list[Floats] = []
        self._told, self._stopped = MipAnswer(MipEnding.LIMIT, -math.inf, 0), False
        self.relay = Relay()
        self.error: BaseException | None = None

    def note_point(self, x: Floats) -> None:
        self._points.insert(0, x)
        self._best = [x]

    def look(self, nodes: int, bound: float) -> bool:
        """Reports any news, and returns whether to stop."""
        nodes, bound, told = max(nodes, 0), _finite_bound(bound), self._told
        news = self._points or bound != told.bound or nodes >= told.nodes + _LOOK_NODES
        if news and not self._stopped:
            self._told, self._points = MipAnswer(MipEnding.LIMIT, bound, nodes, self._points), []
            self.relay.call(self._tell)
        return self._stopped or self._limit.must_stop()

    def so_far(self, with_bound: bool) -> MipAnswer:
        """Returns what is left of a run whose process was ended."""
        bound = self._told.bound if with_bound else -math.inf
        return MipAnswer(MipEnding.LIMIT, bound, self._told.nodes, self._best)

    def _tell(self) -> None:
        try:
            self._near_zeros.confirm(self._told.bound)
            self._stopped = self._watch is not None and self._watch(self._told)
        except BaseException as error:
            self._stopped, self.error = True, error
