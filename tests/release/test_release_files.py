"""Files that releases wrote, and the keys of their JSON. Never write these files again.

Those in `files/` are from 3b23d04, and those in `files/3790f57/` from that release.
"""

import dataclasses
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from release_models import SAMPLES, plant

import pajapy
from bench.records import read_records

FILES = Path(__file__).parent / "files"
SECOND = FILES / "3790f57"


def printed(*words):
    call = [sys.executable, "-m", *map(str, words)]
    root = Path(__file__).parents[2]
    return subprocess.run(call, capture_output=True, text=True, check=True, cwd=root).stdout


def test_strategy_file():
    problem = plant()
    model = pajapy.learn.load(FILES / "strategies.npz", problem)
    with np.load(FILES / "strategies.npz") as arrays:
        header = json.loads(arrays["header"].tobytes())
    assert header["report"].items() <= dataclasses.asdict(model.report).items()
    assert (model.k, model.warm_k) == (50, 3)
    answers = [model.solve(sample, repair=False) for sample in SAMPLES[:-2]]
    assert {answer.strategy for answer in answers} <= set(range(5))
    for sample, answer in zip(SAMPLES, answers):
        demand = sample["demand"]
        best = min(demand**2 / n + n * (n + 1) / 2 for n in (1, 2, 3) if demand <= 2 * n)
        assert answer.feasible and answer.objective == pytest.approx(best)
    assert model.solve({"demand": 3.5}, k=1, repair=False).objective == pytest.approx(9.125)
    problem.param_dict["demand"].value = 3.5
    assert problem.solve(solver="PAJAPY", strategies=model) == pytest.approx(9.125)


def test_checkpoint_resumes_without_solving(tmp_path):
    pytest.importorskip("sklearn")
    path = Path(shutil.copy(FILES / "checkpoint.jsonl", tmp_path))
    model = pajapy.learn.train(plant(), SAMPLES, checkpoint=path, workers=1, progress=False)
    report = model.report
    assert (report.resumed, report.solved, report.infeasible) == (len(SAMPLES), 24, 2)
    assert report.strategies_found == 5
    assert path.read_bytes() == (FILES / "checkpoint.jsonl").read_bytes()
    assert model.solve({"demand": 3.5}, repair=False).objective == pytest.approx(9.125)


@pytest.mark.parametrize("folder", [FILES, SECOND], ids=["3b23d04", "3790f57"])
def test_answer_file(tmp_path, folder):
    then, path = json.loads((folder / "answer.json").read_text()), tmp_path / "answer.json"
    shown = json.loads(printed("pajapy", "solve", FILES / "disc.cbf", "--json", "--output", path))
    now = json.loads(path.read_text())
    assert {key: type(now[key]) for key in then} == {key: type(then[key]) for key in then}
    assert set(then) - {"version"} <= set(shown)
    assert (now["version"], now["status"], now["psd"]) == (1, "optimal", [])
    for key in ("objective", "bound", "x"):
        assert now[key] == pytest.approx(then[key], rel=1e-5, abs=1e-5)
    violations = pajapy.violations(pajapy.read_cbf(FILES / "disc.cbf"), np.array(then["x"]))
    assert max(violations.integer, violations.linear, violations.cone) <= 1e-6


def test_answer_file_with_names(tmp_path):
    """Only the answer to an LP or MPS file has version 2."""
    then, path = json.loads((SECOND / "named_answer.json").read_text()), tmp_path / "answer.json"
    shown = json.loads(printed("pajapy", "solve", SECOND / "plant.lp", "--json", "--output", path))
    now = json.loads(path.read_text())
    assert {key: type(now[key]) for key in then} == {key: type(then[key]) for key in then}
    assert set(then) - {"version"} <= set(shown)
    assert (now["version"], now["status"], now["names"]) == (2, "optimal", then["names"])
    for key in ("objective", "bound", "x"):
        assert now[key] == pytest.approx(then[key], rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("folder", "version"), [(FILES, 1), (SECOND, 2)], ids=["1", "2"])
def test_benchmark_results(folder, version):
    lines = (folder / "results.jsonl").read_text().splitlines()
    records = read_records(folder / "results.jsonl")
    for then, record in zip(map(json.loads, lines), records, strict=True):
        assert then.pop("version") == version
        assert {key: getattr(record, key) for key in then} == then
        assert set(then) <= set(json.loads(record.line()))
    assert "| disc |" in printed("bench", "report", folder / "results.jsonl")


def test_keys_of_info_on_an_lp_file():
    then = json.loads((SECOND / "info.json").read_text())
    now = json.loads(printed("pajapy", "info", SECOND / "plant.lp", "--json"))
    assert cut_to(then, now) == then


def test_keys_of_info():
    now = json.loads(printed("pajapy", "info", FILES / "disc.cbf", "--json"))
    cone = {"count": 1, "smallest": 3, "largest": 3}
    then = {
        "instances": 1,
        "sense": "maximize",
        "variables": 3,
        "integers": 2,
        "variable_cones": {"F": cone},
        "constraints": 6,
        "constraint_cones": {"Q": cone, "EXP": cone},
        "objective": {"count": 3, "smallest": 1, "largest": 3},
        "coefficients": {"count": 4, "smallest": 1, "largest": 1},
        "constants": {"count": 3, "smallest": 1, "largest": 5},
    }
    assert cut_to(then, now) == then


def cut_to(then, now):
    return {key: cut_to(then[key], now[key]) for key in then} if isinstance(then, dict) else now


def test_keys_of_boxqp():
    now = json.loads(printed("pajapy", "boxqp", FILES / "box.txt", "--json"))
    then = {"status": str, "found_by": str, "x": list, "bounds_by_round": list}
    then |= dict.fromkeys(["bound", "objective", "gap", "solve_time"], float)
    assert {key: type(now[key]) for key in then} == then
    assert now["objective"] == pytest.approx(0.5)
