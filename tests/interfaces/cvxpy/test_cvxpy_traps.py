"""Models that CVXPY itself compiles or unpacks wrongly. Each value is by hand."""

import copy
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import pajapy

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def solve(problem, **options):
    return problem.solve(solver="PAJAPY", threads=1, **options)


@pytest.mark.parametrize(
    "limit", [None, lambda k: k <= 9.5, lambda k: k[:] <= [9, 4], lambda k: cp.sum(k) <= 12]
)
def test_integers_in_a_geometric_program(limit):
    k = cp.Variable(2, pos=True, integer=True, bounds=None if limit else [0.5, 20])
    problem = cp.Problem(cp.Minimize(cp.sum(k + [10, 5] / k)), [limit(k)] if limit else [])
    seen = []
    value = solve(problem, gp=True, on_incumbent=lambda _: seen.append(k.value))
    assert value == pytest.approx(3 + 10 / 3 + 2 + 5 / 2) and k.value.tolist() == [3, 2]
    assert seen and np.array_equal(seen, np.round(seen))


def test_a_partly_integer_geometric_program_follows_its_parameters():
    k, most = cp.Variable(2, pos=True, integer=[(1,)]), cp.Parameter(pos=True)
    problem = cp.Problem(cp.Maximize(k[0] * k[1]), [k <= most])
    for most.value in (2.5, 7.5, 1.5):
        assert solve(problem, gp=True) == pytest.approx(most.value * int(most.value), rel=1e-5)
    most.value = 0.5
    solve(problem, gp=True)
    assert problem.status == cp.INFEASIBLE


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"integer": True}, "give it bounds"),
        ({"integer": True, "bounds": [1, 1e9]}, "give it bounds"),
        ({"boolean": True}, "cannot be 0"),
    ],
)
def test_integers_that_a_geometric_program_cannot_hold(attributes, cause):
    k = cp.Variable(name="k", pos=True, **attributes)
    problem = cp.Problem(cp.Minimize(k + 10 / k))
    for _ in range(2):
        with pytest.raises(pajapy.ProblemError, match=f"variable k .*{cause}"):
            solve(problem, gp=True)


@pytest.mark.parametrize("attribute", ["complex", "imag", "hermitian"])
def test_a_complex_integer_is_refused(attribute):
    k = cp.Variable((2, 2), name="k", integer=True, **{attribute: True})
    with pytest.raises(pajapy.ProblemError, match="variable k is complex"):
        solve(cp.Problem(cp.Minimize(cp.sum(cp.abs(k - 0.4)))))


def test_integers_in_a_quasiconvex_program():
    k = cp.Variable(integer=True, nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.sqrt(k) / (k + 2.5)), [k <= 9])
    assert problem.solve(solver="PAJAPY", qcp=True) == pytest.approx(3**0.5 / 5.5, rel=1e-4)
    assert k.value == 3


# CVXPY 1.9 lists the indices by axis, and later versions by entry.
LAST_ENTRY = [(1,), (1,)] if cp.__version__.startswith("1.9.") else [(1, 1)]


@pytest.mark.filterwarnings("ignore:.*sparse")
@pytest.mark.parametrize("kind", ["integer", "boolean"])
@pytest.mark.parametrize("where", [True, LAST_ENTRY, ((1,), (1,))])
@pytest.mark.parametrize(
    "attributes",
    [{}, {"symmetric": True}, {"PSD": True}, {"diag": True}, {"sparsity": [(0, 1), (0, 1)]}],
)
def test_integers_in_a_structured_matrix(attributes, where, kind):
    X, y = cp.Variable((2, 2), **attributes, **{kind: where}), cp.Variable(nonneg=True)
    target = np.diag([0.3, 0.8])
    solve(cp.Problem(cp.Minimize(cp.sum(cp.abs(X - target)) + y)))
    value = X.value.toarray() if hasattr(X.value, "toarray") else X.value
    np.testing.assert_allclose(value, np.diag([0 if where is True else 0.3, 1]), atol=1e-5)


@pytest.mark.parametrize("listed", [((0,), (1,)), [(0, 1), (0, 0)]])
def test_only_the_listed_entries_of_a_matrix_are_rounded(listed):
    X, y = cp.Variable((2, 2), integer=listed), cp.Variable(nonneg=True)
    solve(cp.Problem(cp.Minimize(cp.sum(cp.abs(X - 0.3)) + y)))
    # CVXPY's versions read a list differently, so its own compilation says which entries count.
    compiled = cp.Problem(cp.Minimize(cp.sum(X))).get_problem_data("SCIPY")[0]
    expected = np.where(np.isin(np.arange(4), compiled["int_vars_idx"]), 0, 0.3)
    assert expected.min() == 0
    np.testing.assert_allclose(X.value.ravel(order="F"), expected, atol=1e-6)


@pytest.mark.parametrize("ineq_form", [False, True])
@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("form", [lambda p: p, lambda p: 2 * p + 1, cp.square, lambda p: p[0] * p])
def test_a_finite_set_follows_its_parameters(form, size, ineq_form):
    p, x = cp.Parameter(size), cp.Variable((2, 2))
    target = np.array([[0, 4.9], [6.4, 60]])
    member = cp.FiniteSet(x, form(p), ineq_form=ineq_form)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.abs(x - target))), [member])
    for values in ([0, 1, 2], [7, -2, 5], [3, 3, 1]):
        p.value = np.array(values[:size], dtype=float)
        best = np.abs(target[..., None] - form(p).value).min(axis=-1).sum()
        assert solve(problem) == pytest.approx(best)


