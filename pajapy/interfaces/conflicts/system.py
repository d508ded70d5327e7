"""The compiled model as numbered members, any set of which makes a `Problem`.

A member is one entry of a `Part`. A block is a linear row or a cone. A member holds its own blocks
and, through their auxiliary columns, the blocks that define its atoms.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pajapy.interfaces.conflicts.conflict import Kind, Part
from pajapy.interfaces.cvxpy.integers import marked_entries
from pajapy.problem import Bools, Cone, ConeKind, Floats, Ints, Problem

if TYPE_CHECKING:
    from pajapy.interfaces.conflicts.lowering import Lowered

LINEAR = (ConeKind.ZERO, ConeKind.NONNEGATIVE)


@dataclass(frozen=True, eq=False)
class Subsystem:
    problem: Problem
    rows: Ints  # of the whole system


class System:
    """A set of members is a mask over `members`."""

    def __init__(self, lowered: Lowered, program: Any, compiled: Problem) -> None:
        self._compiled = compiled
        self._blocks = [
            block
            for cone in compiled.cones
            for block in ([Cone(cone.kind, 1)] * cone.size if cone.kind in LINEAR else [cone])
        ]
        self._sizes = np.array([block.size for block in self._blocks], dtype=np.int64)
        self._block_of_row = np.repeat(np.arange(len(self._blocks)), self._sizes)
        self._columns = _incidence(
            np.repeat(self._block_of_row, np.diff(compiled.A.indptr)),
            compiled.A.indices,
            (len(self._blocks), len(compiled.c)),
        )
        labels = [
            (lowered.parts[constraint.id], entry)
            for constraint in program.constraints
            for entry in _block_entries(constraint, lowered.parts[constraint.id])
        ]
        self._definitions = self._defining_blocks(lowered, program, labels)
        self._list_members(labels)

    def of_kind(self, *kinds: Kind) -> Bools:
        return np.array([part.kind in kinds for part, _ in self.members], dtype=bool)

    def subsystem(self, members: Bools) -> Subsystem:
        compiled, blocks = self._compiled, self._reach(members)
        rows = np.flatnonzero(blocks[self._block_of_row])
        used = self._columns.T @ blocks
        used[0] |= not used.any()
        integer = self._integer_columns.T @ members
        integer[compiled.integers] = True  # those behind a FiniteSet
        problem = Problem(
            np.zeros(used.sum()),
            compiled.A[rows][:, used],
            compiled.b[rows],
            _merged([self._blocks[block] for block in np.flatnonzero(blocks)]),
            integers=np.flatnonzero(integer[used]),
            lower=compiled.lower[used],
            upper=compiled.upper[used],
        )
        return Subsystem(problem, rows)

    def totals(self, rows: Ints, values: Floats) -> Floats:
        """For each member, the sum of the values of its own rows."""
        return self._own @ np.bincount(self._block_of_row[rows], values, len(self._blocks))

    def touching(self, members: Bools) -> Bools:
        """These members, and those that share a column with them."""
        used = self._columns.T @ self._reach(members)
        return members | self._own @ (self._columns @ used) | self._integer_columns @ used

    def parts(self, members: Bools) -> tuple[Part, ...]:
        entries = defaultdict(list)
        for part, entry in (self.members[member] for member in np.flatnonzero(members)):
            entries[part].append(tuple(map(int, np.unravel_index(entry, part.shape, order="F"))))
        return tuple(part.at(tuple(sorted(at))) for part, at in entries.items())

    def _reach(self, members: Bools) -> Bools:
        return self._with_definitions(self._own.T @ members)

    def _with_definitions(self, blocks: Bools) -> Bools:
        while (more := self._definitions.T @ (self._definitions_used @ blocks) & ~blocks).any():
            blocks = blocks | more
        return blocks

    def _defining_blocks(
        self, lowered: Lowered, program: Any, labels: list[tuple[Part, int]]
    ) -> sp.csr_array:
        """One row a definition: blocks of one atom that its auxiliary columns tie together."""
        definer = np.zeros(len(self._compiled.c), dtype=np.uint64)
        for variable in program.variables:
            if variable.id in lowered.definers:
                first = program.var_id_to_col[variable.id]
                definer[first : first + variable.size] = id(lowered.definers[variable.id])
        owner = np.array([id(part) for part, _ in labels], dtype=np.uint64)
        (m, n), (blocks, columns) = self._columns.shape, self._columns.nonzero()
        own = owner[blocks] == definer[columns]
        links = _incidence(blocks[own], m + columns[own], (m + n, m + n))
        count, group = connected_components(links, directed=False)
        self._group = group[:m]
        self._definitions_used = _incidence(group[m + columns], blocks, (count, m))
        return _incidence(self._group, np.arange(m), (count, m))

    def _list_members(self, labels: list[tuple[Part, int]]) -> None:
        blocks_of: dict[tuple[Part, int], list[int]] = defaultdict(list)
        stated = np.array([part.kind is not Kind.DOMAIN for part, _ in labels], dtype=bool)
        implied, vacuous = self._with_definitions(stated), self._vacuous()
        marked = {
            part: marked_entries(part.subject, part.attribute)
            for part in {part for part, _ in labels if part.kind is Kind.INTEGER}
        }
        restricts = {part: _restricts(part) for part in {part for part, _ in labels}}
        # A definition has the entry of those of its blocks that know one.
        entry_of_group = np.zeros(self._definitions.shape[0], dtype=np.int64)
        np.maximum.at(entry_of_group, self._group, [entry for _, entry in labels])
        for block, (part, entry) in enumerate(labels):
            if part.kind is Kind.DOMAIN:
                if restricts[part] or not implied[block]:
                    blocks_of[part, int(entry_of_group[self._group[block]])].append(block)
            elif marked[part][entry] if part.kind is Kind.INTEGER else not vacuous[block]:
                blocks_of[part, entry].append(block)
        order = {kind: rank for rank, kind in enumerate(Kind)}
        self.members = sorted(blocks_of, key=lambda m: (order[m[0].kind], m[0].position or 0))
        pairs = [(i, block) for i, member in enumerate(self.members) for block in blocks_of[member]]
        members, blocks = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        integer, shape = self.of_kind(Kind.INTEGER)[members], (len(self.members), len(labels))
        self._own = _incidence(members[~integer], blocks[~integer], shape)
        self._integer_columns = _incidence(members[integer], blocks[integer], shape) @ self._columns

    def _vacuous(self) -> Bools:
        """The rows 0 ≤ b, which infinite bounds become."""
        inequality = np.array([b.kind is ConeKind.NONNEGATIVE for b in self._blocks], dtype=bool)
        constants = self._compiled.b[np.cumsum(self._sizes) - self._sizes]
        return inequality & (np.diff(self._columns.indptr) == 0) & (constants >= 0)


def _block_entries(constraint: Any, part: Part) -> list[int]:
    """The entry of the part that each block of the constraint belongs to, in Fortran order."""
    kind = type(constraint).__name__
    if kind == "PSD":
        count = math.prod(constraint.args[0].shape[:-2])
    else:
        count = constraint.size if kind in ("Zero", "NonNeg") else constraint.num_cones()
    return list(range(count)) if count == math.prod(part.shape) else [0] * count


def _restricts(part: Part) -> bool:
    """Whether it is the domain of an atom that is not defined everywhere."""
    limits: list[Any] = getattr(part.subject, "_domain", list)() if part.kind is Kind.DOMAIN else []
    return any(limit.variables() for limit in limits)


def _merged(blocks: list[Cone]) -> list[Cone]:
    """The equations come first, then the inequalities."""
    linear = [Cone(kind, sum(block.kind is kind for block in blocks)) for kind in LINEAR]
    return [cone for cone in linear if cone.size] + blocks[sum(cone.size for cone in linear) :]


def _incidence(rows: Any, columns: Any, shape: tuple[int, int]) -> sp.csr_array:
    return sp.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)
