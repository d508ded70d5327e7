"""Training, online answers, warm starts and the model file."""

import io
import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest

import pajapy
from pajapy import learn
from pajapy.learn import LearnError, fitting
from pajapy.learn.exploration import unseen_mass
from pajapy.learn.pruning import frequent_count
from pajapy.parallel.pool import Pool

pytest.importorskip("sklearn")


@pytest.fixture(scope="module", autouse=True)
def short_search():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "_SETTINGS", fitting._SETTINGS[:2])
        patch.setattr(fitting, "_MOST_EPOCHS", 8)
        yield


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(1) as executor:
        yield executor


def generators(standby=1.0):
    """Up to 9 machines, each making at most 1, meet a demand at a quadratic cost."""
    demand = cp.Parameter(name="demand")
    made, on = cp.Variable(name="made"), cp.Variable(name="on", integer=True, bounds=[0, 9])
    return cp.Problem(cp.Maximize(-cp.square(made) - standby * on), [made >= demand, made <= on])


def profit(demand):
    return -(demand**2) - np.ceil(demand)


def demands(values):
    return [{"demand": value} for value in values]


@pytest.fixture(scope="module")
def model(threads):
    samples = demands([*np.linspace(0.05, 2.95, 24), 20])
    return learn.train(generators(), samples, executor=threads)


def test_the_report_counts_every_sample(model):
    report = model.report
    assert (report.samples, report.solved, report.infeasible, report.unsolved) == (25, 24, 1, {})
    assert (report.strategies, report.stopped, report.unseen_estimate) == (3, "samples", 0)
    assert "24 solved, 1 infeasible" in str(report)


@pytest.mark.parametrize("demand", [0.5, 1.4, 2.6])
def test_the_first_choice_is_right_on_unseen_samples(model, demand):
    answer = model.solve({"demand": demand}, k=1)
    assert answer.feasible and answer.violation < 1e-9
    assert answer.objective == pytest.approx(profit(demand))
    assert answer.values == pytest.approx({"made": demand, "on": np.ceil(demand)})


def test_without_a_feasible_candidate_it_says_so_or_falls_back(model):
    answer = model.solve({"demand": 4.5})
    assert (answer.feasible, answer.objective, answer.values["on"]) == (False, None, None)
    assert answer.violation > 0.1
    answer = model.solve({"demand": 4.5}, fallback=True, threads=1)
    assert answer.objective == pytest.approx(profit(4.5))
    assert (answer.feasible, answer.strategy, answer.result.status) == (True, None, "optimal")
    answer = model.solve({"demand": 20}, fallback=True, threads=1)
    assert (answer.feasible, answer.result.status) == (False, "infeasible")


def test_a_row_of_integers_and_parameters_is_checked(threads):
    z, most = cp.Variable(name="z", integer=True), cp.Parameter(name="most")
    model = learn.train(cp.Problem(cp.Maximize(z), [z <= most]), [{"most": 3.5}], executor=threads)
    assert [model.solve({"most": most}).objective for most in (3, 2.9)] == [3, None]


def test_repair_keeps_the_integers_and_finds_other_tight_rows(threads):
    x, z = cp.Variable(name="x", bounds=[0, 1]), cp.Variable(name="z", boolean=True)
    target = cp.Parameter(name="target")
    problem = cp.Problem(cp.Minimize(cp.square(x - target) + z / 100), [x <= z])
    model = learn.train(problem, [{"target": 0.5}], executor=threads)
    assert not model.solve({"target": 0.7}).repaired
    assert not model.solve({"target": 3}, repair=False).feasible
    answer = model.solve({"target": 3})
    assert answer.repaired and answer.values == pytest.approx({"x": 1, "z": 1})


@pytest.mark.parametrize("demand", [1.5, 6.5, -3, 20])
def test_a_warm_start_never_changes_the_answer(model, demand):
    problem = generators()
    problem.param_dict["demand"].value = demand
    cold = problem.solve(solver="PAJAPY", threads=1), problem.status
    warm = problem.solve(solver="PAJAPY", threads=1, warm_start=False, strategies=model)
    assert (pytest.approx(warm, abs=1e-6), problem.status) == cold


