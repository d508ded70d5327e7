"""The solvers under test. Each module is imported only by the process that runs it."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bench.records import GAP

if TYPE_CHECKING:
    from pajapy.problem import Floats

FREE = ("scip", "cvxpy-scip", "cvxpy-ecos-bb", "pajapy")
NAMES = (*FREE, "cvxpy-cplex")
SCIP_FORMS = ("mixed", "squares", "norm")


class Unsupported(Exception):
    """The solver cannot take this model."""


@dataclass(frozen=True)
class Settings:
    time_limit: float
    threads: int = 1
    options: dict[str, Any] = field(default_factory=dict)
    gap: float = GAP


@dataclass(frozen=True)
class Answer:
    """What a solver claims, in the model's own sense. CVXPY models hold their own point."""

    status: str
    objective: float | None = None
    bound: float | None = None
    x: Floats | None = None
    nodes: int | None = None
    times: dict[str, float] = field(default_factory=dict)
    detail: str = ""
    incumbents: list[tuple[float, float]] | None = None  # `time.perf_counter()` and the objective


def has_cplex() -> bool:
    return find_spec("cplex") is not None


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """`name:key=value,key=value` as the name and its options; values are Python literals."""
    name, _, rest = spec.partition(":")
    if name not in NAMES:
        raise ValueError(f"unknown solver {name!r}; the solvers are {', '.join(NAMES)}")
    options = {}
    # A comma separates options only before `key=`, so a value may be a dict.
    for item in re.split(r",(?=\s*\w+\s*=)", rest) if rest else ():
        key, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise ValueError(f"in the solver {spec!r}, {item!r} is not key=value")
        try:
            options[key] = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
        except (ValueError, SyntaxError):
            options[key] = text
    return name, options


def check_spec(spec: str) -> None:
    """Refuse a misspelt option before any run starts."""
    name, options = parse_spec(spec)
    if name == "pajapy":
        from pajapy.options import parse_options

        if fixed := {"time_limit", "rel_gap"} & options.keys():
            raise ValueError(f"{min(fixed)} is the same for all solvers, so {spec!r} cannot set it")
        parse_options(options)
    elif name == "scip":
        if options.keys() - {"form"} or options.get("form", SCIP_FORMS[0]) not in SCIP_FORMS:
            raise ValueError(f"scip takes only form={' or form='.join(SCIP_FORMS)}, not {spec!r}")
    elif options:
        raise ValueError(f"{name} takes no options, but {spec!r} gives some")
    elif name == "cvxpy-cplex" and not has_cplex():
        raise ValueError(f"{name} needs CPLEX; for its free edition: pip install cplex")
