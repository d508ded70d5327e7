"""Finds chains of variables, each tied to the one before it unless a binary lets it jump.

The tie is x' = r x + s. Steps in a signal have r = 1, and spikes that decay have r < 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.tolerances import ROUNDING
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import (
    kept_entries,
    lengths,
    product,
    row_counts,
    row_maxima,
    row_numbers,
    shifted,
    single_entries,
    stacked,
    take_rows,
    widened,
)
from pajapy.structure.affine import Affine, same
from pajapy.structure.objective.composite import Composite

_MOST_GROWTH = 1e4  # of the product of r along a stretch, by which rounding errors grow too


@dataclass(frozen=True, eq=False)
class Bundle:
    """Holds chains on the same binaries, each an array column: x[i + 1] = r[i] x[i] + s[i]."""

    binaries: Ints
    columns: Ints
    r: Floats
    s: Floats

    def reversed(self) -> Bundle:
        r, s = self.r[::-1], self.s[::-1]
        return Bundle(self.binaries[::-1], self.columns[::-1], 1 / r, -s / r)

    def growth(self) -> float:
        """Returns the logarithm of the largest product of successive |r|."""
        heights = np.cumsum(np.log(np.abs(np.vstack([np.ones(self.r.shape[1]), self.r]))), axis=0)
        return float((heights - np.minimum.accumulate(heights)).max())


@dataclass(frozen=True, eq=False)
class Chains:
    """Puts every continuous column in one chain, and every binary at one place of one bundle."""

    bundles: list[Bundle]
    tied_at: Floats  # the value at which each binary ties


@dataclass(frozen=True, eq=False)
class _Ties:
    """Says that x[ends[1]] = r x[ends[0]] + s, when the binary has the value `at`."""

    ends: Ints
    binary: Ints
    at: Floats
    r: Floats
    s: Floats


def in_pairs(problem: Composite) -> tuple[Composite, Affine] | None:
    """Returns the problem with each jump written in its two ends, and the map back.

    A jump may have a variable of its own, as in u = x' − x. Or it may start from a constant, which
    becomes a column that is fixed at zero.
    """
    given = np.arange(problem.n)
    problem, back = _without_names(_with_lone_squares(problem))
    if not _indicator_rows(problem, 2).any():
        return None
    A, row = problem.A, row_numbers(problem.A)
    lone = _indicator_rows(problem, 1)[row] & (A.indices >= problem.integers)
    columns, which = np.unique(A.indices[lone], return_inverse=True)
    wider = _with_columns(problem, len(columns), 0.0)
    starts = sp.csr_array((-A.data[lone], (row[lone], problem.n + which)), wider.A.shape)
    return replace(wider, A=wider.A + starts), Affine(widened(back.G, wider.n), back.h)[given]


def _with_columns(problem: Composite, count: int, limit: float) -> Composite:
    return replace(
        problem,
        c=np.append(problem.c, np.zeros(count)),
        G=widened(problem.G, problem.n + count),
        A=widened(problem.A, problem.n + count),
        lower=np.append(problem.lower, np.full(count, -limit)),
        upper=np.append(problem.upper, np.full(count, limit)),
        sizes=np.append(problem.sizes, np.ones(count)),
    )


def _with_lone_squares(problem: Composite) -> Composite:
    """Gives a column back to a chain's end that presolve wrote as its neighbour less the jump."""
    long = lengths(problem.G) > 1
    wider, zeros = _with_columns(problem, int(long.sum()), np.inf), np.zeros(long.sum())
    G = take_rows(wider.G, long)
    own = single_entries(np.arange(problem.n, wider.n), row_maxima(G, np.abs(G.data)), wider.n)
    return replace(
        wider,
        G=stacked([take_rows(wider.G, ~long), own]),
        h=np.append(problem.h[~long], problem.h[long]),
        A=stacked([wider.A, G - own]),
        row_lower=np.append(problem.row_lower, zeros),
        row_upper=np.append(problem.row_upper, zeros),
    )


def _indicator_rows(problem: Composite, continuous: int) -> Bools:
    """Marks the rows of one integer and so many other variables."""
    A = problem.A
    return (lengths(A) == continuous + 1) & (row_counts(A, A.indices < problem.integers) == 1)


def _without_names(problem: Composite) -> tuple[Composite, Affine]:
    """Substitutes semicontinuous variables without a square that one equation of three defines."""
    A, n, row = problem.A, problem.n, row_numbers(problem.A)
    defining = ((problem.row_lower == problem.row_upper) & (lengths(A) == 3))[row]
    named = np.bincount(A.indices[_indicator_rows(problem, 1)[row]], minlength=n) > 0
    named &= np.bincount(A.indices[defining], minlength=n) == 1
    named[problem.G.indices] = named[: problem.integers] = False
    pivots = defining & named[A.indices]
    pivots &= (row_counts(A, pivots) == 1)[row]
    names, rows = A.indices[pivots], row[pivots]
    kept = np.setdiff1d(np.arange(n), names)
    values = Affine(A, -problem.row_lower)[rows].without(names).scaled(-1 / A.data[pivots])
    T = stacked([single_entries(kept, 1.0, n), values.G])[:, kept]
    back = Affine(T, np.append(np.zeros(len(kept)), values.h))[np.argsort(np.append(kept, names))]
    others = np.setdiff1d(np.arange(A.shape[0]), rows)
    A = stacked([take_rows(A, others), single_entries(names, 1.0, n)])
    return replace(
        problem,
        c=problem.c @ back.G,
        offset=problem.offset + float(problem.c @ back.h),
        G=problem.G[:, kept],
        A=product(A, back.G),
        row_lower=shifted(np.append(problem.row_lower[others], problem.lower[names]), A, -back.h),
        row_upper=shifted(np.append(problem.row_upper[others], problem.upper[names]), A, -back.h),
        lower=problem.lower[kept],
        upper=problem.upper[kept],
        sizes=problem.sizes[kept],
    ), back


