"""The names of releases 3b23d04 and 3790f57. Additions pass; removals and reorderings do not."""

import json
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import pytest
from release_models import plant
from release_surface import describe

import pajapy
from bench.__main__ import main as bench
from pajapy.options import Options  # the defaults have no public name

FILES = Path(__file__).parent / "files"
SURFACES = {
    "3b23d04": json.loads((FILES / "surface.json").read_text()),
    "3790f57": json.loads((FILES / "3790f57" / "surface.json").read_text()),
}
SWITCHES = [
    "extended_formulation",
    *(f"{kind}_cuts" for kind in ("initial", "relaxation", "subproblem", "separation")),
    "presolve",
    *(f"presolve_{step}" for step in ("cleanup", "cones", "bounds", "big_m", "psd_sums")),
    *(f"presolve_{step}" for step in ("scaling", "compress", "perspective", "diagonal")),
    *(f"presolve_{step}" for step in ("integer", "projection")),
    # These came with 3790f57.
    *["small_models", "special_relaxations", "heuristics"],
    *(f"presolve_{step}" for step in ("probing", "restart", "symmetry")),
]
ENGINES = ["highs", "scip", "clarabel", "scs", "ecos"]
CHOICES = {
    "algorithm": ["auto", "single_tree", "iterative", "conic_tree"],
    "mip_solver": ["auto", "highs", "scip"],
    "conic_solver": ["clarabel", "scs", "ecos"],
    "psd_cuts": ["dense", "sparse", "both"],
}
DEFAULTS = {
    **dict.fromkeys(["time_limit", "abs_gap", "iteration_limit", "node_limit", "threads"]),
    **{"rel_gap": 1e-5, "seed": 0, "verbose": False, "repeatable": False},
    **dict.fromkeys(SWITCHES, True),
    **{name: choices[0] for name, choices in CHOICES.items()},
    **{f"{engine}_options": {} for engine in ENGINES},
}
READING = ["--json", "--instance", "--max-bytes", "--max-expansion", "--max-size", "--max-unused"]
FLAGS = {
    "solve": [
        *READING,
        *["-o", "--output", "-q", "--quiet", "--scheduler", "--plot"],
        *(f"--{name}" for name in DEFAULTS),
        *(f"--no-{name}" for name in [*SWITCHES, "verbose", "repeatable"]),
        *(f"--{engine}-option" for engine in ENGINES),
    ],
    "info": READING,
    "boxqp": [
        *["--selection", "--ordering", "--rounds", "--cuts-per-round"],
        *["--time-limit", "--seed", "--json"],
    ],
}
RUNNING = [
    *["--results", "--only", "--solver", "--time-limit"],
    *["--threads", "--redo", "--jobs", "--scheduler"],
]
BENCH_FLAGS = {
    "run": [*RUNNING, "--reference", "--set"],
    "workloads": [*RUNNING, "--seeds"],
    "models": [*RUNNING, "--orlib", "--size"],
    "report": ["--plot", "--solver"],
    "overhead": ["--solves", "--nonzeros"],
}