def test_the_best_strategy_is_the_first_incumbent(model):
    problem, seen = generators(), []
    problem.param_dict["demand"].value = 1.5
    problem.solve(solver="PAJAPY", threads=1, strategies=model, on_incumbent=seen.append)
    assert seen[0].objective == pytest.approx(profit(1.5))
    program = problem.get_problem_data("PAJAPY")[0]["param_prob"]
    starts = model.starts(program, None)[:, -2:]
    np.testing.assert_allclose(starts, [[1.5, 2], [1.5, 3], [np.nan, 1]])


def test_strategies_serve_a_model_compiled_without_its_quadratic(model):
    problem, seen = generators(), []
    problem.param_dict["demand"].value = 1.5
    how = {"strategies": model, "use_quad_obj": False, "on_incumbent": seen.append}
    assert problem.solve(solver="PAJAPY", **how) == pytest.approx(profit(1.5))
    program = problem.get_problem_data("PAJAPY", solver_opts=how)[0]["param_prob"]
    assert model._starts_by_name(program, problem)[0] == pytest.approx({"made": 1.5, "on": 2})
    other = generators(standby=2.0)
    other.param_dict["demand"].value = 1.5
    with pytest.raises(LearnError, match="different model"):
        other.solve(solver="PAJAPY", **how)


def test_an_answer_with_a_bound(model):
    assert model.solve({"demand": 1.5}).bound is None
    answer = model.solve({"demand": 1.5}, bound=True)
    assert answer.objective == pytest.approx(profit(1.5)) and answer.result is None
    assert profit(1.5) <= answer.bound <= -(1.5**2) - 1.5 + 1e-6
    assert answer.gap == pytest.approx(answer.bound / -answer.objective + 1)
    beyond = model.solve({"demand": 6.5}, bound=True)
    assert not beyond.feasible and beyond.gap == np.inf and beyond.bound >= profit(6.5)
    assert model.solve({"demand": 20}, bound=True).bound == -np.inf


@pytest.mark.parametrize("demand", [-0.5, 0.3, 1.5, 6.5])
@pytest.mark.parametrize("options", [{}, {"small_models": False}])
def test_max_gap_holds_where_the_strategies_are_poor_or_missing(model, demand, options):
    answer = model.solve({"demand": demand}, max_gap=0.01, **options)
    best = profit(max(demand, 0))
    assert answer.feasible and answer.objective == pytest.approx(best, rel=0.01, abs=1e-8)
    assert answer.bound >= best - 1e-8 and (answer.gap <= 0.01 or best == 0)
    assert (answer.strategy is not None) == (0 < demand < 3)


def test_max_gap_on_an_infeasible_sample_and_bad_requests(model):
    answer = model.solve({"demand": 20}, max_gap=0.01)
    assert not answer.feasible and answer.result.status == "infeasible"
    for bad in ({"max_gap": -1}, {"max_gap": "1%"}, {"max_gap": 0.1, "rel_gap": 0.1}):
        with pytest.raises(pajapy.OptionError, match="max_gap"):
            model.solve({"demand": 1}, **bad)
    with pytest.raises(pajapy.OptionError, match="bound must be"):
        model.solve({"demand": 1}, bound=0.01)


def test_threads_may_share_a_model(model):
    values = np.linspace(0.1, 8.9, 40)
    with ThreadPoolExecutor(4) as executor:
        answers = executor.map(lambda s: model.solve(s, max_gap=0.0001), demands(values))
    assert [answer.objective for answer in answers] == pytest.approx(profit(values), rel=1e-4)


def test_strategies_travel_to_workers(model, threads):
    (outcome,) = pajapy.solve_many(generators(), demands([2.5]), executor=threads, strategies=model)
    assert outcome.objective == pytest.approx(profit(2.5))


