"""One constraint that holds only where its switch is on."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero
from cvxpy.reductions.complex2real import complex2real

from pajapy.interfaces.logic.affine import flat
from pajapy.interfaces.logic.hull import Hull, needs_hull, with_args
from pajapy.interfaces.logic.limits import Place, dominant, shifted, without_excess
from pajapy.interfaces.logic.owners import SharedEntry, cone_numbers
from pajapy.interfaces.logic.switch import Switch


def shape_of(constraint: cp.Constraint) -> tuple[int, ...]:
    """What a switch broadcasts against: an entry for each row or cone."""
    if isinstance(constraint, cp.FiniteSet):
        return constraint.args[0].shape
    return cone_numbers(constraint)[0]


def switched(constraint: cp.Constraint, switch: Switch, place: Place) -> list[cp.Constraint]:
    if not constraint.is_dcp():
        raise place.error("the constraint is not DCP")
    if not switch.owners.size:
        return []
    parts = _real_parts(constraint, place)
    return [new for real in parts for new in _switched(real, switch, place)] + place.take_gates()


def _real_parts(constraint: cp.Constraint, place: Place) -> list[cp.Constraint]:
    if not complex2real.accepts(constraint):
        return [constraint]
    for variable in constraint.variables():
        if variable.is_complex():
            raise place.error(
                f"the complex variable {variable.name()} can have no bounds "
                "(write it as a + 1j * b, with bounds on a and b)"
            )
    for parameter in constraint.parameters():
        if parameter.is_complex():
            raise place.error(f"the parameter {parameter.name()} is complex (write a + 1j * b)")
    return (
        complex2real.Complex2Real().apply(cp.Problem(cp.Minimize(0), [constraint]))[0].constraints
    )


def _switched(constraint: cp.Constraint, switch: Switch, place: Place) -> list[cp.Constraint]:
    if isinstance(constraint, (Inequality, NonPos)):
        return _rows(constraint.expr, switch, place)
    if isinstance(constraint, NonNeg):
        return _rows(-constraint.expr, switch, place)
    if isinstance(constraint, (Equality, Zero)):
        return _rows(constraint.expr, switch, place) + _rows(-constraint.expr, switch, place)
    if isinstance(constraint, cp.SOC):
        head, tail = constraint.args
        norms = cp.pnorm(tail, 2, axis=constraint.axis if tail.ndim == 2 else None)
        return _rows(cp.reshape(norms, head.shape, order="F") - head, switch, place)
    if isinstance(constraint, cp.PSD) and constraint.expr.ndim == 2:
        matrix = constraint.expr
        return [shifted(dominant, (matrix + matrix.T) / 2, switch, place) >> 0]
    hull = Hull(place)
    if isinstance(constraint, cp.FiniteSet):
        entries, values = constraint.args
        args = [hull.vanishing(entries - values[0], switch) + values[0], values]
    else:
        # Every cone holds 0, and an entry in which it is monotone needs a bound on one side only.
        down, free, up = hull.at_most_zero, hull.vanishing, hull.at_least_zero
        moves = {
            cp.ExpCone: [down, free, up],
            cp.PowCone3D: [up, up, free],
            cp.PowConeND: [up, free],
        }
        args = [
            move(arg, switch.over(flat(switch.owners)[cones]))
            for move, arg, cones in zip(
                moves.get(type(constraint), [free] * len(constraint.args)),
                constraint.args,
                cone_numbers(constraint)[1],
            )
        ]
    return [with_args(constraint, args), *hull.constraints]


def _rows(expression: cp.Expression, switch: Switch, place: Place) -> list[cp.Constraint]:
    """expression ≤ 0 where the switch is on."""
    if not needs_hull(expression):
        return [shifted(without_excess, expression, switch, place) <= 0]
    hull = Hull(place)
    try:
        return [hull.at_most_zero(expression, switch) <= 0, *hull.constraints]
    except SharedEntry:
        # A perspective answers to one binary, so each gets its own.
        entries, owners = cp.vec(expression, order="F"), flat(switch.owners)
        groups = (np.flatnonzero(owners == owner) for owner in np.unique(owners))
        return [row for g in groups for row in _rows(entries[g], switch.over(owners[g]), place)]
