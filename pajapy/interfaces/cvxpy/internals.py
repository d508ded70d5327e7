"""The private names of CVXPY that the plugin patches or needs.

To set an attribute that CVXPY no longer reads would fail silently, so all are looked up first.
"""

from __future__ import annotations

import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

_STUFFING = "reductions.dcp2cone.cone_matrix_stuffing"
_SETS = "reductions.discrete2mixedint.valinvec2mixedint"
_CHAIN = "reductions.solvers.solving_chain:SolvingChain"
# As `module:name` within CVXPY, with the attributes of each.
_NAMES = {
    "cvxcore.python.canonInterface:get_problem_matrix": (),
    "expressions.constants.callback_param:CallbackParam": ("_callback",),
    "expressions.variable:Variable": ("_value", "save_value"),
    "lin_ops.lin_op:CONSTANT_ID": (),
    "lin_ops.lin_utils:ID_COUNTER": ("count",),
    "problems.problem:Cache": ("solving_chain",),
    "problems.problem:Problem": (
        *("unpack", "_clear_solution", "_cache", "_solver_cache"),
        *("_solution", "_status", "_value"),
    ),
    f"{_STUFFING}:ConeDims": ("pnd",),
    "reductions.dgp2dcp.dgp2dcp:Dgp2Dcp": (),
    f"{_SETS}:Valinvec2mixedint": ("canon_methods",),
    f"{_SETS}:get_exprval_in_vec_func": (),
    "reductions.solvers.defines:CONIC_SOLVERS": (),
    "reductions.solvers.defines:INSTALLED_SOLVERS": (),
    "reductions.solvers.defines:SOLVER_MAP_CONIC": (),
    "reductions.solvers.utilities:extract_dual_value": (),
    "reductions.solvers.utilities:get_dual_values": (),
    _CHAIN: (
        *("apply", "invert", "solve_via_data", "compose_var_id_map"),
        *("reductions", "solver", "solver_context"),
    ),
    "utilities.scopes:dpp_scope": (),
    "utilities.solver_context:SolverInfo": ("solver_supports_bounds",),
}


def check() -> None:
    """Raises an ImportError that names all that is missing."""
    if missing := list(_missing()):
        from cvxpy import __version__

        raise ImportError(
            f"CVXPY {__version__} lacks {', '.join(missing)}, which Pajapy needs to solve its "
            "models correctly; upgrade Pajapy, or install CVXPY 1.10"
        )


def _missing() -> Iterator[str]:
    for path, attributes in _NAMES.items():
        name = f"cvxpy.{path.replace(':', '.')}"
        try:
            owner = pkgutil.resolve_name(f"cvxpy.{path}")
        except (ImportError, AttributeError):
            yield name
        else:
            yield from (f"{name}.{part}" for part in attributes if not _has(owner, part))


def _has(owner: Any, attribute: str) -> bool:
    """Constructors are read rather than run, since a new leaf would use up an id."""
    if hasattr(owner, attribute):
        return True
    constructors = (inspect.unwrap(base.__init__) for base in getattr(owner, "__mro__", ()))
    return any(attribute in f.__code__.co_names for f in constructors if inspect.isfunction(f))
