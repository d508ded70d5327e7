"""Loose bounds, large shifts and heavy penalties change neither a proof nor an answer."""

import io
import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import pajapy

BINARY, FREE = (0, 1, pyo.Integers), (None, None)


@pytest.fixture
def read(tmp_path):
    def from_pyomo(ends, build, suffix="nl"):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(ends)), bounds=lambda _, j: ends[j][:2])
        for j, own in enumerate(ends):
            m.x[j].domain = own[2] if own[2:] else pyo.Reals
        cost, *rows = build(*m.x.values())
        m.cost, m.rows = (
            pyo.Objective(expr=cost),
            pyo.Constraint(range(len(rows)), rule=dict(enumerate(rows))),
        )
        m.write(str(path := tmp_path / f"m.{suffix}"))
        return pajapy.read(io.BytesIO(path.read_bytes()))

    return from_pyomo


def optimum(problem):
    result = pajapy.solve(problem, threads=1)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("most", [5, 20, 30, 40, 100, None])
def test_a_loose_bound_gives_no_big_m_that_drowns_the_row(read, most):
    def build(x, y, z):
        return -y - 10 * z, z * (pyo.exp(x) - 5.3) <= 0, y <= x

    problem = read([(0, most), (0, 5), BINARY], build)
    assert optimum(problem) == pytest.approx(-10 - math.log(5.3), rel=1e-5)


def test_a_steep_function_of_a_binary_keeps_its_small_value(read):
    problem = read([BINARY, (0, 9)], lambda z, x: (-x, pyo.exp(40 * (1 - z)) + x <= 4))
    assert optimum(problem) == pytest.approx(-3, rel=1e-5)


@pytest.mark.parametrize(
    "build",
    [
        lambda x, t: (1e8 * (x - t) ** 2 - x**2,),
        lambda x, t: (1e9 * (x - t) * (x - t + 1e-9) - x**2,),
        lambda x, t: (t, (x - 5e5) ** 2 <= t**2 + 50**2),
        lambda x, t: (t, (x - 5e6) ** 2 <= t**2 + 3**2),
        lambda x, t: (t + ((x - 5e5) ** 2 - 50**2) ** 2,),
    ],
)
def test_a_large_square_hides_no_negative_one(read, build):
    with pytest.raises(pajapy.ProblemError, match="not convex"):
        read([FREE, (0, 10)], build)


def test_a_shifted_head_keeps_the_constant_beside_it(read):
    problem = read([FREE, (1e7, None)], lambda x, t: (t - 1e7, x**2 + 1 <= (t - 1e7) ** 2))
    assert optimum(problem) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("suffix", ["nl", "lp"])
def test_a_heavy_penalty_on_binaries_is_exact(read, suffix):
    gains = np.triu(np.random.default_rng(0).integers(0, 3, (10, 10)), 1).tolist()

    def gain(z):
        return sum(gains[i][j] * z[i] * z[j] for i in range(10) for j in range(10))

    best = max(gain(z) for z in itertools.product((0, 1), repeat=10) if sum(z) == 4)
    problem = read([BINARY] * 10, lambda *z: (1e8 * (sum(z) - 4) ** 2 - gain(z),), suffix)
    assert optimum(problem) == pytest.approx(-best, abs=1e-3)


@pytest.mark.filterwarnings("error::UserWarning")
def test_six_digits_on_binaries_are_taken_as_they_are(read):
    def build(a, b):
        return (1e5 * a * a + 200001 * a * b + 1e5 * b * b - 100000.2 * a - 100000.1 * b,)

    assert optimum(read([BINARY] * 2, build, "lp")) == pytest.approx(-0.2)


@pytest.mark.parametrize("shift", [0, 5e3, 1e5])
@pytest.mark.parametrize("tilt", [0, 0.25])
def test_a_ball_that_is_multiplied_out_far_from_zero(read, shift, tilt):
    def build(x, y, z):
        u, v = x - shift, y - shift
        return 9 * z - u - v, u**2 + tilt * u * v + v**2 <= 1.5 + 20 * z

    whole = (-9, 2 * shift + 9, pyo.Integers)
    assert optimum(read([whole, whole, BINARY], build, "lp")) == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize("weight", [1, 2])
