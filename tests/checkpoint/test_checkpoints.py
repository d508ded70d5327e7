"""A search that is stopped, or killed, goes on from its checkpoint to the right optimum."""

import json
import os
import signal
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from small_problems import ball, hard_problem, lattice_fit

import pajapy
from bench.suite import sets
from pajapy.checkpoint import keeper
from pajapy.checkpoint.file import read_checkpoint
from pajapy.driver import lazy, root
from pajapy.parallel import scheduler
from pajapy.search import restart, trial_runs

FILES = Path(__file__).parent / "files"


def stats(problem, **options):
    problem.solve(solver="PAJAPY", **{"threads": 1, **options})
    return problem.solver_stats.extra_stats


def in_slices(solve, limit):
    """Returns the results of solves of so many nodes each, until one ends otherwise."""
    results = [solve(node_limit=limit)]
    while results[-1].status == "node_limit":
        assert len(results) < 40
        results.append(solve(node_limit=limit))
    return results


def assert_goes_on(results, uncut):
    sense = 1 if uncut.bound <= uncut.objective else -1
    assert len(results) > 2 and results[-1].status == "optimal"
    assert results[-1].objective == pytest.approx(uncut.objective, rel=2e-5)
    bounds = [sense * result.bound for result in results]
    assert bounds == sorted(bounds) and bounds[-1] <= sense * uncut.objective + 1e-6 * abs(
        bounds[-1]
    )
    assert sum(result.nodes for result in results) < 2.5 * uncut.nodes


@pytest.mark.filterwarnings("ignore:.*inaccurate")
@pytest.mark.parametrize("name", ["inverter_14", "round_lots_60", "tracking_60", "sensors_60"])
@pytest.mark.parametrize("in_memory", [False, True])
def test_slices_add_up_to_the_optimum(name, in_memory, tmp_path):
    uncut, problem = stats(sets.build(name)), sets.build(name)

    def solve(**options):
        if in_memory:
            return stats(problem, **options)
        return stats(sets.build(name), checkpoint=tmp_path / "search", **options)

    assert_goes_on(in_slices(solve, uncut.nodes // 4), uncut)


def knapsacks(seed, unit=1.0):
    rng, take = np.random.default_rng(seed), cp.Variable(90, boolean=True)
    weights = rng.uniform(1, 30, (4, 90))
    weights[rng.random(weights.shape) < 0.05] = 1e-13
    gain = rng.uniform(5, 30, 90) @ take - cp.norm(weights @ take) / 100
    return cp.Problem(cp.Maximize(unit * gain), [weights @ take <= 0.4 * weights.sum(axis=1)])


@pytest.mark.filterwarnings("ignore:.*inaccurate")
@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_restarts_and_constraints_set_aside_are_replayed(unit, tmp_path, monkeypatch):
    for module, name in (restart, "_LEAST_WORK"), (root, "_FIRST_TURN"):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(trial_runs, "_LEAST_TURN", 1e-4)
    monkeypatch.setattr(lazy, "_SLOW_ROOT", 0)
    narrowed = set_aside = False
    for seed in range(5):
        plain, path = knapsacks(seed, unit), tmp_path / str(seed)
        slack = np.random.default_rng(seed).normal(size=(100, 90)) @ plain.variables()[0] <= 22
        problem = cp.Problem(plain.objective, [*plain.constraints, slack])
        options = {"warm_start": False, "small_models": False}
        uncut, limit = stats(problem, **options), 0
        while limit < 10_000:
            result = stats(problem, checkpoint=path, node_limit=(limit := limit + 25), **options)
            assert result.bound >= uncut.objective * (1 - 1e-9)
            if (frontier := read_checkpoint(path).frontier) is None:
                break
            narrowed |= (frontier.box[0] == frontier.box[1]).any()
            set_aside |= frontier.aside.any()
        assert result.status == "optimal"
        assert result.objective == pytest.approx(uncut.objective, rel=2e-5)
    assert narrowed and set_aside


def test_it_goes_on_with_threads_on_an_executor_and_with_another_algorithm(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "DELAY_SECONDS", 0)
    problem, path = lattice_fit(n=34), tmp_path / "search"
    best = pajapy.solve(problem, threads=1)
    with ThreadPoolExecutor(2) as pool:
        for how in {"threads": 1}, {"executor": pool}, {"algorithm": "conic_tree", "threads": 1}:
            limit = 20 if "algorithm" in how else best.nodes // 5
            assert pajapy.solve(problem, checkpoint=path, node_limit=limit, **how).nodes == limit
            assert read_checkpoint(path).frontier.nodes.size
    result = pajapy.solve(problem, checkpoint=path, threads=3)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best.objective, rel=2e-5))


