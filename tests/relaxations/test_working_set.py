"""Portfolios with their cones in the constraints: what gets a working set, and its bounds."""

import itertools
import math
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import pajapy  # noqa: F401
from pajapy.engines.conic.protocol import Claim, ConicAnswer
from pajapy.relaxations.conic.relaxation import ConicRelaxation
from pajapy.relaxations.pricing.conic import items
from pajapy.relaxations.pricing.conic import master as working_set
from pajapy.search import workspace

pytestmark = pytest.mark.filterwarnings("ignore")
UNITS = [(1, 1), (1e3, 1e-3), (1e-2, 1e4)]  # of the holdings, and of the objective


class Portfolio:
    """At most `most` of `n` assets. With `z` a parameter, it is the problem at an integer point."""

    def __init__(self, kind, seed, n, most, unit=1.0, weight=1.0, z=None):
        self.rng = rng = np.random.default_rng(seed)
        self.n, self.unit = n, unit
        self.z = cp.Variable(n, boolean=True) if z is None else z
        self.x = cp.Variable(n) / unit
        volatility = rng.uniform(0.5, 2, n)
        self.F = (rng.normal(size=(2 * n, n)) + 0.4 * rng.normal(size=(2 * n, 1))) * volatility
        self.F /= np.sqrt(2 * n)
        self.mean = volatility * rng.uniform(0.2, 1.2, n)
        self.cap = np.sort(np.linalg.norm(self.F, axis=0))[2]
        self.parts = {
            "gain": self.mean @ self.x,
            "risk": [cp.norm(self.F @ self.x) <= self.cap],
            "switches": [self.x >= 0, self.x <= self.z],
            "budget": [cp.sum(self.x) == 1],
            "count": [cp.sum(self.z) <= most] if z is None else [],
            "side": [],
        }
        self.parts |= (KINDS | MISSES)[kind](self)
        gain, *rows = self.parts.values()
        self.problem = cp.Problem(cp.Maximize(weight * gain), list(itertools.chain(*rows)))

    def risk(self):
        return cp.norm(self.F @ self.x)

    def factors(self):
        own = cp.multiply(np.linalg.norm(self.F, axis=0), self.x)
        return {"risk": [cp.sum_squares(self.F[:3] @ self.x) + cp.sum_squares(own) <= self.cap**2]}

    def slack(self):
        s = cp.Variable(nonneg=True)
        return {"gain": self.mean @ self.x - 0.6 * s, "risk": [self.risk() <= self.cap / 2 + s]}


