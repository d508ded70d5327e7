"""The search of small models before presolve: it agrees with the full solver, or stands aside."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from parametric_models import Model, answer

import pajapy
from pajapy.driver import driver, small
from pajapy.relaxations.polyhedral.core_model import CoreModel


@pytest.fixture
def full_solves(monkeypatch):
    """A list that grows whenever presolve begins."""
    begun, solve = [], driver.Presolver.presolve
    monkeypatch.setattr(driver.Presolver, "presolve", lambda *a: begun.append(1) or solve(*a))
    return begun


def subset(unit=1.0, loss=cp.sum_squares, n=6):
    """The model, and its optimum by least squares on every support."""
    rng = np.random.default_rng(1)
    A, b = rng.normal(size=(15, n)) / unit, rng.normal(size=15)
    x, z = cp.Variable(n, name="x"), cp.Variable(n, boolean=True)
    rules = [cp.abs(x) <= 10 * unit * z, cp.sum(z) <= 2]
    supports = itertools.combinations(range(n), 2)
    least = min(np.linalg.lstsq(A[:, list(support)], b)[1][0] for support in supports)
    return cp.Problem(cp.Minimize(loss(A @ x - b)), rules), least ** (0.5 if loss is cp.norm else 1)


@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_best_subset_needs_no_presolve_in_any_units(loss, unit, full_solves):
    problem, best = subset(unit, loss)
    assert problem.solve(solver="PAJAPY") == pytest.approx(best, rel=1e-9)
    result = problem.solver_stats.extra_stats
    assert problem.status == "optimal" and not full_solves
    assert best * (1 - 1e-5) <= result.bound <= best
    assert np.count_nonzero(problem.var_dict["x"].value) == 2


def test_random_models_have_the_full_solvers_answers(full_solves):
    settled = 0
    for seed in range(60):
        before = len(full_solves)
        status, value, _ = answer(Model(seed))
        settled += len(full_solves) == before
        expected = answer(Model(seed), small_models=False)
        assert (status, value) == (expected[0], pytest.approx(expected[1], rel=3e-5, abs=1e-7)), (
            seed
        )
    assert settled >= 40


def test_a_choice_among_regions(full_solves):
    x, side = cp.Variable(2, bounds=[-9, 9]), cp.Variable(4, boolean=True)
    rules = [cp.hstack([x, -x]) >= np.array([2, 3, 4, 5]) - 20 * (1 - side), cp.sum(side) == 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [-0.5, 1.5])), rules)
    assert problem.solve(solver="PAJAPY") == pytest.approx(1.5**2)
    assert side.value.tolist() == [0, 1, 0, 0] and not full_solves


@pytest.mark.parametrize("error", [0.1, -1e-3, np.nan])
def test_a_faulty_point_gives_no_wrong_answer(error, monkeypatch):
    """The core prunes by its points before they are checked."""
    point = CoreModel.point
    monkeypatch.setattr(CoreModel, "point", lambda *args: point(*args) + error)
    problem, best = subset()
    assert problem.solve(solver="PAJAPY") == pytest.approx(best, rel=2e-5)


def test_the_full_solver_goes_on_from_a_search_that_ran_out(monkeypatch, full_solves):
    monkeypatch.setattr(small, "_WORK", 1e-4)
    monkeypatch.setattr(small, "_MOST_TURNS", 2)
    (problem, best), seen = subset(n=12), []
    problem.solve(solver="PAJAPY", on_incumbent=lambda new: seen.append(new.objective))
    assert full_solves and problem.value == pytest.approx(best, rel=2e-5)
    assert seen == sorted(set(seen), reverse=True) and seen[-1] == problem.value


def test_limits_and_a_stop_leave_a_valid_bound():
    for options, status in (
        ({"node_limit": 2}, "node_limit"),
        ({"on_incumbent": lambda _: True}, "interrupted"),
    ):
        problem, best = subset(n=12)
        problem.solve(solver="PAJAPY", **options)
        result = problem.solver_stats.extra_stats
        assert result.status == status and 0 < result.bound < best <= result.objective + 1e-9
        assert result.nodes <= options.get("node_limit", 100)


def test_other_claims_and_errors_are_left_to_the_full_solver():
    z, x = cp.Variable(2, integer=True), cp.Variable()
    assert cp.Problem(cp.Minimize(x**2), [2 * cp.sum(z) == 1, z >= 0]).solve("PAJAPY") == np.inf
    assert cp.Problem(cp.Minimize(x**2 - 1e-9 * z[0]), [z >= x]).solve("PAJAPY") == -np.inf
    with pytest.raises(pajapy.ProblemError, match="convex"):
        pajapy.solve(pajapy.Problem([1, 1], P=[[1, 2], [2, 1]], integers=[0], lower=0, upper=3))


@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
def test_what_cancels_to_rounding_error_is_no_constraint(unit):
    x, y = (cp.Variable(bounds=[0, 10 * unit]) for _ in range(2))
    z = cp.Variable(boolean=True)
    rules = [3 * cp.maximum(0.1 * x, y) <= 0.3 * x, y <= 10 * unit * z]
    value = cp.Problem(cp.Maximize(x + y - unit * z), rules).solve(solver="PAJAPY")
    assert value == pytest.approx(10 * unit)


def test_a_slight_cost_counts_over_a_wide_range():
    (x, y), z = cp.Variable(2, bounds=[0, 1e9]), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Minimize(x - (1 + 1e-12) * y + z + 1), [x >= y, x + z >= 0.5])
    assert problem.solve(solver="PAJAPY") == pytest.approx(0.999, rel=1e-5)
