"""One search split over lanes: the same answers, and nothing lost when a worker is."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from small_problems import ball, hard_problem, lattice_fit

import pajapy
from pajapy.__main__ import main
from pajapy.driver import leader, root, small
from pajapy.heuristics import budget, neighbourhood
from pajapy.options import Options
from pajapy.parallel import cores, executors, scheduler
from pajapy.parallel.executors import Workers
from pajapy.search import trial_runs

TREES = {
    "quadratic nodes": (20, {}),
    "conic nodes": (
        10,
        {"algorithm": "conic_tree", "special_relaxations": False, "heuristics": False},
    ),
}
IN_PYTHON = TREES["conic nodes"][1]
each_tree = pytest.mark.parametrize(("n", "how"), TREES.values(), ids=TREES)


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr(scheduler, "DELAY_SECONDS", 0)
    monkeypatch.setattr(scheduler, "_POLL_SECONDS", 1e-6)
    monkeypatch.setattr(scheduler, "_SLICE", (0.005, 0, 0.005))
    monkeypatch.setattr(scheduler, "_START_WORK", 0)
    monkeypatch.setattr(root, "_FIRST_TURN", 0)
    monkeypatch.setattr(leader, "_THREADS_FROM", 0)
    monkeypatch.setattr(trial_runs, "_LEAST_TURN", 1e-4)
    monkeypatch.setattr(small, "_WORK", 1e-5)


@pytest.fixture
def reports(monkeypatch):
    """The nodes that each report brought; None for a lost task."""
    seen, report = [], scheduler.Scheduler._report

    def noting(*args):
        seen.append((found := report(*args)) and found.nodes)
        return found

    monkeypatch.setattr(scheduler.Scheduler, "_report", noting)
    return seen


def local_cluster(count):
    settings = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=count, **settings)


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster) as client:
        yield client


class Threads(Workers):
    """A thread for each lane. A task ends before `submit` returns, unless it is to be lost."""

    def __init__(self, count, keep_state=True, lost=lambda: False):
        self.count, self.keep_state, self._lost = count, keep_state, lost
        self._threads, self.models_sent = [ThreadPoolExecutor(1) for _ in range(count)], 0

    def submit(self, lane, function, token, model, *args):
        self.models_sent += model is not None
        if self._lost():
            (future := Future()).set_exception(ConnectionError("the worker died"))
            return future
        (future := self._threads[lane].submit(function, token, model, *args)).exception()
        return future


def alone(n, seed=0):
    return pajapy.solve(lattice_fit(n=n, seed=seed), threads=1).objective


def assert_proved(result, best):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, rel=2e-5)


def workers(parent=None):
    children = psutil.Process(parent).children()
    return [
        c for c in children if c.status() != "zombie" and "LokyProcess" in " ".join(c.cmdline())
    ]


def wait_for(condition):
    for _ in range(1200):
        if value := condition():
            return value
        time.sleep(0.05)
    raise TimeoutError


@each_tree
@pytest.mark.parametrize("keep_state", [True, False])
def test_the_split_search_proves_the_same_optimum(n, how, keep_state, reports):
    best, bounds, where = alone(n), [], Threads(3, keep_state)
    result = pajapy.solve(
        lattice_fit(n=n), executor=where, on_incumbent=lambda new: bounds.append(new.bound), **how
    )
    assert_proved(result, best)
    assert max(bounds) <= best * (1 + 1e-7)
    assert sum(reports) > 0
    assert where.models_sent == 3


def test_a_neighbourhood_is_searched_in_the_middle_of_a_node_while_workers_help(monkeypatch):
    monkeypatch.setattr(neighbourhood, "_FROM_WORK", 0)
    monkeypatch.setattr(budget, "_START", 0)
    searched, search = [], neighbourhood.NeighbourhoodSearch.search
    monkeypatch.setattr(
        neighbourhood.NeighbourhoodSearch, "search", lambda *args: searched.append(search(*args))
    )
    how = {"algorithm": "conic_tree", "special_relaxations": False, "heuristic_effort": 5}
    result = pajapy.solve(lattice_fit(n=12), executor=Threads(2), **how)
    assert searched
    assert_proved(result, alone(12))


@each_tree
def test_lost_tasks_are_taken_back_and_the_bound_holds_throughout(n, how, reports, monkeypatch):
    best, rng, serve = alone(n, 1), np.random.default_rng(0), scheduler.Scheduler.serve

    def checking(self):
        assert self._state.bound <= best * (1 + 1e-7)
        return serve(self)

    monkeypatch.setattr(scheduler.Scheduler, "serve", checking)
    where = Threads(2, lost=lambda: rng.random() < 0.25)
    assert_proved(pajapy.solve(lattice_fit(n=n, seed=1), executor=where, **how), best)
    assert None in reports


class Deserted(ThreadPoolExecutor):
    """Runs a few tasks and leaves the rest pending, as a cluster does when its workers are gone."""

    def __init__(self, served):
        super().__init__(1)
        self.served, self.pending = served, []

    def submit(self, *args):
        self.served -= 1
        if self.served >= 0:
            return super().submit(*args)
        self.pending.append(Future())
        return self.pending[-1]


@each_tree
@pytest.mark.parametrize(("served", "repeatable"), [(0, False), (0, True), (1, True)])
def test_a_task_that_never_starts_is_taken_back(n, how, served, repeatable, monkeypatch):
    monkeypatch.setattr(executors, "_PATIENCE_SECONDS", 0.5)
    with Deserted(served) as executor:
        result = pajapy.solve(lattice_fit(n=n), executor=executor, repeatable=repeatable, **how)
    assert_proved(result, alone(n))
    assert [future.cancelled() for future in executor.pending] == [True]


def test_a_task_that_hangs_is_taken_back_and_not_waited_for(monkeypatch):
    monkeypatch.setattr(executors, "_PATIENCE_SECONDS", 0.5)
    released, ended = threading.Event(), []
    monkeypatch.setattr(scheduler, "run_task", lambda *_: ended.append(released.wait(100)))
    with ThreadPoolExecutor(1) as executor:
        result = pajapy.solve(lattice_fit(n=20), executor=executor, repeatable=True)
        assert not ended
        released.set()
    assert_proved(result, alone(20))


@each_tree
def test_reports_that_come_after_their_tasks_were_taken_back_do_no_harm(n, how, monkeypatch):
    monkeypatch.setattr(Workers, "is_overdue", lambda *_: True)
    with ThreadPoolExecutor(2) as executor:
        assert_proved(pajapy.solve(lattice_fit(n=n), executor=executor, **how), alone(n))


def test_a_cluster_is_scaled_to_zero_in_mid_solve(monkeypatch):
    monkeypatch.setattr(scheduler, "_IMPORT_SECONDS", 100)
    with local_cluster(1) as cluster, Client(cluster) as client:
        (pid,) = client.run(os.getpid).values()

        def scale_to_zero(_):
            cluster.scale(0)
            wait_for(lambda: not client.nthreads() and not psutil.pid_exists(pid))

        gone = killing(monkeypatch, scale_to_zero)
        result = pajapy.solve(lattice_fit(n=20), executor=client, repeatable=True)
    assert_proved(result, alone(20))
    assert gone


def test_an_infeasible_model_stays_so():
    for algorithm in ("conic_tree", "branch_and_cut"):
        how = {"algorithm": algorithm, "presolve": False}
        assert pajapy.solve(ball(7), executor=Threads(2), **how).status == "infeasible"


@pytest.mark.parametrize("algorithm", ["conic_tree", "branch_and_cut"])
def test_the_node_limit_counts_the_workers_nodes(algorithm, reports):
    result = pajapy.solve(
        lattice_fit(n=22),
        executor=Threads(2),
        node_limit=200,
        algorithm=algorithm,
        heuristics=False,
    )
    assert (result.status, result.nodes) == ("node_limit", 200)
    assert sum(reports) > 0


def test_any_executor_serves():
    with ThreadPoolExecutor(2) as executor:
        assert_proved(pajapy.solve(lattice_fit(n=20), executor=executor), alone(20))
    with pytest.raises(pajapy.OptionError, match="executor must be"):
        pajapy.solve(lattice_fit(), executor=2)


def test_a_repeatable_solve_repeats_and_its_workers_stay(reports):
    first = pajapy.solve(lattice_fit(n=10), threads=2, repeatable=True, **IN_PYTHON)
    before, nodes = {worker.pid for worker in workers()}, list(reports)
    second = pajapy.solve(lattice_fit(n=10), threads=2, repeatable=True, **IN_PYTHON)
    assert sum(nodes) > 0 and reports == 2 * nodes
    assert (first.nodes, first.x.tolist()) == (second.nodes, second.x.tolist())
    assert before and {worker.pid for worker in workers()} == before


def killing(monkeypatch, kill):
    """Once, when a task with subtrees has just been sent."""
    send, killed = scheduler.Scheduler._send, []

    def sending(self, lane, task):
        send(self, lane, task)
        if task.subtrees.size and not killed:
            killed.append(kill(lane.number))

    monkeypatch.setattr(scheduler.Scheduler, "_send", sending)
    return killed


def test_a_local_worker_is_killed_in_mid_solve(monkeypatch, reports):
    killed = killing(monkeypatch, lambda _: [worker.kill() for worker in workers()])
    assert_proved(
        pajapy.solve(lattice_fit(n=10), threads=2, repeatable=True, **IN_PYTHON), alone(10)
    )
    assert killed and None in reports


def test_a_cluster_helps_from_the_command_line(client, tmp_path, capsys, reports):
    pajapy.write_cbf(lattice_fit(n=20), path := tmp_path / "model.cbf")
    assert (
        main(
            ["solve", str(path), "--json", "--repeatable", "--scheduler", client.scheduler.address]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(alone(20), rel=2e-5)
    assert sum(reports) > 0


def assert_idle(client):
    for address in client.nthreads():
        assert client.submit(os.getpid, workers=[address], pure=False).result(timeout=60)
    assert wait_for(lambda: not any("run_task" in str(key) for key in client.who_has()))


def test_a_time_limit_leaves_no_work_on_the_cluster(client, monkeypatch):
    monkeypatch.setattr(scheduler, "_SLICE", (100, 0, 100))
    assert pajapy.solve(hard_problem(), executor=client, time_limit=1.5).status == "time_limit"
    assert_idle(client)


def test_ctrl_c_stops_the_clusters_tasks(client, monkeypatch):
    monkeypatch.setattr(scheduler, "_SLICE", (1000, 0, 1000))
    killing(
        monkeypatch, lambda _: threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    )
    assert pajapy.solve(hard_problem(), executor=client, heuristics=False).status == "interrupted"
    assert_idle(client)


def test_a_solve_inside_a_worker_keeps_to_one_core(client):
    assert client.submit(cores.cores, Options()).result() == 1
    for backend in ("loky", "threading"):
        tasks = [joblib.delayed(cores.cores)(Options(threads=t)) for t in (None, 3)]
        assert joblib.Parallel(2, backend=backend)(tasks) == [1, 3]


def test_a_dask_worker_is_killed_in_mid_solve(client, monkeypatch):
    pids = client.run(os.getpid)
    killed = killing(monkeypatch, lambda lane: psutil.Process(pids[sorted(pids)[lane]]).kill())
    assert_proved(pajapy.solve(lattice_fit(n=20), executor=client, repeatable=True), alone(20))
    assert killed


def test_a_short_solve_starts_nothing(monkeypatch):
    monkeypatch.setattr(scheduler, "DELAY_SECONDS", 1000)
    monkeypatch.setattr(executors, "LocalWorkers", lambda _: pytest.fail("workers were started"))
    assert pajapy.solve(lattice_fit(), threads=2).status == "optimal"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_a_script_without_a_main_guard(tmp_path, ending):
    script = tmp_path / "script.py"
    script.write_text(
        "import pajapy, small_problems\n"
        "how = dict(threads=2, time_limit=100, algorithm='conic_tree')\n"
        "print(pajapy.solve(small_problems.hard_problem(), **how).status)\n"
    )
    paths = os.pathsep.join(map(str, Path(__file__).resolve().parents[1:3]))
    environment = {**os.environ, "PYTHONPATH": paths}
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, env=environment) as run:
        (worker,) = wait_for(lambda: workers(run.pid))
        run.send_signal(ending)
        said = run.stdout.readline().decode().strip()
    assert said == ("interrupted" if ending == signal.SIGINT else "")
    assert wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
