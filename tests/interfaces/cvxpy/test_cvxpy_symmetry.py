"""Equations that assert symmetry lose their rounding noise, and nothing else."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import pajapy
from pajapy.interfaces.cvxpy.data import to_problem

V = np.random.default_rng(0).normal(size=(5, 3))
WEIGHTS = np.array([3.0, 7, 11, 0.3, 1.7])
UNITS = [1e-12, 1, 1e7, 1e16]
ATOMS = {
    "matrix_frac": lambda M: cp.matrix_frac(np.ones(3), M),
    "lambda_max": cp.lambda_max,
    "lambda_min": lambda M: -cp.lambda_min(M),
    "lambda_sum_largest": lambda M: cp.lambda_sum_largest(M, 2),
    "lambda_sum_smallest": lambda M: -cp.lambda_sum_smallest(M, 2),
}


def information(z, weights=WEIGHTS):
    return V.T @ cp.diag(cp.multiply(weights, z)) @ V


def equations(problem):
    """The rows (A b) of the equations as Pajapy takes them, and as CVXPY compiled them."""
    data = problem.get_problem_data("PAJAPY")[0]
    ours, count = to_problem(data), data["dims"].zero
    sides = ((ours.A, ours.b), (-data["A"], data["b"]))
    return [np.column_stack([A.toarray(), b])[:count] for A, b in sides]


def least(cost, *constraints):
    return cp.Problem(cp.Minimize(cost), list(constraints))


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("atom", ATOMS)
def test_noise_is_blanked_in_any_units(atom, unit):
    prior = V.T @ np.diag(unit * WEIGHTS[::-1]) @ V
    M = prior + information(cp.Variable(5, boolean=True), unit * WEIGHTS)
    ours, theirs = equations(least(ATOMS[atom](M)))
    assert theirs.any() and not ours.any() and ours.shape == theirs.shape


@pytest.mark.parametrize("unit", UNITS)
def test_noise_in_entries_that_should_be_zero(unit):
    Q = np.linalg.qr(V[:3])[0]
    back = Q.T @ (Q @ cp.diag(unit * cp.Variable(3)) @ Q.T) @ Q
    ours, theirs = equations(least(cp.lambda_max(back)))
    assert theirs.any() and not ours.any()


def test_noise_follows_the_parameters():
    z, w, P = cp.Variable(5), cp.Parameter(5), cp.Parameter((3, 3))
    problem = least(cp.lambda_max(information(z, w) + P))
    for unit in UNITS:
        w.value, P.value = unit * WEIGHTS, V.T @ np.diag(unit * WEIGHTS) @ V
        assert not equations(problem)[0].any()
    P.value = np.triu(np.ones((3, 3)))
    ours = equations(problem)[0]
    assert not ours[:, :-1].any() and (ours[:, -1] == -1).all()


@pytest.mark.parametrize("unit", UNITS)
def test_real_asymmetry_and_real_equations_stay(unit):
    k, corner = cp.Variable(5), np.outer([1, 0, 0], [0, 1, 0])
    M = information(k, unit * WEIGHTS) + k[1] * corner + (k[2] + 3) * corner.T
    ours = equations(least(-cp.lambda_min(M), k[0] == k[4]))[0]
    assert sorted(row[row != 0].tolist() for row in ours) == [[], [], [-1, 1], [1, -1, -3]]


def test_a_small_real_asymmetry_within_one_summand_stays():
    k = cp.Variable(3)
    M = cp.bmat([[1e15 * k[0], k[0]], [k[1], 1e15 * (k[0] + k[2])]])
    assert np.array_equal(*equations(least(cp.lambda_max(M))))


OWN = [lambda M: M == M.T, lambda M: M.T == M, lambda M: M - M.T == 0]


@pytest.mark.parametrize("own", [*OWN, lambda M: cp.upper_tri(M.T) == cp.upper_tri(M)])
def test_the_models_own_assertion(own):
    z, Y = cp.Variable(5), cp.Variable((3, 3))
    ours, theirs = equations(least(0, own(information(z, 1e15 * WEIGHTS))))
    assert theirs.any() and not ours.any()
    ours, theirs = equations(least(0, own(V[:3] @ Y + V[2:] + information(z))))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-13)


def test_an_equation_between_two_matrices_is_not_an_assertion():
    Y = cp.Variable((2, 2))
    assert np.array_equal(*equations(least(0, (1 + 1e-12) * Y == Y.T)))


@pytest.mark.skipif(cp.__version__ < "1.9", reason="lambda_max takes no stack")
def test_a_stack_of_matrices():
    Y = cp.Variable((2, 3, 3))
    M = cp.multiply(np.arange(1.0, 19).reshape(Y.shape), Y)
    assert np.array_equal(*equations(least(cp.sum(cp.lambda_max(M)))))


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("flip", [False, True])
def test_a_symmetric_variable_gets_the_same_equation_twice(unit, flip):
    X, z = cp.Variable((3, 3), PSD=True), cp.Variable(5)
    M = information(z, unit * WEIGHTS)
    ours, theirs = equations(least(0, M == X if flip else X == M))
    assert len(np.unique(ours, axis=0)) == 6 < len(np.unique(theirs, axis=0))
    np.testing.assert_allclose(ours, theirs, rtol=1e-14)
    assert np.array_equal(*equations(least(0, V[:3] @ cp.Variable((3, 3)) == X)))


def best_of_three(weights):
    chosen = (np.isin(range(5), c) for c in itertools.combinations(range(5), 3))
    return min(np.linalg.inv(V.T @ np.diag(weights * z) @ V).sum() for z in chosen)


def test_design_by_matrix_frac():
    z = cp.Variable(5, boolean=True)
    problem = least(ATOMS["matrix_frac"](information(z)), cp.sum(z) <= 3)
    assert problem.solve(solver="PAJAPY") == pytest.approx(best_of_three(WEIGHTS), rel=1e-4)


def test_learned_strategies_see_no_noise():
    z, w = cp.Variable(5, boolean=True, name="z"), cp.Parameter(5, name="w")
    problem = least(ATOMS["matrix_frac"](information(z, w)), cp.sum(z) <= 3)
    samples = [{"w": WEIGHTS * (1 + step / 7)} for step in range(4)]
    answer = pajapy.learn.train(problem, samples, workers=1).solve({"w": WEIGHTS})
    assert answer.objective == pytest.approx(best_of_three(WEIGHTS), rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*not DPP")
@pytest.mark.parametrize("backend", [None, "DIFFENGINE"])
@pytest.mark.parametrize(
    "form",
    [lambda P, X: P @ X, lambda P, X: P @ X @ P.T, lambda P, X: X / (2 + cp.abs(P[0, 0]))],
    ids=["DPP", "congruence", "quotient"],
)
def test_an_equation_follows_its_parameters_in_any_form(form, backend):
    if backend and not hasattr(cp.settings, "DIFFENGINE_CANON_BACKEND"):
        pytest.skip("needs CVXPY 1.10")
    P, X, z = cp.Parameter((3, 3)), cp.Variable((3, 3)), cp.Variable(boolean=True)
    M = form(P + np.eye(3), X) + np.triu(np.ones((3, 3)))
    continuous = cp.Problem(cp.Minimize(cp.sum_squares(X) + 1), [M == M.T])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X) + z), [M == M.T, cp.abs(X) <= 30 * z])
    for P.value in np.random.default_rng(1).normal(size=(2, 3, 3)):
        expected = continuous.solve(solver="CLARABEL")
        value = problem.solve(solver="PAJAPY", canon_backend=backend)
        assert value == pytest.approx(expected, rel=1e-4)
