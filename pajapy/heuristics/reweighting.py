"""Makes a relaxation sparse by reweighted ℓ₁ penalties (Candès, Wakin and Boyd, 2008).

Where it needs many slight parts, as a truss does its thin bars, rounding them all up breaks the
budget, and rounding any down breaks the structure. The penalty finds a structure with fewer.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pajapy.heuristics.fixing import Fixer
from pajapy.problem import Floats
from pajapy.relaxations.conic.relaxation import ConicRelaxation
from pajapy.relaxations.conic.solver import ConicSolver, has_point
from pajapy.relaxations.protocol import NodeResult
from pajapy.run.state import State
from pajapy.sparse import scaled_rows
from pajapy.structure.cardinality import knapsack_rows
from pajapy.subproblems.solver import Subproblems

_PENALTIES = 0.2, 0.8, 2.0, 4.0, 8.0, 16.0, 32.0, 32.0  # of each round, as shares of the objective
_SOFTNESS = 0.05  # of the largest use: below it, a part is not yet pushed out for good
_UNUSED = 1e-4  # of the largest use
_SHUFFLE = 0.6  # the spread of the logarithm of the noise on the weights, after the first turn


class Reweighting:
    name = "reweighting"

    def __init__(
        self,
        state: State,
        solver: ConicSolver,
        conic: ConicRelaxation,
        fixer: Fixer,
        subproblems: Subproblems,
    ) -> None:
        self._state, self._solver, self._fixer = state, solver, fixer
        self._conic, self._subproblems = conic, subproblems
        self._random, self._shuffle = np.random.default_rng(state.options.seed), 0.0

    @cached_property
    def _budgets(self) -> sp.csr_array:
        """Returns the rows that limit a positive sum of integers, each scaled to a limit of 1."""
        model = self._state.model
        rows, limits = knapsack_rows(model, model.integer)
        return scaled_rows(rows, 1 / limits)[limits > 0][:, model.integers]

    def is_ready(self) -> bool:
        bounded = np.isfinite(self._state.model.box[0]).all()
        return self._state.best is None and bool(bounded and self._budgets.nnz)

    def run(self, at: NodeResult) -> None:
        """Reweights from the conic root: with few cuts, an LP's solution lacks the slight parts."""
        state, model, root = self._state, self._state.model, self._conic.root
        values = at.values if root.x is None else root.x[model.integers]
        if values is None:
            return
        broken = self._budgets @ (values > model.box[0] + _UNUSED)
        shares = (broken == broken.max()) @ self._budgets
        if broken.max() <= 1:
            return self._round_up(values, shares)
        shares *= np.exp(self._shuffle * self._random.standard_normal(len(shares)))
        self._shuffle, size = _SHUFFLE, abs(at.bound - model.offset) or model.objective_unit
        for penalty in _PENALTIES:
            if values is None or state.is_over() or not self.is_ready():
                return
            use = np.maximum(values - model.box[0], 0.0)
            weights = shares / (use + _SOFTNESS * use.max())
            c = model.c.copy()
            c[model.integers] += penalty * size * weights / (weights @ use)
            if not np.isfinite(c).all():
                return
            solver = self._solver.of(replace(model, c=c))
            x = solver.solve(model.lower, model.upper, has_point, None, 2).x
            if (values := None if x is None else x[model.integers]) is not None:
                self._round_up(values, shares)

    def _round_up(self, values: Floats, shares: Floats) -> None:
        """Gives all that is in use one unit first, and then what else the rows allow.

        Binaries may exclude each other, as a part's sizes and its absence do: one that takes a
        share of the budget then goes first.
        """
        (lower, upper), use = self._fixer.box, values - self._fixer.box[0]
        used = use > _UNUSED * use.max()
        box = lower + (used & (upper > lower + 1)), upper
        order = np.lexsort((-use, ~(used & (shares > 0))))
        box, done = self._fixer.fix(box, order, lower + np.ceil(use) * used)
        if done:
            self._subproblems.solve(box[0])
