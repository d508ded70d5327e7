"""Local workers start from any process, and leave other libraries' workers alone."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

BATCH = """
def batch():
    import cvxpy as cp, pajapy
    k, aim = cp.Variable(name="k", integer=True), cp.Parameter(name="aim")
    problem = cp.Problem(cp.Minimize(cp.square(k - aim)))
    (outcome,) = pajapy.solve_many(problem, [{"aim": 1.2}], workers=1)
    assert (outcome.status, outcome.values["k"]) == ("optimal", 1), outcome
"""


def errors_of(code, folder):
    (script := folder / "script.py").write_text(BATCH + code)
    paths = os.pathsep.join(map(str, Path(__file__).resolve().parents[1:3]))
    how = {"env": {**os.environ, "PYTHONPATH": paths}, "capture_output": True, "text": True}
    run = subprocess.run([sys.executable, script], timeout=200, **how)
    assert run.returncode == 0, run.stderr
    return run.stderr


@pytest.mark.parametrize("first", ["import joblib", "batch()"])
def test_joblib_is_unharmed_in_either_order(first, tmp_path):
    code = f"""
{first}
import joblib, numpy as np
batch()
data = np.ones((500, 500))  # over 1 MB, so joblib maps it
assert joblib.Parallel(2)(joblib.delayed(np.sum)(data) for _ in range(4)) == 4 * [250_000]
"""
    assert errors_of(code, tmp_path) == ""


@pytest.mark.parametrize("daemon", [True, False])
def test_workers_start_inside_a_worker_and_do_not_keep_it_alive(daemon, tmp_path):
    code = f"""
import multiprocessing

def work():
    import pajapy, small_problems
    from pajapy.parallel import executors as lanes, processes, scheduler
    batch()
    scheduler.DELAY_SECONDS, processes._IDLE_SECONDS = 0, 1000
    scheduler._START_WORK, scheduler._SLICE = 0, (0.005, 0, 0.005)
    reports, report = [], scheduler.Scheduler._report
    scheduler.Scheduler._report = lambda *args: reports.append(report(*args)) or reports[-1]
    how = dict(threads=2, repeatable=True, algorithm="conic_tree")
    result = pajapy.solve(small_problems.lattice_fit(n=12), **how)
    assert result.status == "optimal"
    assert reports and None not in reports
    where = lanes.LocalWorkers(1)
    assert where.submit(0, abs, -1).result() == 1
    where.close({{}})  # its worker stays, idle
    assert multiprocessing.current_process().daemon == {daemon}

if __name__ == "__main__":
    process = multiprocessing.Process(target=work, daemon={daemon})
    process.start()
    process.join(150)
    process.kill()
    assert process.exitcode == 0
"""
    assert errors_of(code, tmp_path) == ""
