"""The solver's options, each with its default and its meaning."""

from __future__ import annotations

import difflib
import math
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

# Other solvers' names, in lower case and without underscores.
_HABITS = {
    habit: name
    for name, habits in {
        "time_limit": "timelimit timelimitsec maxtime maximumseconds tmlim time timeout tilim",
        "rel_gap": "mipgap miprelgap gap relgap mireleps allowablefractiongap epgap",
        "abs_gap": "mipgapabs mipabsgap absgap miabseps allowablegap absmipgap epagap",
        "iteration_limit": "maxiters maxiter iterationlimit maxiterations iterations itlim",
        "node_limit": "nodelimit mipmaxnodes maxnodes mimaxiters nodes nodelim",
        "cutoff": "uppercutoff lowercutoff cutup cutlo objectivebound objlimit",
        "solution_limit": "solutionlimit solutions intsollim mipmaximprovingsols",
        "relax_integrality": "relax relaxintegrality relaxintegers solverelaxation",
        "priorities": "branchpriority priority order mipordind branchingpriority",
        "log_file": "logfile",
        "lazy": "lazyconstraints lazyconstraintcallback",
        "on_incumbent": "callback",
        "start": "mipstart advance advind",
        "repeatable": "parallel parallelmode deterministic",
        "heuristic_effort": "heuristiceffort mipheuristiceffort heureffort mipfocus",
        "presolve": "preind",
        "presolve_symmetry": "symmetry",
        "threads": "numthreads njobs numberthreads maxthreads",
        "seed": "randomseed randomstate",
        "verbose": "outputflag logtoconsole disp loglevel display scrind mipdisplay outlev",
        "scip_options": "scipparams",
    }.items()
    for habit in habits.split()
}


class OptionError(ValueError):
    """An option's name or value is wrong."""


def _option(default: Any, kind: type, meaning: str, **rules: Any) -> Any:
    metadata = {"kind": kind, "help": meaning, **rules}
    if kind is dict:
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


def _switch(meaning: str) -> Any:
    return _option(True, bool, meaning)


def _choice(meaning: str, *choices: str) -> Any:
    return _option(choices[0], str, meaning, choices=choices)


def _raw(engine: str) -> Any:
    return _option(None, dict, f"raw options passed to {engine}")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field's metadata holds its `kind`, its `help` and any `choices`, `least` or `most`."""

    time_limit: float | None = _option(None, float, "seconds for the whole solve", least=0)
    rel_gap: float = _option(1e-5, float, "relative gap at which a point is optimal", least=0)
    abs_gap: float | None = _option(
        None, float, "absolute gap at which a point is optimal (default: from the scale)", least=0
    )
    iteration_limit: int | None = _option(None, int, "most outer-approximation rounds", least=0)
    node_limit: int | None = _option(None, int, "most branch-and-bound nodes", least=0)
    solution_limit: int | None = _option(None, int, "most improving solutions", least=1)
    cutoff: float | None = _option(
        None, float, "objective value that a solution must reach to count", least=-math.inf
    )
    relax_integrality: bool = _option(False, bool, "solve the continuous relaxation")
    algorithm: str = _choice(
        "how to search", "auto", "single_tree", "iterative", "conic_tree", "branch_and_cut"
    )
    mip_solver: str = _choice("the MILP engine", "auto", "highs", "scip")
    conic_solver: str = _choice("the conic engine tried first", "clarabel", "scs", "ecos")
    threads: int | None = _option(None, int, "cores to use (default: all available)", least=1)
    repeatable: bool = _option(False, bool, "on several cores, search the same way on every run")
    seed: int = _option(0, int, "seed of every random choice", least=0, most=2**30)
    verbose: bool = _option(False, bool, "print the solver log")
    log_file: str | None = _option(None, os.PathLike, "file that the log is appended to")

    small_models: bool = _switch("first search a small model briefly as it stands")
    special_relaxations: bool = _switch("bound nodes by a faster relaxation, where one fits")
    heuristics: bool = _switch("look for points by more than diving and rounding")
    heuristic_effort: float = _option(
        1.0, float, "multiple of the usual share of the work for heuristics", least=0, most=100
    )
    extended_formulation: bool = _switch("split large cones into three-dimensional ones")
    initial_cuts: bool = _switch("start from a fixed set of cuts")
    relaxation_cuts: bool = _switch("cut with the continuous relaxation's dual")
    subproblem_cuts: bool = _switch("cut with each subproblem's dual or certificate")
    separation_cuts: bool = _switch("cut off points that lie outside a cone")
    psd_cuts: str = _choice("how PSD cones are separated", "dense", "sparse", "both")

    presolve: bool = _switch("reformulate the problem before the search")
    presolve_cleanup: bool = _switch("remove fixed variables, slack chains and trivial rows")
    presolve_cones: bool = _switch("replace cones by simpler ones")
    presolve_bounds: bool = _switch("tighten bounds and big-M coefficients")
    presolve_big_m: bool = _switch("accepted for older programs, and without effect")
    presolve_psd_sums: bool = _switch("accepted for older programs, and without effect")
    presolve_scaling: bool = _switch("scale rows again after the reductions")
    presolve_compress: bool = _switch("compress tall least-squares terms")
    presolve_perspective: bool = _switch("take perspectives of terms that a binary switches off")
    presolve_diagonal: bool = _switch("take a diagonal out of dense quadratics")
    presolve_integer: bool = _switch("use the integrality of variables inside cones")
    presolve_projection: bool = _switch("project out demands shared by switched quadratic costs")
    presolve_probing: bool = _switch("find what each state of a binary implies, for cuts")
    presolve_restart: bool = _switch("presolve again when an incumbent fixes many integers")
    presolve_symmetry: bool = _switch("order interchangeable integers")
    presolve_lazy: bool = _switch("set aside cones and dense rows until they bind")

    highs_options: Mapping[str, Any] = _raw("HiGHS")
    scip_options: Mapping[str, Any] = _raw("SCIP")
    clarabel_options: Mapping[str, Any] = _raw("Clarabel")
    scs_options: Mapping[str, Any] = _raw("SCS")
    ecos_options: Mapping[str, Any] = _raw("ECOS")

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is not None or option.default is not None:
                object.__setattr__(self, option.name, _checked(option.name, value, option.metadata))
        if self.algorithm == "single_tree" and self.mip_solver == "highs":
            raise OptionError(
                "algorithm='single_tree' needs mip_solver='scip': HiGHS takes no cuts from "
                "callbacks, so it runs only algorithm='iterative'"
            )


