"""The range of an expression over the box that its variables' attributes give.

CVXPY's own interval arithmetic can give false bounds.
"""

from __future__ import annotations

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.logic import LogicExpression
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm

from pajapy.interfaces.cvxpy.integers import marked_entries
from pajapy.interfaces.logic.affine import AffineForm, affine_form, flat, is_fixed
from pajapy.model.tolerances import ROUNDING
from pajapy.problem import Floats

Range = tuple[Floats, Floats]
Box = Callable[[cp.Variable], Range]

_INCREASING = (
    cp.cummax,
    cp.cumsum,
    cp.log_sum_exp,
    cp.logistic,
    cp.max,
    cp.maximum,
    cp.min,
    cp.minimum,
    cp.sum_largest,
)


def has_range(atom: cp.Expression) -> bool:
    """The atom is finite everywhere and grows at most quadratically, so that a big-M suits it."""
    return isinstance(atom, (QuadForm, LogicExpression)) or _rises(atom) or _grows_with_size(atom)


def _exponent(atom: cp.Expression) -> float | None:
    return float(atom.p.value) if isinstance(atom, Power) and not atom.p.parameters() else None


def _rises(atom: cp.Expression) -> bool:
    return isinstance(atom, _INCREASING) or _exponent(atom) in (0, 1)


def _grows_with_size(atom: cp.Expression) -> bool:
    if isinstance(atom, Power):
        return _exponent(atom) == 2
    if isinstance(atom, Pnorm):
        return atom.p >= 1
    if isinstance(atom, cp.quad_over_lin):
        return is_fixed(atom.args[1])
    return isinstance(atom, (cp.abs, cp.norm1, cp.norm_inf, type(cp.huber(0))))


def declared(variable: cp.Variable) -> Range:
    shape, attributes = variable.shape, variable.attributes
    lower, upper = (
        _spread(bound.value if isinstance(bound, cp.Expression) else bound, shape)
        for bound in variable.bounds or (-np.inf, np.inf)
    )
    boolean = marked_entries(variable, "boolean")
    nonneg, nonpos = boolean | variable.is_nonneg(), np.full(variable.size, variable.is_nonpos())
    if attributes["PSD"] or attributes["NSD"] or attributes["diag"]:
        diagonal = _spread(np.eye(shape[-1]), shape) > 0
        nonneg |= ~diagonal if attributes["diag"] else diagonal & attributes["PSD"]
        nonpos |= ~diagonal if attributes["diag"] else diagonal & attributes["NSD"]
    if variable.sparse_idx is not None:
        absent = np.ones(shape, dtype=bool)
        absent[tuple(variable.sparse_idx)] = False
        nonneg, nonpos = nonneg | flat(absent), nonpos | flat(absent)
    lower[nonneg], upper[nonpos] = np.maximum(lower[nonneg], 0), np.minimum(upper[nonpos], 0)
    upper[boolean] = np.minimum(upper[boolean], 1)
    return lower, upper


def _spread(values: Floats | float, shape: tuple[int, ...]) -> Floats:
    dense = flat(values).reshape(np.shape(values), order="F")
    return flat(np.broadcast_to(dense, shape)).astype(float)


@np.errstate(invalid="ignore")
def range_of(expression: cp.Expression, box: Box = declared) -> Range:
    form = affine_form(expression)
    lower, upper = (
        settled(form.offset + end, np.abs(form.offset) + size)
        for end, size in zip(*range_of_terms(form, box))
    )
    # An absent limit, as in x ≤ ∞, holds whatever the bounds.
    absent = np.isinf(form.offset)
    return np.where(absent, form.offset, lower), np.where(absent, form.offset, upper)


def range_of_terms(form: AffineForm, box: Box) -> tuple[Range, Range]:
    """The range without the offset, and the sum of the magnitudes in each of its ends."""
    lower, upper, lower_size, upper_size = np.zeros((4, len(form.offset)))
    for term, matrix in form.terms:
        low, high = box(term) if isinstance(term, cp.Variable) else _atom_range(term, box)
        # Neither part stores a zero, so an infinite bound counts only where it is used.
        plus, minus = matrix.maximum(0), (-matrix).maximum(0)
        with np.errstate(invalid="ignore"):
            lower += plus @ low - minus @ high
            upper += plus @ high - minus @ low
        lower_size += plus @ np.abs(low) + minus @ np.abs(high)
        upper_size += plus @ np.abs(high) + minus @ np.abs(low)
    return (settled(lower, lower_size), settled(upper, upper_size)), (lower_size, upper_size)


def settled(sums: Floats, sizes: Floats, rounding: float = ROUNDING) -> Floats:
    """Exactly 0 where a sum is only the rounding error of terms of these sizes."""
    return np.where(np.abs(sums) < rounding * sizes, 0.0, sums)


def _atom_range(atom: cp.Expression, box: Box) -> Range:
    if isinstance(atom, LogicExpression):
        return np.zeros(atom.size), np.ones(atom.size)
    lows, highs = zip(
        *([end.reshape(arg.shape, order="F") for end in range_of(arg, box)] for arg in atom.args)
    )
    sizes = [np.maximum(-low, high) for low, high in zip(lows, highs)]
    with np.errstate(all="ignore"):
        if _rises(atom):
            lower, upper = flat(atom.numeric(list(lows))), flat(atom.numeric(list(highs)))
        elif isinstance(atom, QuadForm):
            terms = np.outer(sizes[0], sizes[0]) * sizes[1]
            largest = flat(terms[sizes[1] != 0].sum())
            lower, upper = -largest * atom.is_concave(), largest * atom.is_convex()
        else:
            lower, upper = np.zeros(atom.size), flat(atom.numeric(sizes))
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