def test_a_small_ball_on_a_map_keeps_its_radius(read, weight):
    def build(x, y):
        return 5e5 - x, weight * ((x - 5e5) ** 2 + (y - 5.4e6) ** 2) <= weight * 2.25

    assert optimum(read([FREE] * 2, build, "lp")) == pytest.approx(-1.5, rel=1e-5)


@pytest.mark.parametrize("digits", [8, 10, 13, 17])
@pytest.mark.parametrize("form", ["tracking", "cone", "long and short", "smoothed"])
def test_a_singular_covariance_may_be_rounded(read, digits, form):
    """Six assets with three observations can track the benchmark exactly."""
    rng = np.random.default_rng(0)
    returns, benchmark = rng.normal(size=(3, 6)), rng.uniform(0, 1, 6).tolist()
    S = [[float(f"{q:.{digits}g}") for q in row] for row in returns.T @ returns]

    def risk(v):
        return sum(S[i][j] * v[i] * v[j] for i in range(6) for j in range(6))

    def build(t, *w):
        off = [own - b for own, b in zip(w, benchmark)]
        return {
            "tracking": (pyo.sqrt(risk(off)) + t,),
            "cone": (t, risk(off) <= t**2),
            "long and short": (t, risk([a - b for a, b in zip(w, w[6:])]) + 1 <= t),
            "smoothed": (pyo.sqrt(risk(w) + 1) + t,),
        }[form]

    problem = read([(1, 9)] + [(0, 1)] * 12, build, "lp" if form == "cone" else "nl")
    assert optimum(problem) == pytest.approx(1 + (form == "smoothed"), abs=1e-3)


def test_a_head_that_is_positive_only_by_rounding_tells_no_sign(read):
    with pytest.raises(pajapy.ProblemError, match="only if"):
        read([(0.1, 1), (0.2, 1), (-9, 9), FREE], lambda x, y, v, w: (v, w**2 <= (x + y - 0.3) * v))


def test_a_product_of_sums_of_binaries_is_one_cone(read):
    def build(*z):
        return sum(z), math.prod(z[k] + 2 * z[k + 1] + 4 * z[k + 2] for k in (0, 3, 6)) >= 80

    problem = read([BINARY] * 9, build)
    assert len(problem.c) == 9 and optimum(problem) == pytest.approx(4)


@pytest.mark.parametrize("limit", [-30, 400])
def test_a_log_sum_exp_with_a_large_limit(read, limit):
    problem = read([FREE] * 2, lambda x, y: (-x - y, pyo.log(pyo.exp(x) + pyo.exp(y)) <= limit))
    assert optimum(problem) == pytest.approx(2 * (math.log(2) - limit), rel=1e-5)


def test_a_perspective_at_zero_has_its_limit(read):
    problem = read([(1, 2), BINARY], lambda x, z: (z * pyo.sqrt((x / z) ** 2 + 1),))
    assert optimum(problem) == pytest.approx(1, rel=1e-5)


def test_a_perspective_at_zero_defines_a_variable_that_nothing_pushes(read):
    def build(p, s, r, z):
        return z + p, r == s * pyo.log(1 + p / s), s <= z

    result = pajapy.solve(read([(1, 2), (0, 1), FREE, BINARY], build), threads=1)
    assert sorted(result.x[:4]) == pytest.approx([0, 0, 0, 1], abs=1e-6)


def test_definitions_that_leave_no_value_are_an_error(read):
    with pytest.raises(pajapy.ProblemError, match=r"log\(0\) has no finite value"):
        read([FREE] * 3, lambda x, a, b: (-pyo.log(a - b), a == pyo.exp(x), b == pyo.exp(x)))
