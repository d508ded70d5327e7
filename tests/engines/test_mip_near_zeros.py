"""No MILP ends the process or gets a false bound for its near-zeros, and HiGHS can be stopped."""

import contextlib
import math
import os
import threading
import time
from dataclasses import replace

import cvxpy as cp
import numpy as np
import psutil
import pytest
import scipy.sparse as sp

import pajapy
from pajapy.engines.base import Deadline, EngineFailure
from pajapy.engines.mip import highs, highs_child
from pajapy.engines.mip.factory import mip_engine
from pajapy.engines.mip.protocol import Milp, MipEnding, MipRun, MipSettings

INF = math.inf
each_engine = pytest.mark.parametrize("name", ["highs", "scip"])


def milp(c, lower, upper, A, row_lower, row_upper=INF):
    """The first column is integer."""
    A = sp.csr_array(A, dtype=float)
    m, n = A.shape
    c, lower, upper = (np.zeros(n) + values for values in (c, lower, upper))
    sides = np.zeros(m) + row_lower, np.zeros(m) + row_upper
    return Milp(c, 0.0, lower, upper, np.arange(n) == 0, A, *sides)


def solved(name, milp, cautious=False, limit=None, **terms):
    engine = mip_engine(name, milp, MipSettings(cautious=cautious), limit or Deadline(INF))
    with contextlib.closing(engine):
        return engine.solve(MipRun(0.0, 0.0, **terms))


@each_engine
@pytest.mark.parametrize("sign", [1, -1])
def test_a_near_zero_is_paid_for_from_its_bound(name, sign):
    """k ≤ 0.5 + 1e-13 x reaches 3 at x = 3e13."""
    sides = (-0.5, INF) if sign > 0 else (-INF, 0.5)
    problem = milp([-1, 0], 0, [9, 3e13], sign * np.array([[-1, 1e-13]]), *sides)
    assert solved(name, problem).bound == -3


@each_engine
def test_a_near_zero_in_an_added_row_is_paid_for(name):
    problem = milp([-1, 0], 0, [9, 3e13], [[1, 0]], 0)
    with contextlib.closing(mip_engine(name, problem, MipSettings(), Deadline(INF))) as engine:
        engine.add_rows(sp.csr_array([[-1, 1e-13]]), np.array([-0.5]))
        assert engine.solve(MipRun(0.0, 0.0)).bound == -3


@each_engine
def test_a_near_zero_cost_is_paid_for(name):
    problem = milp([1, -1e-13], 0, [9, 3e13], [[1, 1]], 0)
    assert solved(name, problem).bound == pytest.approx(-3)


@each_engine
def test_a_near_zero_without_a_bound_is_refused_only_where_it_may_matter(name):
    problem = milp([-1, 1], 0, [9, INF], [[-1, 1e-13]], -0.5)
    with pytest.raises(EngineFailure, match="too small"):
        solved(name, problem)
    below = replace(problem, box_below=lambda value: (np.zeros(2), np.array([9, value + 9])))
    assert solved(name, below).bound == 0
    assert solved(name, milp([-1, 0], 0, [9, INF], [[-1, -1e-13]], -0.5)).bound == 0


@each_engine
def test_stray_near_zeros_leave_a_linear_model_to_its_engine(name, capsys):
    rng = np.random.default_rng(0)
    A = rng.uniform(1, 2, (20, 30)) * (rng.random((20, 30)) < 0.3)
    x, cost = cp.hstack([cp.Variable(15, integer=True), cp.Variable(15)]), rng.uniform(1, 2, 30)

    def value(rows):
        problem = cp.Problem(cp.Minimize(cost @ x), [rows @ x >= 10, x >= 0])
        problem.solve(solver="PAJAPY", threads=1, mip_solver=name, verbose=True)
        assert (problem.status, problem.solver_stats.extra_stats.algorithm) == (
            "optimal",
            "iterative",
        )
        return problem.value

    strays = 1e-12 * ((A == 0) & (rng.random(A.shape) < 0.02))
    assert value(A + strays) == pytest.approx(value(A), rel=2e-5)
    assert "Trouble" not in capsys.readouterr().out


FATAL = {
    "a derived bound of 5e20": milp(
        0, [-1, -INF, -INF], [1, INF, INF], [[0, 2e-3, 0], [2, 1, 1]], [-1e18, 0], [-1e18, INF]
    ),
    "a row rescaled to 1e17": milp(1, 0, [5, 1e8, 1e8], [[1e9, 1e-8, 0], [1, 1, 1]], [1.5e9, 0.5]),
}