def assert_same_calls_work(then, now):
    positional = [argument for argument in then if argument.startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert set(then) <= set(now)
    assert all("=" in new or new.startswith("VAR_") for new in set(now) - set(then))


@pytest.mark.parametrize(("release", "path"), [(r, p) for r in SURFACES for p in SURFACES[r]])
def test_public_name(release, path):
    module, name = path.rsplit(".", 1)
    assert name in pkgutil.resolve_name(module).__all__
    then, now = SURFACES[release][path], describe(pkgutil.resolve_name(f"{module}:{name}"))
    assert_same_calls_work(then.get("arguments", []), now.get("arguments", []))
    for method, arguments in then.get("methods", {}).items():
        assert_same_calls_work(arguments, now["methods"][method])
    for part in ("bases", "attributes"):
        assert set(then.get(part, [])) <= set(now.get(part, []))
    values = then.get("values", [])
    assert [value for value in now.get("values", []) if value in values] == values


def test_options_keep_their_defaults_and_choices():
    assert {name: getattr(Options(), name) for name in DEFAULTS} == DEFAULTS
    for name, choices in CHOICES.items():
        for choice in choices:
            if choice != "ecos":  # an optional extra
                assert getattr(Options(**{name: choice}), name) == choice


def test_solve_takes_every_option():
    problem = pajapy.Problem([1.0], integers=[0], lower=[0.5], upper=[3.0])
    assert pajapy.solve(problem, **DEFAULTS).objective == 1


def test_cvxpy_takes_every_keyword():
    problem = plant()
    problem.param_dict["demand"].value = 3.5
    own = {"start": None, "on_incumbent": None, "strategies": None, "use_quad_obj": True}
    own |= {"executor": None, "duals": False, "limit_status": "user_limit"}
    value = problem.solve(solver="PAJAPY", warm_start=True, **own, **DEFAULTS)
    assert (problem.status, value) == (cp.OPTIMAL, pytest.approx(9.125))
    assert isinstance(problem.solver_stats.extra_stats, pajapy.Result)


def test_prices_progress_and_limit_status():
    problem = plant()
    problem.param_dict["demand"].value = 3.5
    problem.solve(solver=pajapy.PAJAPY, duals=True, limit_status="optimal_inaccurate")
    assert pajapy.PAJAPY == "PAJAPY"
    assert problem.constraints[0].dual_value == pytest.approx(3.5, rel=1e-4)
    progress = problem.solver_stats.extra_stats.progress
    assert progress[-1]._fields[:3] == ("time", "objective", "bound") and callable(progress.plot)


def test_attributes_of_a_solution():
    problem = plant()
    problem.param_dict["demand"].value = 3.5
    first, second = pajapy.solutions(problem, 2, within=1.0, over=problem.var_dict["on"])
    assert (first.objective, second.objective) == pytest.approx((9.125, 10 + 1 / 12), rel=1e-4)
    assert first.values["on"] == pytest.approx([1, 1, 0])


def test_attributes_of_a_conflict():
    k = cp.Variable(integer=True)
    rows = [k >= 0.25, k <= 0.75]
    conflict = pajapy.explain_infeasibility(cp.Problem(cp.Minimize(k), rows))
    assert [c.id for c in conflict.constraints] == [c.id for c in rows]
    assert conflict.irreducible and conflict.needs_integrality
    assert conflict.stopped is None and conflict.solves > 0
    assert {str(part.kind) for part in conflict.parts} == {"constraint", "integer"}
    for name in ("subject", "position", "attribute", "entries"):
        assert hasattr(conflict.parts[0], name)


@pytest.mark.parametrize("command", BENCH_FLAGS)
def test_flags_of_the_benchmark(command, capsys):
    with pytest.raises(SystemExit):
        bench([command, "--help"])
    assert set(BENCH_FLAGS[command]) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command):
    call = [sys.executable, "-m", "pajapy", command, "--help"]
    text = subprocess.run(call, capture_output=True, text=True, check=True).stdout
    flags = {flag.replace("_", "-") for flag in FLAGS[command]}
    assert flags <= set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text))
    assert command != "solve" or all(c in text for cs in CHOICES.values() for c in cs)


def test_mwu_takes_every_keyword():
    x = cp.Variable(2, bounds=[0, 1])
    problem = cp.Problem(cp.Minimize(0), [cp.sum(x) == 1])
    settings = {"rounds": 2, "eta": 0.5, "seed": 0, "time_limit": None, "tolerance": 1e-6}
    settings |= {"progress": False, "solver_options": {}}
    result = pajapy.nonconvex.mwu_separable(problem, x, lambda v: v * (2 - v), **settings)
    assert result.objective == pytest.approx(1)
