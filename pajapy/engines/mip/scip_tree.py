"""One SCIP tree, steered by `TreeCallbacks` through a constraint handler.

SCIP accepts no solution by itself: a callback sees each integer point, and hands back the
solutions.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Protocol

import numpy as np
import pyscipopt as scip
from pyscipopt import SCIP_RESULT

from pajapy.engines.base import EngineFailure, Limit
from pajapy.engines.mip.protocol import Milp, MipAnswer, MipEnding, MipRun, MipSettings
from pajapy.engines.mip.scip import Scip
from pajapy.engines.mip.scip_settings import Style, apply_style
from pajapy.problem import Floats, Ints

Cut = tuple[list[int], list[float], float]  # the columns, their coefficients and the lower side


class Enforcement(Enum):
    NOTHING = auto()
    CUT = auto()
    BRANCHED = auto()
    PRUNE = auto()


@dataclass(frozen=True)
class ScipNode:
    number: int
    depth: int
    bound: float


class TreeCallbacks(Protocol):
    def at_fractional(self, tree: ScipTree, node: ScipNode) -> Enforcement: ...

    def at_integer(
        self, tree: ScipTree, node: ScipNode, x: Floats, solved: bool
    ) -> Enforcement: ...


_RESULTS = {
    Enforcement.NOTHING: SCIP_RESULT.DIDNOTFIND,
    Enforcement.CUT: SCIP_RESULT.SEPARATED,
    Enforcement.BRANCHED: SCIP_RESULT.BRANCHED,
    Enforcement.PRUNE: SCIP_RESULT.CUTOFF,
}


class _Unbounded(Exception):
    """The LP has no finite optimum."""


class ScipTree(Scip):
    def __init__(
        self, milp: Milp, in_cones: Ints, style: Style, settings: MipSettings, limit: Limit
    ) -> None:
        super().__init__(milp, settings, limit)
        self._integers = [self.variables[j] for j in np.flatnonzero(milp.integer)]
        self._locked = [self.variables[j] for j in in_cones]
        self._style, self._begun = style, False
        self._error: BaseException | None = None

    def search(self, callbacks: TreeCallbacks, run: MipRun) -> MipAnswer:
        """Searches. A callback's exception stops SCIP and is raised here, with no bound read."""
        self._near_zeros.confirm(math.inf)  # a callback acts on each node's bound at once
        if not self._begun:
            self._begin(callbacks)
        try:
            answer = self.optimize(run)
        except EngineFailure:
            if self._error is None:
                raise
        error, self._error = self._error, None
        if isinstance(error, _Unbounded):
            return MipAnswer(MipEnding.UNBOUNDED, -math.inf, self.nodes())
        if error is not None:
            raise error
        return answer

    def _begin(self, callbacks: TreeCallbacks) -> None:
        handler, self._begun = _Handler(self, callbacks), True
        self.model.includeConshdlr(
            handler,
            "cones",
            "conic constraints",
            sepapriority=10,
            enfopriority=-4_000_000,
            chckpriority=-4_000_000,
            sepafreq=1,
        )
        # With no constraint left after presolve, SCIP would end without showing us its solution.
        self.model.addPyCons(self.model.createCons(handler, "cones", propagate=False))
        apply_style(self.model, self._style, self.settings.cautious)

    def pause(self) -> None:
        """Pauses after this node. Another `search` goes on from there."""
        self.model.setParam("limits/totalnodes", self.nodes())

    def nodes(self) -> int:
        return self.model.getNTotalNodes()

    def lp_iterations(self) -> int:
        return self.model.getNLPIterations()

    def lp_size(self) -> int:
        return self.model.getNLPRows() + self.model.getNLPCols()

    def lp_point(self) -> Floats:
        values = map(scip.Variable.getLPSol, self.variables)
        return np.fromiter(values, float, len(self.variables))

    def integer_bounds(self) -> tuple[Floats, Floats]:
        """Returns the integers' bounds at the current node."""
        transformed = [self.model.getTransformedVar(x) for x in self._integers]
        bounds = np.array([(x.getLbLocal(), x.getUbLocal()) for x in transformed]).reshape(-1, 2)
        lower, upper = np.where(np.abs(bounds) < 1e20, bounds, np.copysign(np.inf, bounds)).T
        return np.round(lower), np.round(upper)

    def add_cuts(self, cuts: Iterable[Cut], to_lp: bool, to_pool: bool) -> None:
        """Adds rows that age out of the LP, and out of the pool, while they are slack."""
        model, variables = self.model, self.variables
        for columns, values, side in cuts:
            row = model.createEmptyRowUnspec("cut", side, None, False, False, True)
            model.cacheRowExtensions(row)
            for j, value in zip(columns, values):
                model.addVarToRow(row, variables[j], value)
            model.flushRowExtensions(row)
            if to_lp:
                model.addCut(row, True)
            if to_pool:
                model.addPoolCut(row)
            model.releaseRow(row)

    def branch(self) -> bool:
        """Branches on the least integral of the unfixed integers, though all pass for integral."""
        candidates = self.model.getPseudoBranchCands()[0]
        if not candidates:
            return False
        values = np.array([self.model.getSolVal(None, x) for x in candidates])
        values[np.abs(values) >= 1e15] = 0.0
        k = int(np.abs(values - np.round(values)).argmax())
        x = candidates[k]
        value = min(max(round(values[k]), x.getLbLocal()), x.getUbLocal())
        self.model.branchVarVal(x, value + 0.5 if value < x.getUbLocal() else value - 0.5)
        return True


