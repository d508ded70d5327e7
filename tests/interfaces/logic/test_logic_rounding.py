"""Constants that should cancel leave no residue in the compiled model."""

import copy
import pickle
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import pajapy
from pajapy.interfaces.logic.affine import without_offset

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# In each, `c` is a sum of constants and a parameter, and 0 ≤ x ≤ 3.
KINDS = {
    "row": lambda x, c: x[0] + x[1] >= c,
    "equation": lambda x, c: x[0] + c == 1.1,
    "norm": lambda x, c: cp.norm(x - 1) <= c + x[0],
    "exp": lambda x, c: cp.exp(x[0]) <= c,
    "log": lambda x, c: cp.log(x[0] + c + 0.7) >= c,
    "divergence": lambda x, c: cp.kl_div(x[0] + c, 0.7) + cp.kl_div(x[1], 0.1) <= c,
    "mean": lambda x, c: cp.geo_mean(x + c) >= 0.7 + c,
    "cone": lambda x, c: cp.ExpCone(x[0] - c, c + 0.7, x[1] + c),
    "power cone": lambda x, c: cp.PowCone3D(x[0] + c, c + 0.6, x[1] - c, 0.3),
    "matrix": lambda x, c: cp.diag(x) >> c * np.eye(2),
    "log det": lambda x, c: cp.log_det(cp.diag(x) + c * np.eye(2)) >= c,
    "set": lambda x, c: cp.FiniteSet(x[0] + c, [0.1, 0.7]),
    "sparsity": lambda x, c: pajapy.sos1(x + c),
}


def compiled(problem):
    data = problem.get_problem_data("PAJAPY")[0]
    return data["A"].toarray(), data["b"], data["param_prob"]


def least(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver="PAJAPY", threads=1)
    assert problem.status == "optimal"
    return problem.value


def test_an_implication_with_a_parameter_can_be_switched_off():
    x, z = cp.Variable(bounds=[-3, 3]), cp.Variable(boolean=True)
    logic = pajapy.implies(z, cp.exp(x) <= 0.3 + cp.Parameter(value=0.1))
    assert least(cp.square(x - 1) + z, logic) == pytest.approx(0, abs=1e-6)


def test_a_part_with_a_parameter_need_not_hold():
    x, p = cp.Variable(bounds=[-3, 3]), cp.Parameter(value=-2.0)
    assert least(x, pajapy.any_of(cp.exp(x) <= 0.3 + p, x >= 2.9)) == pytest.approx(2.9)


@pytest.mark.parametrize("negated", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_no_state_of_the_switch_leaves_a_residue(kind, negated):
    x, z = cp.Variable(2, bounds=[0, 3]), cp.Variable(boolean=True)
    p = cp.Parameter(value=0.0)
    logic = pajapy.implies(1 - z if negated else z, KINDS[kind](x, 0.3 + p + 0.1))
    problem = cp.Problem(cp.Minimize(z), logic)
    assert problem.is_dpp()
    for p.value in (0.1, -2.0, 0.2, -0.4, 0.7, -1.1, 1e3 / 7):
        A, b, program = compiled(problem)
        key = problem._cache.solving_chain.compose_var_id_map().get(z.id, [z.id])[0]
        numbers = np.abs([*A.ravel(), *b, *(b - A[:, program.var_id_to_col[key]])])
        assert numbers[numbers > 0].min() > 1e-9, p.value


@pytest.mark.parametrize("negated", [False, True])
def test_a_big_m_is_rounded_so_as_to_loosen_its_row(negated):
    rng = np.random.default_rng(0)
    top, limit = rng.uniform(1, 1e3, 50), cp.Parameter(50, value=rng.uniform(-1, 1, 50))
    x, z = cp.Variable(50, bounds=[-5, top]), cp.Variable(boolean=True)
    (row,) = pajapy.implies(1 - z if negated else z, x <= limit)
    x.value, z.value = np.zeros(50), np.array(0.0)
    constant, slope = (p.value for p in row.parameters() if p is not limit)
    assert row.expr.value == pytest.approx(constant)
    for i in range(50):
        reached = Fraction(constant[i]) + Fraction(slope[i]) * (1 if negated else -1)
        on, off = (constant[i], reached) if negated else (reached, constant[i])
        assert on <= -limit.value[i] and off <= -top[i]


def test_the_constraints_own_constants_may_cancel():
    x, z = cp.Variable(bounds=[0, 3]), cp.Variable(boolean=True)
    logic = pajapy.implies(z, x + 0.1 + cp.Parameter(value=0.2) <= 0.3)
    assert least(x - z, logic) == pytest.approx(-1)


def test_a_parameter_stays_the_models_own_in_copies():
    x, z = cp.Variable(2, bounds=[0, 3]), cp.Variable(boolean=True)
    cap = cp.Parameter(2, name="cap", value=np.ones(2))
    problem = cp.Problem(cp.Maximize(cp.sum(x) + 9 * z), pajapy.implies(z, x <= cap))
    for model in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        for value, best in (([0.5, 2], 11.5), ([np.inf, 1], 13), ([-1, 1], 6)):
            model.param_dict["cap"].value = np.array(value)
            assert model.solve(solver="PAJAPY") == pytest.approx(best)


def test_solve_many_sets_the_parameter():
    x, z = cp.Variable(bounds=[0, 3]), cp.Variable(boolean=True)
    logic = pajapy.implies(z, x == cp.Parameter(name="level"))
    problem = cp.Problem(cp.Maximize(x + 9 * z), logic)
    outcomes = pajapy.solve_many(problem, [{"level": 1}, {"level": 4}], workers=1, progress=False)
    assert [outcome.objective for outcome in outcomes] == pytest.approx([10, 3])


def test_sparse_constants():
    X, z = cp.Variable((2, 2), bounds=[0, 3]), cp.Variable(boolean=True)
    S = sp.eye_array(2, format="csc")
    rows = [cp.hstack([X - S, S, cp.multiply(S, X), S @ X]) <= 1, X + S >> S]
    assert least(-cp.sum(X) - 9 * z, pajapy.implies(z, rows)) == pytest.approx(-13)


@pytest.mark.parametrize(
    "linear",
    [
        lambda X, C: C - X / 3 + 1,
        lambda X, C: sp.csr_array(C) @ (X + 1) @ C + X[0] - C[:, :1],
        lambda X, C: cp.bmat([[X - 1, C], [C, cp.multiply(C, X + C)]]),
        lambda X, C: cp.concatenate([X + 1, C], axis=1),
        lambda X, C: cp.kron(C, X + 1) + cp.kron(X - 2, C),
        lambda X, C: cp.convolve(C[0], X[0] + 1),
        lambda X, C: cp.trace(C @ (X + C)) + cp.sum(cp.diag(X.T + 1)),
    ],
)
def test_only_the_constant_term_is_taken_out(linear):
    X, C = cp.Variable((2, 2), value=np.zeros((2, 2))), np.array([[1.0, -2], [3, 5]])
    expression = linear(X, C)
    offset, X.value = expression.value, np.array([[0.5, 7], [-1, 2]])
    assert without_offset(expression).value == pytest.approx(expression.value - offset)
