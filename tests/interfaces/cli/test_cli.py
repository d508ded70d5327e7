"""The `pajapy` command: in this process, but for what only a real one can show."""

import gzip
import json
import runpy
import signal
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import pajapy
from pajapy import Cone, Problem, Result, Status
from pajapy.__main__ import main
from pajapy.options import Options

ROOT = Path(__file__).resolve().parents[3]
DISC = ROOT / "examples" / "disc.cbf"
KEYS = ["status", "objective", "bound", "gap", "x", "psd", "solve_time", "iterations", "nodes"]
SOLVE = [sys.executable, "-m", "pajapy", "solve", "--threads=1"]


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def run(capfd):
    def exit_code_and_output(*words):
        try:
            code = main(list(map(str, words)))
        except SystemExit as stop:
            code = stop.code
        return code, *capfd.readouterr()

    return exit_code_and_output


@pytest.fixture
def answer(run):
    def solved(path, *flags):
        code, out, err = run("solve", path, "--json", "--threads=1", *flags)
        assert code == 0, err
        return strict(out)

    return solved


@pytest.fixture
def options(monkeypatch):
    """What the core is given, in place of a solve."""
    given = {}

    def solve(problem, **keywords):
        given.update(keywords)
        return Result(Status.STALLED, None, np.inf, np.inf, None)

    monkeypatch.setattr("pajapy.interfaces.cli.solve.solve", solve)
    return given


def test_the_example_file(answer):
    found = answer(DISC)
    assert list(found) == KEYS
    assert (found["status"], found["x"][:2], found["psd"]) == ("optimal", [4, 2], [])
    assert [found["objective"], found["bound"]] == pytest.approx([16, 16], rel=1e-5)


def test_the_log_or_one_line(run):
    code, log, err = run("solve", DISC, "--threads=1")
    assert (code, err) == (0, "")
    assert all(word in log.lower() for word in ("nodes", "incumbent", "bound", "gap", "optimal"))
    _, line, _ = run("solve", DISC, "--threads=1", "--quiet")
    assert line.startswith("optimal: objective 1") and line.count("\n") == 1


def test_matrices_come_back_in_full_and_auxiliaries_not_at_all(answer, tmp_path):
    """Minimise X₁₁ + t over X₀₀ = 1, X₁₀ = k, t ≥ |k| and an integer k ≥ 1.5."""
    (path := tmp_path / "psd.cbf").write_text(
        "VER,4,OBJSENSE,MIN,PSDVAR,1,2,VAR,2 1,ONENORM 2,INT,1,1,CON,3 2,L= 2,L+ 1,"
        "OBJFCOORD,1,0 1 1 1,OBJACOORD,1,0 1,FCOORD,2,0 0 0 0 1,1 0 1 0 0.5,"
        "ACOORD,2,1 1 -1,2 1 1,BCOORD,2,0 -1,2 -1.5".replace(",", "\n")
    )
    found = answer(path)
    np.testing.assert_allclose(found["x"], [2, 2], atol=1e-3)
    np.testing.assert_allclose(found["psd"], [[[1, 2], [2, 4]]], atol=1e-3)


@pytest.mark.parametrize(
    ("sections", "flags", "status"),
    [
        ("VAR,1 1,F 1,INT,1,0,CON,1 1,L= 1,ACOORD,1,0 0 2,BCOORD,1,0 1", [], "infeasible"),
        ("VAR,2 1,Q 2,INT,1,1,OBJACOORD,1,1 1", [], "unbounded"),
        (None, ["--time-limit", 0], "time_limit"),
    ],
)
def test_null_stands_for_what_is_not_finite(answer, tmp_path, sections, flags, status):
    (path := tmp_path / "m.cbf").write_text(f"VER,1,OBJSENSE,MIN,{sections}".replace(",", "\n"))
    found = answer(path if sections else DISC, *flags)
    assert (found["status"], found["gap"], found["bound"]) == (status, None, None)
    if status != "unbounded":
        assert (found["objective"], found["x"], found["psd"]) == (None, None, None)


def test_choosing_among_changes(run, answer, tmp_path):
    (path := tmp_path / "two.cbf").write_text(DISC.read_text() + "CHANGE\nOBJBCOORD\n100\n")
    assert answer(path, "--instance", 2)["objective"] == pytest.approx(116, rel=1e-5)
    assert "instance 1 of 2" in run("solve", path, "--threads=1")[2]


def test_flags_become_options(run, options):
    flags = "--node-limit 1e6 --rel-gap=0.5 --algorithm iterative --no-presolve --scip-option a/b=2"
    more = "--scip-options c=TRUE --scip-option d=x=y --highs-option e=1e-3 -q"
    outcome = run("solve", DISC, *flags.split(), *more.split())
    assert outcome == (0, "stalled: no point, bound inf\n", "")
    assert options == {
        "node_limit": 10**6,
        "rel_gap": 0.5,
        "algorithm": "iterative",
        "presolve": False,
        "verbose": False,
        "scip_options": {"a/b": 2, "c": True, "d": "x=y"},
        "highs_options": {"e": 1e-3},
    }