def test_learning_follows_a_finite_set_or_refuses_it():
    p, x = cp.Parameter(2, name="p"), cp.Variable(name="x")
    problem = cp.Problem(cp.Maximize(x), [cp.FiniteSet(x, p)])
    model = pajapy.learn.train(problem, [{"p": [1, 2]}, {"p": [4, 3]}], workers=1)
    assert model.solve({"p": [5, 7]}).objective == pytest.approx(7)
    with pytest.raises(pajapy.learn.LearnError, match=r"constraints\[0\] is not affine"):
        pajapy.learn.train(cp.Problem(cp.Maximize(x), [cp.FiniteSet(x, p**2)]), [{"p": [1, 2]}])


def parametric():
    p = cp.Parameter(name="p", value=1.5)
    bounds = [2 * p, 99] if cp.__version__ >= "1.9" else None
    x, y = cp.Variable(name="x", integer=True), cp.Variable(name="y", bounds=bounds)
    limits = [x >= p] if bounds else [x >= p, y >= 2 * p]
    return cp.Problem(cp.Minimize(cp.abs(x) + cp.norm(cp.hstack([y, 0]))), limits)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_copies_of_a_solved_problem(clone):
    first = problem = parametric()
    assert solve(problem) == pytest.approx(5)
    for value in (2.5, 4.5, 0.5):
        problem = clone(problem)
        problem.param_dict["p"].value = value
        assert solve(problem) == pytest.approx(3 * value + 0.5)
        assert problem.var_dict["x"].value == value + 0.5
    assert solve(first) == pytest.approx(2 if clone is copy.copy else 5)


def test_a_deep_copy_of_a_problem_that_another_solver_solved():
    x = cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(x), [x >= 1.5])
    problem.solve(solver="SCIPY", canon_backend="SCIPY")  # CVXPY cannot copy its other caches.
    assert solve(copy.deepcopy(problem)) == 2
    assert pickle.loads(pickle.dumps(problem))._cache.param_prog is not None


def test_a_pickle_from_another_process():
    write = (
        "import pickle, sys, cvxpy as cp, pajapy\n"
        "xs = [cp.Variable(integer=True) for _ in range(60)]\n"
        "problem = cp.Problem(cp.Minimize(sum(cp.abs(x - 1.25) for x in xs)))\n"
        "problem.solve(solver='PAJAPY')\n"
        "sys.stdout.buffer.write(pickle.dumps(problem))"
    )
    read = "import pickle, sys; print(pickle.load(sys.stdin.buffer).solve(solver='PAJAPY'))"
    passed = b""
    for code in (write, read):
        call = [sys.executable, "-c", code]
        passed = subprocess.run(call, input=passed, capture_output=True, check=True).stdout
    assert float(passed) == pytest.approx(15)


def test_exact_geo_means_of_different_lengths():
    k = cp.Variable(4, integer=True)
    means = sum(cp.geo_mean(k[:n], approx=False) for n in (2, 3, 4))
    assert solve(cp.Problem(cp.Maximize(means), [cp.sum(k) <= 4])) == pytest.approx(3)


def test_power_cones_of_different_sizes_keep_their_duals():
    s, t, w = cp.Variable(2), cp.Variable(), np.array([[0.5, 0.25], [0.5, 0.75]])
    W, u = cp.Variable((2, 2)), cp.Variable(3)
    cones = [cp.PowConeND(W, s, w), cp.PowConeND(u, t, np.array([0.2, 0.3, 0.5]))]
    limits = [W <= 1, u <= 1]
    assert solve(cp.Problem(cp.Maximize(cp.sum(s) + t), cones + limits)) == pytest.approx(3)
    np.testing.assert_allclose(limits[0].dual_value, w, atol=1e-3)
    np.testing.assert_allclose(limits[1].dual_value, [0.2, 0.3, 0.5], atol=1e-3)


def lattice(cost=None):
    rng = np.random.default_rng(0)
    k = cp.Variable(12, integer=True, bounds=[-9, 9])
    distance = cp.norm(rng.normal(size=(12, 12)) @ (k - rng.uniform(size=12)))
    return cp.Problem(cp.Minimize(distance if cost is None else cost(k)), [distance <= 3]), k


@pytest.mark.parametrize("status", ["user_limit", "optimal_inaccurate"])
@pytest.mark.parametrize(
    "cost", [None, lambda k: 7, lambda k: cp.Parameter(value=2.0), lambda k: 0 * k[0] + 1]
)
def test_a_limit_without_a_point_leaves_no_number(cost, status):
    problem, k = lattice(cost)
    for _ in range(2):
        with pytest.warns(UserWarning, match="before it found a feasible point"):
            value = solve(problem, time_limit=0, warm_start=False, limit_status=status)
        assert (value, problem.value, k.value) == (None, None, None)
        assert problem.status == cp.USER_LIMIT
        assert problem.solver_stats.extra_stats.status == "time_limit"
        assert solve(problem) is not None


def test_limit_status():
    problem, k = lattice()
    for options in ({}, {"limit_status": "optimal_inaccurate"}, {}):
        value = solve(problem, on_incumbent=lambda _: True, warm_start=False, **options)
        assert problem.status == options.get("limit_status", "user_limit")
        assert value is not None and k.value is not None
    solve(problem, limit_status="optimal_inaccurate")
    assert problem.status == cp.OPTIMAL
    with pytest.raises(pajapy.OptionError, match="limit_status must be"):
        solve(problem, limit_status="optimal")
