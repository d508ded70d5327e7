"""The multiplicative weights driver, on models whose answers are known."""

import math
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import pajapy
from pajapy.interfaces.cvxpy import run as cvxpy_run
from pajapy.nonconvex import mwu
from pajapy.nonconvex.weights import rounds as _mwu
from pajapy.nonconvex.weights.model import ConvexModel
from pajapy.nonconvex.weights.update import Weights


class Farthest:
    """Maximise ‖x‖² over the box [−1, 2]³, which is 12, through max θ·x."""

    def __init__(self, **attributes):
        self.x, self.theta = cp.Variable(3, name="x", **attributes), cp.Parameter(3, name="theta")
        self.problem = cp.Problem(cp.Maximize(self.theta @ self.x), [self.x >= -1, self.x <= 2])

    def run(self, **changes):
        arguments = {
            "n_weights": 3,
            "draw": lambda weights, point, rng: {self.theta: rng.normal(0.5, 1, 3) * weights},
            "costs": lambda point, theta: 0.5 - point[self.x] ** 2 / 4,
            "objective": lambda point: point[self.x] @ point[self.x],
            "rounds": 3,
        }
        return mwu(self.problem, **arguments | changes)


@pytest.fixture
def box():
    return Farthest()


def test_finds_the_best_corner_and_never_says_optimal(box):
    result = box.run(rounds=20)
    assert (result.status, result.stopped_by, len(result.history)) == ("feasible", "rounds", 20)
    assert result.objective == pytest.approx(12) == max(r.objective for r in result.history)
    assert result.point[box.x] == pytest.approx([2, 2, 2]) == box.x.value
    assert "optimal" not in f"{result} {result.history} {box.problem.status}"


def test_weights_and_both_sides_of_the_guarantee_follow_from_the_history(box):
    result = box.run(rounds=12, eta=0.3)
    costs = np.array([entry.costs for entry in result.history])
    weights = np.vstack([np.ones(3), np.cumprod(1 - 0.3 * costs, axis=0)])
    expected = (costs * weights[:-1] / weights[:-1].sum(axis=1, keepdims=True)).sum()
    bound = (costs + 0.3 * np.abs(costs)).sum(axis=0).min() + math.log(3) / 0.3
    assert costs.min() < 0 < costs.max()
    assert result.weights == pytest.approx(weights[-1])
    assert (result.expected_cost, result.cost_bound) == pytest.approx((expected, bound))
    assert result.expected_cost <= result.cost_bound


@given(
    arrays(float, st.tuples(st.integers(0, 60), st.integers(1, 5)), elements=st.floats(-1, 1)),
    st.floats(0.01, 0.5),
)
def test_the_guarantee_holds_for_any_costs(costs, eta):
    weights = Weights(costs.shape[1], eta)
    for psi in costs:
        weights.update(psi)
    assert weights.expected_cost <= weights.cost_bound + 1e-9


def test_weights_recover_from_beyond_the_range_of_floats():
    weights = Weights(2, 0.5)
    for psi in [[1.0, -1.0]] * 2000 + [[-1.0, 1.0]] * 2000:
        weights.update(np.array(psi))
    assert weights.values[0] == pytest.approx(weights.values[1], rel=1e-6, abs=0)
    assert 0 < weights.values[0] < math.inf


def test_a_seed_repeats_and_another_differs(box):
    first, again, other = ([r.objective for r in box.run(seed=s).history] for s in (1, 1, 2))
    assert first == again != other


def test_compiles_once_and_starts_each_round_from_the_refined_point(monkeypatch):
    box, starts, compiled = Farthest(integer=True), [], []
    solve, construct = cvxpy_run.solve_judged, Dcp2Cone.apply
    monkeypatch.setattr(
        cvxpy_run, "solve_judged", lambda *p, **k: starts.append(k["start"]) or solve(*p, **k)
    )
    monkeypatch.setattr(Dcp2Cone, "apply", lambda *a: compiled.append(1) or construct(*a))
    box.run(refine=lambda point: {box.x: [0, 1, 0]})
    assert len(compiled) == 1
    assert starts[0] is None
    assert [start[0].tolist() for start in starts[1:]] == [[0, 1, 0]] * 2


@pytest.mark.parametrize("bad", [[9, 9, 9], [1.9, 1.9, 1.9], [np.nan, 2, 2]])
def test_a_refinement_that_leaves_the_feasible_set_does_not_win(bad):
    box = Farthest(integer=True)
    result = box.run(
        draw=lambda *_: {box.theta: -np.ones(3)},
        costs=lambda *_: np.zeros(3),
        refine=lambda point: {box.x: bad},
    )
    assert result.objective == pytest.approx(3)


@pytest.mark.parametrize("bad", [[9, 9], [2.5, 2.5]])
def test_a_refinement_is_held_to_each_of_several_attributes(bad):
    x, theta = cp.Variable(2, integer=True, bounds=[0, 2.5]), cp.Parameter(2)
    model = ConvexModel(cp.Problem(cp.Maximize(theta @ x)), {})
    assert model.violation({x: np.array(bad, dtype=float)}) >= 0.5
    assert model.violation({x: np.array([2.0, 0.0])}) == 0


def test_only_points_feasible_for_the_true_problem_count(box):
    result = box.run(rounds=20, violation=lambda point: max(0, point[box.x][0]))
    assert result.objective == pytest.approx(9)
    result = box.run(violation=lambda point: math.nan)
    assert (result.status, result.objective, result.point) == ("no_feasible_point", None, None)
    assert box.x.value is None


