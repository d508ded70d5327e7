"""Each kind of constraint, attribute and domain, in a model whose one conflict is known."""

import copy

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import pajapy

WHOLE = [()]
pytestmark = pytest.mark.filterwarnings(
    "ignore:(?s).*(NonPos|dimension greater than 2|Reading from a sparse)"
)


def explain(constraints, objective=0):
    return pajapy.explain_infeasibility(cp.Problem(cp.Minimize(objective), constraints))


def found(constraints, objective=0):
    """The entries by position, by (kind, position) for a domain, or by (kind, variable)."""
    conflict = explain(constraints, objective)
    assert conflict.irreducible, conflict
    assert str(conflict).count("\n") == len(conflict.parts) + 1

    def key(part):
        if part.kind == "constraint":
            return part.position
        return part.kind, part.position if part.kind == "domain" else part.subject.name()

    return {key(part): list(part.entries) for part in conflict.parts}


@pytest.mark.parametrize("unit", [1e-7, 1e8])
def test_entries_have_the_shape_of_their_constraint(unit):
    X = cp.Variable((2, 3), name="X", bounds=[0, 4 * unit])
    need = np.array([[0, 0, 0], [0, 0, 9]])[:, [0, 2, 1]] * unit
    constraints = [cp.sum(X) <= 99 * unit, need <= 2 * X, X[0, 0] == unit]
    assert found(constraints) == {1: [(1, 1)], ("upper", "X"): [(1, 1)]}
    assert found([X.T[1:] >= need.T[1:]]) == {0: [(0, 1)], ("upper", "X"): [(1, 1)]}


def test_three_axes():
    T, need = cp.Variable((2, 3, 4), name="T", nonpos=True), -np.ones((2, 3, 4))
    need[1, 0, 2] = 1
    assert found([need <= T]) == {0: [(1, 0, 2)], ("upper", "T"): [(1, 0, 2)]}


@pytest.mark.parametrize(("axis", "unit"), [(0, 1e-5), (1, 1e6)])
def test_second_order_cones_count_one_by_one(axis, unit):
    X, radii = cp.Variable((3, 3)), np.array([9, 9, 1]) * unit
    entry = (0, 2) if axis == 0 else (2, 0)
    least = np.full((3, 3), -unit)
    least[entry] = 2 * unit
    for cones in (cp.SOC(radii, X, axis=axis), cp.norm(X, axis=axis) <= radii):
        assert found([cones, least <= X]) == {0: [(2,)], 1: [entry]}


def test_a_norm_counts_as_a_whole():
    x = cp.Variable(3)
    for ball in (cp.norm(x) <= 1, cp.SOC(cp.Constant(1), x), cp.sum_squares(x) <= 1):
        assert found([ball, x >= [0.8, -1, 0.8]]) == {0: WHOLE, 1: [(0,), (2,)]}


def test_exponential_and_power_cones():
    X, ones, most = cp.Variable((2, 2)), np.ones((2, 2)), np.array([[9, 0.5], [9, 9]])
    for cones in (cp.ExpCone(ones, ones, X), cp.PowCone3D(X, ones, ones, 0.3 * ones)):
        assert found([cones, most >= X]) == {0: [(0, 1)], 1: [(0, 1)]}
    cones = cp.PowConeND(X, cp.Constant([1, 3]), ones / 2, axis=0)
    assert found([cones, most >= X]) == {0: [(1,)], 1: [(0, 1), (1, 1)]}
    cones = cp.RelEntrConeQuad(cp.Constant([1, 1]), X[0], cp.Constant([0, 0]), 2, 2)
    assert found([cones, most >= X]) == {0: [(1,)], 1: [(0, 1)]}


def test_semidefinite_constraints_and_variables():
    X, P = cp.Variable((3, 3), symmetric=True), cp.Variable((3, 3), PSD=True, name="P")
    rows = {0: [(0,), (2,)], 1: WHOLE}
    assert found([cp.diag(X) <= 1, X[0, 2] >= 2, X >> 0]) == rows | {2: WHOLE}
    assert found([cp.diag(P) <= 1, P[0, 2] >= 2]) == rows | {("semidefinite", "P"): WHOLE}
    stack = cp.Variable((3, 2, 2))
    assert found([stack >> 0, stack[1, 0, 0] <= -1]) == {0: [(1,)], 1: WHOLE}


def test_cones_of_signs():
    x = cp.Variable(2)
    assert found([cp.NonPos(x - [5, 1]), cp.Zero(x - 2)]) == {0: [(1,)], 1: [(1,)]}
    assert found([cp.NonNeg(x - [5, 1]), x == 2]) == {0: [(0,)], 1: [(0,)]}


@pytest.mark.parametrize("atom", [cp.log, cp.sqrt])
def test_domains(atom):
    X, y = cp.Variable((2, 3)), cp.Variable()
    negative = X[0, 2] <= -1
    assert found([negative], -cp.sum(atom(X))) == {0: WHOLE, ("domain", None): [(0, 2)]}
    for user in (cp.sum(atom(X)) >= y, atom(X)[0, 0] >= y):
        assert found([negative, user]) == {0: WHOLE, ("domain", 1): [(0, 2)]}


def test_zero_has_no_logarithm():
    x, z = cp.Variable(2), cp.Variable(2, boolean=True, name="z")
    assert found([x[1] <= 0], -cp.sum(cp.log(x))) == {0: WHOLE, ("domain", None): [(1,)]}
    conflict = explain([x <= z, cp.sum(z) <= 1], -cp.sum(cp.log(x)))
    assert len(conflict.constraints) == 2 and conflict.needs_integrality


