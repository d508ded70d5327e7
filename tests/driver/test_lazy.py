"""Constraints that do not bind cost no nodes, and those that bind after all come back."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import pajapy
from bench import slack
from bench.suite import sets
from pajapy.driver import lazy, leader


def solved(problem, **options):
    problem.solve(solver="PAJAPY", threads=1, warm_start=False, **options)
    assert problem.status == "optimal"
    return problem.solver_stats.extra_stats


@pytest.mark.parametrize("kind", [*slack.SLACK])
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("factor_500", "conic_tree+semicontinuous"),
        ("long_short_300", "conic_tree+semicontinuous"),
        ("change_points_60", "conic_tree+segments"),
        ("sensors_60", "conic_tree+newton"),
        ("seats_50", None),
        ("division_10x40", None),
    ],
)
def test_a_slack_constraint_leaves_the_method_and_the_nodes(name, method, kind):
    plain = solved(problem := sets.build(name), small_models=False)
    result = solved(slack.with_constraint(problem, slack.SLACK[kind]), small_models=False)
    assert result.objective == pytest.approx(plain.objective, rel=2e-5)
    assert result.method == (method or "branch_and_cut")
    assert result.nodes <= 2 * plain.nodes + 1000


@pytest.mark.parametrize("name", ["factor_500", "change_points_60", "seats_50", "clinics_7x20"])
def test_the_order_of_the_variables_leaves_the_nodes(name):
    plain = solved(problem := sets.build(name))
    result = pajapy.solve(slack.permuted(problem), threads=1)
    assert result.status == "optimal" and result.nodes <= 2 * plain.nodes + 1000


RESTRICTIONS = {
    "ball": lambda x, R, A: cp.norm(x) <= R,
    "two norms": lambda x, R, A: cp.norm(x[:9]) + cp.norm(x[9:]) <= 1.3 * R,
    "exponentials": lambda x, R, A: cp.sum(cp.exp(x)) <= x.size + R,
    "nested": lambda x, R, A: cp.exp(cp.norm(x)) <= np.exp(min(R, 9)),
    "logarithms": lambda x, R, A: cp.sum(cp.log(9 - x)) >= x.size * np.log(9) - R / 8,
    "rows": lambda x, R, A: A @ x <= 2 * R,
    "near-zeros": lambda x, R, A: np.where(abs(A) < 0.2, 1e-13, A) @ x <= 2 * R + 1e-12,
}


def regression(kind, radius, unit, z):
    rng, b = np.random.default_rng(0), cp.Variable(18)
    X = rng.normal(size=(30, 18))
    y, x = X[:, :4] @ [2, 1.9, 1.8, 1.7], b / unit
    limit = RESTRICTIONS[kind](x, radius, rng.normal(size=(20, 18)))
    rows = [cp.abs(x) <= 8 * z[np.arange(18) % 6], cp.sum(z) <= 2, limit]
    return cp.Problem(cp.Minimize(cp.sum_squares(X @ x - y) + cp.sum_squares(x)), rows)


@pytest.mark.parametrize("how", ["special", "after the root", "before the root"])
@pytest.mark.parametrize(("radius", "unit"), [(1, 1e3), (2.6, 1), (50, 1e-3)])
@pytest.mark.parametrize("kind", RESTRICTIONS)
def test_against_enumeration(kind, radius, unit, how, monkeypatch):
    z, best = cp.Parameter(6), np.inf
    fixed = regression(kind, radius, 1.0, z)
    for chosen in itertools.combinations(range(6), 2):
        z.value = np.isin(np.arange(6), chosen) * 1.0
        best = min(best, fixed.solve(solver="CLARABEL"))
    monkeypatch.setattr(leader, "_REVIEW_WORK", 0)
    monkeypatch.setattr(lazy, "_WORTHWHILE", 0.01)
    if how == "before the root":
        monkeypatch.setattr(lazy, "_SLOW_ROOT", 0)
        monkeypatch.setattr(lazy, "_BULK", 0.01)
    problem = regression(kind, radius, unit, cp.Variable(6, boolean=True))
    algorithm = "conic_tree" if how == "after the root" else "auto"
    options = {"special_relaxations": how == "special", "algorithm": algorithm}
    result = solved(problem, small_models=False, **options)
    assert result.objective == pytest.approx(best, rel=3e-5)
    assert result.bound <= best * (1 + 1e-6)
    assert np.max(problem.constraints[-1].violation()) < 1e-5


@pytest.mark.parametrize("status", ["optimal", "infeasible"])
def test_a_model_that_only_its_ball_bounds(status, monkeypatch):
    monkeypatch.setattr(lazy, "_SLOW_ROOT", 0)
    k = cp.Variable(5, integer=True)
    rows = [cp.norm(k) <= 3.2, k[0] + k[1] >= (5 if status == "infeasible" else 0)]
    problem = cp.Problem(cp.Maximize(np.arange(5) @ k), rows)
    problem.solve(solver="PAJAPY", threads=1, small_models=False)
    points = np.array(list(itertools.product(range(-3, 4), repeat=5)))
    inside = points[((points**2).sum(axis=1) <= 10) & (points[:, :2].sum(axis=1) >= 0)]
    assert problem.status == status
    assert status == "infeasible" or problem.value == (inside @ np.arange(5)).max()


def test_a_huber_loss_is_bounded_from_far_off():
    result = solved(sets.build("huber_1000x200"), node_limit=50)
    assert result.method == "conic_tree+semicontinuous"


def test_rows_that_alone_bound_the_integers_come_back():
    rng, x = np.random.default_rng(1), cp.Variable(20, integer=True)
    A = rng.integers(-3, 4, (22, 20)).astype(float)
    A[:, -1] = -A[:, :-1].sum(axis=1)
    b, D = A @ rng.uniform(-1, 1, 20), rng.uniform(0.5, 1.5, (8, 20))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [D @ x <= 200, D @ x >= -200])
    options = {"solver": "PAJAPY", "threads": 1, "warm_start": False}
    value = problem.solve(presolve_lazy=False, **options)
    limit = 10 * problem.solver_stats.extra_stats.nodes
    assert problem.solve(node_limit=limit, **options) == pytest.approx(value, rel=2e-5)
    assert problem.status == "optimal"
