"""Models in Unix time have the answers that they have when the clock starts at zero."""

import io
import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import pajapy
from pajapy.driver.recentring import with_recentring
from pajapy.options import Options

EPOCHS = [0, 5.4e6, 1.7e9, 1.7e12]


def optimum(objective, rules, **options):
    problem = cp.Problem(cp.Minimize(objective), rules)
    problem.solve(solver="PAJAPY", threads=1, time_limit=20, **options)
    assert problem.status == "optimal"
    return problem.value


def file_problem(text):
    return pajapy.read(io.StringIO(text.replace("; ", "\n") + "\n"))


def solved_file(text, **options):
    result = pajapy.solve(file_problem(text), threads=1, **options)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("epoch", EPOCHS)
def test_a_long_chain_with_waits_is_late(epoch):
    times, waits, late = cp.Variable(20), cp.Variable(19, nonneg=True), cp.Variable(nonneg=True)
    rules = [times[0] >= epoch, cp.diff(times) == 3 + waits, times[-1] - late <= epoch + 37]
    assert optimum(late, rules) == pytest.approx(20, abs=1e-2)


@pytest.mark.parametrize("epoch", EPOCHS)
@pytest.mark.parametrize("big_m", [1e4, 1e9, None])
def test_jobs_on_one_machine(epoch, big_m):
    lengths, dues, weights = np.array([[9.6, 1, 5.3], [14.8, 13.8, 4], [3, 1, 4]])
    start, end, late = cp.Variable(3), cp.Variable(3), cp.Variable(3, nonneg=True)
    rules = [start >= epoch, end >= start + lengths, end - late <= epoch + dues]
    for i, j in itertools.combinations(range(3), 2):
        z = cp.Variable(boolean=True)
        for on, wait in (z, start[j] - end[i]), (1 - z, start[i] - end[j]):
            rules += pajapy.implies(on, wait >= 0) if big_m is None else [wait >= big_m * (on - 1)]
    assert optimum(weights @ late, rules) == pytest.approx(7.6, abs=1e-2)


@pytest.mark.parametrize("epoch", EPOCHS[:3])
@pytest.mark.parametrize("way", ["plain", "lazy", "checkpoint"])
def test_an_offset_that_only_the_answer_shows(epoch, way, tmp_path):
    """Nothing keeps the times from zero, but the later the better."""
    start, end, late = (cp.Variable(nonneg=True) for _ in range(3))
    z = cp.Variable(boolean=True)
    rules = [end >= start + 30 - 8 * z, end - late <= epoch + 50, start <= epoch + 40]
    cost = 3 * (epoch - start) + 2 * late + 5 * z
    options = {"lazy": {"lazy": lambda _: []}, "checkpoint": {"checkpoint": tmp_path / "saved"}}
    for _ in range(2):
        value = optimum(cost, rules, **options.get(way, {}))
        assert value == pytest.approx(-120 + 24 + 5, abs=1e-2)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (
            "min; b - a; st; b - a >= 9; 0.1 b - 0.1 a = 0.9; "
            "bounds; a >= 1700000000; 1700000013 <= b <= 1700000015; end",
            9,
        ),
        (
            "min; a - b; st; a - b >= -6.6; bounds; 1700000000 <= a <= 1700000006.03; "
            "b >= 1700000012.63; end",
            -6.6,
        ),
        (
            "min; d; st; t - d = 1699999990.1; bounds; d <= 13.4; t = 1700000003.5; end",
            13.4,
        ),
        (
            "max; z; st; a - b >= 14; z = 1 -> 0.2 a + 60 b <= 325080364; "
            "bounds; a = 5400020; 5400006 <= b <= 5400030; bin; z; end",
            1,
        ),
    ],
)
def test_decimals_that_meet_exactly_do_not_conflict(text, value):
    assert solved_file(text) == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("epoch", EPOCHS[:3])
