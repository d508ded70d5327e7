"""Implications and disjunctions, and how they nest.

Each constraint that is returned remembers the statement it came from. An enclosing call writes that
statement anew with one more switch, so the new variables need no bounds and big-Ms do not pile up.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from pajapy.interfaces.logic.kinds import check_kind
from pajapy.interfaces.logic.limits import Place
from pajapy.interfaces.logic.switch import Switch, checked_binaries, joined
from pajapy.interfaces.logic.switched import shape_of, switched
from pajapy.problem import ProblemError

_SOURCE = "_pajapy_statement"


@dataclass(frozen=True, slots=True, eq=False)
class _Statement:
    """The constraint holds where all the switches are on."""

    constraint: cp.Constraint
    switches: tuple[Switch, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        shapes = (switch.owners.shape for switch in self.switches)
        return np.broadcast_shapes(shape_of(self.constraint), *shapes)


def implication(z: object, constraints: object) -> list[cp.Constraint]:
    switch = Switch.off_at(1 - checked_binaries(z, "implies: z"))
    return _under(switch, constraints, "implies", by_rows=False)


def disjunction(parts: tuple[object, ...], which: object) -> list[cp.Constraint]:
    if not parts:
        raise ProblemError("any_of needs at least one part")
    if which is None:
        choice = cp.Variable(len(parts), boolean=True)
    else:
        choice = checked_binaries(which, "any_of: which")
    if choice.shape[-1:] != (len(parts),):
        raise ProblemError(
            f"any_of: which has shape {choice.shape}, but its last axis must have one entry for "
            f"each of the {len(parts)} parts"
        )
    rows = []
    for i, part in enumerate(parts):
        switch = Switch.off_at(1 - choice[(slice(None),) * (choice.ndim - 1) + (i,)])
        rows += _under(switch, part, f"any_of, part {i + 1}", by_rows=True)
    # With an equation the search would also branch between parts that both hold.
    some = cp.sum(choice, axis=choice.ndim - 1) >= 1
    return [*(harmless(rows) if which is None else rows), some]


def harmless(constraints: list[cp.Constraint]) -> list[cp.Constraint]:
    """Mark constraints that binaries of our own can always turn off: nesting leaves them alone."""
    for constraint in constraints:
        setattr(constraint, _SOURCE, None)
    return constraints


def _under(switch: Switch, constraints: object, call: str, by_rows: bool) -> list[cp.Constraint]:
    rows, seen = [], set()
    for constraint in _flattened(constraints, call):
        inner = getattr(constraint, _SOURCE, _Statement(constraint))
        if inner is None:
            rows.append(constraint)
        elif inner not in seen:
            seen.add(inner)
            place = Place(call, inner.constraint)
            check_kind(inner.constraint, place)
            switches = (_aligned(switch, inner.shape, by_rows, place), *inner.switches)
            rows += _written(_Statement(inner.constraint, switches), place)
    return rows


def _flattened(constraints: object, call: str) -> Iterator[cp.Constraint]:
    if isinstance(constraints, cp.Constraint):
        yield constraints
    elif isinstance(constraints, Iterable) and not isinstance(constraints, (str, cp.Expression)):
        for item in constraints:
            yield from _flattened(item, call)
    else:
        kind = type(constraints).__name__
        raise TypeError(f"{call}: expected a CVXPY constraint or a list of them, not {kind}")


def _aligned(switch: Switch, shape: tuple[int, ...], by_rows: bool, place: Place) -> Switch:
    own = switch.owners.shape
    if by_rows:
        switch = switch.over(switch.owners.reshape(own + (1,) * (len(shape) - len(own))))
    try:
        np.broadcast_shapes(switch.owners.shape, shape)
    except ValueError:
        cause = f"binaries of shape {own} do not broadcast against rows or cones of shape {shape}"
        raise place.error(cause) from None
    return switch


def _written(statement: _Statement, place: Place) -> list[cp.Constraint]:
    switch, rows = joined(statement.switches, shape_of(statement.constraint))
    rows += switched(statement.constraint, switch, place)
    for row in rows:
        setattr(row, _SOURCE, statement)
    return rows
