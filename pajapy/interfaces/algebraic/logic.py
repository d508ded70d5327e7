"""Indicators, ordered sets and semi-continuous variables as binaries and rows.

Each big-M comes from bounds that the other constraints imply. Where there is none, the solver
branches on the binary.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from pajapy.interfaces.algebraic.builder import LARGE, UNIT, Box, Builder, Propagator, slacks
from pajapy.interfaces.algebraic.expression import ONE, Linear, combined
from pajapy.interfaces.algebraic.file_model import FileModel, OrderedSet
from pajapy.model.propagation import Infeasible
from pajapy.model.tolerances import ROUNDING

Switched = dict[tuple[int, int], list[Linear]]  # At a binary's value, these must be nonnegative.
_PROBING_WORK = 2_000_000  # It counts nonzeros, summed over the binaries that are probed.
_LEAST_PROBE = 2000
_ROUND = 1e-10  # Of the terms, it is the least step of a rounded big-M.


def add_logic(model: FileModel, builder: Builder, switched: Switched) -> None:
    if not (switched or model.sets or model.semicontinuous):
        return
    propagator = Propagator(builder)
    try:
        box = propagator.box()
    except Infeasible:  # The solver will tell, once it has measured the variables from offsets.
        box = np.array(builder.lower), np.array(builder.upper)
    for j in sorted(model.semicontinuous):
        if not model.lower[j] <= 0 <= model.upper[j] and model.lower[j] <= model.upper[j]:
            ends = max(model.lower[j], box[0][j]), min(model.upper[j], box[1][j])
            _tie(builder, j, ends, builder.binary())
    for group in model.sets:
        _add_set(builder, group, box)
    probes = _PROBING_WORK // max(propagator.size, _LEAST_PROBE)
    for (binary, value), rows in switched.items():
        off_box: Box | None = box
        off = combined(UNIT, {binary: -1.0}) if value else {binary: 1.0}
        if probes > 0 and any(_least(slack, box) == -math.inf for slack in rows):
            others = switched.get((binary, 1 - value), [])
            off_box, probes = (
                _box_when(propagator, [combined(off, UNIT, -1.0), *others]),
                probes - 1,
            )
        for slack in rows:
            builder.unless(
                off, slack, 0.0 if off_box is None else max(0.0, -_least(slack, off_box))
            )


def linear_indicators(model: FileModel) -> Switched:
    switched: Switched = defaultdict(list)
    for row in model.rows:
        if row.switch is not None and row.body.is_affine:
            switched[row.switch] += slacks(row.body.linear, row.lower, row.upper)
    return switched


def _least(linear: Linear, box: Box) -> float:
    """Where large terms cancel, it is a round number below, since their error would show in it."""
    terms = [float(a if j == ONE else a * box[int(a < 0)][j]) for j, a in linear.items() if a]
    least, size = sum(terms), sum(map(abs, terms))
    steepest = max((abs(a) for j, a in linear.items() if j != ONE), default=math.inf)
    if not LARGE * steepest < size < math.inf or all(term.is_integer() for term in terms):
        return least
    step = 10.0 ** math.ceil(math.log10(_ROUND * size))
    return step * math.floor((least - ROUNDING * size) / step)


def _box_when(propagator: Propagator, nonnegative: list[Linear]) -> Box | None:
    try:
        return propagator.box(nonnegative)
    except Infeasible:
        return None


def _add_set(builder: Builder, group: OrderedSet, box: Box) -> None:
    """Each run of `width` neighbours has a binary, and at most one of them is on."""
    if len(group.columns) <= group.width:
        return
    runs = [min(builder.binary()) for _ in range(len(group.columns) - group.width + 1)]
    builder.nonnegative.append(dict.fromkeys(runs, -1.0) | UNIT)
    for k, j in enumerate(group.columns):
        on = dict.fromkeys(runs[max(0, k - group.width + 1) : k + 1], 1.0)
        _tie(builder, j, (box[0][j], box[1][j]), on)


def _tie(builder: Builder, j: int, ends: tuple[float, float], on: Linear) -> None:
    """Adds lower · on ≤ xⱼ ≤ upper · on."""
    for sign, end, declared in zip((1.0, -1.0), ends, builder.ends(j)):
        if end or declared:
            builder.unless(on, {j: sign}, -sign * float(end))