def test_a_slack_time_far_from_the_others_does_not_hide_their_offset(epoch):
    early, late, other, spare = cp.Variable(4)
    z = cp.Variable(boolean=True)
    rules = [early >= epoch, late >= epoch, late - early >= 9.16, spare <= epoch + 15]
    miss = late - other + spare - epoch - 20
    rules += [other >= epoch, miss <= 1e7 * z, miss >= -1e7 * z]
    cost = (late - epoch) + 2 * (early - epoch) + (other - epoch) - 4 * z
    assert optimum(cost, rules) == pytest.approx(5.16, abs=1e-2)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        pytest.param(
            "min; - a + b + 2 d - z - 3400000000; st; b - d >= 6.56; a <= 1700000018.34; "
            "b + 60 d = 103700000681.83; a - d <= -1.39; z = 1 -> b - a <= 6.27; "
            "z = 0 -> -0.3 a - 3 b + 0.5 d >= -4760000047.509; "
            "bounds; a <= 1700000030; b <= 1700000017.63; 1700000000 <= d <= 1e10; bin; z; end",
            39.25667,
            id="rows that meet exactly",
        ),
        pytest.param(
            "min; 2 a - 3 u + 2 v - 4 w - 3400000000; st; a = 1700000013.4; "
            "0.1 a - 3 b >= -4930000034.36; a - b >= -4; u = 0 -> b - a = -8.2; "
            "u = 1 -> a >= 1700000008.4; v = 0 -> 5 a - 3 b <= 3400000043.1; "
            "v = 1 -> b <= 1700000011.8; w = 0 -> 0.2 a - 0.3 b = -169999998.21; "
            "w = 1 -> b - a >= -1.4; bounds; a >= 1700000000; b <= 1700000030; bin; u v w; end",
            25.8,
            id="big-Ms as large as the offset",
        ),
        pytest.param(
            "min; - b + 3 c + 2 d - u + 3 v - 3 w - 3400000000; st; b - c >= -18; "
            "a - b <= 1700000014; 0.1 c - 2 a - 1e10 u <= -3400000027; "
            "a - d - 1e10 u >= -9999999989; d + 1e10 v >= 1699999999; d - 1e10 v <= 1699999999; "
            "a - c + 1e10 v <= 11699999999; c - 1e10 w >= -9999999984; bounds; a <= 1700000020; "
            "-inf <= b <= 2; -inf <= c <= 30; 1700000003 <= d <= 1700000004; bin; u v w; end",
            51,
            id="a second answer far from the first",
        ),
        pytest.param(
            "min; +0 x0 + x1 -4 z0 -1700000000; st; -0.1 x0 +5 x1 >= 8330000077.658; +60 x0 -0.3 "
            "x1 = 101490000122.499; -2 x1 +0.5 x0 <= -2550000024.020; + x0 <= 1700000002.12; z0 ="
            " 0 -> +5 x0 +2 x1 >= 11900000039.65; z0 = 1 -> -2 x0 - x1 >= -5100000023.37; bounds;"
            " 1700000002.12 <= x0 <= 1700000030; -inf <= x1 <= 1700000015.67; bin; z0; end",
            11.67,
            id="a side with too many digits to be restored",
        ),
        pytest.param(
            "min; - x0 +3 x1 +3 x2 + x3 +0 z0 -10200000000; st; +60 x0 +5 x3 = 110500000485; + x2"
            " - x0 <= -4; + x0 - x3 = 7; z0 = 0 -> - x0 + x3 + x2 = 1700000001; z0 = 1 -> + x3 - "
            "x1 <= -9; bounds; -inf <= x0 <= +inf; -inf <= x1 <= +inf; 1700000004 <= x2 <= +inf; "
            "1700000000 <= x3 <= 1700000001; bin; z0; end",
            35.0,
            id="a ray in a mode that only the tolerance admits",
        ),
        pytest.param(
            "min; +2 x0 +0 x1 - x2 +1700000000; st; + x0 - x1 >= 0.66; bounds; 0 <= x0 <= 5.70; "
            "-1e10 <= x1 <= 8.55; 1700000003.25 <= x2 <= 1700000005.82; end",
            -5.82,
            id="a narrow range",
        ),
    ],
)
def test_offsets_beside_loose_bounds_and_big_ms(text, value):
    assert solved_file(text) == pytest.approx(value, abs=1e-2)


