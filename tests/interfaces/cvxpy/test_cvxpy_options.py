"""Options, starts, callbacks and limits through `prob.solve`."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

import pajapy
from pajapy import Result, Status
from pajapy.interfaces.cvxpy import run as cvxpy_run

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
NAN = np.nan


def knapsack():
    rng = np.random.default_rng(0)
    z = cp.Variable(12, boolean=True, name="z")
    risk = cp.norm(rng.uniform(size=(4, 12)) @ z)
    return cp.Problem(cp.Maximize(rng.uniform(1, 2, 12) @ z + 10), [risk <= 4]), z


@pytest.fixture
def starts(monkeypatch):
    """The `start` of each call to the core."""
    seen, solve = [], cvxpy_run.solve_judged

    def spy(*args, start, **options):
        seen.append(start)
        return solve(*args, start=start, **options)

    monkeypatch.setattr(cvxpy_run, "solve_judged", spy)
    return seen


def end_with(monkeypatch, status, x=None):
    result = Result(status, None if x is None else 10.0, 25.0, np.inf, x)
    monkeypatch.setattr(cvxpy_run, "solve_judged", lambda *_, **__: result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timelimit": 3}, "did you mean 'time_limit'"),
        ({"strategy": None}, "did you mean 'strategies'"),
        ({"rel_gap": -1}, "rel_gap must be"),
        ({"start": [0, 1]}, r"start gives an array of shape \(2,\)"),
        ({"start": {"z": 1}}, "start must give an array of numbers"),
        ({"strategies": "model.npz"}, "strategies must be a trained model"),
        ({"on_incumbent": True}, "on_incumbent must be a function"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(pajapy.OptionError, match=message):
        knapsack()[0].solve(solver="PAJAPY", **options)


def test_silent_unless_verbose(capfd):
    problem, _ = knapsack()
    problem.solve(solver="PAJAPY", use_quad_obj=False)
    assert capfd.readouterr() == ("", "")
    problem.solve(solver="PAJAPY", verbose=True)
    assert "bound" in capfd.readouterr().out.lower()


def test_the_variables_values_give_the_first_incumbent():
    problem, z = knapsack()
    z.value = first = np.eye(12)[3]
    problem.solve(solver="PAJAPY", warm_start=True, on_incumbent=lambda _: True)
    assert problem.status == cp.USER_LIMIT
    assert z.value.tolist() == first.tolist()


def test_warm_start_takes_new_values_and_the_last_solve(starts):
    k, target = cp.Variable(2, integer=True), cp.Parameter(2, value=[1.1, 2.1])
    problem = cp.Problem(cp.Minimize(cp.norm(k - target)))
    problem.solve(solver="PAJAPY")
    last = problem.solver_stats.extra_stats.x
    target.value = [4.1, 5.1]
    problem.solve(solver="PAJAPY", warm_start=True)
    assert starts[0] is None and starts[1].tolist() == [last.tolist()]
    last = problem.solver_stats.extra_stats.x
    k.value = [7, 8]
    problem.solve(solver="PAJAPY", warm_start=True)
    assert starts[2][0][~np.isnan(starts[2][0])].tolist() == [7, 8]
    assert starts[2][1].tolist() == last.tolist()
    problem.solve(solver="PAJAPY", warm_start=False)
    assert starts[3] is None and k.value.tolist() == [4, 5]


@pytest.mark.filterwarnings("ignore:.*sparse CVXPY expression")
@pytest.mark.parametrize(
    ("attributes", "value", "kept"),
    [
        ({}, [[1, 2], [3, 4]], [1, 3, 2, 4]),
        ({"nonneg": True}, [[1, 2], [3, 4]], [1, 3, 2, 4]),
        ({"bounds": [0, 9]}, [[1, NAN], [3, 4]], [1, 3, NAN, 4]),
        ({"PSD": True}, [[4, 1, 2], [1, 5, 3], [2, 3, 6]], [4, 1, 2, 5, 3, 6]),
        ({"diag": True}, [[1, 0], [0, 4]], [1, 4]),
        ({"sparsity": [(0, 1), (1, 0)]}, [[0, 2], [3, 0]], [2, 3]),
    ],
)
def test_a_partial_start_through_attributes(starts, attributes, value, kept):
    X, k = cp.Variable(np.shape(value), **attributes), cp.Variable(integer=True)
    X.save_value(np.array(value, dtype=float))
    problem = cp.Problem(cp.Minimize(cp.sum(X) + k), [X >= 0, k >= 0.5])
    assert problem.solve(solver="PAJAPY") == pytest.approx(1, abs=1e-5)
    np.testing.assert_array_equal(starts[0], [[*kept, NAN]])


def test_a_geometric_program_starts_from_logarithms(starts):
    w = cp.Variable(pos=True, value=2.0)
    cp.Problem(cp.Minimize(w), [cp.FiniteSet(w, [2, 3])]).solve(solver="PAJAPY", gp=True)
    assert starts[0][0, 0] == np.log(2)


def test_the_likeliest_strategy_is_a_start_and_the_others_are_guesses(monkeypatch):
    seen, solve = {}, cvxpy_run.solve_judged

    def spy(problem, judge, memory, guesses, start, **options):
        seen.update(guesses=guesses, start=start)
        return solve(problem, judge, memory, guesses, start=start, **options)

    def propose(program, problem):
        assert program.x.size == len(problem.c) == 2
        return np.array([[1, NAN], [0, 0]])

    z = cp.Variable(2, boolean=True)
    problem = cp.Problem(cp.Maximize(z[0] + 2 * z[1]), [cp.sum(z) <= 1])
    strategies = SimpleNamespace(starts=propose)
    monkeypatch.setattr(cvxpy_run, "solve_judged", spy)
    assert problem.solve(solver="PAJAPY", start=[NAN, 1], strategies=strategies) == 2
    np.testing.assert_array_equal(seen["start"], [[1, NAN], [NAN, 1]])
    np.testing.assert_array_equal(seen["guesses"], [[0, 0]])


def test_the_callback_finds_each_incumbent_in_the_variables():
    problem, _ = knapsack()
    seen = []
    problem.solve(
        solver="PAJAPY",
        on_incumbent=lambda best: seen.append((best.objective, problem.objective.value)),
    )
    reported, evaluated = np.transpose(seen)
    np.testing.assert_allclose(reported, evaluated)
    assert reported[-1] == pytest.approx(problem.value)


def test_a_limit_with_no_point_clears_the_values_and_says_so():
    problem, z = knapsack()
    best = problem.solve(solver="PAJAPY")
    with pytest.warns(UserWarning, match="time_limit before it found a feasible point"):
        value = problem.solve(solver="PAJAPY", time_limit=0, warm_start=False)
    assert (problem.status, value, z.value) == (cp.USER_LIMIT, None, None)
    stats = problem.solver_stats.extra_stats
    assert stats.status == "time_limit" and stats.bound >= best


@pytest.mark.parametrize(
    "status", ["time_limit", "iteration_limit", "node_limit", "interrupted", "stalled"]
)
def test_every_early_end_with_a_point_is_a_user_limit(monkeypatch, status):
    z = cp.Variable(2, boolean=True)
    problem = cp.Problem(cp.Maximize(10 * cp.sum(z)))
    end_with(monkeypatch, Status(status), np.array([0.0, 1.0]))
    assert (problem.solve(solver="PAJAPY"), problem.status) == (10, cp.USER_LIMIT)
    assert (z.value.tolist(), problem.solver_stats.extra_stats.status) == ([0, 1], status)


def test_a_stall_with_no_point_is_an_explained_error(monkeypatch):
    end_with(monkeypatch, Status.STALLED)
    with pytest.raises(cp.SolverError, match=r"stalled.*before it found a feasible point.*25"):
        knapsack()[0].solve(solver="PAJAPY")


def test_ctrl_c_ends_a_bisection(monkeypatch):
    end_with(monkeypatch, Status.INTERRUPTED)
    k, y = cp.Variable(integer=True), cp.Variable(pos=True)
    problem = cp.Problem(cp.Maximize(cp.sqrt(k) / y), [y == k + 3])
    with pytest.raises(KeyboardInterrupt):
        problem.solve(solver="PAJAPY", qcp=True)