def test_a_finished_search_is_not_repeated_unless_the_gap_is_smaller(tmp_path):
    problem, options = lattice_fit(n=22), {"checkpoint": tmp_path / "search", "threads": 1}
    assert pajapy.solve(problem, rel_gap=0.3, node_limit=60, **options).status != "stalled"
    first, again = (pajapy.solve(problem, **options) for _ in range(2))
    assert first.objective == pytest.approx(pajapy.solve(problem).objective, rel=2e-5)
    assert (first.status, again.status, again.nodes) == ("optimal", "optimal", 0)
    assert again.x.tolist() == first.x.tolist()


def test_an_infeasible_model_stays_so(tmp_path):
    for _ in range(2):
        assert pajapy.solve(ball(6), checkpoint=tmp_path / "search").status == "infeasible"


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_a_changed_parameter_drops_the_tree():
    def fit(target):
        A, k = np.random.default_rng(0).normal(size=(26, 24)), cp.Variable(24, integer=True)
        return cp.Problem(cp.Minimize(cp.sum_squares(A @ k - target)))

    target, rng = cp.Parameter(26), np.random.default_rng(1)
    problem, target.value = fit(target), 9 * rng.normal(size=26)
    assert stats(problem, node_limit=60).status == "node_limit"
    target.value = 9 * rng.normal(size=26)
    assert stats(problem).objective == pytest.approx(stats(fit(target.value)).objective, rel=2e-5)


def rewritten(path, **changes):
    with np.load(path) as stored:
        arrays = dict(stored)
    header = json.loads(arrays["header"].tobytes()) | changes.pop("header", {})
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with open(path, "wb") as file:
        np.savez(file, **arrays | {name: change(arrays[name]) for name, change in changes.items()})


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


FAULTS = {
    "empty": (lambda path: path.write_bytes(b""), "damaged"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:-100]), "damaged"),
    "one bit": (flip_a_bit, "damaged"),
    "text": (lambda path: path.write_text("my notes"), "no search checkpoint"),
    "later": (lambda path: rewritten(path, header={"version": 2}), "version 2"),
    "other data": (lambda path: rewritten(path, header={"problem": "0"}), "another model"),
    "pickle": (lambda path: rewritten(path, x=lambda x: x.astype(object)), "damaged"),
    "no integer": (lambda path: rewritten(path, slots=lambda s: s + 9999), "do not fit"),
    "NaN": (lambda path: rewritten(path, bounds=lambda b: b * np.nan), "bounds is malformed"),
}


@pytest.mark.parametrize(("spoil", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_bad_file_is_refused_and_left_untouched(spoil, cause, tmp_path):
    pajapy.solve(hard_problem(), checkpoint=(path := tmp_path / "search"), node_limit=3000)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"cannot resume from .*search: .*{cause}"):
        pajapy.solve(hard_problem(), checkpoint=path, node_limit=1)
    assert path.read_bytes() == before


def test_a_path_that_cannot_be_written_is_refused_at_once(tmp_path):
    with pytest.raises(FileNotFoundError):
        pajapy.solve(hard_problem(), checkpoint=tmp_path / "missing" / "search")
    with pytest.raises(pajapy.OptionError, match="checkpoint must be the path"):
        pajapy.solve(hard_problem(), checkpoint=True)


def test_a_full_disk_costs_neither_the_solve_nor_the_old_file(tmp_path, monkeypatch):
    pajapy.solve(hard_problem(), checkpoint=(path := tmp_path / "search"), node_limit=2000)
    before = path.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="No space left"):
        assert pajapy.solve(hard_problem(), checkpoint=path, node_limit=9).x is not None
    assert path.read_bytes() == before and os.listdir(tmp_path) == ["search"]


def test_a_file_of_version_1_opens(tmp_path):
    (path := tmp_path / "search").write_bytes((FILES / "version_1.checkpoint").read_bytes())
    assert zipfile.is_zipfile(path) and read_checkpoint(path).frontier.nodes.size
    problem = pajapy.read_cbf(FILES / "version_1.cbf")
    best = pajapy.solve(problem).objective
    assert pajapy.solve(problem, checkpoint=path).objective == pytest.approx(best, rel=2e-5)