def test_a_dropped_constraint_takes_its_domain_along():
    x, y = cp.Variable(), cp.Variable()
    shared = cp.log(x)
    assert found([cp.sqrt(shared) >= y, shared >= -9, x <= 0.5]) == {("domain", 0): WHOLE, 2: WHOLE}
    assert found([cp.sqrt(shared) >= y, shared >= 2, x <= 3]) == {1: WHOLE, 2: WHOLE}


def test_domains_of_matrix_atoms_and_indicators():
    X, x = cp.Variable((2, 2)), cp.Variable()
    domain = {0: WHOLE, ("domain", None): WHOLE}
    assert found([X[1, 1] <= -1], -cp.log_det(X)) == domain
    assert found([X[1, 0] == X[0, 1] + 1], cp.lambda_max(X)) == domain
    assert found([x <= -1], cp.transforms.indicator([x >= 0])) == domain


def test_signs_that_make_a_model_convex():
    x = cp.Variable(2, nonneg=True)
    assert found([cp.square(cp.max(x)) <= 1, x[1] >= 2]) == {0: WHOLE, 1: WHOLE}


def test_only_the_integrality_that_is_needed():
    unit = 1e-6
    k = cp.Variable(3, integer=True, name="k", bounds=[-9, 9])
    constraints = [cp.sum(k) <= 20, unit * cp.norm(k[1:] - [0.5, 0.1]) <= 0.4 * unit]
    assert found(constraints) == {1: WHOLE, ("integer", "k"): [(1,)]}
    assert not explain([k[0] >= 10]).needs_integrality


def test_booleans_are_bounds_and_integrality():
    z = cp.Variable(2, boolean=True, name="z")
    assert found([cp.sum(z) >= 3]) == {0: WHOLE, ("upper", "z"): [(0,), (1,)]}
    assert found([2 * z[1] == 1]) == {0: WHOLE, ("integer", "z"): [(1,)]}


def test_integers_by_index_and_attributes_alone():
    X = cp.Variable((2, 2), symmetric=True, integer=((0,), (1,)), name="X")
    assert found([cp.diag(X) == 0.5, X[1, 0] == 0.5]) == {1: WHOLE, ("integer", "X"): [(0, 1)]}
    k = cp.Variable(2, integer=True, bounds=[np.array([0, 0.2]), 0.8], name="k")
    assert found([], cp.sum(k)) == {(kind, "k"): [(1,)] for kind in ("lower", "upper", "integer")}


def test_diagonal_and_sparse_variables():
    D = cp.Variable((2, 2), diag=True, nonneg=True, name="D")
    assert found([D[1, 1] <= -1]) == {0: WHOLE, ("lower", "D"): [(1, 1)]}
    S = cp.Variable((2, 2), sparsity=([0, 1], [1, 1]), bounds=[-1, 1], name="S")
    assert found([cp.sum(S[0]) >= 2]) == {0: WHOLE, ("upper", "S"): [(0, 1)]}


@pytest.mark.parametrize("ineq_form", [False, True])
def test_finite_sets(ineq_form):
    X = cp.Variable((2, 2))
    constraints = [cp.FiniteSet(X, [1, 4, 9], ineq_form=ineq_form), X[0, 1] >= 2, X <= 3]
    assert found(constraints) == {0: [(0, 1)], 1: WHOLE, 2: [(0, 1)]}


def test_parameters_count_at_their_present_values():
    p, limit = cp.Parameter(2), cp.Parameter(value=2.0)
    x = cp.Variable(2, bounds=[0, limit], name="x")
    for entry in (0, 1):
        p.value = 2.0 * np.eye(2)[entry]
        assert found([x >= cp.multiply(p, p)]) == {0: [(entry,)], ("upper", "x"): [(entry,)]}
    assert found([cp.FiniteSet(x, p), x[0] == 1]) == {0: [(0,)], 1: WHOLE}


def test_complex_variables():
    z = cp.Variable(2, complex=True)
    assert found([z == np.array([0.5, 1 + 1j]), cp.abs(z) <= 1.2]) == {0: [(1,)], 1: [(1,)]}
    assert found([cp.SOC(cp.Constant(1), z), cp.imag(z[0]) >= 2]) == {0: WHOLE, 1: WHOLE}
    H = cp.Variable((2, 2), hermitian=True)
    conflict = found([H >> 0, cp.real(cp.trace(H)) <= 1, cp.imag(H[0, 1]) >= 1, cp.abs(H) <= 9])
    assert conflict == {0: WHOLE, 1: WHOLE, 2: WHOLE}


def test_constants_repeats_and_absent_limits():
    x = cp.Variable(2)
    assert found([x <= np.inf, cp.Constant([0, 2]) <= 1]) == {1: [(1,)]}
    assert found([False]) == {0: WHOLE}
    twice = x[0] >= 1
    assert len(found([twice, twice, x <= 0, x[:0] >= 1])) == 2


def test_a_deep_copy():
    x = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(x), [x <= 5, x <= -1])
    problem.solve(solver="PAJAPY")
    twin = copy.deepcopy(problem)
    assert pajapy.explain_infeasibility(twin).constraints[0] is twin.constraints[1]


def test_a_long_chain_among_many_rows_takes_few_solves():
    n, rng = 2000, np.random.default_rng(0)
    start, other = cp.Variable(n, name="start"), cp.Variable(n, nonneg=True)
    A = sp.random_array((n, n), density=0.001, rng=rng)
    conflict = explain([cp.diff(start) >= 1, A @ other <= 1, start[-1] - start[0] <= n - 2])
    assert conflict.irreducible and conflict.solves < 10
    assert [len(part.entries) for part in conflict.parts] == [n - 1, 1]
