"""Absolute values, maxima and piecewise-linear curves: by rows where convex, else with binaries."""

from __future__ import annotations

import math
from itertools import pairwise

from pajapy.interfaces.algebraic.builder import UNIT
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Atom,
    Expression,
    Linear,
    add_terms,
    combined,
    number,
    points_of,
    scaled,
    term,
)
from pajapy.interfaces.algebraic.ranges import height
from pajapy.model.tolerances import SAME_SLOPE


def absolute_above(context: Context, atom: Atom, sign: float) -> Linear:
    (arg,) = atom.args
    if own := context.ranges.sign(arg):
        return context.above(arg.times(sign * own))
    return _maximum(context, atom, [arg, arg.times(-1.0)], sign)


def maximum_above(context: Context, atom: Atom, sign: float) -> Linear:
    return _maximum(context, atom, list(atom.args), sign)


def _maximum(context: Context, atom: Atom, args: list[Expression], sign: float) -> Linear:
    builder, (least, most) = context.builder, context.ranges.atom(atom)
    if sign > 0:
        top = builder.column()
        for arg in args:
            builder.at_most(context.above(arg), top)
        return top
    bottom, first = builder.column(upper=most), builder.binary()
    choices = [first, combined(UNIT, first, -1.0)] if len(args) == 2 else [first]
    if len(args) > 2:
        choices += [builder.binary() for _ in args[1:]]
        builder.zero.append({j: 1.0 for choice in choices for j in choice} | {ONE: -1.0})
    for arg, choice in zip(args, choices):
        slack = combined(context.below(arg), bottom, -1.0)
        builder.unless(combined(UNIT, choice, -1.0), slack, most - context.ranges.of(arg)[0])
    if least > -math.inf:
        builder.at_most({ONE: least}, bottom)
    return scaled(bottom, -1.0)


def has_jump(curve: Atom) -> bool:
    xs, ys, _ = points_of(curve)
    return any(a == b and c != d for (a, b), (c, d) in zip(pairwise(xs), pairwise(ys)))


def curve_above(context: Context, curve: Atom, sign: float) -> Linear:
    (arg,), (xs, ys, outer) = curve.args, points_of(curve)
    lower, upper = context.ranges.of(arg)
    points = [(x, y) for x, y in zip(xs, ys) if lower <= x <= upper]
    if math.isfinite(lower) and not (points and points[0][0] == lower):
        points.insert(0, (lower, height(curve, lower)))
    if math.isfinite(upper) and not (points and points[-1][0] == upper):
        points.append((upper, height(curve, upper)))
    rays = [slope if math.isinf(end) else None for slope, end in zip(outer, (lower, upper))]
    if not has_jump(curve):
        lines = [(a, (b[1] - a[1]) / (b[0] - a[0])) for a, b in pairwise(points) if a[0] < b[0]]
        every = [(points[0], rays[0]), *lines, (points[-1], rays[1])]
        pieces = [(at, sign * slope) for at, slope in every if slope is not None]
        if all(b >= a - SAME_SLOPE * abs(a) for (_, a), (_, b) in pairwise(pieces)):
            args = [arg.times(slope).add(number(sign * y - slope * x)) for (x, y), slope in pieces]
            return context.above(context.algebra.maximum(args or [number(sign * points[0][1])]))
    if not arg.is_affine:
        raise NotConvex(term(curve, sign))
    return scaled(context.once(curve, lambda: _graph(context, arg.linear, points, rays)), sign)


def _graph(
    context: Context, arg: Linear, points: list[tuple[float, float]], rays: list[float | None]
) -> Linear:
    """In the incremental form, a piece may be entered only once the one before it is full."""
    builder = context.builder
    x, y = {ONE: points[0][0]}, {ONE: points[0][1]}
    # A jump is taken whole or not at all.
    shares = [
        builder.binary() if a[0] == b[0] else builder.column(0, 1) for a, b in pairwise(points)
    ]
    for share, (a, b) in zip(shares, pairwise(points)):
        add_terms(x, share, b[0] - a[0])
        add_terms(y, share, b[1] - a[1])
    passed = [builder.binary() for _ in range(len(points) - 2 + sum(r is not None for r in rays))]
    for direction, slope, joint in zip((-1.0, 1.0), rays, (passed[:1], passed[-1:])):
        if slope is not None:
            add_terms(x, length := builder.column(0.0), direction)
            add_terms(y, length, direction * slope)
            for on in joint:
                opening = on if direction > 0 else combined(UNIT, on, -1.0)
                builder.unless(opening, scaled(length, -1.0), math.inf)
    for k, on in enumerate(passed, int(rays[0] is None)):
        if k > 0:
            builder.at_most(on, shares[k - 1])
        if k < len(shares):
            builder.at_most(shares[k], on)
    builder.zero.append(combined(x, arg, -1.0))
    return y