def test_evaluation(model, threads):
    found = model.evaluate(demands([0.5, 1.5, 2.5, 3.5, 20]), executor=threads)
    assert (found.solved, found.left_out) == (4, {"infeasible": 1})
    assert (found.feasible, found.accuracy) == (0.75, 0.75)
    assert found.infeasibility == pytest.approx(0.5 / 9 / 4)
    # With no demand the best known strategy keeps a machine on and makes −0.5.
    wasteful = model.evaluate(demands([-0.5, 2]), executor=threads)
    assert wasteful.accuracy == 0.5 and wasteful.worst_suboptimality > 1


def test_good_turing_bound():
    estimate, bound = unseen_mass([9990] + [1] * 10, beta=0.05)
    assert (estimate, bound) == pytest.approx((0.001, 0.001 + 4.5605 * 0.020234), rel=1e-4)


@pytest.mark.parametrize(
    ("keywords", "stopped", "count"),
    [
        ({"max_samples": 6}, "max_samples", 6),
        ({"max_samples": 6, "time_budget": 0}, "time_budget", 1),
        ({"max_samples": 30, "epsilon": 0.99, "beta": 0.9}, "bound", 30),
    ],
)
def test_drawing_says_why_it_stopped(threads, keywords, stopped, count, capsys):
    def draw(rng):
        return {"demand": rng.uniform(0.1, 0.9)}

    report = learn.train(generators(), draw, executor=threads, progress=True, **keywords).report
    assert str(report) in capsys.readouterr().err
    assert (report.stopped, report.samples) == (stopped, count)


def test_the_most_frequent_strategies_cover_more_than_the_share():
    counts = np.array([90, 5, 3, 1, 1])
    assert [frequent_count(counts, alpha) for alpha in (0.2, 0.05, 0.025, 0.001)] == [1, 3, 4, 5]


@pytest.mark.parametrize(("standby", "kept"), [(1e-4, 1), (1.0, 2)])
def test_a_rare_strategy_is_pruned_only_if_another_serves(threads, standby, kept):
    samples = demands([*np.linspace(1.1, 1.9, 41), 0.9])
    model = learn.train(generators(standby), samples, executor=threads, rel_gap=1e-7)
    assert (model.report.strategies_found, model.report.strategies) == (2, kept)


@pytest.mark.parametrize("on_disk", [True, False])
def test_training_resumes_after_ctrl_c(threads, tmp_path, monkeypatch, on_disk):
    path, complete = tmp_path / "run.jsonl" if on_disk else None, Pool.map
    samples = demands([0.5, 20, 1.5, 0.6, 1.6])

    def interrupted(pool, function, items):
        yield from complete(pool, function, list(items)[:3])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Pool, "map", interrupted)
        learn.train(generators(), samples, executor=threads, checkpoint=path)
    if on_disk:
        path.write_bytes(path.read_bytes()[:-9])  # the last line was being written
    model = learn.train(generators(), samples, executor=threads, checkpoint=path)
    assert (model.report.resumed, model.report.solved) == (2 if on_disk else 3, 4)
    assert model.solve({"demand": 1.2}).objective == pytest.approx(profit(1.2))
    again = learn.train(generators(), samples, executor=threads, checkpoint=path)
    assert again.report.resumed == (5 if on_disk else 0)


def test_a_checkpoint_never_overwrites_another_file(threads, tmp_path):
    notes, other = tmp_path / "notes.txt", tmp_path / "other.jsonl"
    notes.write_text("precious")
    learn.train(generators(2.0), demands([1]), executor=threads, checkpoint=other)
    for path, message in ((notes, "is not a pajapy training"), (other, "a different model")):
        before = path.read_bytes()
        with pytest.raises(LearnError, match=message):
            learn.train(generators(), demands([1]), executor=threads, checkpoint=path)
        assert path.read_bytes() == before


def test_unsolved_samples_are_reported(threads):
    x, cost = cp.Variable(name="x", integer=True), cp.Parameter(name="cost")
    problem = cp.Problem(cp.Minimize(cost * x), [x >= 1])
    with pytest.warns(UserWarning, match="1 unbounded"):
        model = learn.train(problem, [{"cost": 1}, {"cost": -1}], executor=threads)
    assert model.report.unsolved == {"unbounded": 1}
    with pytest.raises(LearnError, match=r"nothing to learn: 2 infeasible"):
        learn.train(generators(), demands([20, 30]), executor=threads)