class _Handler(scip.Conshdlr):
    def __init__(self, tree: ScipTree, callbacks: TreeCallbacks) -> None:
        self.tree, self.callbacks = tree, callbacks

    def _guarded(self, action: Callable[[], Any], otherwise: Any) -> dict[str, Any]:
        if self.tree._error is None:
            try:
                return {"result": action()}
            except BaseException as error:
                self.tree._error = error
                self.model.interruptSolve()
        return {"result": otherwise}

    def _node(self, solved: bool) -> ScipNode:
        model, node = self.model, self.model.getCurrentNode()
        if solved and model.getLPSolstat() == scip.SCIP_LPSOLSTAT.UNBOUNDEDRAY:
            raise _Unbounded
        bound = model.getSolObjVal(None)
        return ScipNode(node.getNumber(), node.getDepth(), bound if bound > -1e20 else -math.inf)

    def conssepalp(self, constraints: Any, nusefulconss: int) -> dict[str, Any]:
        def separate() -> Any:
            return _RESULTS[self.callbacks.at_fractional(self.tree, self._node(True))]

        return self._guarded(separate, SCIP_RESULT.DIDNOTRUN)

    def consenfolp(self, constraints: Any, nuseful: int, solinfeasible: bool) -> dict[str, Any]:
        def enforce() -> Any:
            tree = self.tree
            return _RESULTS[
                self.callbacks.at_integer(tree, self._node(True), tree.lp_point(), True)
            ]

        return self._guarded(enforce, SCIP_RESULT.CUTOFF)

    def consenfops(
        self, constraints: Any, nuseful: int, solinfeasible: bool, objinfeasible: bool
    ) -> dict[str, Any]:
        """Enforces the cones without an LP solution, where SCIP could not solve the node's LP."""

        def enforce() -> Any:
            x = np.array([self.model.getSolVal(None, x) for x in self.tree.variables])
            return _RESULTS[self.callbacks.at_integer(self.tree, self._node(False), x, False)]

        return self._guarded(enforce, SCIP_RESULT.CUTOFF)

    def conscheck(self, constraints: Any, solution: Any, *flags: bool) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        locks = nlockspos + nlocksneg
        for x in self.tree._locked:
            self.model.addVarLocksType(self.model.getTransformedVar(x), locktype, locks, locks)
