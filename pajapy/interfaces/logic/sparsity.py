"""Limits on which entries of an expression are nonzero."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

import cvxpy as cp
import numpy as np

from pajapy.interfaces.logic.affine import flat, numbered
from pajapy.interfaces.logic.limits import Place
from pajapy.interfaces.logic.statements import harmless
from pajapy.interfaces.logic.switch import Switch
from pajapy.interfaces.logic.switched import switched
from pajapy.problem import ProblemError


def at_most(x: object, k: Any, axis: int | None, call: str) -> list[cp.Constraint]:
    entries = checked_affine(x, call)
    used = cp.Variable(entries.shape, boolean=True)
    counts = cp.sum(used, axis=None if axis is None else _checked_axis(axis, entries, call))
    if isinstance(k, cp.Expression):
        if (k.size != 1 and k.shape != counts.shape) or k.is_complex() or not k.is_affine():
            shapes = "scalar" + f", or of shape {counts.shape}" * bool(counts.shape)
            raise ProblemError(f"{call}: k must be a real affine {shapes}, not {k}")
    elif isinstance(k, bool) or not isinstance(
        k, (Real, np.ndarray, list) if counts.shape else Real
    ):
        raise TypeError(f"{call}: k must be a whole number or a parameter, not {type(k).__name__}")
    elif (k := np.asarray(k)).shape not in ((), counts.shape):
        raise ProblemError(f"{call}: k has shape {k.shape}, but the counts have {counts.shape}")
    elif not (k >= 0).all() or not np.isfinite(k).all() or (k % 1).any():
        raise ProblemError(f"{call}: k must be a whole number of at least 0, not {k}")
    return [*_zero_unless(used, entries, call), counts <= k]


def two_neighbours(x: object, axis: int | None) -> list[cp.Constraint]:
    entries = checked_affine(x, "sos2")
    if entries.ndim > 1 and axis is None:
        cause = f"x must be a vector, but has shape {entries.shape}; give the axis of the sets"
        raise ProblemError(f"sos2: {cause}")
    axis = 0 if axis is None else _checked_axis(axis, entries, "sos2")
    if not entries.shape or entries.shape[axis] <= 2:
        return []
    if entries.ndim > 1:
        places = np.moveaxis(numbered(entries.shape), axis, 0).reshape(entries.shape[axis], -1)
        entries = cp.reshape(cp.vec(entries, order="F")[flat(places)], places.shape, order="F")
    pair = cp.Variable((entries.shape[0] - 1, *entries.shape[1:]), boolean=True)
    used = (cp.hstack if entries.ndim == 1 else cp.vstack)(
        [pair[:1], pair[:-1] + pair[1:], pair[-1:]]
    )
    return [*_zero_unless(used, entries, "sos2"), cp.sum(pair, axis=0) <= 1]


def _checked_axis(axis: object, x: cp.Expression, call: str) -> int:
    if (
        isinstance(axis, bool)
        or not isinstance(axis, Integral)
        or not -x.ndim <= int(axis) < x.ndim
    ):
        raise ProblemError(f"{call}: x has shape {x.shape}, so it has no axis {axis!r}")
    return int(axis) % x.ndim


def _zero_unless(used: cp.Expression, x: cp.Expression, call: str) -> list[cp.Constraint]:
    return harmless(switched(cp.Zero(x), Switch.off_at(used), Place(call, x)))


def checked_affine(x: object, call: str) -> cp.Expression:
    if isinstance(x, (list, tuple)) and x and all(isinstance(e, cp.Expression) for e in x):
        x = cp.hstack([cp.vec(e, order="F") for e in x])
    if not isinstance(x, cp.Expression):
        kind = type(x).__name__
        raise TypeError(f"{call}: x must be a CVXPY expression or a list of them, not {kind}")
    if not x.is_affine():
        raise ProblemError(f"{call}: x must be affine, and {x} is not")
    return x
