"""Minimises Σ w (x − y)² over chains, as a shortest path from jump to jump.

Between two jumps a chain has one free value, so a segment's least cost has a closed form. The path
keeps the variables' bounds, one count of the jumps, and rows that allow only one of several jumps.
It leaves out the sizes of the jumps and all other rows, and is optimal if it happens to meet them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.problem import Bools, Floats, Ints
from pajapy.relaxations.protocol import Box, NodeResult
from pajapy.relaxations.segments.chains import Bundle, Chains, find_chains, in_pairs
from pajapy.run.clock import Clock
from pajapy.sparse import (
    first_entries,
    lengths,
    row_counts,
    sums,
    take_rows,
    with_data,
)
from pajapy.structure.affine import Affine
from pajapy.structure.cardinality import has_equal_coefficients
from pajapy.structure.objective.composite import Composite

_MOST_PLACES = 3000  # the segments' costs are a dense square of this order
_MOST_WORK = 1e9  # segments times chains and counts: a few seconds, which nothing interrupts
_FIT_WORK = 20  # of fitting a segment to one chain, beside 1 for a step of the path
_ROOM = 1e-11  # given to a bound, relatively, lest rounding error empty a segment's range
_RESIDUAL_ERROR = 1e-13  # the relative error of a residual's terms
_MET = 1e-9  # the violation of a row, relative to its terms, that counts as none
_COUNT_ROOM = 1e-6  # by which a count may miss its row


def recognise_segments(problem: Composite, clock: Clock) -> SegmentRelaxation | None:
    if problem.losses or problem.integers >= _MOST_PLACES or (lengths(problem.G) > 2).any():
        return None
    if (paired := in_pairs(problem)) is None:
        return None
    problem, back = paired
    if (squares := _squares(problem)) is None or (chains := find_chains(problem)) is None:
        return None
    counts = _Counts(problem, chains)
    work = problem.integers * (problem.integers * counts.states + _FIT_WORK * problem.n) / 2
    if work > _MOST_WORK or problem.integers + len(chains.bundles) > _MOST_PLACES:
        return None
    relaxation = SegmentRelaxation(problem, back, chains, squares, counts, clock)
    root_box = np.zeros(problem.integers), np.ones(problem.integers)
    # Where the rows that are left out bind, the path tells a tree too little.
    return relaxation if relaxation.solve(root_box, None, math.inf).bound > -math.inf else None


@dataclass(frozen=True, eq=False)
class _ChainSquares:
    """Represents constant + Σ w (x − y)², within bounds."""

    w: Floats
    y: Floats
    constant: float
    lower: Floats
    upper: Floats

    def fits(self, bundle: Bundle, starts: Ints) -> Iterator[_SegmentFit]:
        """Fits ever longer segments from the ascending `starts`, while they are in the bundle."""
        w, y, lower, upper = (v[bundle.columns] for v in (self.w, self.y, self.lower, self.upper))
        lower, upper = lower - _ROOM * (1 + np.abs(lower)), upper + _ROOM * (1 + np.abs(upper))
        bounded = np.isfinite(lower).any() or np.isfinite(upper).any()
        # With the segment's first value u, x = p u + q, and the cost is rest + weight (u − mean)².
        state = np.zeros((7, len(starts), w.shape[1]))
        state[0], state[5], state[6] = 1.0, -np.inf, np.inf
        for length in range(len(w) - starts[0]):
            i = starts[starts + length < len(w)] + length
            p, q, weight, mean, rest, low, high = state[:, : len(i)]
            if length:
                p *= bundle.r[i - 1]
                q[:] = bundle.r[i - 1] * q + bundle.s[i - 1]
            miss, more = p * mean + q - y[i], w[i] * p * p
            total = weight + more
            rest += w[i] * miss**2 * np.where(total > 0, weight / total, 1.0)
            mean -= np.where(total > 0, w[i] * p * miss / total, 0.0)
            weight[:], u, cost = total, mean, rest
            if bounded:
                ends = (lower[i] - q) / p, (upper[i] - q) / p
                np.fmax(low, np.minimum(*ends), out=low)
                np.fmin(high, np.maximum(*ends), out=high)
                u = np.minimum(np.maximum(mean, low), high)
                cost = np.where((low <= high) & np.isfinite(u), weight * (u - mean) ** 2, np.inf)
                cost += rest
            yield _SegmentFit(cost.sum(axis=1), u)

    def point(self, bundle: Bundle, starts: Ints) -> Floats:
        """Returns the best values of the bundle's columns, with segments from these starts."""
        sizes = np.diff(starts, append=len(bundle.columns))
        x = np.empty(bundle.columns.shape)
        for length, fit in zip(range(sizes.max()), self.fits(bundle, starts)):
            ending = np.flatnonzero(sizes == length + 1)
            x[starts[ending]] = fit.first[ending]
        for i in np.setdiff1d(np.arange(len(x)), starts).tolist():
            x[i] = bundle.r[i - 1] * x[i - 1] + bundle.s[i - 1]
        return np.clip(x, self.lower[bundle.columns], self.upper[bundle.columns])


