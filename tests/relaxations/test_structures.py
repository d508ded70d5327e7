"""Quadratics and the switched relaxation, through CVXPY: what it takes, and the answers."""

import itertools
import math
import warnings

import cvxpy as cp
import numpy as np
import pytest

import pajapy
from pajapy.relaxations.pricing.qp import step
from pajapy.relaxations.pricing.qp.diagonal import factor_diagonal

N = 9


def lattice(rng, unit, form):
    A, k = rng.normal(size=(N + 3 * (form != "singular") - 2, N)), cp.Variable(N, integer=True)
    miss = unit * (A @ k - A @ rng.uniform(-9, 9, N))
    rules = [cp.abs(k) <= 2] if form == "singular" else [cp.sum(k) == 3] * (form == "row")
    return cp.Minimize(cp.norm(miss) if form == "norm" else cp.sum_squares(miss)), rules


def symbols(rng, unit, form):
    A, z = rng.normal(size=(N + 2, N)), cp.Variable(N, boolean=True)
    y = cp.Variable() if form == "mixed" else 0
    return cp.Minimize(cp.sum_squares(unit * (A @ z - rng.normal(size=N + 2)) + y)), []


def portfolio(rng, unit, form):
    F, d, gain = rng.normal(size=(N, 2)), rng.uniform(0.3, 1, N), rng.uniform(0, 1, N)
    x, z = cp.Variable(N), cp.Variable(N, boolean=True)
    w = x / unit
    risk = cp.sum_squares(F.T @ w) + d @ cp.square(w)
    if form == "dense":
        risk = cp.quad_form(w, cp.psd_wrap(F @ F.T + np.diag(d)))
    leak = 0.01 * (form == "leaky")
    count = cp.sum(z) == 3 if form == "exactly" else cp.sum(z) <= 3
    rules = [cp.sum(w) == 1, w >= 0.1 * z, w <= 0.6 * z + leak, count, gain @ w >= 0.4]
    return cp.Minimize(risk + (form == "fees") * gain @ z / 5), rules


def long_short(rng, unit, form):
    F, d, gain = rng.normal(size=(5, 1)), rng.uniform(0.3, 1, 5), rng.normal(size=5)
    x, up, down = cp.Variable(5), cp.Variable(5, boolean=True), cp.Variable(5, boolean=True)
    w = x / unit
    rules = [w <= up - 0.1 * down, w >= 0.1 * up - down, cp.sum(up + down) <= 3, cp.sum(w) == 0]
    rules += [cp.norm1(w) <= 1, *[up + down <= 1] * (form == "exclusive")]
    return cp.Maximize(gain @ w - cp.sum_squares(F.T @ w) - d @ cp.square(w)), rules


def subset(rng, unit, form):
    A, x = rng.normal(size=(5 if form == "wide" else 20, 8)), cp.Variable(8)
    z = cp.Variable(4 if form == "groups" else 8, boolean=True)
    miss = (
        A @ x - unit * 3 * rng.normal(size=len(A)) + (cp.Variable() if form == "intercept" else 0)
    )
    loss = cp.norm(miss) if form == "norm" else cp.sum_squares(miss) + cp.sum_squares(x)
    loss = loss + unit * cp.norm1(x + 0) if form == "lasso" else loss
    on = cp.hstack([z, z]) if form == "groups" else z
    return cp.Minimize(loss), [x <= 9 * unit * on, -x <= 9 * unit * on, cp.sum(z) <= 2]


SWITCHED = "semicontinuous variables"
CASES = [
    *((lattice, form, None) for form in ("free", "norm", "row", "singular")),
    *((symbols, form, None) for form in ("pure", "mixed")),
    *((portfolio, form, SWITCHED) for form in ("factors", "dense", "exactly", "fees")),
    *((subset, f, SWITCHED) for f in ("ridge", "wide", "norm", "intercept", "groups", "lasso")),
    (long_short, "exclusive", SWITCHED),
    (long_short, "overlapping", None),
    (portfolio, "leaky", None),
]


def solved(build, form, unit, seed=0, **options):
    problem = cp.Problem(*build(np.random.default_rng(seed), unit, form))
    problem.solve(solver="PAJAPY", threads=1, small_models=False, **options)
    assert problem.status == cp.OPTIMAL
    return problem


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1e-4), (2, 1e5)])
@pytest.mark.parametrize(("build", "form", "structure"), CASES)
def test_the_structure_is_found_and_gives_the_conic_answer(
    build, form, structure, seed, unit, capsys
):
    value = solved(build, form, unit, seed, verbose=True).value
    found = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Structure:")]
    assert structure in found[0] if structure else not any(SWITCHED in line for line in found)
    plain = solved(build, form, unit, seed, verbose=True, special_relaxations=False).value
    assert "Structure:" not in capsys.readouterr().out
    assert value == pytest.approx(plain, rel=3e-5)


