"""The perspective reformulation (Günlük and Linderoth, 2010).

A constraint G x + h ∈ K becomes G x + h − (1 − z) P ∈ K, for an indicator z and a point P of K.
That is the same at z = 1, and implies the old one in between. It holds at z = 0 if the entries are
then in P + K. Each rule here finds such a P.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.cones.exponential import Exponential
from pajapy.cones.power import Power
from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.presolve.step import Step
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import added, cancelled, row_numbers, scaled_rows, shifted
from pajapy.structure.constraints import Constraints
from pajapy.structure.indicators import literal_rows, row_indicators
from pajapy.structure.off_values import OffValues, constraint_indicators, off_values

LARGEST_POINT = 1e6  # A larger P would be a big-M of its own.
# It holds each constraint's literal, negative for none, and P for each of their entries.
Points = tuple[Ints, Floats]


def take_perspectives(model: ConicModel) -> Step | None:
    if not model.binary.any() or not model.blocks:
        return None
    constraints, m = Constraints(model), model.A.shape[0]
    off = off_values(model, constraints)
    literal, P = _fixed_while_off(model, constraints, off)
    spans = list(zip(model.blocks, constraints.firsts, constraints.starts))
    indicator = off.indicators(model)
    for block, first, start in spans:
        family = block.family
        cones, entries = literal[first : first + family.count], P[start : start + family.size]
        for own, point in _with_capacity(model, block, indicator), _with_epigraph(block, indicator):
            new = (cones < 0) & (own >= 0) & (family.total(~(np.abs(point) < LARGEST_POINT)) == 0)
            cones[new], entries[new[family.owner]] = own[new], point[new[family.owner]]
    literal = literal[constraints.owner]
    literal, P = np.maximum(literal, 0), np.where(literal >= 0, P, 0.0)
    if not P[m:].any():
        return None
    blocks = []
    for block, _, start in spans:
        span = slice(start, start + block.family.size)
        G, moved = _less_the_point(block.G, literal[span], P[span])
        blocks.append(Block(block.family, G, cancelled(block.h, -moved)))
    A, moved = _less_the_point(model.A, literal[:m], P[:m])
    lower, upper = cancelled(model.row_lower, moved), cancelled(model.row_upper, moved)
    model = replace(model, A=A, row_lower=lower, row_upper=upper, blocks=tuple(blocks))
    return Step(model, "perspectives taken", len(np.unique(constraints.owner[m:][P[m:] != 0])))


def _less_the_point(G: sp.csr_array, literal: Ints, P: Floats) -> tuple[sp.csr_array, Floats]:
    """Returns G x − (1 − z) P, as a matrix and a constant to take off."""
    Z, z0 = literal_rows(literal, G.shape[1])
    return added(G, scaled_rows(Z, P)), P * (1 - z0)


def _fixed_while_off(model: ConicModel, constraints: Constraints, off: OffValues) -> Points:
    """Takes a constraint whose variables all have one indicator. P is its value at z = 0."""
    literal, m = constraint_indicators(constraints, off.literal), model.A.shape[0]
    P = shifted(constraints.h, constraints.M, off.value)
    chosen, below = constraints.hold(P), np.isfinite(model.row_lower)
    P[:m] = cancelled(P[:m], -np.where(below, model.row_lower, model.row_upper))
    chosen[:m] &= below != np.isfinite(model.row_upper)
    chosen[constraints.owner[~(np.abs(P) < LARGEST_POINT)]] = False
    return np.where(chosen, literal, -1), P


def _with_epigraph(block: Block, indicator: Ints) -> Points:
    """Takes f(x) ≤ t, in which t is anything and x has the indicator. P has f(0) for t."""
    family, literal = block.family, np.full(block.family.count, -1)
    P, triples = block.h.copy(), block.family.sizes == 3
    if type(family) not in (Rotated, Exponential, Power) or not triples.any():
        return literal, P
    part, entries = block.subset(triples), triples[family.owner]
    assert isinstance(part.family, Rotated | Exponential | Power)
    literals = row_indicators(part.G, indicator).reshape(-1, 3)
    chosen, points = literal[triples], part.h.reshape(-1, 3).copy()
    for entry in np.flatnonzero(part.family.monotone()[:3]).tolist():
        others, limit = np.delete(literals, entry, axis=1), part.family.extreme(entry, part.h)
        own = others.max(axis=1)
        fits = ((others == own[:, None]) | (others == -2)).all(axis=1) & (own >= 0)
        fits &= (chosen < 0) & np.isfinite(limit)
        chosen[fits], points[fits, entry] = own[fits], limit[fits]
    literal[triples], P[entries] = chosen, points.ravel()
    return literal, P


def _with_capacity(model: ConicModel, block: Block, indicator: Ints) -> Points:
    """Takes G x + Σ gⱼ uⱼ + h, in which h and each gⱼ are in the cone and u ≥ 0. P is h.

    So a queue's x ≤ u / (1 + u) becomes x ≤ z u / (z + u), even where several servers share u.
    """
    family, G, h = block.family, block.G, block.h
    place, most = np.arange(family.size) - family.starts[family.owner], np.full(family.count, -1)
    if type(family) is not Rotated:
        return most, h
    chosen = _inside(family.owner, place, h, family.count) & (family.total(h != 0) > 0)
    if not chosen.any():
        return most, h
    rows, least = row_numbers(G), np.full(family.count, 2 * model.n)
    pairs, pair = np.unique(family.owner[rows] * model.n + G.indices, return_inverse=True)
    cone, column = np.divmod(pairs, model.n)
    is_capacity = _inside(pair, place[rows], G.data, len(pairs)) & (model.lower[column] >= 0)
    literal = indicator[column[~is_capacity]]
    np.minimum.at(least, cone[~is_capacity], literal)
    np.maximum.at(most, cone[~is_capacity], literal)
    return np.where(chosen & (least == most), most, -1), h


def _inside(group: Ints, place: Ints, values: Floats, count: int) -> Bools:
    """Returns whether each group's values, at their places in (p, q, x), lie in the cone."""
    p, q, squares = (
        np.bincount(group, terms, count)
        for terms in (values * (place == 0), values * (place == 1), values**2 * (place > 1))
    )
    return (p >= 0) & (q >= 0) & (p * q >= squares * (1 - 1e-15))
