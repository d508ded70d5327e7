"""Terms that linear rows hold exactly, because a variable in them has only two values."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pajapy.interfaces.algebraic.builder import DROWNING, UNIT
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Atom,
    Expression,
    Linear,
    Undefined,
    combined,
    number,
    scaled,
    term,
)
from pajapy.interfaces.algebraic.substitution import Substituter


def of_one_binary(context: Context, atom: Atom, sign: float) -> Linear:
    """A function of one binary is the line through its two values."""
    if (found := _two_valued(context, term(atom))) is None:
        raise NotConvex
    j, first, low, high = found
    if 0 < DROWNING * abs(high) < abs(low) and abs(low) > DROWNING:
        raise NotConvex
    return scaled({j: high - low, ONE: low - (high - low) * first}, sign)


def _two_valued(context: Context, function: Expression) -> tuple[int, float, float, float] | None:
    """Returns its one variable, if that is two-valued, the lesser value, and the function's two."""
    if function.size > 2 or any(arg.size > 2 for atom in function.atoms for arg in atom.args):
        return None
    columns = (function.linear.keys() | function.nonlinear_columns()) - {ONE}
    if len(columns) != 1 or (ends := context.two_values(j := min(columns))) is None:
        return None
    try:
        low, high = (Substituter(context.algebra, {j: number(end)})(function) for end in ends)
    except Undefined:
        return None
    is_known = low.is_constant and high.is_constant
    return (j, ends[0], low.constant, high.constant) if is_known else None


def product_above(context: Context, factors: Sequence[Expression], sign: float) -> Linear:
    """A factor g(z) is a + b z, so the product is a f + b z f, with f that of the others."""
    for k, factor in sorted(enumerate(factors), key=lambda own: not own[1].is_affine):
        if found := _two_valued(context, factor):
            rest = context.algebra.product(number(sign), *factors[:k], *factors[k + 1 :])
            break
    else:
        raise NotConvex
    j, first, low, high = found
    on = {j: 1.0, ONE: -first}
    # The smaller value in size is taken out, so that both parts have the same sign if they can.
    if abs(high) < abs(low):
        low, high, on = high, low, combined(UNIT, on, -1.0)
    total = context.above(rest.times(low))
    if high == low:
        return total
    step = math.copysign(1.0, high - low)
    rest = rest.times(step)
    key = "switched", frozenset(on.items()), rest.key()
    return combined(total, context.once(key, lambda: _switched(context, on, rest)), abs(high - low))


def _switched(context: Context, on: Linear, rest: Expression) -> Linear:
    """Bounds z f by t ≥ f − U (1 − z) and t ≥ L z, where f ranges from L to U."""
    builder, (least, most) = context.builder, context.ranges.of(rest)
    (j,) = on.keys() - {ONE}
    if rest.is_affine and rest.linear.keys() <= {ONE, j}:
        return scaled(on, rest.constant + rest.linear.get(j, 0.0) * (1 - on.get(ONE, 0.0)) / on[j])
    bound, top = context.above(rest), builder.column(0.0 if least == 0 else -math.inf)
    builder.unless(combined(UNIT, on, -1.0), combined(top, bound, -1.0), most)
    if least:
        builder.unless(on, top, -least)
    return top