def test_answers_that_keep_leaning_on_an_offset_are_not_optimal():
    problem, counts = file_problem("min; 0 a; st; b - a >= 9; end"), []
    solved = pajapy.solve(problem)

    def solve(options, near, count):
        counts.append(count)
        x = np.full(2, 1.7e9 * (count + 1))
        return replace(solved, x=x, violations=None)

    assert with_recentring(problem, Options(), solve).status == "stalled"
    assert counts == [0, 1, 2, 3]


def test_a_ray_is_no_proof_if_its_point_leans_on_an_offset():
    text = (
        "min; + x0 - x1 + x2 +3 x3 +3 z0 +3 z1 -6800000000; st; - x3 + x0 = 2; - x3 + x2 >= "
        "11; z0 = 1 -> - x2 + x0 + x1 >= 1699999999; z1 = 0 -> + x2 - x3 <= 8; z1 = 1 -> - x2"
        " >= -1700000014; bounds; 1700000000 <= x0 <= +inf; -inf <= x1 <= +inf; 1700000013 <="
        " x2 <= +inf; 1700000005 <= x3 <= 1700000030; bin; z0 z1; end"
    )
    assert pajapy.solve(file_problem(text), threads=1).status == "infeasible"


@pytest.mark.parametrize("options", [{}, {"small_models": False}, {"presolve": False}], ids=str)
@pytest.mark.parametrize(
    ("text", "value"),
    [
        pytest.param(
            "min; - x0 + x1 + x2 +3 x3 + x4 +3 z0 -3 z1 +4 z2 +0; st; + x2 - x3 + x0 = 14.5; + x1"
            " >= -2.0; z0 = 1 -> +0.2 x1 = 3.98; z1 = 0 -> -3 x2 +5 x0 = 87.3; z1 = 1 -> +0.1 x0 "
            "-0.2 x1 >= 3.88; z2 = 1 -> - x2 + x3 + x4 = 1.9; bounds; -1e9 <= x0 <= 18.6; 0 <= x1"
            " <= 1e9; 0 <= x2 <= 1e9; 0 <= x3 <= 1e9; 0.6 <= x4 <= 1e9; bin; z0 z1 z2; "
            "Semi-continuous; x4; end",
            -8.58,
            id="a big-M split by mode",
        ),
        pytest.param(
            "min; +3 x0 + x1 + x2 +0 x3 + z0 -4 z1 -8500000000; st; -2 x2 <= -3400000033; - x3 + "
            "x0 + x2 <= 1700000015; + x3 - x1 <= -2; + x3 - x0 >= -1; z0 = 0 -> +6 x3 +60 x2 <= "
            "112200001249; z1 = 0 -> + x3 - x0 <= 6; z1 = 1 -> +2 x2 -0.3 x3 + x0 = 4590000039.6;"
            " bounds; -1e10 <= x0 <= 1700000003; 1700000000 <= x1 <= 1e10; 1700000020 <= x2 <= "
            "1700000030; 1700000000 <= x3 <= 1700000030; bin; z0 z1; end",
            -32.2,
            id="an equation under an indicator",
        ),
    ],
)
def test_the_last_digit_of_a_big_m_cuts_off_no_solution(text, value, options):
    assert solved_file(text, **options) == pytest.approx(value, abs=1e-2)


def test_a_second_bound_that_passes_a_sound_point_is_dropped():
    problem, counts = file_problem("min; a - b; st; a - b >= -9; bounds; a free; b free; end"), []
    solved = pajapy.solve(problem)

    def solve(options, near, count):
        counts.append(count)
        objective, bound = [(-8.0, -10.0), (5.0, 5.0)][count]
        return replace(
            solved, x=1.7e9 + np.array([0, -objective]), objective=objective, bound=bound
        )

    result = with_recentring(problem, Options(), solve)
    assert (counts, result.objective, result.bound) == ([0, 1], -8, -10)
