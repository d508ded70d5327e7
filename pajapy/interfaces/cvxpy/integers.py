"""Rewrites the discrete parts of a model that CVXPY's reductions would lose or freeze."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from pajapy.problem import Bools, Floats, Ints, ProblemError

_KINDS = ("boolean", "integer")
_PACKED = ("symmetric", "PSD", "NSD", "diag", "sparsity")  # CVXPY keeps only their free entries
_TWIN = "_pajapy_twin"
_MOST_VALUES = 1000  # of an integer under gp=True, where each costs a binary


def keep_integers(problem: Any, geometric: bool) -> Any:
    """The problem, or one with the same variable ids whose integers survive the compilation."""
    import cvxpy as cp

    replaced, added = {}, []
    for variable in discrete_variables(problem):
        if variable.is_complex():
            raise ProblemError(
                f"the variable {variable.name()} is complex, and CVXPY drops the integrality of "
                "a complex variable; write it as a + 1j * b with real a and b"
            )
        attributes = variable.attributes
        by_index = not all(isinstance(attributes[kind], bool) for kind in _KINDS)
        if geometric or (by_index and any(attributes[name] for name in _PACKED)):
            # CVXPY would drop the attribute, or apply its indices to the packed entries.
            twin = replaced[id(variable)] = _twin(variable, boolean=False, integer=False)
            added += _as_sets(variable, twin, problem) if geometric else _as_links(variable, twin)
        elif by_index and variable.ndim > 1:
            # Given a list, CVXPY 1.9 rounds whole rows of the answer.
            lists = [kind for kind in _KINDS if isinstance(attributes[kind], list)]
            replaced[id(variable)] = _twin(variable, **{k: _index(variable, k) for k in lists})
    if not replaced:
        return problem
    constraints = [constraint.tree_copy(replaced) for constraint in problem.constraints]
    return cp.Problem(problem.objective.tree_copy(replaced), constraints + added)


def discrete_variables(problem: Any) -> list[Any]:
    return [v for v in problem.variables() if v.size and any(v.attributes[k] for k in _KINDS)]


def marked_entries(leaf: Any, kind: str) -> Bools:
    """Returns the entries that are "boolean", or "integer", in Fortran order."""
    marked = np.zeros(leaf.size, dtype=bool)
    marked[_entries(leaf, kind)] = True
    return marked


def discrete_entries(leaf: Any) -> Bools:
    return marked_entries(leaf, "boolean") | marked_entries(leaf, "integer")


def rounded(variable: Any, value: Any) -> Floats:
    """Exactly whole where it should be, which the exponential of a logarithm is not."""
    flat, entries = np.array(value, dtype=float).flatten(order="F"), _entries(variable, "integer")
    flat[entries] = np.round(flat[entries])
    return flat.reshape(variable.shape, order="F")


def binary_twin(variable: Any) -> Any:
    """Returns the boolean variable that will stand for this one's being in the set {0, 1}."""
    setattr(variable, _TWIN, twin := type(variable)(variable.shape, boolean=True))
    return twin


def lower_finite_set(constraint: Any, args: list[Any]) -> tuple[Any, list[Any]]:
    """CVXPY's own lowering copies the parameters' present values into the cached model."""
    import cvxpy as cp
    from cvxpy.reductions.discrete2mixedint.valinvec2mixedint import get_exprval_in_vec_func

    if (twin := vars(args[0]).get(_TWIN)) is not None:
        return args[0] == twin, []
    member, values = args[0].flatten(order="F"), args[1]
    if not values.parameters():
        if values.size == 1:
            return args[0] == values.value[0], []
        return get_exprval_in_vec_func(constraint.ineq_form)(member, values.value)
    chosen = cp.Variable((member.size, values.size), boolean=True)
    return chosen @ values == member, [cp.sum(chosen, axis=1) == 1]


def _twin(variable: Any, **changes: Any) -> Any:
    attributes = variable.attributes | changes
    return type(variable)(variable.shape, variable.name(), variable.id, **attributes)


def _entries(variable: Any, kind: str) -> Ints:
    """In Fortran order, reading the attribute as CVXPY does."""
    if not variable.attributes[kind]:
        return np.empty(0, dtype=np.int64)
    return np.ravel(np.ravel_multi_index(_index(variable, kind), variable.shape or (1,), order="F"))


def _index(leaf: Any, kind: str) -> tuple[Any, ...]:
    """A list holds one sequence for each axis in CVXPY 1.9, and one for each entry from 1.10."""
    return getattr(leaf, "_discrete_numpy_index", tuple)(getattr(leaf, f"{kind}_idx"))


def _as_links(variable: Any, twin: Any) -> list[Any]:
    import cvxpy as cp

    return [
        twin.flatten(order="F")[entries] == cp.Variable(len(entries), **{kind: True})
        for kind in _KINDS
        if len(entries := _entries(variable, kind))
    ]


def _as_sets(variable: Any, twin: Any, problem: Any) -> list[Any]:
    """The solver sees log k, which is one of log 1, log 2, … up to the bound."""
    import cvxpy as cp

    name = variable.name()
    if variable.attributes["boolean"]:
        raise ProblemError(
            f"the variable {name} is boolean, but gp=True takes its logarithm, so it cannot be 0; "
            "use cp.FiniteSet with two positive values"
        )
    lower, upper = _stated_bounds(variable, problem)
    ranges = defaultdict(list)
    for entry in _entries(variable, "integer"):
        # Rounded outwards, as the bounds themselves stay in the model.
        least = max(1.0, np.floor(lower[entry]))
        ranges[least, max(least, np.ceil(upper[entry]))].append(entry)
    if not all(most - least < _MOST_VALUES for least, most in ranges):
        raise ProblemError(
            f"the variable {name} is integer, and gp=True takes its logarithm, so its values "
            f"must be listed; give it bounds that leave at most {_MOST_VALUES} of them, "
            "such as bounds=[1, 50]"
        )
    flat = twin.flatten(order="F")
    # Ordered binaries let one branching split the range, which is ten times quicker.
    return [
        cp.FiniteSet(flat[entries], np.arange(least, most + 1), ineq_form=True)
        for (least, most), entries in ranges.items()
    ]


def _stated_bounds(variable: Any, problem: Any) -> tuple[Floats, Floats]:
    """From `bounds`, and from constraints between a constant and the variable or its entries."""
    lower, upper = np.zeros(variable.size), np.full(variable.size, np.inf)
    index = np.arange(variable.size).reshape(variable.shape, order="F")

    def tighten(side: Floats, entries: Any, bound: Any) -> None:
        if (values := getattr(bound, "value", bound)) is not None:
            tighter = np.maximum if side is lower else np.minimum
            tighter.at(side, *map(np.ravel, np.broadcast_arrays(entries, values)))

    for side, bound in zip((lower, upper), variable.attributes["bounds"] or ()):
        tighten(side, index, bound)
    for constraint in problem.constraints:
        if type(constraint).__name__ != "Inequality":
            continue
        for side, (term, bound) in ((upper, constraint.args), (lower, constraint.args[::-1])):
            if not bound.is_constant():
                continue
            kind, inside = type(term).__name__, term.args[0] if term.args else None
            if term is variable:
                tighten(side, index, bound)
            elif inside is variable and kind in ("index", "special_index"):
                tighten(side, term.numeric([index]), bound)
            elif inside is variable and kind == "Sum" and side is upper and term.size == 1:
                tighten(side, index, np.max(bound.value))  # all its entries are positive
    return lower, upper
