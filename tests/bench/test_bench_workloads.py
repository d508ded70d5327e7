"""Files of CVXPY models, from the command line to the report."""

import csv
from collections import Counter

import cvxpy as cp
import numpy as np
import pytest

from bench.__main__ import main
from bench.model_verdict import measure_model
from bench.records import read_records
from bench.solvers import Settings, Unsupported
from bench.suite import sets
from bench.workloads import build_model, file_instances, own_instances, seeded

MODELS = """
import cvxpy as cp

WORKLOADS = {"near": 0.25, "broken": None}

def build(name, seed):
    x = cp.Variable(integer=True)
    if name == "near":
        return cp.Problem(cp.Maximize(seed - cp.square(x - WORKLOADS[name])))

if __name__ == "__main__":
    raise SystemExit("run as a script")
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)  # so that the path is restored
    (tmp_path / "models.py").write_text(MODELS)
    return tmp_path / "models.py"


@pytest.fixture
def planned(monkeypatch, tmp_path):
    """The jobs of a command, which are not run."""
    jobs = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bench.__main__.run_jobs", lambda given, *_: jobs.extend(given) or [])
    return jobs


def test_a_file_is_run_judged_and_reported(file, capsys):
    file.with_name("reference.csv").write_text("name,sense,best_known\nnear,max,0.5\n")
    results = file.with_name("r.jsonl")
    command = ["workloads", str(file), "--results", str(results), "--solver", "pajapy"]
    assert main([*command, "--only", "near", "--seeds", "0", "2"]) == 0
    assert main(command) == 0
    assert "1 of 2 runs to do" in capsys.readouterr().out
    first, second, broken = read_records(results)
    assert first.instance == "near" and "cuts off" in first.faults[0]
    assert (second.instance, second.best_known, second.faults) == ("near@2", None, [])
    assert second.objective == pytest.approx(2 - 0.25**2)
    assert broken.status == "error" and "not a cvxpy.Problem" in broken.detail
    assert main(["report", str(results)]) == 0
    assert "## CVXPY models" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("WORKLOADS = ['a']", "needs WORKLOADS"),
        ("WORKLOADS = {}\nbuild = print", "needs WORKLOADS"),
        ("def build(:", "SyntaxError"),
        ("raise SystemExit(0)", "does not load"),
        (None, "No such file"),
    ],
)
def test_a_bad_file_is_named(file, planned, capsys, text, cause):
    file.unlink() if text is None else file.write_text(text)
    assert main(["workloads", str(file)]) == 2
    error = capsys.readouterr().err
    assert cause in error and "models.py" in error and not planned


def test_a_file_can_import_its_neighbour(file):
    (folder := file.with_name("folder")).mkdir()
    (folder / "neighbour_of_models.py").write_text(MODELS)
    (folder / "more.py").write_text("from neighbour_of_models import WORKLOADS, build")
    assert build_model(file_instances(folder / "more.py", ["near"])[0]).is_mixed_integer()


@pytest.mark.parametrize("installed", [True, False])
def test_cplex_is_a_default_only_where_installed(planned, monkeypatch, capsys, installed):
    monkeypatch.setattr("bench.solvers.find_spec", lambda name: installed or None)
    assert main(["workloads"]) == 0
    assert {job.solver for job in planned} == {"pajapy", "cvxpy-scip", *["cvxpy-cplex"] * installed}
    assert len({job.instance for job in planned}) == 62
    assert main(["workloads", "--solver", "cvxpy-cplex"]) == (0 if installed else 2)
    assert installed or "pip install cplex" in capsys.readouterr().err


@pytest.fixture
def orlib(tmp_path):
    """Made-up markets of twelve uncorrelated assets."""
    lines = ["12", *(f"{0.001 * i} 0.05" for i in range(12))]
    lines += [f"{i} {j} {int(i == j)}" for i in range(1, 13) for j in range(i, 13)]
    for name in sets.MARKETS.values():
        (tmp_path / name).write_text("\n".join(lines))
    return str(tmp_path)


def test_the_default_is_the_whole_suite_with_its_values(planned, orlib, capsys):
    assert main(["workloads", "--solver", "pajapy", "--orlib", orlib]) == 0
    cases = [job.instance for job in planned]
    assert Counter(case.group for case in cases) == {"models": 28, "families": 24, "cliffs": 13}
    assert all(case.best_known is not None for case in cases)
    assert "skipping" not in capsys.readouterr().out
    with sets.REFERENCE.open() as table:
        senses = {row["name"]: row["sense"] for row in csv.DictReader(table)}
    for case in cases:
        model = build_model(case)
        assert model.is_mixed_integer() and model.objective.NAME[:3] == senses[case.name]


@pytest.mark.parametrize(
    ("flags", "count", "notice"),
    [
        (["--set", "models"], 25, True),
        (["--set", "cliffs"], 13, False),
        (["--only", "orlib_85"], 0, True),
        (["--only", "hybrid*", "best_subset-usual"], 2, False),
    ],
)
def test_a_part_of_the_suite(planned, capsys, flags, count, notice):
    assert main(["workloads", "--solver", "pajapy", *flags]) == 0
    assert len(planned) == count
    assert ("skipping orlib_85" in capsys.readouterr().out) == notice


def test_flags_of_the_suite_are_checked_before_any_run(planned, file, capsys):
    assert main(["workloads", str(file), "--set", "cliffs"]) == 2
    assert main(["workloads", "--orlib", str(file.parent)]) == 2
    assert "port2.txt" in capsys.readouterr().err and not planned


def test_a_model_of_the_suite_reaches_its_value(tmp_path, capsys):
    results = tmp_path / "r.jsonl"
    choice = ["--only", "factor_500", "--solver", "pajapy", "--results", str(results)]
    assert main(["workloads", *choice]) == 0
    (run,) = read_records(results)
    assert (run.group, run.best_known, run.faults) == ("models", -0.030625432, [])
    assert run.objective == pytest.approx(run.best_known, rel=1e-4)
    assert main(["report", str(results)]) == 0
    assert "## CVXPY models" in capsys.readouterr().out


def test_the_models_command_keeps_its_names_and_solvers(planned):
    assert main(["models", "--results", "r.jsonl", "--size", "large", "--only", "best*"]) == 0
    assert {(job.instance.name, job.instance.group) for job in planned} == {
        ("best_subset-large", "large")
    }
    assert [job.solver for job in planned] == ["cvxpy-scip", "cvxpy-ecos-bb", "pajapy"]


def test_seeds_change_the_projects_own_models():
    first, second = map(build_model, seeded(own_instances("usual", ["best*"]), [0, 1, 1]))
    pairs = zip(first.constants(), second.constants())
    assert not all(np.array_equal(a.value, b.value) for a, b in pairs)


def test_a_perspective_that_is_switched_off_costs_nothing():
    x, on = cp.Variable(2), cp.Variable(2, boolean=True)
    x.value, on.value = np.array([3.0, 0.0]), np.array([1.0, 0.0])
    model = cp.Problem(cp.Minimize(sum(cp.quad_over_lin(x[i], on[i]) for i in range(2))))
    value, violations = measure_model(model)
    assert value == pytest.approx(9) and max(violations.values()) == 0
    assert on.value.tolist() == [1, 0]


def test_declared_bounds_and_explicit_cones_are_checked():
    x, t = cp.Variable(3, integer=[(0,)], bounds=[-1, 2]), cp.Variable(nonpos=True)
    cones = [cp.SOC(t + 4, x[:2]), cp.diag(x[:2] - 0.6) >> 0]
    x.save_value(np.array([0.0, 0.5, 2.5]))
    t.save_value(np.array(0.0))
    expected = {"integer": 0, "linear": 0.2, "cone": 0, "psd": 0.6}
    assert measure_model(cp.Problem(cp.Minimize(t), cones))[1] == pytest.approx(expected)


@pytest.mark.parametrize("atom", [cp.sum_squares, cp.norm])
def test_cplex_bounds_are_in_the_models_terms(atom):
    pytest.importorskip("cplex")
    from bench.solvers.cvxpy_cplex import solve_model

    x = cp.Variable(4, integer=True, bounds=[-5, 5])
    answer = solve_model(cp.Problem(cp.Maximize(3 - atom(x - 0.25))), Settings(10))
    best = 3 - atom(np.full(4, 0.25)).value
    assert answer.status == "optimal"
    assert (answer.objective, answer.bound) == pytest.approx((best, best), rel=1e-4)


@pytest.mark.parametrize("size", [600, 2000])  # the first grows too large only inside CPLEX
def test_a_model_too_large_for_the_free_cplex_is_unsupported(size):
    pytest.importorskip("cplex")
    from bench.solvers.cvxpy_cplex import solve_model

    x = cp.Variable(size, boolean=True)
    try:
        answer = solve_model(cp.Problem(cp.Minimize(cp.norm(x + 1))), Settings(1))
    except Unsupported as reason:
        assert "free edition" in str(reason)
    else:
        pytest.skip(f"a full edition, which ended with {answer.status}")