def test_the_start_is_drawn_from_and_competes(box):
    result = box.run(start={box.x: [2, 2, 2]}, draw=lambda w, p, rng: {box.theta: -p[box.x]})
    assert [entry.objective for entry in result.history] == pytest.approx([3, 12, 3])
    assert result.history[0].best == 12


def test_costs_out_of_range_are_repaired_and_reported(box):
    with pytest.warns(RuntimeWarning, match=r"9 costs were outside \[-1, 1\]"):
        result = box.run(costs=lambda *_: [7, -np.inf, np.nan])
    assert [entry.repaired_costs for entry in result.history] == [3, 3, 3]
    assert result.weights == pytest.approx([0.5**3, 1.5**3, 1])
    assert result.expected_cost <= result.cost_bound


def test_rounds_without_a_point_are_reported_and_leave_the_weights():
    x, least, slope = cp.Variable(), cp.Parameter(name="least"), cp.Parameter()
    problem = cp.Problem(cp.Minimize(x), [slope * x >= least])
    draws = iter([(0, 1), (1, 2), (0, 0), (1, 3)])
    arguments = {
        "n_weights": 1,
        "draw": lambda *_: dict(zip((slope, least), next(draws))),
        "costs": lambda *_: [1],
        "objective": lambda point: point[x],
        "rounds": 4,
    }
    with pytest.warns(RuntimeWarning, match="infeasible in 1 of 4 rounds.*unbounded in 1 of 4"):
        result = mwu(problem, violation=lambda point: 0, **arguments)
    assert [r.outcome for r in result.history] == ["infeasible", "solved", "unbounded", "solved"]
    assert (result.objective, *result.weights) == pytest.approx((2, 0.25))

    draws = iter([(1, 2)])
    with pytest.raises(ValueError, match=r"is in constraints\[0\].*pass a violation function"):
        mwu(problem, **arguments)


def test_the_time_limit_reaches_the_solver_and_ends_the_rounds(box, monkeypatch):
    clock, limits, solve = SimpleNamespace(now=0.0), [], cvxpy_run.solve_judged
    monkeypatch.setattr(_mwu, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def slow_solve(*args, **options):
        limits.append(options["time_limit"])
        clock.now += 400
        return solve(*args, **options)

    monkeypatch.setattr(cvxpy_run, "solve_judged", slow_solve)
    result = box.run(rounds=20, time_limit=1000)
    assert (result.status, result.stopped_by) == ("feasible", "time_limit")
    assert limits == pytest.approx([800, 480, 160], abs=10)
    assert box.run(time_limit=0).history == ()


def test_an_interrupt_or_an_error_keeps_the_best_point(box):
    def draw_then(error):
        def draw(weights, point, rng):
            if point is not None:
                raise error
            return {box.theta: np.ones(3)}

        return draw

    result = box.run(draw=draw_then(KeyboardInterrupt))
    assert (result.stopped_by, result.objective) == ("interrupted", pytest.approx(12))
    box.x.value = None
    with pytest.raises(ZeroDivisionError, match="in round 2 of mwu"):
        box.run(draw=draw_then(ZeroDivisionError))
    assert box.x.value == pytest.approx([2, 2, 2])


def test_an_interrupted_solve_keeps_its_incumbent(box, monkeypatch):
    solve, stopped = cvxpy_run.solve_judged, pajapy.Status.INTERRUPTED
    monkeypatch.setattr(
        cvxpy_run, "solve_judged", lambda *p, **k: replace(solve(*p, **k), status=stopped)
    )
    result = box.run(draw=lambda *_: {box.theta: np.ones(3)})
    assert (result.stopped_by, result.objective) == ("interrupted", pytest.approx(12))


def test_progress(box, capsys):
    box.run()
    assert capsys.readouterr() == ("", "")
    box.run(progress=True)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"eta": 0.6}, "eta must be above 0 and at most 0.5"),
        ({"rounds": 0}, "rounds must be a whole number"),
        ({"n_weights": 2.5}, "n_weights must be a whole number"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"tolerance": math.nan}, "tolerance must be"),
        ({"round": 3}, "did you mean 'rounds'"),
        ({"solver_options": {"relgap": 0}}, "did you mean 'rel_gap'"),
        ({"draw": None}, "draw must be a function"),
        ({"draw": lambda *_: np.ones(3)}, "draw must return a dict"),
        ({"draw": lambda *_: {"theta": 1}}, "not a parameter of the model"),
        ({"costs": lambda *_: [0, 0]}, "costs must return n_weights = 3 numbers"),
        ({"objective": lambda point: None}, "objective must return one number"),
        ({"refine": lambda point: np.ones(3)}, "refine must give a dict"),
        ({"refine": lambda point: dict.fromkeys(point, 1)}, r"refine gave x the shape \(\)"),
        ({"start": {}}, "start needs a finite value for the variable x"),
    ],
)
def test_bad_arguments_are_named(box, changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        box.run(**changes)


def test_bad_models_are_refused(box):
    with pytest.raises(ValueError, match="draw returned a bad theta"):
        box.run(draw=lambda *_: {box.theta: np.ones(2)})
    for goal, message in [(cp.square(box.theta) @ box.x, "not DPP"), (cp.norm(box.x), "convex")]:
        box.problem = cp.Problem(cp.Maximize(goal))
        with pytest.raises(ValueError, match=message):
            box.run()


def test_importing_the_package_does_not_import_cvxpy():
    code = "import sys, pajapy.nonconvex; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
