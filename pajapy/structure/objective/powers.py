"""Powers of an affine function u, as one power cone or as a tower of rotated cones.

Each such cone says that α log p + (1 − α) log q ≥ log |z|. In a tower every entry is a constant, a
multiple of u, or a multiple of a variable of the tower's own, one of which has a cost. With as many
variables as cones, making all cones tight is a linear system in the logarithms, so each variable is
a power of u. That point is the cheapest if the system's multipliers are positive.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pajapy.cones.power import Power
from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block
from pajapy.model.propagation import activity_range
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import lengths, stacked, sums
from pajapy.structure.affine import Affine
from pajapy.structure.objective.absolute import find_absolutes, remove_absolutes
from pajapy.structure.objective.curves import HighPower, LowPower
from pajapy.structure.objective.peeling import Peeling
from pajapy.structure.objective.separable import add_terms

_CLEAR = 1e-9  # the least multiplier, and the least distance of an exponent from 0 and 1


@dataclass(frozen=True, eq=False)
class _MeanTerms:
    """Holds the three-dimensional cones, each as Σ weight · log |entry| ≥ 0."""

    blocks: list[Block]
    block_of: Ints
    cones: Ints
    entries: Affine
    weights: Floats

    def only(self, chosen: Bools) -> _MeanTerms:
        three = np.repeat(chosen, 3)
        places = self.block_of[chosen], self.cones[chosen]
        return _MeanTerms(self.blocks, *places, self.entries[three], self.weights[three])


@dataclass(frozen=True, eq=False)
class _Towers:
    """Says that variable j of `columns` is factors[j] |u|^exponents[j], for tower owner[j]'s u."""

    u: Affine
    signed: Bools  # whether the cones keep u from being negative
    columns: Ints
    owner: Ints
    factors: Floats
    exponents: Floats
    tops: Ints  # the place in `columns` of each tower's cost


def peel_powers(peeling: Peeling) -> None:
    if (means := _means(peeling)) is None:
        return
    lone, column, a = means.entries.lone()
    model, lone = peeling.model, lone & (a > 0)
    own = peeling.uses() == sums(column, lone, model.n)
    own &= ~model.integer & (model.lower <= 0) & np.isinf(model.upper)
    inner = lone & own[column]
    tower, chosen = _components(peeling, means, inner, column)
    if not chosen.any():
        return
    means, three = means.only(chosen), np.repeat(chosen, 3)
    tower = np.unique(tower[chosen], return_inverse=True)[1]
    if (towers := _solved(peeling.c, means, inner[three], tower)) is not None:
        _take(peeling, means, towers)


def _means(peeling: Peeling) -> _MeanTerms | None:
    blocks, cones, entries, alphas = [], [], [], []
    for block, alive in peeling.cones.items():
        family = block.family
        if type(family) in (Rotated, Power) and (three := alive & (family.sizes == 3)).any():
            alpha = family.alpha if isinstance(family, Power) else np.full(family.count, 0.5)
            blocks.append(block)
            cones.append(np.flatnonzero(three))
            entries.append(Affine.of(block, three[family.owner]))
            alphas.append(alpha[three])
    if not blocks:
        return None
    alpha = np.concatenate(alphas)
    return _MeanTerms(
        blocks,
        np.repeat(np.arange(len(blocks)), [len(some) for some in cones]),
        np.concatenate(cones),
        Affine(stacked([e.G for e in entries]), np.concatenate([e.h for e in entries])),
        np.column_stack([alpha, 1 - alpha, -np.ones(len(alpha))]).ravel(),
    )


def _components(
    peeling: Peeling, means: _MeanTerms, inner: Bools, column: Ints
) -> tuple[Ints, Bools]:
    """Returns each cone's tower, and whether that has the right counts and is no plain square."""
    count, cone = len(means.cones), np.arange(len(inner)) // 3
    columns, place = np.unique(column[inner], return_inverse=True)
    size = count + len(columns)
    graph = sp.csr_array((np.ones(len(place)), (cone[inner], count + place)), shape=(size, size))
    towers, labels = connected_components(graph, directed=False)
    tower, owner = labels[:count], labels[count:]
    height, constant = np.bincount(tower, minlength=towers), lengths(means.entries.G) == 0
    fits = height == np.bincount(owner, minlength=towers)
    fits &= sums(owner, peeling.c[columns] != 0, towers) == 1
    fits &= sums(tower[cone], ~inner & ~constant, towers) > 0
    square = (means.weights[0::3] == 0.5) & inner[0::3] & constant[1::3] & (height[tower] == 1)
    return tower, fits[tower] & ~square


