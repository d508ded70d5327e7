"""Conic outer approximation inside one tree of SCIP's (Quesada and Grossmann, 1992)."""

from __future__ import annotations

import math

from pajapy.cones.binary_norm import BinaryNorm
from pajapy.engines.mip.protocol import MipEnding, MipRun
from pajapy.engines.mip.scip_settings import Style
from pajapy.engines.mip.scip_tree import ScipTree
from pajapy.model.model import ConicModel
from pajapy.outer.constraint_handler import ConstraintHandler, Leave, Parts
from pajapy.outer.milp_bounds import take_milp_bound
from pajapy.run.method import Ending, Method
from pajapy.sparse import lengths, row_counts

_FEW_ROWS = 2


class SingleTree:
    """Searches one SCIP tree. `floor` is a bound on the objective, which the MILP gets as a row."""

    def __init__(self, method: Method, floor: float, parts: Parts) -> None:
        self._method, self._floor, self._parts = method, floor, parts
        self._tree: ScipTree | None = None
        self._handler: ConstraintHandler | None = None

    @property
    def bound(self) -> float:
        return -math.inf if self._handler is None else self._handler.bound

    def _begin(self) -> tuple[ScipTree, ConstraintHandler]:
        state, known = self._parts.state, self._parts.known
        scale, cuts, style = known.objective_scale(), known.starting_cuts(), _style(state.model)
        settings = known.mip_settings("scip", self._method.cautious)
        milp = known.outer.milp(scale, self._floor)
        tree = ScipTree(milp, known.outer.in_cones, style, settings, state.clock)
        tree.add_rows(cuts.A, cuts.lower, removable=True)
        return tree, ConstraintHandler(self._parts, scale)

    def run(self, work: float) -> Ending:
        state = self._parts.state
        if (left := state.nodes_left()) == 0:
            return Ending.OVER
        end = state.clock.work + work
        with state.clock.charging("mip"):
            if self._tree is None or self._handler is None:
                self._tree, self._handler = self._begin()
            handler = self._handler
            handler.pause_at = end
            try:
                answer = self._tree.search(handler, MipRun(0.0, 0.0, left and left + handler.nodes))
            except Leave:
                return Ending.OVER
        handler.count(answer.nodes, answer.bound)
        if answer.ending is MipEnding.UNBOUNDED:
            return Ending.UNBOUNDED
        if answer.ending is not MipEnding.SOLVED and state.clock.work >= end:
            return Ending.PAUSED
        if not take_milp_bound(state, handler.bound, answer.nodes):
            return Ending.UNCONFIRMED
        return Ending.OVER if state.is_over() or state.nodes_left() == 0 else Ending.STALLED

    def close(self) -> None:
        if self._tree is not None:
            self._tree.close()
        self._tree = None


def _style(model: ConicModel) -> Style:
    """Turns on SCIP's own cuts for rows that couple the integers, or for a norm of binaries."""
    A = model.A
    integers = row_counts(A, model.integer[A.indices])
    defining = (model.row_lower == model.row_upper) & (integers < lengths(A))
    is_combinatorial = ((integers >= 2) & ~defining).sum() > _FEW_ROWS
    return Style.FULL if is_combinatorial or model.block_of(BinaryNorm) else Style.LIGHT
