"""One model solved again for other data: what is kept saves work, and never changes an answer."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
from parametric_models import Model, answer

import pajapy  # noqa: F401
from pajapy.driver import warm_start
from pajapy.model import scaling_cache
from pajapy.presolve.indicators import diagonal
from pajapy.run.backoff import Backoff

WAYS = {
    "dense": (False, {}),
    "presolved": (False, {"small_models": False}),
    "cones": (True, {}),
    "single tree": (True, {"algorithm": "single_tree"}),
}


@pytest.mark.parametrize(("cones", "options"), WAYS.values(), ids=WAYS)
def test_random_changes_give_the_answers_of_fresh_solves(cones, options):
    statuses = set()
    for seed in range(8):
        kept, fresh = Model(seed, cones), Model(seed, cones)
        for step in range(6):
            status, value, _ = answer(kept, **options)
            expected = answer(fresh, warm_start=False, small_models=False)
            assert status == expected[0], (seed, step)
            assert value == pytest.approx(expected[1], rel=3e-5, abs=1e-7), (seed, step)
            statuses.add(status)
            kept.change()
            fresh.change()
    assert statuses == {"optimal", "infeasible"}


def portfolio(n=12):
    rng, mean = np.random.default_rng(0), cp.Parameter(n, name="mean")
    mean.value = rng.uniform(1, 2, n)
    w, held = cp.Variable(n, nonneg=True), cp.Variable(n, boolean=True)
    risk = cp.sum_squares(rng.normal(size=(2 * n, n)) @ w)
    return cp.Problem(cp.Maximize(mean @ w - risk), [cp.sum(w) == 1, w <= held, cp.sum(held) <= 3])


def move(problem):
    problem.param_dict["mean"].value = problem.param_dict["mean"].value * 1.05


def counting(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a: calls.append(1) or function(*a))
    return calls


@pytest.mark.parametrize(("warm", "times"), [(True, 1), (False, 3)])
def test_units_and_the_diagonal_are_kept_only_when_warm(warm, times, monkeypatch):
    counted = (scaling_cache, "fitted_scaling"), (diagonal, "largest_diagonal")
    units, diagonals = (counting(monkeypatch, *what) for what in counted)
    for small in (True, False):
        problem = portfolio()
        for _ in range(3):
            problem.solve(solver="PAJAPY", warm_start=warm, small_models=small)
            move(problem)
        assert bool(problem._solver_cache) == warm
    assert (len(diagonals), len(units)) == (times, 2 * int(warm))


def test_a_cold_solve_forgets_what_was_kept():
    problem = portfolio()
    problem.solve(solver="PAJAPY")
    problem.solve(solver="PAJAPY", warm_start=False)
    assert not problem._solver_cache


def test_a_search_that_outgrows_its_short_cuts_begins_again(capfd):
    problem, fresh = portfolio(), portfolio()
    problem.solve(solver="PAJAPY", small_models=False)
    problem._solver_cache["PAJAPY"].work_limit = 0.0
    move(problem), move(fresh)
    value = problem.solve(solver="PAJAPY", small_models=False, verbose=True)
    assert problem.status == "optimal" and "Presolving again" in capfd.readouterr().out
    assert value == pytest.approx(fresh.solve(solver="PAJAPY"), rel=2e-5)


def test_a_long_search_leaves_no_short_cuts(monkeypatch):
    monkeypatch.setattr(warm_start, "_SHORT", 0.0)
    problem, diagonals = portfolio(), counting(monkeypatch, diagonal, "largest_diagonal")
    for _ in range(2):
        problem.solve(solver="PAJAPY", small_models=False)
    assert len(diagonals) == 2


def test_a_model_that_release_3790f57_pickled_still_loads():
    assert isinstance(pickle.loads(b"cpajapy.driver.memory\nMemory\n)R."), warm_start.WarmStart)


def test_a_solved_model_can_be_copied():
    problem = portfolio()
    value = problem.solve(solver="PAJAPY")
    for twin in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert twin.solve(solver="PAJAPY") == pytest.approx(value, rel=2e-5)


def test_failures_are_tried_ever_more_seldom_until_one_pays():
    turns, tried = Backoff(), []
    for solve in range(20):
        if turns.is_due():
            tried.append(solve)
            turns.note(paid=solve >= 15)
    assert tried == [0, 1, 3, 7, 15, 16, 17, 18, 19]


@pytest.mark.parametrize(("first", "then"), [(0.7, 0.3), (0.3, 0.7), (0.5, 0.55)])
@pytest.mark.parametrize("shape", [(), (2,)])
@pytest.mark.filterwarnings("ignore:.*not DPP")
def test_the_exponent_of_a_power_cone_may_change(shape, first, then):
    alpha, x, t = cp.Parameter(shape), cp.Variable(shape), cp.Variable(shape)
    alpha.value = np.full(shape, first)
    n = cp.Variable(shape, integer=True, bounds=[0, 5])
    problem = cp.Problem(cp.Maximize(cp.sum(t - n / 2)), [cp.PowCone3D(x, n, t, alpha), x <= 1000])
    for a in (first, then):
        alpha.value = np.full(shape, a)
        best = n.size * max(1000**a * k ** (1 - a) - k / 2 for k in range(6))
        assert problem.solve(solver="PAJAPY", time_limit=20) == pytest.approx(best, rel=2e-5)