def _solved(c: Floats, means: _MeanTerms, inner: Bools, tower: Ints) -> _Towers | None:
    """Returns the towers, or None unless all are powers: any cone left makes them useless."""
    entries, weights, count = means.entries, means.weights, len(tower)
    cone, (_, column, a) = np.arange(3 * count) // 3, entries.lone()
    constant = lengths(entries.G) == 0
    # The u of a tower is an entry that must not be negative, if it has such a one.
    data = np.flatnonzero(~inner & ~constant)
    data = data[np.argsort(weights[data] < 0, kind="stable")]
    first = data[np.unique(tower[cone[data]], return_index=True)[1]]
    factor = np.where(constant, entries.h, a)
    factor[data] = entries[data].ratios(entries[first[tower[cone[data]]]])
    factor = np.where(weights < 0, np.abs(factor), factor)
    if not (factor > 0).all():
        return None
    columns, place = np.unique(column[inner], return_inverse=True)
    try:
        system = splu(sp.csc_array((weights[inner], (cone[inner], place)), shape=(count, count)))
    except RuntimeError:  # singular
        return None
    exponents = -system.solve(sums(cone[data], weights[data], count))
    factors = np.exp(-system.solve(sums(cone, weights * np.log(factor), count)))
    owner = np.empty(count, np.int64)
    owner[place] = tower[cone[inner]]
    tops = np.flatnonzero(c[columns])
    tops = tops[np.argsort(owner[tops])]
    p, multipliers = exponents[tops], system.solve(np.sign(c[columns]), trans="T")
    # Where a positive power has u = 0, its variables must be finite.
    if not (
        (multipliers > _CLEAR).all()
        and (c[columns[tops]] * p * (p - 1) > 0).all()
        and np.minimum(np.abs(p), np.abs(p - 1)).min() > _CLEAR
        and ((exponents >= 0) | (p[owner] < 0)).all()
        and ((weights[first] > 0) | (p > 1)).all()
    ):
        return None
    return _Towers(entries[first], weights[first] > 0, columns, owner, factors, exponents, tops)


def _take(peeling: Peeling, means: _MeanTerms, towers: _Towers) -> None:
    u, tops = towers.u, towers.tops
    p, weights = towers.exponents[tops], (peeling.c[towers.columns] * towers.factors)[tops]

    def fill(x: Floats) -> None:
        x[towers.columns] = towers.factors * np.abs(u.at(x))[towers.owner] ** towers.exponents

    for k, block in enumerate(means.blocks):
        peeling.remove(block, means.cones[means.block_of == k], towers.columns, fill)
    if (low := p < 1).any():
        add_terms(peeling, LowPower(p[low]), -(weights * p)[low], u[low])
    if not low.all():
        _take_high(peeling, p[~low], weights[~low], u[~low], towers.signed[~low])


def _take_high(peeling: Peeling, p: Floats, weights: Floats, u: Affine, signed: Bools) -> None:
    """Adds |u|ᵖ, where u may stand for an absolute value, or else may have to keep its sign."""
    model, (lone, t, a) = peeling.model, u.lone()
    lone &= a > 0
    once = np.bincount(u.G.indices, minlength=model.n) == 1
    absolutes = find_absolutes(peeling, peeling.auxiliary(2) & once & (sums(t, lone, model.n) > 0))
    if len(absolutes.columns):
        absolute_of = np.full(model.n, -1)
        absolute_of[absolutes.columns] = np.arange(len(absolutes.columns))
        opened = lone & (absolute_of[t] >= 0)
        remove_absolutes(peeling, absolutes)
        inner = absolutes.inner[absolute_of[t[opened]]].scaled(a[opened])
        add_terms(peeling, HighPower(p[opened]), weights[opened], inner)
        p, weights, u, signed = p[~opened], weights[~opened], u[~opened], signed[~opened]
    if len(p):
        add_terms(peeling, HighPower(p), weights, u)
        least = activity_range(u.G, model.lower, model.upper)[0] + u.h
        peeling.signs.append(u[signed & (least < 0)])
