"""Smooth losses, as CVXPY writes them: what is recovered, what is left alone, and the bounds."""

import itertools
import math
import re
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest

import pajapy
from pajapy.relaxations import newton, special
from pajapy.run.clock import Clock

pytestmark = pytest.mark.filterwarnings("ignore")
ROWS, COLUMNS, ORDER = 12, 4, 3
POINTS = [np.array(z) for z in itertools.product(range(4), repeat=COLUMNS) if 4 <= sum(z) <= 6]


class Data:
    """Affine functions of the variables: `any`, `positive`, and a definite matrix."""

    def __init__(self, seed, x, unit=1.0):
        self.rng = rng = np.random.default_rng(seed)
        self.x, self.w, self.unit = x, rng.uniform(0.5, 2, ROWS), unit
        self.any = rng.normal(size=(ROWS, COLUMNS)) @ (x - 1.3) / 2 + rng.normal(size=ROWS)
        self.positive = unit * (rng.random((ROWS, COLUMNS)) ** 3 @ x + rng.random(ROWS) / 5)
        self.scaled = unit * self.any
        self.V = rng.normal(size=(COLUMNS, ORDER)) * unit ** np.linspace(0, 0.5, ORDER)
        self.M = self.information(self.V)

    def information(self, V):
        return V.T @ cp.diag(self.x + 0.1) @ V

    def full_rank(self):
        parts = self.rng.normal(size=(COLUMNS, ORDER, ORDER))
        return sum(self.x[j] * (P @ P.T) for j, P in enumerate(parts))

    def ill_conditioned(self):
        return self.information(np.vander(np.array([50.0, 55, 62, 70]), ORDER))


LOSSES = {
    "logistic": ("logistic", lambda d: d.w @ cp.logistic(d.any)),
    "two exponents": ("logistic", lambda d: d.w @ cp.logistic(d.any) + cp.sum(d.any) / 9),
    "poisson": ("exponential", lambda d: d.w @ cp.exp(d.any) - cp.sum(d.any)),
    "log": ("logarithm", lambda d: -d.w @ cp.log(d.positive)),
    "log1p": ("logarithm", lambda d: -d.w @ cp.log1p(d.positive)),
    "entr": ("entropy", lambda d: -d.w @ cp.entr(d.positive)),
    "kl_div": ("entropy", lambda d: cp.sum(cp.kl_div(d.positive, d.unit * d.w))),
    "rel_entr": ("logarithm", lambda d: cp.sum(cp.rel_entr(d.unit * d.w, d.positive))),
    "huber": ("Huber", lambda d: d.w @ cp.huber(d.scaled, 0.4 * d.unit)),
    "abs 1.5": ("power", lambda d: d.w @ cp.abs(d.scaled) ** 1.5),
    "abs 3": ("power", lambda d: d.w @ cp.abs(d.scaled) ** 3),
    "fourth": ("power", lambda d: d.w @ d.scaled**4),
    "1.6": ("power", lambda d: d.w @ d.positive**1.6),
    "0.3": ("power", lambda d: -d.w @ d.positive**0.3),
    "sqrt": ("power", lambda d: -d.w @ cp.sqrt(d.positive)),
    "inv_pos": ("power", lambda d: d.w @ cp.inv_pos(d.positive)),
    "-2": ("power", lambda d: d.w @ d.positive**-2),
    "exact 1.7": ("power", lambda d: d.w @ cp.power(cp.abs(d.scaled), 1.7, approx=False)),
    "exact 0.3": ("power", lambda d: -d.w @ cp.power(d.positive, 0.3, approx=False)),
    "exact -0.5": ("power", lambda d: d.w @ cp.power(d.positive, -0.5, approx=False)),
    "log_det": ("log-determinant", lambda d: -cp.log_det(d.M)),
    "log_det 2": ("log-determinant", lambda d: -cp.log_det(d.M[:2, :2])),
    "log_det full": ("log-determinant", lambda d: -3 * cp.log_det(d.unit * d.full_rank())),
    "log_det whitened": ("log-determinant", lambda d: -cp.log_det(d.ill_conditioned())),
    "tr_inv": ("matrix fraction", lambda d: cp.tr_inv(d.M)),
    "tr_inv whitened": ("matrix fraction", lambda d: cp.tr_inv(d.ill_conditioned())),
    "matrix_frac": ("matrix fraction", lambda d: cp.matrix_frac(d.scaled[:ORDER], d.M)),
    "matrix_frac 2": ("matrix fraction", lambda d: cp.matrix_frac(d.V[:2].T + 1, d.M)),
    "quad_over_lin": (
        "matrix fraction",
        lambda d: cp.quad_over_lin(d.scaled, d.x[0] + d.x[1] / 3 + 0.5),
    ),
    "mixed": (
        "logistic terms and a log-determinant",
        lambda d: cp.sum(cp.logistic(d.any)) - cp.log_det(d.M) + cp.sum_squares(d.x - 1),
    ),
}


