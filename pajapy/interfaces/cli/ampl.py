"""`pajapy STUB -AMPL [key=value ...]`: how AMPL, Pyomo and JuMP call a solver."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from cblib_reader import Limits
from cblib_reader.atomic import check_writable
from pajapy.interfaces.algebraic.duals import row_duals
from pajapy.interfaces.ampl.nl_reader import stub_of
from pajapy.interfaces.ampl.sol_writer import FAILURE, result_code, write_sol
from pajapy.interfaces.cli.flags import LIMIT_NAMES, typed_value
from pajapy.interfaces.cli.solve import one_line
from pajapy.interfaces.files import converted, read_nl_file
from pajapy.options import OPTION_NAMES, OptionError, check_names, parse_options
from pajapy.problem import ProblemError
from pajapy.solver import solve

_KEYWORDS = ("duals", "checkpoint")
_CONVENTIONS = {"outlev": "verbose", "timelim": "time_limit"}  # Every AMPL solver has these.
# In the variable, a blank may stand for the equals sign, and quotes hold blanks or nothing else.
_SETTING = re.compile(r"""([^\s=]+)\s*=?\s*(?:"([^"]*)"|'([^']*)'|(\S*))""")


def run(arguments: Sequence[str], version: str) -> int:
    """A model that is refused still gets a .sol file, with the cause as its message."""
    words = [word for word in arguments if word not in ("-AMPL", "-s", "-e")]
    if not words:
        raise ValueError("-AMPL needs the name of an .nl file before it")
    options = _options(words[1:])
    limits = Limits(**{name: options.pop(name) for name in LIMIT_NAMES if name in options})
    wants_duals, checkpoint = options.pop("duals", 1), options.pop("checkpoint", None)
    if wants_duals not in (0, 1):
        raise OptionError(f"duals must be 1 or 0, not {wants_duals!r}")
    parsed = parse_options(options)
    stub = stub_of(words[0])
    paths = [words[0]] * (stub != words[0]) + [f"{stub}.nl", f"{stub}.nl.gz"]
    path, sol = next(filter(os.path.exists, paths), paths[0]), f"{stub}.sol"
    check_writable(sol)
    with suppress(FileNotFoundError):  # An earlier answer must not pass for this model's.
        os.remove(sol)
    file = read_nl_file(path, limits)
    try:
        result = solve(converted(file.model, path), checkpoint=checkpoint, **options)
    except ProblemError as error:
        print(message := f"Pajapy {version}: refused: {error}", file=sys.stderr)
        write_sol(sol, file.header, message, FAILURE)
        return 0
    print(message := f"Pajapy {version}: {one_line(result)}")
    x, duals = list[float](), list[float]()
    if result.x is not None:
        x = (result.x[: file.header.variables] + 0.0).tolist()
        model = file.model
        if parsed.relax_integrality:
            model = replace(model, integer=[False] * len(x), sets=[])
        if wants_duals and model.rows:
            again = partial(solve, threads=parsed.threads, time_limit=parsed.time_limit)
            found = row_duals(model, result.x, again)
            duals = [] if found is None else found.tolist()
    write_sol(sol, file.header, message, result_code(result), x, duals)
    return 0


def _options(arguments: Sequence[str]) -> dict[str, Any]:
    """The command line overrides the variable."""
    settings = _SETTING.findall(os.environ.get("pajapy_options", ""))  # noqa: SIM112
    words = [f"{name}={''.join(value)}" for name, *value in settings]
    options: dict[str, Any] = {}
    remaining = iter([*words, *arguments])
    for word in remaining:
        name, equals, text = word.partition("=")
        name, dot, inner = _CONVENTIONS.get(name, name).partition(".")
        if name == "wantsol":
            next(remaining, "") if not equals else None
            continue
        check_names([name], (*OPTION_NAMES, *_KEYWORDS, *LIMIT_NAMES))
        if not (text := text if equals else next(remaining, "")):
            raise OptionError(f"the option {name!r} has no value; write {name}=VALUE")
        if name.endswith("_options") and not dot:
            raise OptionError(f"{name} takes one option at a time; write {name}.NAME=VALUE")
        value = text if name in ("checkpoint", "log_file") else typed_value(text)
        value = value > 0 if name == "verbose" and isinstance(value, int) else value
        options[name] = {**options.get(name, {}), inner: value} if dot else value
    return options
