"""The solver's name, for code that sends it to processes which never import this package."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pajapy.options import OptionError


class _Name(str):
    def __reduce__(self) -> tuple[Any, ...]:
        """Unpickling imports this module, and with it the package, which registers the solver."""
        return _name, ()


def _name() -> str:
    return PAJAPY


PAJAPY: str = _Name("PAJAPY")


def solve_with_pajapy(problem: Any, options: Mapping[str, Any]) -> None:
    """The options may name the solver, as those of `problem.solve` do."""
    if str(solver := options.get("solver", PAJAPY)).upper() != PAJAPY:
        raise OptionError(f"solver can only be 'PAJAPY' here, not {solver!r}")
    problem.solve(**{**options, "solver": PAJAPY})
