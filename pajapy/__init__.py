"""Pajapy: mixed-integer convex optimization by conic outer approximation.

The public surface is `__all__` here and in `pajapy.batch`, `pajapy.learn`, `pajapy.nonconvex` and
`pajapy.selection`. Every module is private, so none is marked with an underscore.
"""

import importlib as _importlib
import typing as _typing

from pajapy.interfaces.cbf.files import read_cbf, write_cbf
from pajapy.interfaces.conflicts.explain import explain_infeasibility
from pajapy.interfaces.cvxpy.files import load_cvxpy, save_cvxpy
from pajapy.interfaces.cvxpy.hook import register_with_cvxpy as _register_with_cvxpy
from pajapy.interfaces.cvxpy.name import PAJAPY
from pajapy.interfaces.cvxpy.solutions import solutions
from pajapy.interfaces.files import read
from pajapy.interfaces.logic.functions import (
    any_of,
    at_most_nonzero,
    implies,
    piecewise,
    product,
    semicontinuous,
    sos1,
    sos2,
)
from pajapy.interfaces.stages.lexicographic import lexicographic
from pajapy.interfaces.stages.relaxation import relax_infeasibility
from pajapy.interfaces.writing import write
from pajapy.model.check import violations
from pajapy.options import OptionError
from pajapy.problem import Cone, ConeKind, Problem, ProblemError
from pajapy.result import Incumbent, Result, Status, Times, Violations
from pajapy.solver import solve

if _typing.TYPE_CHECKING:
    from pajapy.batch import solve_many

__all__ = [
    "PAJAPY",
    "Cone",
    "ConeKind",
    "Incumbent",
    "OptionError",
    "Problem",
    "ProblemError",
    "Result",
    "Status",
    "Times",
    "Violations",
    "any_of",
    "at_most_nonzero",
    "explain_infeasibility",
    "implies",
    "lexicographic",
    "load_cvxpy",
    "piecewise",
    "product",
    "read",
    "read_cbf",
    "relax_infeasibility",
    "save_cvxpy",
    "semicontinuous",
    "solutions",
    "solve",
    "solve_many",
    "sos1",
    "sos2",
    "violations",
    "write",
    "write_cbf",
]


def __getattr__(name: str) -> _typing.Any:
    """The layers above the solver are loaded when first used."""
    if name == "solve_many":
        return _importlib.import_module("pajapy.batch").solve_many
    if name in ("learn", "nonconvex"):
        return _importlib.import_module(f"pajapy.{name}")
    raise AttributeError(f"module 'pajapy' has no attribute {name!r}")


_register_with_cvxpy()
