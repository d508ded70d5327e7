"""Files of CVXPY models, with `WORKLOADS` and `build(name, seed)`, as benchmark instances."""

from __future__ import annotations

import fnmatch
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import cvxpy as cp

from bench import own_workloads
from bench.instances import matching, read_reference
from bench.orlib import read_market
from bench.records import Instance
from bench.suite import sets


def _load(path: Path) -> ModuleType:
    """Run the file as a module that can import its neighbours."""
    source, module = path.read_bytes(), ModuleType("bench_workload_file")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} does not load: {error!r}") from error
    names = getattr(module, "WORKLOADS", None)
    listed = isinstance(names, dict | list | tuple) and all(isinstance(n, str) for n in names)
    if not (listed and names and callable(getattr(module, "build", None))):
        raise ValueError(f"{path} needs WORKLOADS, a dict or list of names, and build(name, seed)")
    return module


def file_instances(path: Path, only: Sequence[str] | None) -> list[Instance]:
    """A reference.csv beside the file gives the best known values."""
    path = path.absolute()
    names, reference = _load(path).WORKLOADS, path.with_name("reference.csv")
    known = read_reference(reference) if reference.exists() else {}
    cases = [
        replace(known.get(name, Instance(name)), group="workload", source=str(path), model=name)
        for name in names
    ]
    return matching(cases, only)


def own_instances(
    size: str, only: Sequence[str] | None, orlib: Path | None = None, portfolio: bool = False
) -> list[Instance]:
    """The project's models. The portfolio is apart, because it needs OR-Library's data."""
    data = str(orlib.resolve()) if orlib else None
    cases = [
        Instance(name, group=group, data=data, model=name)
        for name, (model, group) in own_workloads.WORKLOADS.items()
        if size in (group, "all") and (portfolio or model != "portfolio")
    ]
    chosen = matching(cases, only)
    if any(case.name.startswith("portfolio") for case in chosen):
        if orlib is None:
            raise ValueError(
                "the portfolio model needs --orlib FOLDER, holding OR-Library's "
                f"{own_workloads.MARKET}; to go without, choose other models with --only"
            )
        read_market(orlib / own_workloads.MARKET)
    return chosen


def suite_instances(
    chosen_set: str, only: Sequence[str] | None, orlib: Path | None
) -> tuple[list[Instance], list[str]]:
    """The suite's models, and the names of those left out for want of OR-Library's data."""
    known, data = read_reference(sets.REFERENCE), str(orlib.resolve()) if orlib else None
    cases = [
        replace(known[name], group=group, data=data, model=name)
        for group, names in sets.SETS.items()
        if chosen_set in (group, "all")
        for name in names
    ]
    # A pattern that fits nothing in the suite may name a model of `bench models`.
    others = [pattern for pattern in only or () if not fnmatch.filter(sets.WORKLOADS, pattern)]
    if chosen_set == "all":
        usual = own_instances("usual", None)
        cases += [c for c in usual if any(fnmatch.fnmatch(c.name, pattern) for pattern in others)]
    chosen = matching(cases, only)
    markets = [case.name for case in chosen if case.name in sets.MARKETS]
    if orlib is None:
        return [case for case in chosen if case.name not in markets], markets
    for name in markets:
        read_market(orlib / sets.MARKETS[name])
    return chosen, []


def seeded(cases: Sequence[Instance], seeds: Sequence[int]) -> list[Instance]:
    """NAME for seed 0, which alone has a best known value, and NAME@SEED for the others."""
    return [
        replace(case, name=f"{case.name}@{seed}", seed=seed, best_known=None) if seed else case
        for case in cases
        for seed in dict.fromkeys(seeds)
    ]


def build_model(case: Instance) -> cp.Problem:
    if case.source is None:
        build = sets.build if case.model in sets.WORKLOADS else own_workloads.build
        return build(case.model, case.seed, case.data)
    model = _load(Path(case.source)).build(case.model, case.seed)
    if not isinstance(model, cp.Problem):
        raise TypeError(f"build({case.model!r}) gave {type(model).__name__}, not a cvxpy.Problem")
    return model