def integer_model(loss, seed=0, unit=1.0, weight=1.0):
    z = cp.Variable(COLUMNS, integer=True, bounds=[0, 3])
    objective = weight * loss(Data(seed, z, unit))
    return cp.Problem(cp.Minimize(objective), [cp.sum(z) >= 4, cp.sum(z) <= 6]), z


def enumerated(problem, z):
    values = []
    for z.value in POINTS:
        values.append(problem.objective.value)
    return np.nanmin(values)


def solved(problem, capsys, **options):
    """The value, and the log's line on the structure."""
    problem.solve(solver="PAJAPY", threads=1, small_models=False, verbose=True, **options)
    assert problem.status == "optimal"
    lines = capsys.readouterr().out.splitlines()
    return problem.value, "".join(line for line in lines if "Structure:" in line)


def recovered(problem):
    """The cleaned model, and its composite."""
    with mock.patch.object(special, "recover", wraps=special.recover) as spy:
        problem.solve(solver="PAJAPY", threads=1, small_models=False, node_limit=1000)
    model = spy.call_args_list[0].args[0]
    return model, special.recover(model)


def agrees_with_the_cones(problem, capsys):
    value, line = solved(problem, capsys)
    assert value == pytest.approx(solved(problem, capsys, special_relaxations=False)[0], rel=3e-5)
    return line


@pytest.mark.parametrize("unit, weight", [(1, 1), (1e3, 1e-4), (1e-2, 1e5)])
@pytest.mark.parametrize("name", LOSSES)
def test_a_loss_is_recognised_in_any_units(name, unit, weight, capsys):
    problem, z = integer_model(LOSSES[name][1], len(name), unit, weight)
    value, line = solved(problem, capsys)
    assert LOSSES[name][0] in line
    assert value == pytest.approx(enumerated(problem, z), rel=2e-5)


@pytest.mark.parametrize("name", LOSSES)
def test_a_loss_is_recognised_in_a_file(name, tmp_path, capsys):
    problem, z = integer_model(LOSSES[name][1])
    pajapy.save_cvxpy(problem, tmp_path / "model.cbf")
    result = pajapy.solve(
        pajapy.read_cbf(tmp_path / "model.cbf"), threads=1, small_models=False, verbose=True
    )
    lines = capsys.readouterr().out.splitlines()
    assert any("Structure:" in line and LOSSES[name][0] in line for line in lines)
    assert result.objective == pytest.approx(enumerated(problem, z), rel=2e-5)


@pytest.mark.parametrize("name", LOSSES)
def test_continuous_variables_without_bounds(name, capsys):
    z, y = cp.Variable(COLUMNS - 1, integer=True, bounds=[0, 3]), cp.Variable(1)
    x = cp.hstack([z, y])
    objective = LOSSES[name][1](Data(1, x)) + 3 * cp.sum(x) + cp.sum_squares(y - z[0]) / 9
    assert LOSSES[name][0] in agrees_with_the_cones(cp.Problem(cp.Minimize(objective)), capsys)


@pytest.mark.parametrize("name", LOSSES)
def test_values_derivatives_and_planes(name):
    model, problem = recovered(integer_model(LOSSES[name][1])[0])
    rng, columns = np.random.default_rng(0), np.arange(problem.n)
    x, d = rng.uniform(0.5, 2.5, problem.n), 1e-5 * rng.normal(size=problem.n)
    point, value = problem.lift(x), problem.offset + problem.c @ x
    value += sum(loss.at(x).value for loss in problem.losses)
    value += np.sum((problem.G @ x + problem.h) ** 2)
    assert model.c @ point + model.offset == pytest.approx(value, rel=1e-9)
    assert all(block.family.violation(block.at(point)).max() < 1e-9 for block in model.blocks)
    for loss in problem.losses:
        here, ahead, behind = loss.at(x), loss.at(x + d), loss.at(x - d)
        H = here.hessian(columns)
        assert ahead.value - behind.value == pytest.approx(2 * here.gradient @ d, rel=1e-5)
        assert ahead.gradient - behind.gradient == pytest.approx(2 * H @ d, rel=1e-4)
        assert here.hessian(columns[:0:-1]) == pytest.approx(H[:0:-1, :0:-1])
        assert here.tilted(d)[1] - here.gradient == pytest.approx(H @ d, rel=1e-2)
        for step, y in zip(rng.normal(size=(20, problem.n)), rng.uniform(0.1, 3, (20, problem.n))):
            height, slope = here.tilted(step)
            assert height + slope @ (y - x) <= loss.at(y).value + 1e-9


