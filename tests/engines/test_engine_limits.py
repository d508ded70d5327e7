"""Which engine takes a conic problem, and where it runs, when time or memory is short."""

import math
import sys
import time

import numpy as np
import pytest
import scipy.sparse as sp

import pajapy
from pajapy.engines.base import Deadline
from pajapy.engines.conic import chordal, clarabel, fill, guard, memory, scs
from pajapy.engines.conic.protocol import (
    Claim,
    ConicAnswer,
    ConicProblem,
    Effort,
    Shape,
    conic_engine,
)


class Left(Deadline):
    """A clock that stands still."""

    def seconds_left(self):
        return self._moment


def eigenvalue_problem(order, count=1, band=math.inf):
    """The least Σ z with diag(z) + C ⪰ 0, `count` times over."""
    i, j = np.tril_indices(order)
    A = sp.block_diag([-sp.eye_array(len(i), format="csc")[:, i == j]] * count, format="csc")
    b = np.tile((i - j <= band) * 1.0, count)
    return ConicProblem(
        np.ones(order * count), sp.csc_array(A), b, Shape(0, 0, psd=(order,) * count)
    )


def least_squares(A):
    """The least ‖A x − 1‖."""
    m, n = A.shape
    rows = sp.csc_array(sp.block_diag([-np.eye(1), A]))
    return ConicProblem(np.eye(1, n + 1)[0], rows, np.r_[0, np.ones(m)], Shape(0, 0, (m + 1,)))


def scattered(m, n, each):
    i, j = np.repeat(np.arange(m), each), np.random.default_rng(0).integers(n, size=m * each)
    return sp.csc_array((np.sin(np.arange(m * each) + 1.0), (i, j)), shape=(m, n))


@pytest.fixture
def called(monkeypatch):
    """The engines that were asked, none of which does any work."""
    names = []
    for name, engine in {"clarabel": clarabel.Clarabel, "scs": scs.Scs}.items():

        def record(*_, name=name):
            names.append(name)
            return ConicAnswer(Claim.NOTHING)

        monkeypatch.setattr(engine, "solve_here", record)
    monkeypatch.setattr(guard, "free_bytes", lambda: 4e9)
    return names


@pytest.mark.parametrize(
    ("shape", "seconds", "effort", "engine"),
    [
        ((20,), 0.01, Effort.USUAL, "clarabel"),
        ((90,), math.inf, Effort.USUAL, "clarabel"),
        ((90,), 2, Effort.USUAL, "scs"),
        ((200,), math.inf, Effort.USUAL, "scs"),
        ((40,), 2, Effort.USUAL, "clarabel"),
        ((40, 30), 2, Effort.USUAL, "scs"),
        ((50, 60), math.inf, Effort.USUAL, "scs"),
        ((300, 1, 3), 2, Effort.USUAL, "clarabel"),
        ((300, 1, 3), math.inf, Effort.CAUTIOUS, "scs"),  # it does not decompose
        ((300, 1, 150), math.inf, Effort.USUAL, "scs"),
    ],
)
def test_scs_stands_in_where_the_psd_cones_do_not_fit(called, shape, seconds, effort, engine):
    conic_engine("clarabel", {}).solve(eigenvalue_problem(*shape), effort, Left(seconds))
    assert called == [engine]


def test_a_cone_that_may_not_be_decomposed_counts_whole(called):
    engine = conic_engine("clarabel", {"chordal_decomposition_enable": False})
    engine.solve(eigenvalue_problem(300, band=3), Effort.USUAL, Left(math.inf))
    assert called == ["scs"]


def test_a_band_splits_into_cliques_of_about_its_width():
    orders = chordal.decomposed_orders(eigenvalue_problem(100, count=2, band=3))
    assert max(orders) < 10 and len(orders) > 50


def test_the_stand_in_gives_the_answer(monkeypatch):
    monkeypatch.setattr(clarabel, "fits_memory", lambda _: False)
    # Over k: the matrix with k on its diagonal and −0.6 elsewhere is PSD from 5.4.
    i, j = np.tril_indices(10)
    cones = [pajapy.Cone("psd", len(i))]
    problem = pajapy.Problem([1], (i == j)[:, None] * 1.0, -0.6 * (i != j), cones, integers=[0])
    result = pajapy.solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", 6)


@pytest.fixture
def children(monkeypatch):
    started, start = [], guard.start_python
    monkeypatch.setattr(guard, "start_python", lambda c: started.append(start(c)) or started[-1])
    return started


@pytest.mark.parametrize("name", ["clarabel", "scs", "ecos"])
def test_a_solve_that_may_not_fit_runs_apart_once(monkeypatch, children, name):
    problem = least_squares(scattered(30, 10, 3))
    expected = conic_engine(name, {}).solve(problem, Effort.USUAL, Left(60))
    assert not children
    monkeypatch.setattr(guard, "fits_memory", lambda _: False)
    engine = conic_engine(name, {"verbose": True})
    for _ in range(2):
        answer = engine.solve(problem, Effort.USUAL, Left(600))
        assert answer.x == pytest.approx(expected.x, abs=1e-6) and len(children) == 1


@pytest.mark.parametrize("name", ["clarabel", "scs", "ecos"])
def test_a_long_factorisation_is_ended_at_the_limit(children, name):
    class MipEnding(Left):
        def must_stop(self):
            return bool(children)

    problem = least_squares(scattered(40_000, 20_000, 6))
    assert conic_engine(name, {}).solve(problem, Effort.USUAL, MipEnding(5)).claim is Claim.NOTHING
    assert [bool(child.returncode) for child in children] == [True]


def test_ecos_is_not_begun_on_what_it_cannot_finish(children):
    problem = least_squares(scattered(1500, 700, 35))
    assert conic_engine("ecos", {}).solve(problem, Effort.USUAL, Left(0.3)).claim is Claim.NOTHING
    assert not children


def test_a_child_that_dies_gives_no_answer(monkeypatch):
    monkeypatch.setattr(guard, "fits_memory", lambda _: False)
    monkeypatch.setattr(guard, "_CHILD", "import os; os._exit(134)")
    problem, limit = eigenvalue_problem(3), Deadline(time.monotonic() + 600)
    assert conic_engine("scs", {}).solve(problem, Effort.USUAL, limit).claim is Claim.NOTHING


def test_a_large_banded_problem_stays_in_this_process(called, children):
    A = sp.diags_array([1.0, 2, 3], offsets=[0, 1, 2], shape=(50_000, 50_000))
    problem = least_squares(sp.hstack([A, np.ones((50_000, 1))]))
    assert fill.from_envelope(problem)[0] < 1e6 < fill.from_sizes(problem)[0]
    conic_engine("clarabel", {}).solve(problem, Effort.USUAL, Left(2))
    assert called == ["clarabel"] and not children


@pytest.mark.skipif(sys.platform == "win32", reason="reads /proc")
@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 8_192_000),
        ({"self/cgroup": "0::/a/b", "a/b/memory.max": "max"}, 8_192_000),
        ({"self/cgroup": "0::/a/b", "a/memory.max": "900", "a/memory.stat": "anon 100"}, 800),
        ({"self/cgroup": "4:memory:/outside", "memory/memory.limit_in_bytes": "700"}, 700),
    ],
)
def test_the_memory_of_the_machine_and_the_container(tmp_path, monkeypatch, files, free):
    for name, text in {"meminfo": "MemTotal: 9000 kB\nMemAvailable:  8000 kB", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.free_bytes() == free


def test_the_address_space_limit_counts(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1000, 1000))
    assert memory.free_bytes() <= 1000
