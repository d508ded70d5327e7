"""A node's zeros take rows and columns out of a PSD cone."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from pajapy.relaxations.conic.solver import ConicSolver


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_a_zero_on_the_diagonal_shrinks_the_cone(unit, monkeypatch):
    orders, ask = [], ConicSolver.ask

    def noting(solver, problem, *how):
        orders.extend(problem.shape.psd)
        return ask(solver, problem, *how)

    monkeypatch.setattr(ConicSolver, "ask", noting)
    S = np.corrcoef(np.random.default_rng(0).normal(size=(7, 12)))
    X, z = cp.Variable((7, 7), PSD=True), cp.Variable(7, boolean=True)
    rules = [cp.trace(X) == unit, cp.diag(X) <= unit * z, cp.sum(z) <= 3]
    problem = cp.Problem(cp.Maximize(cp.trace(S @ X)), rules)
    problem.solve(solver="PAJAPY", threads=1, small_models=False, algorithm="conic_tree")
    supports = itertools.combinations(range(7), 3)
    best = max(np.linalg.eigvalsh(S[np.ix_(s, s)])[-1] for s in supports)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(unit * best, rel=2e-5))
    assert {3, 6, 7} <= set(orders)
