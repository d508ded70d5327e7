"""The engines refuse bad options, and leave the process as they found it."""

import ctypes
import math
import signal
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from small_problems import lattice_fit

import pajapy
from pajapy.engines.base import Deadline
from pajapy.engines.conic import ecos
from pajapy.engines.mip import scip_library
from pajapy.engines.mip.highs import Highs
from pajapy.engines.mip.protocol import Milp, MipRun, MipSettings


@pytest.mark.parametrize(
    ("engine", "name", "value"),
    [
        ("clarabel", "direct_solve_method", "qdld"),
        ("clarabel", "chordal_decomposition_merge_method", "clique"),
        ("clarabel", "direct_kkt_solver", False),
        ("clarabel", "max_iter", -1),
        ("clarabel", "max_step_fraction", 2.0),
        ("clarabel", "tol_feas", -1e-8),
        ("clarabel", "time_limit", math.nan),
        ("clarabel", "default", 1),
        ("ecos", "max_iters", "many"),
        ("ecos", "max_iters", 2.5),
        ("ecos", "nitref", -1),
        ("ecos", "feastol", -1.0),
        ("ecos", "abstol_inacc", math.nan),
        ("ecos", "reltol", None),
        ("ecos", "verbose", "yes"),
    ],
)
def test_a_bad_option_is_refused_by_name(engine, name, value):
    with pytest.raises(pajapy.OptionError, match=f"{engine}_options.*{name}"):
        pajapy.solve(lattice_fit(2), threads=1, **{f"{engine}_options": {name: value}})


def test_good_options_are_checked_in_silence(capfd):
    raw = {"direct_solve_method": "qdldl", "tol_feas": 1e-9, "time_limit": math.inf, "max_iter": 80}
    unused = {"verbose": True, "max_iters": 50, "feastol": 1e-7, "nitref": 0}
    result = pajapy.solve(lattice_fit(2), threads=1, clarabel_options=raw, ecos_options=unused)
    assert result.status == "optimal" and capfd.readouterr() == ("", "")


def printed_by(code):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


@pytest.mark.parametrize("engines", [["ecos"], ["scs"], ["ecos", "scs"]], ids="+".join)
def test_ctrl_c_survives_solves_in_threads(engines):
    code = f"""
        import signal, time, numpy as np, pajapy
        from concurrent.futures import ThreadPoolExecutor
        def job(engine):
            A = np.random.default_rng(0).normal(size=(301, 101))
            A[0], A[1:, 0] = np.eye(101)[0], 0
            b, cones = np.r_[0, np.ones(300)], [pajapy.Cone("second_order", 301)]
            pajapy.solve(pajapy.Problem(A[0], A, b, cones), conic_solver=engine, threads=1)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(job, {engines} * 10))
        try:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.2)
        except KeyboardInterrupt:
            print("seen")
    """
    assert printed_by(code) == "seen"


def test_a_ctrl_c_that_an_engine_takes_reaches_the_programs_handler(monkeypatch):
    solve, seen = ecos.ecos.solve, []

    def interrupted(*args, **settings):
        answer = solve(*args, **settings)
        answer["info"]["exitFlag"] = -4
        return answer

    monkeypatch.setattr(ecos.ecos, "solve", interrupted)
    before = signal.signal(signal.SIGINT, lambda *_: seen.append(True))
    try:
        result = pajapy.solve(lattice_fit(), conic_solver="ecos", threads=1, algorithm="conic_tree")
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.status == "interrupted" and seen


def test_highs_takes_any_thread_count_before_and_after_bound_qp():
    code = """
        import highspy, numpy as np, pajapy.nonconvex
        Q = np.random.default_rng(0).normal(size=(5, 5))
        for _ in range(2):
            assert pajapy.nonconvex.bound_qp(Q + Q.T, np.ones(5)).status == "optimal"
            highs = highspy.Highs()
            highs.setOptionValue("output_flag", False)
            highs.setOptionValue("threads", 3)
            highs.addVar(0, 1)
            assert highs.run() == highspy.HighsStatus.kOk
    """
    printed_by(code)


@pytest.mark.parametrize(("integer", "allowed"), [(False, 105), (True, 5)])
def test_earlier_runs_of_highs_do_not_count_against_the_limit(monkeypatch, integer, allowed):
    one = np.ones(1)
    milp = Milp(one, 0.0, 0 * one, one, np.array([integer]), sp.csr_array([one]), one, one)
    engine = Highs(milp, MipSettings(raw={"time_limit": 5.0}), Deadline(math.inf))
    monkeypatch.setattr(type(engine._highs), "getRunTime", lambda _: 100.0)
    assert engine.solve(MipRun(0.0, 0.0)).bound == 1
    assert engine._highs.getOptionValue("time_limit")[1] == allowed


def test_an_lp_solver_option_does_not_drop_the_integers():
    rng = np.random.default_rng(0)
    weights, values = rng.integers(20, 90, (4, 25)), rng.integers(20, 90, 25)
    rows = -weights, weights.sum(1) // 3, [pajapy.Cone("nonnegative", 4)]
    problem = pajapy.Problem(values, *rows, integers=range(25), lower=0, upper=1, maximize=True)
    result = pajapy.solve(problem, start=np.zeros(25), threads=1, highs_options={"solver": "ipm"})
    assert (result.status, result.objective) == ("optimal", 610)


@pytest.mark.skipif(sys.platform == "darwin", reason="NumPy uses Accelerate, which has no control")
def test_numpys_blas_can_be_held_to_one_thread():
    code = """
        import numpy, threadpoolctl
        print([library["user_api"] for library in threadpoolctl.threadpool_info()])
    """
    assert "blas" in printed_by(code)


def test_scips_functions_are_found_in_a_windows_wheel(tmp_path, monkeypatch):
    library = tmp_path / "pyscipopt.libs" / "libscip-124f8412.dll"
    library.parent.mkdir()
    library.touch()
    extension = tmp_path / "pyscipopt" / "scip.cp311-win_amd64.pyd"
    monkeypatch.setattr(scip_library.pyscipopt.scip, "__file__", str(extension))
    exports = {str(library): SimpleNamespace(SCIPinterruptLP="found")}
    monkeypatch.setattr(ctypes, "CDLL", lambda path: exports.get(path, SimpleNamespace()))
    assert scip_library._function.__wrapped__("SCIPinterruptLP") == "found"
