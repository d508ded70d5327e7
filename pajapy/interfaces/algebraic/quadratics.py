"""Convex quadratics, in squares or multiplied out, as sums of squares."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pajapy.interfaces.algebraic.binaries import product_above
from pajapy.interfaces.algebraic.builder import UNIT
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Algebra,
    Atom,
    Expression,
    Linear,
    Quadratic,
    add_term,
    add_terms,
    multiple,
    scaled,
    variable,
)
from pajapy.model.quadratic import NEGATIVE, factor
from pajapy.problem import ProblemError

# These are the negative eigenvalues, at unit diagonal, that rounding explains.
COMPUTED = 4e-15  # It is for each variable.
_TWELVE_DIGITS = 1e-11


@dataclass(frozen=True)
class ConvexQuadratic:
    """It is ‖squares‖² + quadratic + linear, where the quadratic is ‖roots‖²."""

    squares: list[Linear]
    quadratic: Quadratic
    roots: list[Linear]
    linear: Linear


def is_quadratic(atom: Atom) -> bool:
    fits = (
        atom.data == (2,) if atom.kind == "power" else (atom.kind, len(atom.args)) == ("product", 2)
    )
    return fits and all(arg.is_affine for arg in atom.args)


def split_quadratic(expression: Expression) -> tuple[Expression, dict[Atom, float]]:
    """Returns its terms up to the second degree, and its other atoms."""
    own = {atom: c for atom, c in expression.atoms.items() if is_quadratic(atom)}
    others = {atom: c for atom, c in expression.atoms.items() if atom not in own}
    return Expression(expression.linear, expression.quadratic, own), others


def hessian(quadratic: Quadratic, n: int) -> sp.csr_array:
    i, j = np.fromiter(chain.from_iterable(quadratic), np.int64).reshape(-1, 2).T
    triangle = sp.csr_array((np.fromiter(quadratic.values(), float), (i, j)), (n, n))
    return sp.csr_array(triangle + triangle.T)


def compact_hessian(quadratic: Quadratic) -> tuple[sp.csr_array, list[int]]:
    """Returns the Hessian over the variables that occur, and those."""
    columns, places = np.unique(
        np.fromiter(chain.from_iterable(quadratic), np.int64), return_inverse=True
    )
    values = np.fromiter(quadratic.values(), float)
    triangle = sp.csr_array((values, (places[::2], places[1::2])), (len(columns),) * 2)
    return sp.csr_array(triangle + triangle.T), columns.tolist()


def roots(quadratic: Quadratic, negative: float) -> list[Linear] | None:
    """Returns linear forms whose squares sum to the quadratic, or None if it is not convex."""
    diagonal = {i: q for (i, j), q in quadratic.items() if i == j}
    if not all(q > 0 for q in diagonal.values()):
        return None
    if len(diagonal) == len(quadratic):
        return [{j: math.sqrt(q)} for j, q in diagonal.items()]
    H, columns = compact_hessian(quadratic)
    if len(columns) > len(diagonal) or not np.isfinite(H.data).all():
        return None
    try:
        with np.errstate(all="ignore"):
            F = factor(H / 2, False, negative)
    except (ProblemError, np.linalg.LinAlgError):
        return None
    indices, values = np.array(columns)[F.indices].tolist(), F.data.tolist()
    return [dict(zip(indices[a:b], values[a:b])) for a, b in zip(F.indptr[:-1], F.indptr[1:])]


@dataclass(frozen=True)
class Expansion:
    """It is ‖squares‖² + quadratic + linear. `opened` counts the variables of the longest square
    that was multiplied out for it."""

    algebra: Algebra
    squares: list[Linear]
    quadratic: Quadratic
    linear: Linear
    opened: int

    def homogeneous(self) -> Quadratic:
        return self.quadratic | {(min(ONE, j), max(ONE, j)): a for j, a in self.linear.items() if a}

    def roots(self, part: Quadratic) -> list[Linear] | None:
        """A matrix of data may have been rounded, but a square and a shift are exact.

        So 10⁸ (x − y)² − x² is not convex, and (x − 10⁵)² − 1 is no sum of squares.
        """
        has_constant = (ONE, ONE) in part
        if self.opened > (not has_constant):
            return roots(part, COMPUTED * math.sqrt(2 * len(part)))
        return roots(part, _TWELVE_DIGITS if has_constant else NEGATIVE)


def expansions(algebra: Algebra, polynomial: Expression) -> Iterator[Expansion]:
    """Multiplies out all but the squares that are convex as they stand, and then those too."""
    for keeps_squares in True, False:
        squares, quadratic, linear = [], dict(polynomial.quadratic), dict(polynomial.linear)
        opened = 0
        for atom, c in polynomial.atoms.items():
            first, second = atom.args[0].linear, atom.args[-1].linear
            ratio = multiple(first, second)
            if keeps_squares and ratio and ratio * c > 0:
                squares.append(scaled(second, math.sqrt(ratio * c)))
                continue
            opened = max(opened, len(first) - (ONE in first) if ratio else 0)
            algebra.spend(len(first) * len(second))
            for i, a in first.items():
                for j, b in second.items():
                    if ONE in (i, j):
                        add_term(linear, i + j - ONE, c * a * b)
                    else:
                        add_term(quadratic, (i, j) if i < j else (j, i), c * a * b)
        yield Expansion(algebra, squares, quadratic, linear, opened)
        if not squares:
            return


def convex_form(
    context: Context, polynomial: Expression, uses_binaries: bool = True
) -> ConvexQuadratic:
    """Products with a binary are made linear, but only in the blocks that are not convex."""
    forms = []
    for form in expansions(context.algebra, polynomial):
        if (found := form.roots(form.quadratic)) is not None:
            return ConvexQuadratic(form.squares, form.quadratic, found, form.linear)
        forms.append(form)
    offending = None
    for form in forms if uses_binaries else ():
        blocks = [(block, form.roots(block)) for block in _blocks(form.quadratic)]
        rest = {pair: q for block, own in blocks if own is not None for pair, q in block.items()}
        products = {pair: q for block, own in blocks if own is None for pair, q in block.items()}
        rest |= {pair: q for pair, q in products.items() if not any(map(context.two_values, pair))}
        if (found := form.roots(rest)) is None:
            offending = offending or next((b for b in _blocks(rest) if not form.roots(b)), rest)
            continue
        for pair in products.keys() - rest.keys():
            q, factors = products[pair], list(map(variable, pair))
            add_terms(form.linear, product_above(context, factors, math.copysign(1, q)), abs(q))
        return ConvexQuadratic(form.squares, rest, found, form.linear)
    raise NotConvex(Expression(None, offending) if offending else None)


def _blocks(quadratic: Quadratic) -> list[Quadratic]:
    if not quadratic:
        return []
    H, columns = compact_hessian(quadratic)
    count, labels = connected_components(H, directed=False)
    blocks: list[Quadratic] = [{} for _ in range(count)]
    label = dict(zip(columns, labels.tolist()))
    for pair, q in quadratic.items():
        blocks[label[pair[0]]][pair] = q
    return blocks


def quadratic_above(context: Context, polynomial: Expression) -> Linear:
    form = convex_form(context, polynomial)
    return form.linear | squares_above(context, form.squares + form.roots)


def squares_above(context: Context, entries: list[Linear]) -> Linear:
    if not entries:
        return {}
    context.builder.squares(top := context.builder.column(), UNIT, entries)
    return top


def norm_entries(context: Context, polynomial: Expression) -> list[Linear]:
    """Returns affine forms whose squares sum to the polynomial."""
    for form in expansions(context.algebra, polynomial):
        if (found := form.roots(form.homogeneous())) is not None:
            return form.squares + found
    raise NotConvex


def sign_of(context: Context, expression: Expression) -> int:
    """As the sign of its range, but it also sees a sum of squares that is multiplied out."""
    if (sign := context.ranges.sign(expression)) or expression.is_affine:
        return sign
    polynomial, others = split_quadratic(expression)
    for sign in 1, -1:
        if context.ranges.sign(Expression(None, None, others).times(sign)) > 0:
            with suppress(NotConvex):
                norm_entries(context, polynomial.times(sign))
                return sign
    return 0