def test_every_option_has_a_flag(run):
    code, out, _ = run("solve", "--help")
    assert code == 0
    assert [o.name for o in fields(Options) if f"--{o.name.replace('_', '-')}" not in out] == []


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["missing.cbf"], "missing.cbf: No such file"),
        (["."], "Is a directory"),
        (["comma.cbf"], "comma.cbf, line 40: '4,5' has a comma"),
        (["m.cbf", "--time_limit", 5], "did you mean '--time-limit'"),
        (["m.cbf", "--time-limit", "1,5"], "'1,5' is not a number"),
        (["m.cbf", "--time-limit", -1], "time_limit must be"),
        (["m.cbf", "--threads", 1.5], "threads must be a whole number"),
        (["m.cbf", "--algorithm", "single-tree"], "did you mean 'single_tree'"),
        (["m.cbf", "--scip-option", "limits/gap"], "is not NAME=VALUE"),
        (["m.cbf", "--instance", 2], "holds 1 instance"),
        (["m.cbf", "--max-size", 2], "--max-size"),
        (["m.cbf", "--max-bytes", "inf"], "not a whole number"),
        (["m.cbf", "--output", "nowhere/x.json"], "nowhere/x.json: No such file"),
        (["m.cbf", "--output", "./m.cbf"], "would overwrite the model"),
    ],
)
def test_bad_input_is_named_before_any_solve(run, options, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    Path("m.cbf").write_text(DISC.read_text())
    Path("comma.cbf").write_text(DISC.read_text().replace("0 4.5", "0 4,5"))
    code, out, err = run("solve", "--json", *words)
    assert (code, out, options) == (2, "", {})
    assert cause in err and err.count("\n") <= 2


def test_the_output_file_is_the_answer_with_a_version(answer, tmp_path):
    printed = answer(DISC, "--output", path := tmp_path / "answer.json")
    assert strict(path.read_text()) == {"version": 1, **printed}


def test_a_failed_write_keeps_the_old_file_and_still_prints(run, options, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "answer.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    code, out, err = run("solve", DISC, "--json", "-o", path)
    assert (code, strict(out)["status"], path.read_text()) == (2, "stalled", "old")
    assert "No space left" in err and list(tmp_path.iterdir()) == [path]


def test_info(run):
    code, out, _ = run("info", DISC)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 0 and "variables 3 scalar, of which 2 integer" in lines
    assert "EXP 1 of size 3" in lines and "constants 3 nonzero, of magnitude 1 to 5" in lines
    facts = strict(run("info", DISC, "--json")[1])
    assert (facts["sense"], facts["constraints"], facts["integers"]) == ("maximize", 6, 2)


def test_standard_output_holds_only_json_however_loud_the_engines():
    loud = ["--verbose", "--scip-option", "display/verblevel=5", "--clarabel-option=verbose=true"]
    packed = gzip.compress(DISC.read_bytes())
    done = subprocess.run(
        [*SOLVE, "-", "--json", *loud], input=packed, capture_output=True, cwd=ROOT
    )
    assert done.returncode == 0, done.stderr
    assert strict(done.stdout)["x"][:2] == [4, 2] and b"optimal" in done.stderr


def test_ctrl_c_returns_the_best_point(tmp_path):
    """The nearest solution of equality knapsacks: points come at once, and a proof never."""
    A = np.random.default_rng(0).integers(0, 100, (6, 50))
    rows = np.block([[np.zeros((1, 50)), 1], [A, np.zeros((6, 1))]])
    b, cones = [0, *-(A.sum(axis=1) // 2)], [Cone("second_order", 7)]
    upper = [1] * 50 + [np.inf]
    problem = Problem(rows[0], rows, b, cones, integers=range(50), lower=0, upper=upper)
    pajapy.write_cbf(problem, tmp_path / "m.cbf")
    # The real command, with Ctrl-C sent once the core has a point.
    script = (
        "import sys, pajapy; from pajapy.__main__ import main\n"
        "from pajapy.interfaces.cli import solve as command\n"
        "tell = lambda _: print('a point', file=sys.stderr, flush=True)\n"
        "command.solve = lambda *a, **k: pajapy.solve(*a, **k | dict(on_incumbent=tell))\n"
        "sys.exit(main())"
    )
    flags = ["--json", "--threads=1", "--time-limit=60", "-o", tmp_path / "x.json"]
    with subprocess.Popen(
        [sys.executable, "-c", script, "solve", tmp_path / "m.cbf", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        cwd=ROOT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline() == b"a point\n"
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    found = strict(out)
    assert (process.returncode, found["status"]) == (130, "interrupted") and b"Traceback" not in err
    assert found["bound"] <= found["objective"] == pytest.approx(found["x"][-1])
    assert strict((tmp_path / "x.json").read_text())["x"] == found["x"]


def test_a_closed_pipe_is_no_traceback():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*SOLVE, DISC], cwd=ROOT, **pipes) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("example_cbf_dual", 4),
        ("example_cbf_mix", 4),
        ("example_cbf_primal", 0.75),
        ("example_diagzeroimpl", -1),
        ("example_multaggr", -1),
        ("example_small_cbf", -8),
        ("exp_ising", 0.696499),
        ("sdp_cardls", 16.0456),
    ],
)
def test_files_from_other_writers(shared, answer, name, optimum):
    judge = runpy.run_path(str(shared / "judge" / "cbf_judge.py"))
    found = answer(path := shared / "cbf_samples" / f"{name}.cbf")
    assert (found["status"], found["objective"]) == ("optimal", pytest.approx(optimum, rel=2e-5))
    assert judge["faults"](judge["load"](str(path)), found, optimum) == []


def test_a_rank_constraint_is_refused(shared, run):
    code, out, err = run("solve", shared / "cbf_samples" / "example_rank1_primal.cbf")
    assert (code, out) == (2, "") and "line 16: PSDVARRANK1" in err and "not convex" in err