OPTION_NAMES = tuple(option.name for option in fields(Options))


def parse_options(given: Mapping[str, Any]) -> Options:
    """`verbose=None` is how libraries pass on that their user did not say."""
    check_names(given, OPTION_NAMES)
    return Options(**{k: v for k, v in given.items() if k != "verbose" or v is not None})


def check_names(given: Iterable[str], known: Collection[str]) -> None:
    """An unknown name is an error that suggests the nearest one."""
    for name in given:
        if name not in known:
            raise OptionError(f"unknown option {name!r}; {suggestion(name, known)}")


def keywords_of(function: Any, *others: str) -> tuple[str, ...]:
    """All that a function takes if it passes its other keywords on to the solver."""
    return (*function.__kwdefaults__, *others, *OPTION_NAMES)


def suggestion(word: str, known: Iterable[str]) -> str:
    known = [name for name in known if not name.startswith("_")]
    # CPLEX has mip.limits.nodes, CPX_PARAM_NODELIM and CPXPARAM_MIP_Limits_Nodes.
    last = re.split(r"[/.]|^cpx_param_|^cpxparam_(?:\w*_)?", word.lower())[-1]
    habit = _HABITS.get(plain := last.replace("_", "").replace("-", ""), plain)
    for name in habit, f"--{habit.replace('_', '-')}":
        if name in known:
            return f"did you mean {name!r}?"
    if word.lower().endswith(("_params", "_parameters")) and "rel_gap" in known:
        return "each option is a keyword of its own, as in time_limit=60 or rel_gap=1e-4"
    near = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.6)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known[:40])}"


def _checked(name: str, value: Any, rules: Mapping[str, Any]) -> Any:
    kind = rules["kind"]
    if kind is bool:
        if not isinstance(value, bool | np.bool_ | Integral) or value not in (0, 1):
            raise OptionError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    if kind is dict:
        if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
            raise OptionError(f"{name} must be a dict from option names to values, not {value!r}")
        return dict(value)
    if kind is os.PathLike:
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise OptionError(f"{name} must be the path of a file, not {value!r}")
        return os.fspath(value)
    if kind is str:
        if not isinstance(value, str) or value.lower() not in rules["choices"]:
            hint = suggestion(str(value), rules["choices"])
            raise OptionError(f"{name} cannot be {value!r}; {hint}")
        return value.lower()
    least, most = rules["least"], rules.get("most", math.inf)
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if number == math.inf and name.endswith("_limit"):
        return None
    if not least <= number <= most or math.isinf(number) or number != kind(number):
        what = "a whole number" if kind is int else "a finite number"
        span = f" of at least {least}" if most == math.inf else f" from {least} to {most}"
        raise OptionError(f"{name} must be {what}{span * math.isfinite(least)}, not {value!r}")
    return kind(value)
