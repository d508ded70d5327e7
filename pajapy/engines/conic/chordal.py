"""Foresees how Clarabel's chordal decomposition splits the sparse PSD cones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pajapy.engines.conic.protocol import ConicProblem
from pajapy.problem import Bools, Ints

_CLIQUE_MARGIN = 1.15  # Clarabel orders and merges its cliques a little differently
_HOPELESS_CLIQUE = 300  # it takes over 100 GB, so the rest need not be counted exactly


def decomposed_orders(problem: ConicProblem) -> list[float]:
    """Returns the PSD cones' orders once each sparse one is split into overlapping cliques."""
    shape, used = problem.shape, problem.b != 0
    used[problem.A.indices] = True
    first = shape.zero + shape.nonnegative + sum(shape.second_order)
    orders: list[float] = []
    for k in shape.psd:
        triangle = used[first : (first := first + k * (k + 1) // 2)]
        if triangle.all():
            orders.append(k)
            continue
        graph = np.zeros((k, k), bool)
        graph[np.tri(k, dtype=bool)] = triangle
        orders += [min(_CLIQUE_MARGIN * size, k) for size in _cliques(graph | graph.T)]
    return orders


def _cliques(graph: Bools) -> list[int]:
    """Returns the cliques' sizes. As in Clarabel, two merge if that lowers the sum of the cubes."""
    eliminated = list(_least_degree_first(graph))
    sizes, clique_of = [len(graph) - len(eliminated)], np.zeros(len(graph), int)
    for vertex, neighbours in reversed(eliminated):
        parent = clique_of[neighbours].max(initial=0)
        if (sizes[parent] + 1) ** 3 <= sizes[parent] ** 3 + (len(neighbours) + 1) ** 3:
            sizes[parent] += 1
            clique_of[vertex] = parent
        else:
            clique_of[vertex] = len(sizes)
            sizes.append(len(neighbours) + 1)
    return sizes


def _least_degree_first(graph: Bools) -> Iterator[tuple[int, Ints]]:
    """Eliminates vertices, each with its neighbours, until what is left is as good as a clique."""
    np.fill_diagonal(graph, True)
    degrees = graph.sum(axis=1).astype(float)
    for left in range(len(graph), 0, -1):
        vertex = int(degrees.argmin())
        if degrees[vertex] >= min(0.75 * left, _HOPELESS_CLIQUE):
            return
        graph[:, vertex], degrees[vertex] = False, np.inf
        neighbours = np.flatnonzero(graph[vertex])
        graph[neighbours] |= graph[vertex]
        degrees[neighbours] = np.count_nonzero(graph[neighbours], axis=1)
        yield vertex, neighbours
