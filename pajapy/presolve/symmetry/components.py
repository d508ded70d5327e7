"""Blocks that touch each other only through nodes which no symmetry moves: all found at once.

Without those nodes each block is a component. If the colours within one all differ, they tell how
it maps onto its twins.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from pajapy.presolve.symmetry.colours import Colours, cells, mixed
from pajapy.presolve.symmetry.graph import Graph
from pajapy.presolve.symmetry.orbitope import Orbitope
from pajapy.sparse import kept_entries, row_numbers


def twin_components(graph: Graph, colours: Colours) -> list[Orbitope]:
    _, cell, sizes = np.unique(colours, return_inverse=True, return_counts=True)
    movable, edges = sizes[cell] > 1, graph.edges
    inner = kept_entries(edges, movable[row_numbers(edges)] & movable[edges.indices])
    count, component = connected_components(inner, directed=False)
    nodes = np.lexsort((cell, component))
    lengths = np.bincount(component)
    starts = np.cumsum(lengths) - lengths
    signatures = np.add.reduceat(mixed(colours[nodes]), starts)

    usable, integer = np.zeros(count, dtype=bool), np.zeros(graph.size, dtype=bool)
    integer[graph.integers] = True
    usable[component[integer & movable]] = True
    repeats = (np.diff(component[nodes]) == 0) & (np.diff(cell[nodes]) == 0)
    usable[component[nodes[1:][repeats]]] = False

    found, swap, cycle = [], np.arange(graph.size), np.arange(graph.size)
    for twins in cells(signatures, np.flatnonzero(usable)):
        if len(twins) > 1 and np.ptp(lengths[twins]) == 0:
            grid = nodes[starts[twins] + np.arange(lengths[twins[0]])[:, None]]
            swap[grid[:, :2]], cycle[grid] = grid[:, 1::-1], np.roll(grid, -1, axis=1)
            grid = grid[integer[grid[:, 0]]]
            found.append(Orbitope(grid[np.argsort(grid[:, 0])]))
    # A swap and a cycle generate every order. No edge joins two components, so what holds for all
    # the grids together holds for each.
    return found if found and all(map(graph.is_automorphism, (swap, cycle))) else []
