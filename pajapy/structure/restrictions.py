"""The cones and dense rows that only restrict a model, and so could be left out of it.

A modelling layer writes Σ exp(xᵢ) ≤ R as a row over auxiliary variables, each held up by a cone.
Constraints that such variables join are one group. An auxiliary variable can be filled in from the
others: it takes the limit that its cone allows.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pajapy.model.model import ConicModel
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import lengths, row_counts, sums
from pajapy.structure.cardinality import has_equal_coefficients
from pajapy.structure.constraints import Constraints

_DENSE = 16  # A row with so many entries is worth leaving out.
_CONE_ENTRY = 4  # An entry of a cone costs as much as so many nonzeros.
_MOST_LAYERS = 4
_VIOLATED = 1e-9


def may_have_restrictions(model: ConicModel) -> bool:
    return bool(model.blocks or (lengths(model.A) >= _DENSE).any())


class Restrictions:
    """Groups constraints. Sets of groups are masks; `optional` marks those that only restrict."""

    def __init__(self, model: ConicModel) -> None:
        self._model, self._constraints = model, (constraints := Constraints(model))
        M, m, helps = constraints.M, model.A.shape[0], constraints.helps()
        column, owner = M.indices, constraints.owner[constraints.row]
        self._defining = self._defining_entries(helps)
        self._auxiliary = np.bincount(column[self._defining], minlength=model.n) > 0
        links = np.flatnonzero(self._auxiliary[column])
        size = constraints.count + model.n
        joins = np.ones(len(links)), (owner[links], constraints.count + column[links])
        count, group = connected_components(sp.csr_array(joins, (size, size)), directed=False)
        self._group, self._column_group = np.split(group, [constraints.count])
        self._entry_group = of = self._group[owner]

        def has(entries: Bools) -> Bools:
            return sums(of, entries, count) > 0

        is_count = has_equal_coefficients(model.A)
        is_count &= row_counts(model.A, ~model.integer[model.A.indices]) == 0
        is_large = np.append(
            (lengths(model.A) >= _DENSE) & ~is_count, np.ones(len(self._group) - m)
        )
        is_equation = np.append(model.row_lower == model.row_upper, np.zeros(len(self._group) - m))
        # An epigraph variable has a cost, which only its constraints keep from falling.
        is_epigraph = (model.c != 0) & ~model.integer
        is_epigraph &= sums(column, helps != np.sign(model.c)[column], model.n) == 0
        is_big_m = has(model.binary[column]) & has(~(model.integer | self._auxiliary)[column])
        self.optional = has(is_large[owner] > 0) & ~has(is_equation[owner] > 0)
        self.optional &= ~has(is_epigraph[column]) & ~is_big_m
        self.has_cone = sums(self._group[m:], np.ones(len(self._group) - m), count) > 0
        cone_entries = np.bincount(self._group[constraints.owner[m:]], minlength=count)
        self._sizes = np.bincount(of, minlength=count) + _CONE_ENTRY * cone_entries

    def _defining_entries(self, helps: Floats) -> Ints:
        """Finds where a cone holds up a costless variable that one constraint presses down."""
        model, constraints = self._model, self._constraints
        column, row, n = constraints.M.indices, constraints.row, model.n
        in_cone = (row >= model.A.shape[0]) & (lengths(constraints.M)[row] == 1) & (helps != 0)
        plain = ~model.integer & (model.c == 0) & (sums(column, helps == 0, n) == 0)
        entries = np.flatnonzero(
            in_cone & (plain & (np.bincount(column, minlength=n) <= 3))[column]
        )
        # A cone's last entry is the epigraph of an exponential. Its t is in two entries of a norm.
        cone = constraints.owner[row[entries]]
        output, cone_of = np.full(constraints.count, -1), np.full(n, -1)
        output[cone] = column[entries]
        cone_of[output[output >= 0]] = np.flatnonzero(output >= 0)
        entries = entries[cone_of[column[entries]] == cone]
        direction = np.zeros(n)
        direction[column[entries]] = helps[entries]
        agreeing = sums(column, helps == direction[column], n)
        own = np.bincount(column[entries], minlength=n)
        fits = (agreeing == own) & (np.bincount(column, minlength=n) <= own + 1)
        return entries[fits[column[entries]]]

    def share(self, groups: Bools) -> float:
        """Returns their part of the model's size."""
        return float(self._sizes[groups].sum() / max(self._sizes.sum(), 1))

    def count(self, groups: Bools) -> int:
        return int(groups[self._group].sum())

    def model_without(self, groups: Bools) -> ConicModel:
        return self._constraints.only(~groups[self._group])

    def filled(self, x: Floats, groups: Bools) -> Floats:
        """Returns x with the auxiliary variables of these groups at their limits."""
        model, constraints, x = self._model, self._constraints, x.copy()
        entries = self._defining[groups[self._entry_group[self._defining]]]
        row, column = constraints.row[entries], constraints.M.indices[entries]
        a, twice = constraints.M.data[entries], np.bincount(column)[column] == 2
        rises = constraints.helps()[entries] * a > 0 if len(entries) else twice
        for _ in range(_MOST_LAYERS if len(entries) else 0):
            before = x[column]
            # With t in both entries of a norm, the limit of one at t = 1 is the square of t.
            x[column[twice]] = np.sign(a[twice])
            lower, upper = np.tile(constraints.M @ x + constraints.h, (2, 1))
            first = np.unique(column, return_index=True)[1]
            lower[row[first]], upper[row[first]] = -np.inf, np.inf
            for block, start in zip(model.blocks, constraints.starts):
                own = slice(start, start + block.family.size)
                lower[own], upper[own] = block.family.implied_bounds(lower[own], upper[own])
            limit = ((np.where(rises, lower[row], upper[row]) - constraints.h[row]) / a)[first]
            limit = np.where(twice[first], np.sign(limit) * np.sqrt(np.abs(limit)), limit)
            j, is_lower = column[first], (rises == (a > 0))[first]
            limit = np.where(
                is_lower, np.fmax(limit, model.lower[j]), np.fmin(limit, model.upper[j])
            )
            x[j] = np.nan_to_num(limit)
            if np.array_equal(x[column], before):
                break
        return x

    def hold(self, x: Floats, groups: Bools) -> Bools:
        """Marks those of these groups that x meets, once it is filled in."""
        model, constraints, x = self._model, self._constraints, self.filled(x, groups)
        missed = ~constraints.hold(constraints.M @ x + constraints.h, _VIOLATED)
        outside = self._auxiliary & ((x < model.lower) | (x > model.upper))
        faults = sums(self._group, missed, len(groups))
        return groups & (faults + sums(self._column_group, outside, len(groups)) == 0)

    def have_room(self, x: Floats, groups: Bools) -> Bools:
        """Marks those that still hold if x is doubled, or half of it is and the rest vanishes."""
        half = np.random.default_rng(0).integers(0, 2, len(x))
        for factors in 2, 2 * half, 2 - 2 * half:
            groups = self.hold(factors * x, groups) if groups.any() else groups
        return groups

    def are_felt(self, x: Floats) -> Bools:
        """Marks the groups in which x has a term. Of the others it tells nothing."""
        M = self._constraints.M
        terms = (np.abs(x) > _VIOLATED) & ~self._auxiliary
        return sums(self._entry_group, terms[M.indices], len(self.optional)) > 0
