"""Products with a binary or an integer, and variables that are zero or within a range."""

from __future__ import annotations

from functools import partial
from numbers import Real

import cvxpy as cp
import numpy as np

from pajapy.interfaces.cvxpy.finishing import Draft, finish_with
from pajapy.interfaces.cvxpy.integers import discrete_entries
from pajapy.interfaces.logic.affine import affine_form, flat, is_fixed
from pajapy.interfaces.logic.gates import implied
from pajapy.interfaces.logic.limits import Place, nonnegative, nonpositive, shifted
from pajapy.interfaces.logic.ranges import range_of
from pajapy.interfaces.logic.sparsity import checked_affine
from pajapy.interfaces.logic.statements import harmless
from pajapy.interfaces.logic.switch import Switch
from pajapy.interfaces.logic.switched import switched
from pajapy.problem import Floats, ProblemError

_OPEN_BITS = 16  # An integer whose attributes give no range gets so many binary digits.
_MOST_BITS = 24  # Beyond so many, a digit is lost in the tolerance of the integer.


def product(z: object, x: object) -> tuple[cp.Expression, list[cp.Constraint]]:
    factor, other = _checked_integers(z), checked_expression(x, "product", "x")
    shape = broadcast("product", z=factor, x=other)
    if is_fixed(other):
        return cp.multiply(factor, other), []
    other, y = spread(checked_affine(other, "product"), shape), cp.Variable(shape)
    lower, upper = _declared_range(factor)
    if (lower >= 0).all() and (upper <= 1).all():
        return y, harmless(_times_binary(y, factor, other))
    rows, least, digits = _digits(factor, lower, upper)
    total = cp.multiply(least, other)
    for weight, digit in digits:
        rows += _times_binary(part := cp.Variable(shape), digit, other)
        total = total + weight * part
    return y, harmless([y == total, *rows])


def _times_binary(y: cp.Variable, z: cp.Expression, x: cp.Expression) -> list[cp.Constraint]:
    """These are McCormick's four rows: y is x where z is 1, and x − y is x where z is 0."""
    place, rows = Place("product", x), []
    for part, off in (y, 1 - z), (x - y, z):
        switch = Switch.off_at(off).spread(y.shape)
        rows += [shifted(nonpositive, x, switch, place) <= part]
        rows += [part <= shifted(nonnegative, x, switch, place)]
    return rows + place.take_gates()


def _digits(
    z: cp.Expression, lower: Floats, upper: Floats
) -> tuple[list[cp.Constraint], Floats, list[tuple[float, cp.Expression]]]:
    """Returns rows that make z its least value plus a weighted sum of binaries, and these two."""
    is_open = not np.isfinite(upper - lower).all()
    count = _OPEN_BITS if is_open else max(int((upper - lower).max()).bit_length(), 1)
    if count > _MOST_BITS:
        raise ProblemError(
            f"product: z ranges over more than 2^{_MOST_BITS} values; bound {z} closer"
        )
    has_sign = not np.isfinite(lower).all()
    weights = [2.0**k for k in range(count)] + [-(2.0**count)] * has_sign
    least = (np.zeros(z.size) if has_sign else lower).reshape(z.shape, order="F")
    digits = [(weight, cp.Variable(z.shape, boolean=True)) for weight in weights]
    if is_open:
        finish_with(digits[0][1], partial(_fit_digits, z, flat(least), digits))
    return (
        [z == sum((weight * digit for weight, digit in digits), start=least)],
        least,
        list(digits),
    )


def _fit_digits(
    z: cp.Expression, least: Floats, digits: list[tuple[float, cp.Variable]], draft: Draft
) -> None:
    """The digits' own row must not count among the reasons that z is small."""
    if not len(columns := draft.columns(digits[-1][1])):
        return
    lower, upper = (
        end - least for end in range_of(z, partial(implied, draft.without(digits[0][1])))
    )
    if not (np.maximum(-lower, upper) < 2.0**_OPEN_BITS).all():
        raise ProblemError(
            f"product: the integer {z} needs a lower and an upper bound, and the constraints give "
            f"none below {2**_OPEN_BITS}; write cp.Variable(..., bounds=[lower, upper])"
        )
    for weight, digit in digits:
        columns = draft.columns(digit)
        draft.upper[columns[(lower > -0.5) & ((weight < 0) | (weight > upper + 0.5))]] = 0.0