@dataclass(frozen=True, eq=False)
class _SegmentFit:
    cost: Floats  # of each segment, over all the bundle's chains
    first: Floats  # its best first value in each chain


def _squares(problem: Composite) -> _ChainSquares | None:
    """Returns one-variable squares, or None if one is an integer's or a cost has no square."""
    G, h, k = problem.G, problem.h, problem.integers
    if (G.indices < k).any():
        return None
    column, a = first_entries(G)
    w, c = sums(column, a * a, problem.n), np.append(np.zeros(k), problem.c[k:])
    if c[w == 0].any():
        return None
    y = -(sums(column, a * h, problem.n) + c / 2) / np.where(w > 0, w, 1.0)
    constant = problem.offset + float(c @ y + np.sum((G @ y + h) ** 2))
    return _ChainSquares(w, y, constant, problem.lower, problem.upper)


class _Counts:
    """Holds the rows that count jumps: the longest, and those that allow at most one."""

    def __init__(self, problem: Composite, chains: Chains) -> None:
        A, k = problem.A, problem.integers
        rows = (row_counts(A, A.indices >= k) == 0) & (lengths(A) > 0)
        A = take_rows(A, rows)[:, :k]
        sides = np.array([problem.row_lower[rows], problem.row_upper[rows]]) - A @ chains.tied_at
        A = with_data(A, A.data * (1 - 2 * chains.tied_at)[A.indices])
        unit = first_entries(A)[1]
        even = has_equal_coefficients(A)
        fewest, most = np.sort(sides / unit, axis=0)
        fewest, most = np.ceil(fewest - _COUNT_ROOM), np.floor(most + _COUNT_ROOM)
        single = take_rows(A, even & (most <= 1))
        self.exclusive: sp.csr_array = with_data(single, np.ones(single.nnz))
        self.members: Bools = np.zeros(k, dtype=bool)
        self.fewest, self.states = 0, 1
        if even.any():
            i = int((lengths(A) * even).argmax())
            self.members[A.indices[A.indptr[i] : A.indptr[i + 1]]] = True
            self.fewest = int(max(fewest[i], 0))
            self.states = int(np.clip(most[i], 0, lengths(A)[i])) + 1