def test_bad_samples_and_models_are_named(model):
    with pytest.raises(LearnError, match="the parameter 'demand' is missing"):
        model.solve({})
    with pytest.raises(LearnError, match="did you mean 'demand'"):
        model.solve({"demnd": 1})
    with pytest.raises(LearnError, match=r"samples\[1\]: .*must have shape \(\), not \(2,\)"):
        learn.train(generators(), demands([1, [1, 2]]))
    x, p = cp.Variable(integer=True), cp.Parameter(name="p")
    with pytest.raises(LearnError, match=r"not DPP: constraints\[1\]"):
        learn.train(cp.Problem(cp.Minimize(x), [x >= p, x >= p * p]), [{"p": 1}])
    other = generators(standby=2.0)
    other.param_dict["demand"].value = 1
    with pytest.raises(LearnError, match="trained for a different model"):
        other.solve(solver="PAJAPY", strategies=model)


def test_a_file_loads_in_a_new_process_without_scikit_learn(model, tmp_path):
    model.save(tmp_path / "model")
    assert [path.name for path in tmp_path.iterdir()] == ["model"]
    assert learn.load(tmp_path / "model", generators(1 + 1e-14)).report == model.report
    script = (
        "import sys; sys.modules['sklearn'] = None\n"
        "import cvxpy as cp, pajapy\n"
        "d, x = cp.Parameter(name='d'), cp.Variable()\n"
        "on = cp.Variable(name='on', integer=True, bounds=[0, 9])\n"
        "problem = cp.Problem(cp.Maximize(-cp.square(x) - 1.0 * on), [x >= d, x <= on])\n"
        "print(pajapy.learn.load(sys.argv[1], problem).solve({'d': 1.5}, k=1).values['on'])"
    )
    command = [sys.executable, "-c", script, tmp_path / "model"]
    assert subprocess.check_output(command, text=True) == "2.0\n"


def rewritten(data, **changes):
    arrays, file = dict(np.load(io.BytesIO(data))), io.BytesIO()
    header = json.loads(arrays["header"].tobytes()) | changes.pop("header", {})
    np.savez(
        file, **arrays | changes | {"header": np.frombuffer(json.dumps(header).encode(), "u1")}
    )
    return file.getvalue()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "is not a pajapy strategies file"),
        (lambda data: pickle.dumps({}), "is not a pajapy strategies file"),
        (lambda data: data[: len(data) // 2], "is damaged"),
        (lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:], "is damaged"),
        (lambda data: rewritten(data, header={"version": 2}), "format version 2"),
        (lambda data: rewritten(data, tight=np.zeros((3, 1), bool)), "is damaged: tight"),
        (lambda data: rewritten(data, shift=np.array([{}])), "is damaged: Object arrays"),
    ],
)
def test_a_damaged_file_is_refused(model, tmp_path, damage, message):
    path = tmp_path / "model.npz"
    model.save(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(LearnError, match=message):
        learn.load(path, generators())


def test_a_file_for_another_model_is_refused(model, tmp_path):
    model.save(tmp_path / "model.npz")
    problem = generators()
    longer = cp.Problem(problem.objective, [*problem.constraints, problem.var_dict["on"] <= 5])
    for other, message in ((longer, "constraints differ"), (generators(1.0001), "the constants")):
        with pytest.raises(LearnError, match=f"a different model: .*{message}"):
            learn.load(tmp_path / "model.npz", other)


def test_a_failed_save_leaves_the_old_file(model, tmp_path, monkeypatch):
    def disk_full(file, **arrays):
        file.write(b"PK")
        raise OSError("no space left")

    (tmp_path / "model.npz").write_text("old")
    monkeypatch.setattr(np, "savez_compressed", disk_full)
    with pytest.raises(OSError, match="no space"):
        model.save(tmp_path / "model.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