@pytest.mark.parametrize("problem", FATAL.values(), ids=FATAL)
@pytest.mark.parametrize("cautious", [False, True])
def test_highs_does_not_end_the_process(problem, cautious, monkeypatch):
    monkeypatch.setattr(highs.Highs, "_run_here", lambda *_: pytest.fail("it could crash"))
    with contextlib.suppress(EngineFailure):
        solved("highs", problem, cautious)


def test_a_model_whose_milp_crashed_highs_is_infeasible():
    k, x = cp.Variable(integer=True, bounds=[-1, 1]), cp.Variable(3)
    rows = [
        cp.norm1(x - np.array([4.4e-17, -7.9e-17, -0.13])) <= 5,
        6.5e-17 * k - 1.7e-17 * x[1] == 0.78,
        -0.074 * k + 0.38 * x[1] + 0.34 * x[2] == -4.2e-17,
        cp.abs(0.35 * x[0] - 0.59 * x[1] - 0.27 * x[2] + 0.52) <= k + 2,
    ]
    problem = cp.Problem(cp.Minimize(0), rows)
    problem.solve(solver=pajapy.PAJAPY, threads=1)
    assert problem.status == "infeasible"


@each_engine
def test_milps_of_wild_numbers_are_solved_or_refused(name):
    rng = np.random.default_rng(0)

    def wild(*shape):
        sizes = np.where(rng.random(shape) < 0.5, 10 ** rng.uniform(-12, 9.5, shape), 1)
        return sizes * rng.normal(size=shape) * (rng.random(shape) < 0.6)

    for seed in range(200):
        A, extent = wild(8, 7), np.where(rng.random(7) < 0.2, INF, np.ceil(1 + abs(wild(7))))
        problem = milp(wild(7), -extent, extent, A, A @ rng.integers(-1, 2, 7) - rng.random(8))
        with contextlib.suppress(EngineFailure):
            solved(name, problem, seed % 2 == 0, Deadline(time.monotonic() + 0.2), node_limit=100)


def knapsacks():
    rng = np.random.default_rng(0)
    weights = rng.integers(20, 90, (4, 25))
    problem = milp(-rng.integers(20, 90, 25), 0, 1, -weights, -(weights.sum(axis=1) // 3))
    return replace(problem, integer=np.ones(25, bool))


def children():
    found = [child for child in psutil.Process().children() if child.status() != "zombie"]
    return [child for child in found if "highs_run" in " ".join(child.cmdline())]


@pytest.fixture
def apart(monkeypatch):
    monkeypatch.setattr(highs, "_BRIEF", 0)
    highs_child._end_spares()
    yield
    highs_child._end_spares()


def test_a_child_reports_the_same_search_and_stays_for_the_next(apart, monkeypatch):
    def told():
        seen = []
        seen.append(solved("highs", knapsacks(), watch=seen.append, start=np.zeros(25)))
        return [(one.bound, one.nodes, [x.tolist() for x in one.points]) for one in seen]

    first, (child,) = told(), children()
    assert told() == first and children() == [child]
    monkeypatch.setattr(highs, "_BRIEF", INF)
    assert told() == first and first[-1][0] == pytest.approx(-610)


def test_a_child_that_dies_is_a_failure_and_is_replaced(apart):
    with pytest.raises(EngineFailure, match="crashed"):
        solved("highs", knapsacks(), watch=lambda _: children()[0].kill())
    assert solved("highs", knapsacks()).bound == pytest.approx(-610)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_leaves_its_parents_child_alone(apart):
    solved("highs", knapsacks())
    before = children()
    if not (pid := os.fork()):
        os._exit(len(highs_child._spare))
    assert os.waitpid(pid, 0)[1] == 0
    solved("highs", knapsacks())
    assert children() == before


def test_an_interrupt_ends_a_root_lp_of_minutes():
    rng, n = np.random.default_rng(0), 8000
    places = np.repeat(np.arange(n), 12), rng.integers(0, n, 12 * n)
    A = sp.csr_array((rng.uniform(0.1, 1, 12 * n), places), shape=(n, n))
    problem, limit = milp(-rng.uniform(0.5, 1, n), 0, 10, -A, -5), Deadline(INF)
    highs_child._end_spares()
    threading.Timer(2, limit.interrupt).start()
    began = time.monotonic()
    answer = solved("highs", problem, limit=limit)
    assert answer.ending is MipEnding.LIMIT and time.monotonic() - began < 20
    assert not children()