class SegmentRelaxation:
    """Lays the bundles end to end. Gap j precedes place j, and has a binary or ends a bundle."""

    name, cheap = "segments", False

    def __init__(
        self,
        problem: Composite,
        back: Affine,
        chains: Chains,
        squares: _ChainSquares,
        counts: _Counts,
        clock: Clock,
    ) -> None:
        self._problem, self._chains, self._squares = problem, chains, squares
        self._back, self._counts, self._clock = back, counts, clock
        self.description = f"squares along chains with {problem.integers} possible jumps"
        self._binary = np.concatenate([[-1], *(np.append(b.binaries, -1) for b in chains.bundles)])
        self._ends = np.flatnonzero(self._binary < 0)
        self._gap = np.argsort(self._binary)[len(self._ends) :]  # of each binary
        self._costs = np.full((len(self._binary),) * 2, np.inf)  # to gap j, from gap i
        for bundle, first in zip(chains.bundles, self._ends):
            starts = np.arange(len(bundle.columns))
            for length, fit in enumerate(squares.fits(bundle, starts), start=1):
                i = first + starts[: len(fit.cost)]
                self._costs[i + length, i] = fit.cost
        i, j = (counts.exclusive.T @ counts.exclusive).nonzero()
        self._costs[self._gap[i], self._gap[j]] = np.inf
        prices = problem.c[: problem.integers]
        self._prices = np.append(prices * (1 - 2 * chains.tied_at), 0.0)[self._binary]
        self._counted = np.append(counts.members, False)[self._binary].astype(int).tolist()
        self._constant = squares.constant + float(prices @ chains.tied_at)
        self._last: tuple[Floats, float, Floats | None] | None = None

    def solve(self, box: Box, warm: Any, cutoff: float) -> NodeResult:
        jumps = np.sort(np.abs(np.array(box) - self._chains.tied_at), axis=0)
        if self._last is None or not np.array_equal(jumps, self._last[0]):
            self._last = jumps, *self._minimum(jumps)
        _, bound, x = self._last
        if x is None:
            return NodeResult(bound if bound >= cutoff else -math.inf, box)
        return NodeResult(bound, box, x[: self._problem.integers], solution=self._back.at(x))

    def _minimum(self, jumps: Floats) -> tuple[float, Floats | None]:
        """Returns a dual bound, and the solution that attains it if that meets the rows."""
        problem, chains, squares = self._problem, self._chains, self._squares
        value, gaps = self._shortest_path(jumps)
        if not math.isfinite(value):
            return value, None
        x = np.empty(problem.n)
        x[: problem.integers] = np.abs(np.isin(self._gap, gaps) - chains.tied_at)
        for bundle, first, end in zip(chains.bundles, self._ends, self._ends[1:]):
            x[bundle.columns] = squares.point(bundle, gaps[(first <= gaps) & (gaps < end)] - first)
        terms = squares.w * np.abs(x - squares.y) @ (np.abs(x) + np.abs(squares.y))
        bound = self._constant + value - _RESIDUAL_ERROR * float(terms)
        sizes = np.maximum(np.abs(x), np.arange(problem.n) >= problem.integers)
        activity, room = problem.A @ x, _MET * (abs(problem.A) @ sizes)
        met = (problem.row_lower - room <= activity) & (activity <= problem.row_upper + room)
        return bound, x if met.all() else None

    def _shortest_path(self, jumps: Floats) -> tuple[float, Ints]:
        """Returns the path's length and the gaps where its segments start. `jumps` bounds them."""
        must, may = np.hstack([jumps, np.ones((2, 1))])[:, self._binary] > 0
        states, last = self._counts.states, len(self._binary) - 1
        # best[c, j] is the least cost up to a jump at gap j, with c of the counted jumps.
        best, before = np.full((states, last + 1), np.inf), np.zeros((states, last + 1), np.int64)
        best[0, 0], first = 0.0, 0
        for j in np.flatnonzero(may)[1:].tolist():
            step = self._counted[j]
            ways = best[: states - step, first:j] + self._costs[j, first:j]
            best[step:, j] = ways.min(axis=1) + self._prices[j]
            before[step:, j] = first + ways.argmin(axis=1)
            self._clock.work += 2e-5 + 2e-9 * ways.size
            first = j if must[j] else first
        best[: self._counts.fewest, last] = np.inf
        count, gaps = int(best[:, last].argmin()), [last]
        value = float(best[count, last])
        while gaps[-1] and math.isfinite(value):
            j = gaps[-1]
            gaps.append(int(before[count, j]))
            count -= self._counted[j]
        return value, np.array(gaps[:0:-1], dtype=np.int64)
