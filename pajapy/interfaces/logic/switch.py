"""Which binary turns off which entry of a constraint."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.logic import LogicExpression, Not

from pajapy.interfaces.cvxpy.integers import discrete_entries
from pajapy.interfaces.logic.affine import affine_form, flat, numbered, offset_of, without_offset
from pajapy.interfaces.logic.ranges import range_of
from pajapy.problem import Floats, Ints, ProblemError

NEVER = -1  # in place of a binary's number: this entry is always off


@dataclass(frozen=True, slots=True, eq=False)
class Switch:
    binaries: cp.Expression  # each is 0 where its entries must hold, and 1 where they need not
    owners: Ints  # for each entry, the number of its binary
    offsets: Floats  # the constant term of each binary: 1 in 1 − z

    @classmethod
    def off_at(cls, binaries: cp.Expression) -> Switch:
        return cls(binaries, numbered(binaries.shape), flat(offset_of(binaries)))

    def over(self, owners: Ints) -> Switch:
        return replace(self, owners=np.asarray(owners))

    def spread(self, shape: tuple[int, ...]) -> Switch:
        return self.over(np.broadcast_to(self.owners, shape))

    @property
    def off(self) -> cp.Expression:
        """The binary of each entry."""
        return self._of_entries(self.binaries, never=1.0)

    @property
    def offset(self) -> Floats:
        """The constant term of `off`."""
        return np.where(self.owners == NEVER, 1.0, self.offsets[self.owners])

    def times(self, slope: cp.Expression) -> cp.Expression:
        """The slope times `off` without its constant term."""
        moving = without_offset(self.binaries)
        if moving.shape == () and (self.owners != NEVER).all():
            return cp.multiply(slope, moving)
        return cp.multiply(slope, self._of_entries(moving, never=0.0))

    def _of_entries(self, binaries: cp.Expression, never: float) -> cp.Expression:
        """With as few atoms as CVXPY allows: each costs compile time."""
        owners = self.owners
        if np.array_equal(owners, numbered(binaries.shape)):
            return binaries
        vector = binaries if binaries.ndim == 1 else cp.vec(binaries, order="F")
        if (owners == NEVER).any():
            vector = cp.hstack([vector, np.full(1, never)])
        picked = vector[flat(owners) % vector.size]
        return picked if owners.ndim == 1 else cp.reshape(picked, owners.shape, order="F")


def checked_binaries(z: object, name: str) -> cp.Expression:
    """z, if each of its entries can only be 0 or 1."""
    wanted = f"{name} must be a boolean variable, entries of one, or 1 minus those"
    if not isinstance(z, cp.Expression):
        raise TypeError(f"{wanted}, not {type(z).__name__}")
    if isinstance(z, Not):
        return 1 - checked_binaries(z.args[0], name)
    if z.parameters() or z.is_complex() or not z.is_affine():
        raise ProblemError(f"{wanted}, not {z}")
    form = affine_form(z)
    for term, matrix in form.terms:
        if isinstance(term, LogicExpression):
            continue
        if not isinstance(term, cp.Variable) or (matrix.data % 1).any():
            raise ProblemError(f"{wanted}, not {z}")
        if matrix[:, ~discrete_entries(term)].nnz:
            raise ProblemError(f"{wanted}, but the variable {term.name()} is not boolean")
    lower, upper = range_of(z)
    if (form.offset % 1).any() or (lower < 0).any() or (upper > 1).any():
        raise ProblemError(f"{wanted}, but {z} can take values other than 0 and 1")
    return z


def joined(switches: tuple[Switch, ...], shape: tuple[int, ...]) -> tuple[Switch, list]:
    """One switch of this shape, on wherever all are on, and the rows that tie it to them."""
    whole = np.broadcast_shapes(shape, *(switch.owners.shape for switch in switches))
    if len(switches) == 1 and np.prod(whole) == np.prod(shape):
        return switches[0].over(switches[0].spread(whole).owners.reshape(shape)), []
    # Entries that answer to the same binaries share a new one.
    owners = np.stack([flat(switch.spread(whole).owners) for switch in switches], axis=1)
    entries = flat(np.broadcast_to(numbered(shape), whole))
    by_entry = owners[np.argsort(entries, kind="stable")].reshape(numbered(shape).size, -1)
    kinds, kind = np.unique(by_entry, axis=0, return_inverse=True)
    new = Switch.off_at(cp.Variable(len(kinds), boolean=True))
    cases = kinds.reshape(-1, len(switches))
    reasons = sum(switch.over(case).off for switch, case in zip(switches, cases.T))
    tie = new.over(np.arange(len(kinds)).repeat(len(cases) // len(kinds))).off <= reasons
    return new.over(kind.reshape(shape, order="F")), [tie]
