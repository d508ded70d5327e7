"""A MILP that would outlast any limit gives up its points while it runs."""

import threading

import cvxpy as cp
import numpy as np
import pytest

import pajapy  # noqa: F401
from pajapy.engines.mip import highs
from pajapy.outer import iterative

HOW = {"solver": "PAJAPY", "algorithm": "iterative", "threads": 1}
each_loss = pytest.mark.parametrize("loss", [cp.norm1, cp.norm2])


def market_split(loss, rows=6, unit=1e3):
    """Cornuéjols and Dawande (1999): the bound stays at its root's for millions of nodes."""
    A = unit * np.random.default_rng(0).integers(0, 100, (rows, 10 * (rows - 1)))
    z = cp.Variable(A.shape[1], boolean=True)
    return cp.Problem(cp.Minimize(loss(A @ z - A.sum(axis=1) / 2) + unit))


@pytest.fixture
def running(monkeypatch):
    """Holds an entry while HiGHS is solving."""
    calls, solve = [], highs.Highs.solve

    def solving(*args):
        calls.append(True)
        try:
            return solve(*args)
        finally:
            calls.pop()

    monkeypatch.setattr(highs.Highs, "solve", solving)
    return calls


@each_loss
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_point_is_told_before_its_milp_ends_and_can_stop_it(loss, running):
    problem, seen, caller = market_split(loss), [], threading.current_thread()

    def stop_within_a_milp(best):
        assert threading.current_thread() is caller
        seen.append(best.objective)
        return bool(running)

    problem.solve(on_incumbent=stop_within_a_milp, node_limit=3000, heuristics=False, **HOW)
    stats = problem.solver_stats.extra_stats
    assert stats.status == "interrupted" and stats.nodes < 3000
    assert problem.value == pytest.approx(seen[-1]) and stats.bound <= problem.value


@each_loss
def test_an_error_in_on_incumbent_comes_out_of_the_milp(loss, running):
    def fail_within_a_milp(_):
        if running:
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        market_split(loss).solve(
            on_incumbent=fail_within_a_milp, node_limit=3000, heuristics=False, **HOW
        )


@each_loss
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_bounds_from_within_a_milp_keep_the_optimum(loss, unit, monkeypatch):
    monkeypatch.setattr(iterative, "_LONG_MILP", 2)
    rng = np.random.default_rng(1)
    A, b = unit * rng.uniform(0, 1, (3, 12)), unit * rng.uniform(2, 4, 3)
    every = (np.arange(2**12)[:, None] >> np.arange(12)) & 1
    best = np.linalg.norm(every @ A.T - b, 1 if loss is cp.norm1 else 2, axis=1).min()
    z, bounds = cp.Variable(12, boolean=True), []
    problem = cp.Problem(cp.Minimize(loss(A @ z - b)))
    problem.solve(on_incumbent=lambda new: bounds.append(new.bound), **HOW)
    assert problem.status == "optimal" and problem.value == pytest.approx(best, rel=2e-5)
    assert max(bounds) <= best * (1 + 1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_nodes_of_a_watched_milp_count_once():
    problem = market_split(cp.norm1)
    problem.solve(node_limit=1200, **HOW)
    stats = problem.solver_stats.extra_stats
    assert stats.status == "node_limit" and 1200 <= stats.nodes < 1300
