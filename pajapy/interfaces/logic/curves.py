"""Piecewise-linear curves, in the incremental form: x and y move along each piece by its share.

A binary between two pieces lets the later one begin only once the earlier is full. Where the curve
is convex and the model only presses y down, the pieces fill in order anyway, so the binaries are
dropped when the model is compiled. The same holds for a concave curve that is pressed up.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import cvxpy as cp
import numpy as np

from pajapy.interfaces.cvxpy.finishing import Draft, finish_with
from pajapy.interfaces.cvxpy.integers import binary_twin
from pajapy.interfaces.logic.affine import is_fixed, numbered
from pajapy.interfaces.logic.products import checked_expression
from pajapy.interfaces.logic.sparsity import checked_affine
from pajapy.interfaces.logic.statements import harmless
from pajapy.model.tolerances import SAME_SLOPE
from pajapy.problem import Bools, Floats, Ints, ProblemError
from pajapy.sparse import sums


def piecewise(x: object, xs: object, ys: object) -> tuple[cp.Expression, list[cp.Constraint]]:
    entries = checked_affine(x, "piecewise")
    across, up = _table(xs, "xs", entries.shape), _table(ys, "ys", entries.shape)
    if across.shape[1] != up.shape[1]:
        raise ProblemError(f"piecewise: xs has {across.shape[1]} points, but ys has {up.shape[1]}")
    y, share = (
        cp.Variable(entries.shape),
        cp.Variable((entries.size, up.shape[1] - 1), bounds=[0, 1]),
    )
    link, rows = cp.vec(entries, order="F") == _along(across, share), []
    rows.append(cp.vec(y, order="F") == _along(up, share))
    is_known = not (across.parameters() or up.parameters())
    widths = np.ones(share.shape) if across.parameters() else _widths(across)
    if len(jumps := np.argwhere(widths == 0)):  # A jump is taken whole or not at all.
        rows.append(share[jumps[:, 0], jumps[:, 1]] == cp.Variable(len(jumps), boolean=True))
    if share.shape[1] > 1:
        shape = entries.size, share.shape[1] - 1
        if is_known and not np.any(_curvatures(across, up)):
            passed = cp.Variable(shape, boolean=True)
        else:
            # As a set, they leave the model continuous to the eye until they prove to be needed.
            rows.append(cp.FiniteSet(passed := cp.Variable(shape), [0, 1]))
            parts = across, up, y, share, passed, binary_twin(passed)
            finish_with(passed, partial(_drop_needless_binaries, *parts))
        rows += [share[:, 1:] <= passed, passed <= share[:, :-1]]
    elif across.parameters():
        finish_with(share, partial(_check_order, across))
    return y, [link, *harmless(rows)]


def _table(points: object, name: str, shape: tuple[int, ...]) -> cp.Expression:
    """Returns a row of points for each entry."""
    table = checked_expression(points, "piecewise", name)
    if (
        not is_fixed(table)
        or table.is_complex()
        or not (table.parameters() or np.isfinite(table.value).all())
    ):
        raise ProblemError(f"piecewise: {name} must be finite numbers or a parameter")
    try:
        if table.ndim == 0 or table.shape[-1] < 2:
            raise ValueError
        places = np.broadcast_to(numbered(table.shape), (*shape, table.shape[-1]))
    except ValueError:
        wanted = (
            f"two or more points along its last axis, and the others must fit x's shape {shape}"
        )
        raise ProblemError(
            f"piecewise: {name} has shape {table.shape}, but needs {wanted}"
        ) from None
    places = places.reshape(-1, table.shape[-1], order="F")
    if not table.parameters():
        return cp.Constant(np.ravel(table.value, order="F")[places])
    return cp.reshape(cp.vec(table, order="F")[places.ravel(order="F")], places.shape, order="F")


def _along(table: cp.Expression, share: cp.Variable) -> cp.Expression:
    if not table.parameters():
        return table.value[:, 0] + cp.sum(cp.multiply(np.diff(table.value), share), axis=1)
    return table[:, 0] + cp.sum(cp.multiply(table[:, 1:] - table[:, :-1], share), axis=1)


def _widths(across: cp.Expression) -> Floats:
    widths = np.diff(across.value)
    if (widths < 0).any() or (across.parameters() and (widths == 0).any()):
        row, k = np.argwhere(widths < 0 if (widths < 0).any() else widths == 0)[0]
        first, second = across.value[row, k : k + 2]
        raise ProblemError(f"piecewise: xs must rise, but {second:g} follows {first:g}")
    return widths


def _check_order(across: cp.Expression, draft: Draft) -> None:
    _widths(across)


def _curvatures(across: cp.Expression, up: cp.Expression) -> tuple[Bools, Bools]:
    """Marks the entries whose curves are convex, and those whose curves are concave."""
    widths = _widths(across)
    with np.errstate(all="ignore"):
        slopes = np.where(widths > 0, np.diff(up.value) / widths, np.nan)
    bends, least = np.diff(slopes), SAME_SLOPE * np.abs(slopes).max(axis=1, keepdims=True)
    return (bends >= -least).all(axis=1), (bends <= least).all(axis=1)


def _drop_needless_binaries(
    across: cp.Expression,
    up: cp.Expression,
    y: cp.Variable,
    share: cp.Variable,
    passed: cp.Variable,
    twin: cp.Variable,
    draft: Draft,
) -> None:
    convex, concave = _curvatures(across, up)
    heights, shares, passes, binaries = map(draft.columns, (y, share, passed, twin))
    if not all(map(len, (heights, shares, passes, binaries))):
        return
    problem, n = draft.problem, y.size
    shares, passes, binaries = (v.reshape(n, -1, order="F") for v in (shares, passes, binaries))
    is_own = np.zeros(len(problem.b), dtype=bool)
    is_own[draft.by_column[:, shares.ravel()].indices] = True
    uses = draft.by_column[:, heights].tocoo()
    rows, entries = uses.coords
    way = np.where(draft.is_inequality[rows], np.sign(uses.data), 0)  # The row lets y go this way.
    cost = problem.c[heights] * (-1 if problem.maximize else 1)
    is_linear = True if problem.P is None else np.diff(problem.P.indptr)[heights] == 0
    may_fall = (sums(entries, ~is_own[rows] & (way >= 0), n) == 0) & (cost >= 0) & is_linear
    may_rise = (sums(entries, ~is_own[rows] & (way <= 0), n) == 0) & (cost <= 0) & is_linear
    needless = (convex & may_fall) | (concave & may_rise) | (convex & concave)
    if not (needless & ~draft.continuous[binaries[:, 0]]).any():
        return
    draft.continuous[binaries[needless]] = True
    orders = draft.by_column[:, passes[needless].ravel()].indices
    draft.dropped[orders[draft.is_inequality[orders]]] = True
    columns = (own[needless] for own in (heights, shares, passes, binaries))
    draft.completions.append(
        _InOrder(np.diff(across.value)[needless], up.value[needless], *columns)
    )


@dataclass(frozen=True, eq=False)
class _InOrder:
    """Fills the pieces in order, which leaves x as it is and puts y on the curve."""

    widths: Floats
    ys: Floats
    heights: Ints
    shares: Ints
    passes: Ints
    binaries: Ints

    def __call__(self, x: Floats) -> None:
        length = (self.widths * x[self.shares]).sum(axis=1, keepdims=True)
        shares = np.clip(
            (length - (np.cumsum(self.widths, axis=1) - self.widths)) / self.widths, 0, 1
        )
        x[self.shares], x[self.passes] = shares, shares[:, 1:] > 0
        x[self.binaries] = x[self.passes]
        x[self.heights] = self.ys[:, 0] + (np.diff(self.ys) * shares).sum(axis=1)