@pytest.mark.parametrize("name", [name for name in LOSSES if "quadratic" not in LOSSES[name][0]])
def test_bounds_hold_whatever_the_engine_returns(name):
    problem = recovered(integer_model(LOSSES[name][1])[0])[1]
    relaxation, box = (
        newton.recognise_newton(problem, mock.Mock(Clock, work=0.0, must_stop=bool), 1.0),
        (
            problem.lower,
            problem.upper,
        ),
    )
    best, rng = relaxation.solve(box, None, math.inf).bound, np.random.default_rng(0)
    assert math.isfinite(best)

    def wrong(H, f, A, lower, upper):
        answer = rng.normal(size=len(f)), rng.normal(size=len(lower))
        return answer if rng.random() < 0.8 else None

    with mock.patch.object(newton, "solve_qp", wrong):
        for cutoff in best + abs(best) * np.array([1e-6, 1e-2, 1]):
            assert relaxation.solve(box, None, cutoff).bound <= best + 1e-8 * abs(best)


@pytest.mark.parametrize("weight", [1, 1e-4])
@pytest.mark.parametrize(
    "loss",
    [
        lambda d: cp.norm(d.any) ** 3,
        lambda d: cp.sum_squares(d.any) ** 1.5,
        lambda d: cp.exp(cp.sum_squares(d.any) / 9 - d.x[0]),
        lambda d: cp.exp(cp.sum(cp.logistic(d.any)) / 9),
        lambda d: cp.norm(d.any) ** 2 + d.x[0],
        lambda d: cp.pos(cp.norm(d.any) - 1) ** 3,
    ],
)
def test_an_increasing_function_of_the_objective(loss, weight, capsys):
    problem, z = integer_model(loss, weight=weight)
    value, _ = solved(problem, capsys)
    assert value == pytest.approx(enumerated(problem, z), rel=2e-5)


def softplus(d, first=1.0, share=1.0, cost=0.0):
    t, u, v = cp.Variable(ROWS), cp.Variable(ROWS), cp.Variable(ROWS)
    rows = [cp.exp(-first * t) <= u, cp.exp(d.any - t) <= v, u + v <= 1]
    return cp.sum(t) + cost * cp.sum(u), rows + [u <= share] * (share < 1)


def bounded_above(d):
    t = cp.Variable(ROWS)
    return cp.sum(t), [cp.exp(d.any) <= t, t >= 0.7]


def lopsided_huber(d):
    s, t = cp.Variable(ROWS), cp.Variable(ROWS)
    return cp.sum(cp.square(d.any - s) + t), [t >= s, t >= -2 * s]


def two_arguments(d):
    t, s = cp.Variable(ROWS), cp.Variable(ROWS)
    first = cp.PowCone3D(t, s, d.positive, 0.6)
    return cp.sum(t), [first, cp.PowCone3D(d.positive + 1, np.ones(ROWS), s, 0.4)]


def factor(d, weights=(1, 1, 1), hole=False):
    Z, D = cp.Variable((ORDER, ORDER)), cp.Variable(ORDER)
    rows = [cp.bmat([[cp.diag(D), Z.T], [Z, d.M]]) >> 0, cp.diag(Z) == D, cp.upper_tri(Z) == 0]
    return -np.array(weights) @ cp.log(D), rows + [Z[2, 0] == 0] * hole


def tied_corner(d):
    t, B = cp.Variable(2), d.V[:2].T
    return cp.sum(t), [cp.bmat([[d.M, B], [B.T, cp.diag(t)]]) >> 0]


def named_matrix(d, loss, floor=0.0):
    X = cp.Variable((ORDER, ORDER), symmetric=True)
    return loss(X), [X == d.M, X >> floor * np.eye(ORDER)]


def named_margins(d):
    u = cp.Variable(ROWS)
    return cp.sum(cp.logistic(u) - u / 3) + cp.sum_squares(u - 1) / 9, [u == d.any]


