"""The off values of a function's auxiliary variables, for when its argument's indicator is off.

CVXPY lowers f(x) to rows and cones over variables of its own. With x off, these can all be moved to
one fixed point, if that point meets their own constraints and every other constraint and the
objective gain by the move. So an optimum exists in which they are semicontinuous too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.model.propagation import Infeasible, implied_bounds
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import shifted, sums
from pajapy.structure.absolute_values import least_absolute_values
from pajapy.structure.constraints import Constraints
from pajapy.structure.indicators import indicators, row_indicators

_DEEPEST = 24  # layers of a function; a power's tower has one for each bit of its exponent
_FEW_OWN = 3  # variables that one of a function's constraints brings in


@dataclass(frozen=True, eq=False)
class OffValues:
    """Says that some optimum has each variable at its `value` wherever its `literal` is off."""

    literal: Ints
    value: Floats

    def indicators(self, model: ConicModel) -> Ints:
        """Returns the literals of the variables whose off value is zero."""
        literal = np.where(self.value == 0, self.literal, -1)
        return np.where(model.binary, 2 * np.arange(model.n), literal)


def constraint_indicators(constraints: Constraints, literal: Ints) -> Ints:
    """Gives the indicator of all the variables of a constraint, or a negative number."""
    M, first = constraints.M, np.searchsorted(constraints.owner, np.arange(constraints.count + 1))
    parts = M.data, M.indices, M.indptr[first]
    joined = sp.csr_array(parts, shape=(constraints.count, M.shape[1]), copy=True)
    return row_indicators(joined, literal)


def off_values(model: ConicModel, constraints: Constraints) -> OffValues:
    forced = indicators(model)
    # Each binary is taken in the state that is the indicator of more variables.
    votes = np.bincount(forced[(forced >= 0) & ~model.binary], minlength=2 * model.n)
    negated = model.binary & (votes[1::2] > votes[::2])
    forced, off = forced + negated, negated.astype(float)
    literal = _spread(model, constraints, forced)
    own, helps = (literal >= 0) & (forced < 0), constraints.helps()
    if not own.any() or (box := _range_when_off(model, constraints, literal, own, off)) is None:
        return OffValues(forced, off)
    M, row, column = constraints.M, constraints.row, constraints.M.indices
    outside = (constraint_indicators(constraints, literal) < 0)[constraints.owner[row]]
    pull = np.where(model.c != 0, -model.c, sums(column, helps * outside, model.n))
    value = np.where(pull < 0, box[0], np.where(pull > 0, box[1], np.clip(0, *box)))
    value = np.where(own & np.isfinite(value), value, off)
    at = shifted(constraints.h, M, value)
    held, bottom, top = constraints.hold(at), value <= box[0], value >= box[1]
    gains = (bottom & top)[column] | np.where(helps < 0, bottom[column], (helps > 0) & top[column])
    literal[own & np.where(model.c > 0, ~bottom, (model.c < 0) & ~top)] = -1
    literal[own & ((value < model.lower) | (value > model.upper))] = -1
    while True:
        inside = ((constraint_indicators(constraints, literal) >= 0) & held)[constraints.owner]
        vanishes = constraints.squared & (at == 0) & (row_indicators(M, literal) >= 0)
        hurt = ~gains & ~(inside | vanishes)[row] & (own & (literal >= 0))[column]
        if not hurt.any():
            return OffValues(literal, value * (literal >= 0))
        literal[column[hurt]] = -1


def _spread(model: ConicModel, constraints: Constraints, forced: Ints) -> Ints:
    """Guesses that a constraint or square with one literal passes it to its few other variables."""
    literal, column, row = forced.copy(), constraints.M.indices, constraints.row
    squared = constraints.squared[row]
    group = np.append(constraints.owner[row], constraints.count + row[squared])
    column, count = np.append(column, column[squared]), constraints.count + len(constraints.h)
    for _ in range(_DEEPEST):
        known = literal[column] >= 0
        least, most = np.full(count, 2 * model.n), np.full(count, -1)
        np.minimum.at(least, group[known], literal[column[known]])
        np.maximum.at(most, group[known], literal[column[known]])
        passes = (least == most) & (sums(group, ~known, count) <= _FEW_OWN)
        if not (new := passes[group] & ~known & ~model.integer[column]).any():
            break
        literal[column[new]] = most[group[new]]
    return literal


def _range_when_off(
    model: ConicModel, constraints: Constraints, literal: Ints, own: Bools, off: Floats
) -> tuple[Floats, Floats] | None:
    """Returns the bounds with all literals off at once, as no kept constraint joins two."""
    part = constraints.only(constraint_indicators(constraints, literal) >= 0)
    fixed = (literal >= 0) & ~own
    part = replace(
        part,
        lower=np.where(fixed, off, np.maximum(model.lower, least_absolute_values(part))),
        upper=np.where(fixed, off, model.upper),
    )
    try:
        return implied_bounds(part, _DEEPEST)
    except Infeasible:
        return None