def test_saves_at_every_moment_all_lead_to_the_optimum(tmp_path, monkeypatch):
    problem, saved, write = lattice_fit(n=30), [], keeper.write_checkpoint

    def keep_each(path, checkpoint):
        write(path, checkpoint)
        saved.append(Path(path).read_bytes())

    with monkeypatch.context() as patch:
        patch.setattr(keeper, "SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(keeper, "write_checkpoint", keep_each)
        best = pajapy.solve(problem, checkpoint=(path := tmp_path / "search"), threads=2).objective
    assert len(saved) > 8
    for data in saved[:: len(saved) // 8]:
        path.write_bytes(data)
        result = pajapy.solve(problem, checkpoint=path, threads=1)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-5))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_the_command_line_survives_a_signal(ending, tmp_path):
    model, path, answer = (tmp_path / name for name in ("model.cbf", "search", "answer.json"))
    pajapy.write_cbf(hard_problem(), model)
    often = "import pajapy.checkpoint.keeper as k; k.SECONDS_BETWEEN_SAVES = 0.05"
    program = f"{often}; import sys, pajapy.__main__ as m; sys.exit(m.main())"
    flags = ["solve", model, "-q", "--checkpoint", path, "-o", answer, "--time-limit", "100"]
    with subprocess.Popen([sys.executable, "-c", program, *flags], stdout=subprocess.PIPE) as run:
        while not (answer.exists() and path.exists() and read_checkpoint(path).frontier):
            assert run.poll() is None
            time.sleep(0.02)
        run.send_signal(getattr(signal, ending))
        said = run.communicate()[0].decode()
    assert ending == "SIGKILL" or (run.returncode, said[:11]) == (130, "interrupted")
    written, saved = json.loads(answer.read_text()), read_checkpoint(path)
    assert written["status"] == "interrupted" and written["x"]
    result = pajapy.solve(pajapy.read_cbf(model), checkpoint=path, node_limit=5)
    assert result.x is not None and saved.bound <= result.bound <= written["objective"]


def named_profit(whole):
    rng, take, profit = np.random.default_rng(1), cp.Variable(60, boolean=True), cp.Variable()
    weights = rng.integers(1, 100, (6, 60))
    prices = weights.mean(axis=0) / 2 + rng.integers(0, 20, 60)
    rows = [weights @ take <= weights.sum(axis=1) // 2]
    rows.append(profit == (np.round(prices) if whole else prices) @ take)
    return cp.Problem(cp.Minimize(-profit), rows)


def test_slices_add_up_where_presolve_finds_the_objective_integral(tmp_path):
    uncut = stats(named_profit(True), algorithm="branch_and_cut")
    options = {"algorithm": "branch_and_cut", "checkpoint": tmp_path / "search"}
    results = in_slices(lambda **o: stats(named_profit(True), **options, **o), uncut.nodes // 4)
    assert_goes_on(results, uncut)


def test_nodes_of_another_presolve_give_way_to_the_new_tree(tmp_path):
    path = tmp_path / "search"
    stats(named_profit(False), checkpoint=path, node_limit=300)
    first = read_checkpoint(path).frontier
    stats(named_profit(False), checkpoint=path, rel_gap=1e-7, time_limit=0)
    assert read_checkpoint(path).frontier.nodes.size == first.nodes.size
    stats(named_profit(False), checkpoint=path, node_limit=100, presolve_cleanup=False)
    assert read_checkpoint(path).frontier.model != first.model


def test_a_callback_that_raises_or_always_stops_loses_nothing(tmp_path):
    problem, options = lattice_fit(n=22), {"checkpoint": tmp_path / "search", "threads": 1}
    with pytest.raises(ZeroDivisionError):
        pajapy.solve(problem, on_incumbent=lambda _: 1 / 0, **options)
    assert read_checkpoint(options["checkpoint"]).x is not None
    results = [pajapy.solve(problem, on_incumbent=lambda _: True, **options) for _ in range(30)]
    assert results[-1].status == "optimal"
    assert results[-1].objective == pytest.approx(pajapy.solve(problem).objective, rel=2e-5)


def test_a_solve_that_is_stopped_at_once_returns_its_start():
    problem = lattice_fit(n=12)
    best = pajapy.solve(problem)
    assert pajapy.solve(problem, start=best.x, time_limit=0).objective == best.objective