def _declared_range(z: cp.Expression) -> tuple[Floats, Floats]:
    """A bound that is a parameter may change, so it counts as none."""
    bounds = [bound for variable in z.variables() for bound in variable.bounds or ()]
    if any(isinstance(bound, cp.Expression) and bound.parameters() for bound in bounds):
        return np.full(z.size, -np.inf), np.full(z.size, np.inf)
    lower, upper = range_of(z)
    return np.ceil(lower), np.floor(upper)


def _checked_integers(z: object) -> cp.Expression:
    wanted = "product: z must be a boolean or integer variable, or a whole multiple or sum of such"
    if not isinstance(z, cp.Expression):
        raise TypeError(f"{wanted}, not {type(z).__name__}")
    if not z.is_affine() or z.is_complex() or is_fixed(z) or _has_parametric_data(z):
        raise ProblemError(f"{wanted}, not {z}")
    form = affine_form(z)
    for variable, matrix in form.terms:
        if (
            not isinstance(variable, cp.Variable)
            or (matrix.data % 1).any()
            or (form.offset % 1).any()
        ):
            raise ProblemError(f"{wanted}, not {z}")
        if matrix[:, ~discrete_entries(variable)].nnz:
            raise ProblemError(f"{wanted}, but the variable {variable.name()} is continuous")
    return z


def _has_parametric_data(node: cp.Expression) -> bool:
    return isinstance(node, cp.Parameter) or any(map(_has_parametric_data, node.args))


def semicontinuous(x: object, low: object, high: object) -> list[cp.Constraint]:
    entries = checked_affine(x, "semicontinuous")
    ends = [_end(low, "low", -np.inf), _end(high, "high", np.inf)]
    if broadcast("semicontinuous", x=entries, low=ends[0], high=ends[1]) != entries.shape:
        raise ProblemError(f"semicontinuous: low and high must fit x, of shape {entries.shape}")
    if not any(end.parameters() for end in ends) and (ends[0].value > ends[1].value).any():
        raise ProblemError("semicontinuous: low is above high")
    on, rows = cp.Variable(entries.shape, boolean=True), []
    for sign, end in zip((-1.0, 1.0), ends):
        is_open = np.zeros(end.shape, dtype=bool) if end.parameters() else np.isinf(end.value)
        if not is_open.any():
            rows.append(sign * entries <= sign * cp.multiply(end, on))
            continue
        is_open, own = flat(np.broadcast_to(is_open, on.shape)), cp.vec(sign * entries, order="F")
        ons, ends_there = cp.vec(on, order="F"), sign * flat(np.broadcast_to(end.value, on.shape))
        if not is_open.all():
            rows.append(own[~is_open] <= cp.multiply(ends_there[~is_open], ons[~is_open]))
        place = Place("semicontinuous", entries)
        rows += switched(own[is_open] <= 0, Switch.off_at(ons[is_open]), place)
    return rows


def _end(value: object, name: str, absent: float) -> cp.Expression:
    end = checked_expression(absent if value is None else value, "semicontinuous", name)
    if not is_fixed(end) or (
        not end.parameters() and (np.isnan(end.value) | (end.value == -absent)).any()
    ):
        raise ProblemError(f"semicontinuous: {name} must be numbers or a parameter, not {end}")
    return end


def checked_expression(value: object, call: str, name: str) -> cp.Expression:
    if isinstance(value, cp.Expression):
        return value
    if not isinstance(value, Real | np.ndarray | list | tuple):
        raise TypeError(
            f"{call}: {name} must be numbers or an expression, not {type(value).__name__}"
        )
    return cp.Constant(np.asarray(value, dtype=float))


def broadcast(call: str, **parts: cp.Expression) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(part.shape for part in parts.values()))
    except ValueError:
        shapes = " and ".join(f"{name} of shape {part.shape}" for name, part in parts.items())
        raise ProblemError(f"{call}: {shapes} do not broadcast") from None


def spread(expression: cp.Expression, shape: tuple[int, ...]) -> cp.Expression:
    return expression if expression.shape == shape else expression + np.zeros(shape)