KINDS = {
    "norm": lambda p: {},
    "quad_form": lambda p: {"risk": [cp.quad_form(p.x, p.F.T @ p.F) <= p.cap**2]},
    "factors": Portfolio.factors,
    "low rank": lambda p: {"risk": [cp.norm(p.F[: p.n // 2] @ p.x) <= p.cap / 2]},
    "tracking": lambda p: {"risk": [cp.norm(p.F @ (p.x - 1 / p.n)) <= p.cap]},
    "shortfall": lambda p: {"risk": [k * p.risk() <= p.mean @ p.x + k - 0.8 for k in (1.3, 2)]},
    "robust": lambda p: {"gain": p.mean @ p.x - 0.3 * cp.norm(p.F[::-1, ::-1] @ p.x)},
    "slack": Portfolio.slack,
    "idle cone": lambda p: {"side": [cp.norm(p.F[:, ::-1] @ p.x) <= 9]},
    "least holdings": lambda p: {"switches": [p.x >= 0.3 * p.z, p.x <= 0.8 * p.z]},
    "short": lambda p: {"switches": [p.x >= -0.2 * p.z, p.x <= 1.2 * p.z]},
    "abs": lambda p: {"switches": [cp.abs(p.x) <= p.z], "side": [cp.norm1(p.x) <= 1.1]},
    "priced abs": lambda p: {
        "switches": [p.x >= -p.z, p.x <= p.z],
        "gain": p.mean @ p.x - 0.3 * cp.norm1(p.x),
    },
    "fixed costs": lambda p: {"gain": p.mean @ p.x - p.rng.uniform(-0.02, 0.2, p.n) @ p.z},
    "sectors": lambda p: {"side": [cp.sum(p.x[::2]) <= 0.6, cp.sum(p.x[1::3]) >= 0.1]},
    "forced": lambda p: {"side": [p.x[np.argmin(p.mean)] + p.x[np.argsort(p.mean)[1]] >= 0.1]},
}
MISSES = {
    "leaky": lambda p: {"switches": [p.x >= 0, p.x <= p.z + 0.01]},
    "one leaks": lambda p: {"switches": [p.x >= 0, p.x <= p.z + 0.2 * np.eye(p.n)[0]]},
    "one-sided": lambda p: {"switches": [p.x >= -0.02, p.x <= p.z]},
    "inverted": lambda p: {"switches": [p.x >= 0, p.x[1:] <= p.z[1:], p.x[0] <= 1 - p.z[0]]},
    "either switch": lambda p: {"switches": [p.x >= 0, p.x <= p.z + p.z[::-1]]},
    "turnover": lambda p: {"gain": p.mean @ p.x - 0.1 * cp.norm1(p.x - 1 / p.n)},
    "entropy": lambda p: {"side": [cp.sum(cp.entr(p.x)) >= 0.3]},
    "too little risk": lambda p: {"risk": [p.risk() <= 0.45 * p.cap]},
}


@pytest.fixture
def eager(monkeypatch):
    """Also on models small enough to enumerate."""
    monkeypatch.setattr(items, "_FEWEST_ITEMS", 2)
    monkeypatch.setattr(working_set, "_MOST_SIZE", 1.0)


def enumerated(kind, seed, n, most):
    z = cp.Parameter(n)
    problem, best = Portfolio(kind, seed, n, most, z=z).problem, -math.inf
    for count in range(most + 1):
        for chosen in itertools.combinations(range(n), count):
            z.value = np.isin(np.arange(n), chosen).astype(float)
            best = max(best, problem.solve(solver="CLARABEL"))
    return best


def solved(problem, capsys, **options):
    """The value, and whether a working set was used."""
    problem.solve(solver="PAJAPY", threads=1, small_models=False, verbose=True, **options)
    assert problem.status in ("optimal", "infeasible")
    return problem.value, "Structure: a working set" in capsys.readouterr().out


def relaxation_of(problem):
    made = []

    class Noted(working_set.WorkingSet):
        def __init__(self, *parts):
            super().__init__(*parts)
            made.append(self)

    with mock.patch.object(workspace, "WorkingSet", Noted):
        problem.solve(solver="PAJAPY", threads=1, small_models=False)
    return made[-1]


@pytest.mark.parametrize("kind", KINDS | MISSES)
def test_against_enumeration(kind, eager, capsys):
    seed = len(kind)
    best = enumerated(kind, seed, 9, 2)
    for unit, weight in UNITS:
        value, _ = solved(Portfolio(kind, seed, 9, 2, unit, weight).problem, capsys)
        assert value == pytest.approx(weight * best, rel=3e-5)


@pytest.mark.parametrize("unit, weight", UNITS)
@pytest.mark.parametrize("kind", ["norm", "quad_form", "shortfall", "robust", "least holdings"])
def test_it_is_chosen_unless_turned_off(kind, unit, weight, capsys):
    problem = Portfolio(kind, 0, 30, 3, unit, weight).problem
    value, used = solved(problem, capsys, algorithm="conic_tree")
    plain, still_used = solved(problem, capsys, algorithm="conic_tree", special_relaxations=False)
    assert used
    assert not still_used
    assert value == pytest.approx(plain, rel=3e-5)


def test_it_is_not_chosen_if_the_root_uses_every_item(capsys):
    x, z = cp.Variable(16, nonneg=True), cp.Variable(16, boolean=True)
    F = np.eye(16) + 0.01 * np.random.default_rng(0).normal(size=(16, 16))
    rows = [cp.norm(F @ x) <= 1, x <= z, cp.sum(z) <= 15]
    assert not solved(cp.Problem(cp.Maximize(cp.sum(x)), rows), capsys)[1]


def with_ranges(relaxation):
    """The plain solver, with least z ≤ x ≤ most z at the bounds that the whole model implies."""
    found, eye = relaxation._items, sp.eye_array(relaxation._model.n, format="csr")
    X, Z = eye[found.semicontinuous], eye[found.indicator[found.item[found.semicontinuous]]]
    model = found.model.with_rows(sp.csr_array(X - Z * found.most[:, None]), -np.inf, 0)
    model = model.with_rows(sp.csr_array(X - Z * found.least[:, None]), 0, np.inf)
    solver = relaxation._solver.of(model)
    solver.cost_scale = relaxation._solver.cost_scale
    return solver


def random_boxes(whole, rng, count):
    for _ in range(count):
        lower, upper = whole[0].copy(), whole[1].copy()
        upper[rng.random(len(upper)) < rng.uniform(0, 0.8)] = 0
        on = rng.choice(len(upper), rng.integers(4), replace=False)
        lower[on] = upper[on] = 1
        yield lower, upper


def with_one_fixed(box, k, value):
    lower, upper = box[0].copy(), box[1].copy()
    lower[k] = upper[k] = value
    return lower, upper


@pytest.mark.parametrize("kind", KINDS)
@np.errstate(all="ignore")
def test_bounds_and_reduced_costs_at_random_boxes(kind, eager):
    relaxation, rng = relaxation_of(Portfolio(kind, 1, 20, 4).problem), np.random.default_rng(0)
    solver, model = with_ranges(relaxation), relaxation._model

    def least(box):
        solution = solver.solve(*model.within(*box), lambda s: s.value - s.bound < 1e-7)
        return math.inf if solution.bound == math.inf else solution.value

    failures = 0
    for box in random_boxes(model.box, rng, 12):
        warm = np.packbits(rng.random(len(relaxation._places)) < 0.3).tobytes()
        at, value = relaxation._priced(box, warm, math.inf), least(box)
        if at is None:
            failures += 1
            continue
        tolerance = 1e-6 / solver.cost_scale
        assert value - 200 * tolerance <= at.bound <= value + tolerance
        if at.reduced_costs is not None:
            k = np.argmax(np.abs(at.reduced_costs) * (at.box[0] < at.box[1]))
            other = with_one_fixed(at.box, k, at.reduced_costs[k] > 0)
            rise = abs(at.reduced_costs[k]) * (at.box[0][k] < at.box[1][k])
            assert at.bound + rise <= least(other) + tolerance or not rise
    assert failures <= 1


@pytest.mark.parametrize("claim", [Claim.POINT, Claim.INFEASIBLE])
@pytest.mark.parametrize("kind", ["norm", "tracking", "shortfall", "slack", "abs"])
def test_no_bound_trusts_the_engine(kind, claim, eager):
    relaxation, rng = relaxation_of(Portfolio(kind, 2, 20, 4).problem), np.random.default_rng(0)
    solver, model, ask = relaxation._solver, relaxation._model, relaxation._solver.ask
    reference = ConicRelaxation(with_ranges(relaxation))

    def spoiled(*question):
        answer, size = ask(*question), 10 ** rng.uniform(-5, 0)
        y = answer.y * (1 + size * rng.normal(size=len(answer.y)))
        return ConicAnswer(claim, answer.x, y + size**2 * rng.normal(size=len(y)))

    for box in random_boxes(model.box, rng, 15):
        plain = reference.solve(box, None, math.inf).bound
        opened = (box[1] * (rng.random(len(box[0])) < 0.6) + box[0])[relaxation._places] > 0
        with mock.patch.object(solver, "ask", spoiled), np.errstate(all="ignore"):
            found = relaxation._round(opened, box, *solver.quick_attempts()[0])
        assert found is None or found.bound <= plain + 1e-4 / solver.cost_scale


def test_a_node_that_fails_goes_to_the_plain_relaxation(capsys):
    problem = Portfolio("norm", 0, 30, 3).problem
    value, _ = solved(problem, capsys)
    with mock.patch.object(working_set.WorkingSet, "_round", return_value=None):
        assert solved(problem, capsys)[0] == pytest.approx(value, rel=3e-5)
