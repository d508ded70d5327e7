"""How large the factor of a conic problem's linear system can get: its entries and operations."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from pajapy.engines.conic.protocol import ConicProblem

_HUB_FROM = 4  # times the mean degree


def from_sizes(problem: ConicProblem) -> tuple[float, float]:
    """Bounds the fill: eliminating the rows leaves the columns and equations, and vice versa.

    Even a random graph leaves a dense core of only a fraction of its edges.
    """
    count, columns = problem.nonzeros, len(problem.c)
    rows = len(problem.b) + (0 if problem.P is None else columns)
    core = min(columns + problem.shape.zero, rows, count / 8)
    return core**2 / 2, core**3 / 3 + count * core


def from_envelope(problem: ConicProblem) -> tuple[float, float]:
    """Bounds the fill by a banded order with the hubs last. An engine's own is seldom worse."""
    graph = _graph(problem)
    degrees = np.diff(graph.indptr)
    hub = degrees > _HUB_FROM * degrees.mean()
    hubs = float(hub.sum())
    to_hubs, rest = (graph @ (1.0 * hub))[~hub], graph[~hub][:, ~hub]
    order = reverse_cuthill_mckee(rest, symmetric_mode=True)
    rest = rest[order][:, order]
    # A vertex is in the front from its first neighbour's turn until its own.
    first = np.minimum.reduceat(rest.indices, rest.indptr[:-1])
    front = np.cumsum(np.bincount(first, minlength=len(order)) - 1)
    _, part = connected_components(rest, directed=False)
    front = front + np.minimum(np.bincount(part, to_hubs[order]), hubs)[part]
    return front.sum() + hubs**2 / 2, front @ front + hubs**3 / 3


def _graph(problem: ConicProblem) -> sp.csr_array:
    """Returns a symmetric graph with loops, with a vertex for each column, row and cone."""
    shape, n, m = problem.shape, len(problem.c), len(problem.b)
    sizes = [*shape.second_order, *(k * (k + 1) // 2 for k in shape.psd)]
    sizes += [3] * (shape.exponential + len(shape.power))
    cones = n + m + np.repeat(np.arange(len(sizes)), np.array(sizes, int))
    A, P = problem.A.tocoo(), sp.coo_array((n, n) if problem.P is None else problem.P)
    every, entries = np.arange(n + m + len(sizes)), np.arange(n + m - len(cones), n + m)
    i = np.concatenate([n + A.row, P.row, entries, every], dtype=np.int32)
    j = np.concatenate([A.col, P.col, cones, every], dtype=np.int32)
    half = sp.csr_array((np.ones(len(i), bool), (i, j)))
    return half + half.T