def test_a_file_gains_too(tmp_path, capsys):
    problem = cp.Problem(*portfolio(np.random.default_rng(0), 1, "dense"))
    pajapy.save_cvxpy(problem, tmp_path / "model.cbf")
    result = pajapy.solve(
        pajapy.read_cbf(tmp_path / "model.cbf"), threads=1, small_models=False, verbose=True
    )
    assert SWITCHED in capsys.readouterr().out
    assert result.objective == pytest.approx(solved(portfolio, "dense", 1).value, rel=3e-5)


FAULTS = {
    "gives up": lambda x, y: None,
    "moves its point": lambda x, y: (x + 0.2, y),
    "inflates its multipliers": lambda x, y: (x, 3 * y),
    "returns NaN": lambda x, y: (x * math.nan, y * math.nan),
}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_no_bound_trusts_the_qp_solver(monkeypatch, fault):
    build, form = portfolio, "factors"
    best = solved(build, form, 1).value

    def spoilt(solve):
        return lambda *args: (answer := solve(*args)) and fault(*answer)

    monkeypatch.setattr(step, "solve_qp", spoilt(step.solve_qp))
    assert solved(build, form, 1).value == pytest.approx(best, rel=3e-5)


def test_binary_least_squares_against_enumeration():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(N + 2, N)), rng.normal(size=N + 2)
    best = min(((A @ z - b) ** 2).sum() for z in itertools.product((0, 1), repeat=N))
    assert solved(symbols, "pure", 1).value == pytest.approx(best, rel=1e-9)


def test_a_factor_model_gives_back_its_diagonal():
    rng = np.random.default_rng(0)
    F, d = rng.normal(size=(30, 4)), rng.uniform(0.5, 2, 30)
    Q = F @ F.T + np.diag(d)
    unit = np.sqrt(np.outer(Q.diagonal(), Q.diagonal()))
    assert factor_diagonal(Q / unit) == pytest.approx(d / Q.diagonal(), rel=2e-3)
    assert factor_diagonal(np.corrcoef(rng.normal(size=(30, 90)))) is None


@pytest.mark.parametrize("weight", [1, 1e-11])
@pytest.mark.parametrize("gain", [cp.sum, cp.sqrt, cp.log])
@pytest.mark.parametrize("loss", ["squares", "logistic", "switched"])
def test_an_objective_that_falls_for_ever_is_left_to_the_conic_route(loss, gain, weight, capsys):
    rng = np.random.default_rng(0)
    x, z = cp.Variable(6, integer=loss != "switched"), cp.Variable(6, boolean=True)
    y, miss = cp.Variable(nonneg=True), rng.normal(size=(12, 6)) @ x - rng.normal(size=12)
    cost = cp.sum(cp.logistic(miss)) if loss == "logistic" else cp.sum_squares(miss)
    rules = [cp.abs(x) <= 3 * z, cp.sum(z) <= 2] if loss == "switched" else [cp.abs(x) <= 3]
    objective = cp.Minimize(cost + cp.sum_squares(x) - weight * gain(y))
    problem = cp.Problem(objective, [*rules, y >= x[0] + x[1]])
    with warnings.catch_warnings(action="ignore"):
        problem.solve(solver="PAJAPY", node_limit=10, threads=1, small_models=False, verbose=True)
    assert "Structure:" not in capsys.readouterr().out
    assert problem.status == "unbounded" if gain is cp.sum else problem.status != "optimal"


@pytest.mark.parametrize("cancelled", [lambda x: cp.logistic(x) - x, lambda x: cp.huber(x) - 2 * x])
def test_a_logarithm_beside_a_slope_that_a_cost_cancels_is_not_optimal(cancelled):
    rng, k, x = (
        np.random.default_rng(0),
        cp.Variable(4, integer=True, bounds=[-3, 3]),
        cp.Variable(),
    )
    fit = cp.sum(cp.logistic(rng.normal(size=(12, 4)) @ k - rng.normal(size=12)))
    problem = cp.Problem(cp.Minimize(fit + cancelled(x) - cp.log(x)))
    with warnings.catch_warnings(action="ignore"):
        problem.solve(solver="PAJAPY", node_limit=15, threads=1, small_models=False)
    assert problem.status != "optimal"
