"""The lifted LP of a QP on the unit cube, tightened by rounds of selected cuts."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.engines.mip.highs_lp import WarmLp
from pajapy.nonconvex.qp.lifting import Lifting, Rows
from pajapy.nonconvex.qp.problem import CubeQP
from pajapy.problem import Floats
from pajapy.selection import Strategy, select_cuts

_TOLERANCE = 1e-6  # a row is violated, or slack, beyond this; ten times the LP's own
_PATIENCE = 2  # rounds that a cut may be slack before it is dropped


class LiftedRelaxation:
    """The linear rows and the pressing McCormick rows stay; all later rows come and go."""

    def __init__(self, qp: CubeQP) -> None:
        self._lifting = Lifting(qp)
        self.lp = WarmLp(self._lifting.cost)
        linear = sp.csr_array(qp.rows, copy=True)
        linear.resize((len(qp.sides), self._lifting.width))
        self.lp.add_rows(linear, qp.sides)
        self.lp.add_rows(*self._lifting.pressing_mccormick)
        self._lasting = len(self.lp.sides)
        self._slack_rounds = np.zeros(self._lasting, dtype=int)

    def separate(
        self, z: Floats, count: int, strategy: Strategy, deadline: float, seed: int
    ) -> Rows:
        """Up to `count` selected cuts that z violates."""
        matrix = self._lifting.matrix(z)
        cuts = select_cuts(
            matrix,
            count,
            strategy,
            pattern=self._lifting.pattern,
            border=0,
            objective=replace(self._lifting.objective, limits=matrix[0]),  # tᵢ² ≤ tᵢ
            tolerance=_TOLERANCE,
            time_limit=deadline - time.monotonic(),
            seed=seed,
        )
        return self._lifting.cut_rows(cuts)

    def tighten(self, z: Floats, cuts: Rows) -> bool:
        """Swap slack rows for the cuts and the McCormick rows that z violates, if there are any."""
        rows, sides = self._lifting.other_mccormick
        violated = rows @ z < sides - _TOLERANCE
        added = violated.sum() + len(cuts[1])
        if not added:
            return False
        slack = self.lp.rows @ z > self.lp.sides + _TOLERANCE
        slack[: self._lasting] = False
        rounds = np.where(slack, self._slack_rounds + 1, 0)
        self.lp.drop_rows(rounds >= _PATIENCE)
        self._slack_rounds = np.pad(rounds[rounds < _PATIENCE], (0, added))
        self.lp.add_rows(rows[violated], sides[violated])
        self.lp.add_rows(*cuts)
        return True
