"""The values and derivatives of many expressions at once.

Each product of two variables and each atom is one more entry after the variables and a 1, so every
expression is a sparse row. The atoms are computed a level of nesting at a time.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.algebraic.builder import matrix
from pajapy.interfaces.algebraic.expression import ONE, Atom, Expression, Linear, atoms_within
from pajapy.interfaces.algebraic.ranges import height
from pajapy.problem import Floats

_AT_THE_EDGE = 1e-9  # Of its terms, an argument so far outside its domain is on the edge.
_STEP = 1e-6
_ALMOST_ZERO = 1e-30


@dataclass(frozen=True)
class Given:
    """These forms in the conversion's columns tell what the file's variables do not."""

    jumps: Mapping[Atom, Linear] = field(default_factory=dict)  # They are the curves' values.
    # Each is above its perspective times the sign, where s = 0 too.
    limits: Mapping[Atom, tuple[float, Linear]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Level:
    """Holds atoms of one kind and depth. Each has the rows of `args` from its start on."""

    atoms: list[Atom]
    first: int
    args: sp.csr_array
    starts: np.ndarray
    limits: dict[int, tuple[float, Linear]]

    def values(self, args: Floats) -> Floats:
        match self.atoms[0].kind:
            case "product":
                # A zero factor wins, as at the limits 0 log 0 and 0² / 0.
                has_zero = np.logical_or.reduceat(args == 0, self.starts)
                return np.where(has_zero, 0.0, np.multiply.reduceat(args, self.starts))
            case "power":
                return np.power(args + 0.0, [atom.data[0] for atom in self.atoms])
            case "max":
                return np.maximum.reduceat(args, self.starts)
            case "curve":
                return np.array([height(a, x) if x == x else x for a, x in zip(self.atoms, args)])
        function = getattr(np, _NUMPY.get(self.atoms[0].kind, self.atoms[0].kind), None)
        is_known = isinstance(function, np.ufunc) and len(args) == function.nin * len(self.atoms)
        return (
            function(*args.reshape(len(self.atoms), -1).T)
            if is_known and function
            else np.full(len(self.atoms), np.nan)
        )

    def slopes(self, args: Floats) -> sp.csr_array:
        """Returns each atom's derivatives by its arguments, from central differences."""
        ends = np.append(self.starts, len(args))
        owner = np.repeat(np.arange(len(self.atoms)), np.diff(ends))
        place, slopes = np.arange(len(args)) - self.starts[owner], np.zeros(len(args))
        for k in range(place.max() + 1):
            step = np.where(place == k, _STEP * np.where(args == 0, _STEP, np.abs(args)), 0.0)
            change = self.values(args + step) - self.values(args - step)
            slopes = np.where(place == k, change[owner] / (2 * step), slopes)
        parts = np.nan_to_num(slopes, posinf=0, neginf=0), np.arange(len(args)), ends
        return sp.csr_array(parts, shape=(len(self.atoms), len(args)))


_NUMPY = {name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")}


class Evaluator:
    """It reads `n` columns."""

    def __init__(self, expressions: Sequence[Expression], n: int, given: Given) -> None:
        self._n, self._given, limits = n, given.jumps, given.limits
        atoms = [atom for atom in atoms_within(expressions) if atom not in given.jumps]
        atoms.sort(key=lambda atom: (atom.depth, atom.kind))
        everything = chain(expressions, *(atom.args for atom in atoms))
        pairs = dict.fromkeys(pair for expression in everything for pair in expression.quadratic)
        self._pairs = np.fromiter(chain.from_iterable(pairs), np.int64).reshape(-1, 2).T
        self._places: dict[object, int] = {k: j for j, k in enumerate(chain(pairs, atoms), n + 1)}
        self.rows = self._matrix(expressions)
        self._levels = []
        for _, group in groupby(atoms, lambda atom: (atom.depth, atom.kind)):
            own = list(group)
            starts = np.cumsum([0, *(len(atom.args) for atom in own[:-1])])
            args = self._matrix([arg for atom in own for arg in atom.args])
            forms = {k: limits[atom] for k, atom in enumerate(own) if atom in limits}
            self._levels.append(_Level(own, self._places[own[0]], args, starts, forms))
        del self._places

    def _matrix(self, expressions: Sequence[Expression]) -> sp.csr_array:
        rows = []
        for expression in expressions:
            row = dict(expression.linear)
            row.update((self._places[pair], q) for pair, q in expression.quadratic.items())
            for atom, c in expression.atoms.items():
                for j, a in (self._given.get(atom) or {self._places.get(atom, ONE): 1.0}).items():
                    row[j] = row.get(j, 0.0) + c * a
            row[self._n] = row.pop(ONE, 0.0)
            rows.append(row)
        return matrix(rows, self._n + 1 + len(self._places))[0]

    def entries(self, x: Floats, zero: float = 0.0) -> Floats:
        """Returns the vector that `rows` multiplies. A factor or base of 0 counts as `zero`."""
        nearby: Floats | None = None
        z = np.zeros(self.rows.shape[1])
        z[: self._n + 1] = np.append(x, 1.0)
        z[self._n + 1 : self._n + 1 + self._pairs.shape[1]] = x[self._pairs[0]] * x[self._pairs[1]]
        for level in self._levels:
            args = self._args(level, z)
            if zero and level.atoms[0].kind in ("product", "power"):
                args[args == 0] = zero
            z[level.first : level.first + len(level.atoms)] = level.values(args)
            if level.limits and not zero and not np.isfinite(args).all():
                is_finite = np.logical_and.reduceat(np.isfinite(args), level.starts)
                for k in level.limits.keys() - np.flatnonzero(is_finite).tolist():
                    nearby = self.entries(x, _ALMOST_ZERO) if nearby is None else nearby
                    # The value nearby may overflow, and the form may be slack.
                    (sign, form), place = level.limits[k], level.first + k
                    above = sum(a if j == ONE else a * x[j] for j, a in form.items())
                    z[place] = sign * np.fmin(above, sign * nearby[place])
        return z

    @staticmethod
    def _args(level: _Level, z: Floats) -> Floats:
        args = level.args @ z
        if level.atoms[0].kind in ("power", "log") and (args < 0).any():
            args[(args < 0) & (-args < _AT_THE_EDGE * (abs(level.args) @ np.abs(z)))] = 0.0
        return args

    def jacobian(self, x: Floats) -> sp.csr_array:
        z, (i, j), n = self.entries(x), self._pairs, self._n
        places = np.tile(np.arange(len(i)), 2), np.append(i, j)
        products = sp.csr_array((np.append(x[j], x[i]), places), shape=(len(i), n))
        inner = sp.vstack([sp.eye_array(n + 1, n), products], format="csr")
        for level in self._levels:
            own = level.slopes(self._args(level, z)) @ (level.args[:, : level.first] @ inner)
            inner = sp.vstack([inner, own], format="csr")
        return sp.csr_array(self.rows @ inner)
