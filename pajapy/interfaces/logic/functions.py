"""The public functions. They import CVXPY when called, so that `import pajapy` stays quick."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

from pajapy.interfaces.logic.calls import remembered

if TYPE_CHECKING:
    from cvxpy import Constraint, Expression
    from numpy.typing import ArrayLike

    Constraints: TypeAlias = Constraint | Iterable["Constraints"]
    Numbers: TypeAlias = ArrayLike | Expression


def _next_id() -> int:
    from cvxpy.lin_ops.lin_utils import get_id

    return int(get_id())


def _listed(constraints: Any) -> Any:
    return list(constraints) if isinstance(constraints, Iterator) else constraints


def implies(z: Expression, constraints: Constraints) -> list[Constraint]:
    """Returns rows that make the constraints hold where z is 1.

    `z` is a boolean variable, entries of one, or 1 minus those. It broadcasts against each
    constraint as in NumPy.
    """
    from pajapy.interfaces.logic import statements

    args = z, _listed(constraints)
    return remembered("implies", args, _next_id(), statements.implication(*args))


def any_of(*parts: Constraints, which: Expression | None = None) -> list[Constraint]:
    """Returns rows that make at least one part hold in full. A part is a constraint or a list.

    `which` is a boolean vector with an entry a part: some entry is 1, and each 1 marks a part that
    holds. A matrix with a column a part makes a separate choice for each row of the constraints.
    """
    from pajapy.interfaces.logic import statements

    parts = tuple(map(_listed, parts))
    return remembered("any_of", parts, _next_id(), statements.disjunction(parts, which))


def at_most_nonzero(
    x: Expression | list[Expression], k: int | Expression, axis: int | None = None
) -> list[Constraint]:
    """Returns rows that let at most k entries of the affine x be nonzero.

    `k` may be a parameter. With an `axis`, the entries are counted along it, as by `cp.sum`, and
    `k` may have an entry for each count.
    """
    from pajapy.interfaces.logic import sparsity

    name = "at_most_nonzero"
    return remembered(name, (x, k), _next_id(), sparsity.at_most(x, k, axis, name))


def sos1(x: Expression | list[Expression], axis: int | None = None) -> list[Constraint]:
    """Returns the rows of a special ordered set of type 1: at most one entry of x is nonzero.

    With an `axis`, each line of entries along it is a set.
    """
    from pajapy.interfaces.logic import sparsity

    return remembered("sos1", (x,), _next_id(), sparsity.at_most(x, 1, axis, "sos1"))


def sos2(x: Expression | list[Expression], axis: int | None = None) -> list[Constraint]:
    """Returns the rows of a special ordered set of type 2: only two neighbours may be nonzero.

    A matrix needs an `axis`, and each line of entries along it is a set.
    """
    from pajapy.interfaces.logic import sparsity

    return remembered("sos2", (x,), _next_id(), sparsity.two_neighbours(x, axis))


def product(z: Expression, x: Numbers) -> tuple[Expression, list[Constraint]]:
    """Returns y, and rows that make it z times x, entry by entry.

    `z` is boolean, or an integer with bounds, and `x` is affine. They broadcast as in NumPy.
    """
    from pajapy.interfaces.logic import products

    first, (y, rows) = _next_id(), products.product(z, x)
    return y, remembered("product", (z, x), first, rows)


def piecewise(x: Expression, xs: Numbers, ys: Numbers) -> tuple[Expression, list[Constraint]]:
    """Returns y, and rows that put each entry of (x, y) on the curve through the points (xs, ys).

    The points are along the last axis, and any axes before it give the entries curves of their own.
    `xs` rises, and `x` stays between its ends. Where a value of `xs` is repeated, the curve jumps.
    """
    from pajapy.interfaces.logic import curves

    first, (y, rows) = _next_id(), curves.piecewise(x, xs, ys)
    return y, remembered("piecewise", (x, xs, ys), first, rows)


def semicontinuous(x: Expression, low: Numbers | None, high: Numbers | None) -> list[Constraint]:
    """Returns rows that keep each entry of x at zero, or between `low` and `high`.

    An end may be infinite or None, and either may be an array or a parameter.
    """
    from pajapy.interfaces.logic import products

    args = x, low, high
    return remembered("semicontinuous", args, _next_id(), products.semicontinuous(*args))