BY_HAND = {
    "named margins": (named_margins, "12 logistic terms in 4 variables"),
    "a named matrix": (
        lambda d: named_matrix(d, lambda X: -cp.log_det(X)),
        "order 3 in 4 ",
    ),
    "a named inverse": (lambda d: named_matrix(d, cp.tr_inv), "matrix fraction"),
    "a matrix with a floor": (lambda d: named_matrix(d, cp.tr_inv, 1e-3), None),
    "softplus": (softplus, "logistic"),
    "softplus with two rates": (lambda d: softplus(d, first=1.001), None),
    "softplus with a cap": (lambda d: softplus(d, share=0.6), None),
    "softplus with a cost": (lambda d: softplus(d, cost=0.5), None),
    "exponential with a floor": (bounded_above, None),
    "lopsided huber": (lopsided_huber, None),
    "tower of two arguments": (two_arguments, None),
    "factor": (factor, "log-determinant"),
    "factor with two weights": (lambda d: factor(d, weights=(1, 1, 1.001)), None),
    "factor with a hole": (lambda d: factor(d, hole=True), None),
    "fraction with a tied corner": (tied_corner, None),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_cones_written_by_hand_and_near_misses(name, capsys):
    build, expected = BY_HAND[name]
    z = cp.Variable(COLUMNS, integer=True, bounds=[0, 3])
    objective, rows = build(Data(2, z))
    line = agrees_with_the_cones(
        cp.Problem(cp.Minimize(objective), [*rows, cp.sum(z) == 5]), capsys
    )
    assert expected in line if expected else not re.search("term|matrix", line)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "atom",
    [cp.log, cp.entr, cp.sqrt, lambda u: -cp.inv_pos(u), lambda u: -(u**1.5), lambda u: -(u**3)],
)
def test_a_domain_that_cuts_the_box(atom, seed, capsys):
    """The middle of the box is outside it, and some points are on its edge."""
    rng, z = np.random.default_rng(seed), cp.Variable(COLUMNS, integer=True, bounds=[-4, 6])
    A = rng.integers(-2, 3, (6, COLUMNS))
    u = A @ (z - np.array([4, -3, 2, 5])) + rng.integers(1, 4, 6)
    problem = cp.Problem(cp.Maximize(cp.sum(atom(u)) + rng.normal(size=COLUMNS) @ z))
    assert agrees_with_the_cones(problem, capsys)


def test_subset_selection_with_an_intercept(capsys):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 6))
    y = np.sign(X[:, 0] - X[:, 3] + rng.logistic(size=80))
    b, z = cp.Variable(6), cp.Variable(6, boolean=True)
    loss = cp.sum(cp.logistic(-cp.multiply(y, X @ b + cp.Variable())))
    problem = cp.Problem(cp.Minimize(loss), [cp.abs(b) <= 5 * z, cp.sum(z) <= 2])
    assert "80 logistic terms" in agrees_with_the_cones(problem, capsys)


def test_designs_with_singular_nodes(capsys):
    V, z = np.random.default_rng(0).integers(-1, 2, (9, 4)), cp.Variable(9, boolean=True)
    problem = cp.Problem(cp.Maximize(cp.log_det(V.T @ cp.diag(z) @ V)), [cp.sum(z) == 4])
    best = max(abs(np.linalg.det(V[list(rows)])) for rows in itertools.combinations(range(9), 4))
    value, line = solved(problem, capsys)
    assert "log-determinant" in line
    assert value == pytest.approx(2 * math.log(best), rel=2e-5)


def test_many_candidates_on_a_working_set(capsys):
    V, z = np.random.default_rng(0).normal(size=(120, 3)), cp.Variable(120, boolean=True)
    problem = cp.Problem(cp.Minimize(cp.tr_inv(V.T @ cp.diag(z) @ V)), [cp.sum(z) == 5])
    assert "in 120 variables" in agrees_with_the_cones(problem, capsys)


@pytest.mark.parametrize("atom", [cp.sqrt, cp.log])
def test_a_loss_that_falls_ever_more_slowly_has_no_bound(atom):
    z, y = cp.Variable(COLUMNS - 1, integer=True, bounds=[0, 3]), cp.Variable(1)
    utility = cp.sum(atom(Data(0, cp.hstack([z, y])).positive))
    objective = cp.Maximize(utility - cp.sum(z))
    with mock.patch.object(special, "recover", wraps=special.recover) as spy:
        cp.Problem(objective).solve(solver="PAJAPY", threads=1, small_models=False, node_limit=1)
    problem = special.recover(spy.call_args_list[0].args[0])
    relaxation = newton.recognise_newton(problem, mock.Mock(Clock, work=0.0, must_stop=bool), 1.0)
    box = problem.lower[: problem.integers], problem.upper[: problem.integers]
    assert relaxation.solve(box, None, -1e30).bound == -math.inf


def test_rows_that_no_integers_satisfy():
    problem, z = integer_model(LOSSES["logistic"][1])
    problem = cp.Problem(problem.objective, [np.array([3, 5, 7, 11]) @ z == 4])
    problem.solve(solver="PAJAPY", threads=1, small_models=False)
    assert problem.status == "infeasible"


def test_few_terms_in_many_integers_are_left_to_the_cuts(capsys):
    value, z = np.random.default_rng(0).integers(1, 9, (2, 8)), cp.Variable((2, 8), boolean=True)
    utility = cp.sum(cp.log(cp.sum(cp.multiply(value, z), axis=1)))
    assert not solved(cp.Problem(cp.Maximize(utility), [cp.sum(z, axis=0) == 1]), capsys)[1]
