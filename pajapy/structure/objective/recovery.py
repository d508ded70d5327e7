"""Peels a model until no cone is left, or none will come off."""

from __future__ import annotations

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.problem import Floats
from pajapy.sparse import stacked, take_rows
from pajapy.structure.objective.composite import Composite, Link
from pajapy.structure.objective.exponentials import peel_exponentials
from pajapy.structure.objective.fractions import peel_fractions, peel_quotients
from pajapy.structure.objective.huber import peel_huber
from pajapy.structure.objective.log_det import peel_log_det
from pajapy.structure.objective.logistic import peel_logistic
from pajapy.structure.objective.matrices import peel_implied
from pajapy.structure.objective.named import Reduction
from pajapy.structure.objective.peeling import Peeling
from pajapy.structure.objective.powers import peel_powers
from pajapy.structure.objective.squared_norms import peel_squared_norms
from pajapy.structure.objective.squares import peel_norm, peel_squares

# A pattern of several cones goes before those that would take a part of it.
_PEELERS = (
    peel_logistic,
    peel_log_det,
    peel_exponentials,
    peel_fractions,
    peel_implied,
    peel_powers,
    peel_squares,
    peel_quotients,
    peel_huber,
    peel_squared_norms,
)
_MOST_LAYERS = 6


def recover(model: ConicModel) -> Composite | None:
    """Returns the composite, or None unless every cone is a term of the objective."""
    if not model.blocks:
        return None
    peeling = Peeling(model)
    for _ in range(_MOST_LAYERS):
        before = peeling.cones_left
        for peel in _PEELERS:
            peel(peeling)
        if peeling.cones_left in (0, before):
            break
    link = peel_norm(peeling)
    return None if peeling.cones_left else _composite(peeling, link)


def _composite(peeling: Peeling, link: Link | None) -> Composite:
    reduce = Reduction(peeling)
    model, rows, columns = peeling.model, peeling.rows, reduce.columns
    squares, signs = reduce(peeling.all_squares()), [reduce(sign) for sign in peeling.signs]
    constants = np.concatenate([[], *(sign.h for sign in signs)])

    def lift(reduced: Floats) -> Floats | None:
        x = reduce.restore(reduced)
        for fill in reversed(peeling.fills):
            if fill is None:
                return None
            fill(x)
        return x

    return Composite(
        peeling.c[columns],
        peeling.offset,
        squares.G,
        squares.h,
        tuple(make(reduce) for make in peeling.losses),
        stacked([take_rows(model.A, rows)[:, columns], *(sign.G for sign in signs)]),
        np.append(model.row_lower[rows], -constants),
        np.append(model.row_upper[rows], np.full(len(constants), np.inf)),
        model.lower[columns],
        model.upper[columns],
        model.sizes[columns],
        len(model.integers),
        link,
        lift,
        reduce.restore,
    )