def find_chains(problem: Composite) -> Chains | None:
    k = problem.integers
    if not problem.binary[:k].all() or (ties := _ties(problem)) is None:
        return None
    tied_at = np.full(k, np.nan)
    tied_at[ties.binary] = ties.at
    if (tied_at[ties.binary] != ties.at).any() or (paths := _paths(ties, k, problem.n)) is None:
        return None
    alike: dict[tuple[int, ...], list[tuple[list[int], list[int]]]] = {}
    for columns, steps in paths:
        order = tuple(ties.binary[steps].tolist())
        if order[::-1] < order:
            order, columns, steps = order[::-1], columns[::-1], steps[::-1]
        alike.setdefault(order, []).append((columns, steps))
    if sorted(binary for order in alike for binary in order) != list(range(k)):
        return None
    bundles = [_bundle(ties, group) for group in alike.values()]
    if max(bundle.growth() for bundle in bundles) > np.log(_MOST_GROWTH):
        return None
    return Chains(bundles, tied_at)


def _ties(problem: Composite) -> _Ties | None:
    """Finds pairs of columns whose rows, with one binary among them, close to an equation."""
    k, n = problem.integers, problem.n
    binaries = row_counts(problem.A, problem.A.indices < k)
    rows = np.flatnonzero((lengths(problem.A) - binaries == 2) & (binaries <= 1))
    A = take_rows(problem.A, rows).sorted_indices()
    X, Z = kept_entries(A, A.indices >= k), kept_entries(A, A.indices < k)
    ends, (a, b) = X.indices.reshape(-1, 2).T.astype(np.int64), X.data.reshape(-1, 2).T
    _, first, pair = np.unique(ends[0] * n + ends[1], return_index=True, return_inverse=True)
    semicontinuous, r, count = lengths(Z) > 0, -a / b, len(first)
    binary, lift = np.full(count, -1), np.zeros(len(rows))
    binary[pair[semicontinuous]], lift[semicontinuous] = Z.indices, Z.data
    odd = ~same(r, r[first][pair])
    odd[semicontinuous] |= binary[pair[semicontinuous]] != Z.indices
    sides = np.array([problem.row_lower[rows], problem.row_upper[rows]])
    at, s = np.full((2, count), np.nan)
    for value in (1.0, 0.0):
        limits = (sides - value * lift) / b
        low, high, size = np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count)
        np.maximum.at(low, pair, limits.min(axis=0))
        np.minimum.at(high, pair, limits.max(axis=0))
        np.maximum.at(size, pair, np.abs(value * lift / b))
        closed = np.isfinite(low) & (high - low <= ROUNDING * (size + np.abs(low)))
        at[closed], s[closed] = value, low[closed]
    found = (binary >= 0) & np.isfinite(at) & (np.bincount(pair, odd, count) == 0)
    if not found.any():
        return None
    return _Ties(ends[:, first[found]], binary[found], at[found], r[first[found]], s[found])


def _paths(ties: _Ties, k: int, n: int) -> list[tuple[list[int], list[int]]] | None:
    """Returns each path's columns and ties, or None if the ties fork or form a ring."""
    if np.bincount(ties.ends.ravel()).max() > 2:
        return None
    around: dict[int, dict[int, int]] = {column: {} for column in range(k, n)}
    for tie, (i, j) in enumerate(ties.ends.T.tolist()):
        around[i][j] = around[j][i] = tie
    paths = []
    for start in [column for column, others in around.items() if len(others) < 2]:
        if start in around:
            columns, steps = [start], []
            while others := around.pop(columns[-1]):
                following, tie = others.popitem()
                del around[following][columns[-1]]
                columns.append(following)
                steps.append(tie)
            paths.append((columns, steps))
    return None if around else paths


def _bundle(ties: _Ties, paths: list[tuple[list[int], list[int]]]) -> Bundle:
    """Returns the paths as a bundle, in the direction in which it grows less."""
    columns, steps = (np.array(part, dtype=np.int64).T for part in zip(*paths))
    r, s, forward = ties.r[steps], ties.s[steps], ties.ends[0][steps] == columns[:-1]
    r, s = np.where(forward, r, 1 / r), np.where(forward, s, -s / r)
    bundle = Bundle(ties.binary[steps[:, 0]], columns, r, s)
    return min(bundle, bundle.reversed(), key=Bundle.growth)
