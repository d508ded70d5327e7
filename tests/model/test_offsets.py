"""Models in Unix time have the answers that they have when the clock starts at zero."""

import io
import itertools

import cvxpy as cp
import numpy as np
import pytest

import pajapy

EPOCHS = [0, 5.4e6, 1.7e9, 1.7e12]


def optimum(objective, rules, **options):
    problem = cp.Problem(cp.Minimize(objective), rules)
    problem.solve(solver="PAJAPY", threads=1, time_limit=20, **options)
    assert problem.status == "optimal"
    return problem.value


def solved_file(text):
    result = pajapy.solve(pajapy.read(io.StringIO(text.replace("; ", "\n") + "\n")), threads=1)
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
