"""Colour refinement by hashing. Nodes that an automorphism exchanges keep equal colours."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import numpy.typing as npt
import scipy.sparse as sp

from pajapy.presolve.symmetry.graph import Graph
from pajapy.problem import Ints

Colours = npt.NDArray[np.uint64]

# Work is counted in the edges and nodes that a round visits.
_OVERHEAD = 5_000  # of a round, however small the graph
_FREE_WORK = 20_000_000  # about a tenth of a second
_ROUNDS = 80  # allowed beyond that: enough for one large orbitope
_DEEPEST = 64  # rounds of one refinement; a long chain would take one for each link
_ODD, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


def mixed(values: Colours) -> Colours:
    values = (values ^ (values >> _HALF)) * _ODD + _ODD
    values = (values ^ (values >> _HALF)) * _ODD
    return values ^ (values >> _HALF)


def marked(colours: Colours, nodes: Ints, marks: Ints) -> Colours:
    """Returns the colours with each of the nodes set apart by its mark."""
    colours = colours.copy()
    colours[nodes] = mixed(colours[nodes] + mixed(marks.astype(np.uint64)))
    return colours


def count(colours: Colours) -> int:
    ordered = np.sort(colours)
    return 1 + int(np.count_nonzero(ordered[1:] != ordered[:-1]))


def cells(colours: Colours, nodes: Ints) -> list[Ints]:
    """Returns the nodes, split by colour, the smallest cells first."""
    nodes = nodes[np.argsort(colours[nodes], kind="stable")]
    cuts = np.flatnonzero(colours[nodes[1:]] != colours[nodes[:-1]]) + 1
    return sorted(np.split(nodes, cuts), key=len) if len(nodes) else []


class Refiner:
    """Keeps the budget of the whole detection. Once it is spent, colours stay as they are."""

    def __init__(self, graph: Graph, must_stop: Callable[[], bool]) -> None:
        self.graph, self._must_stop, edges = graph, must_stop, graph.edges
        weights = mixed(edges.data.view(np.uint64)) | np.uint64(1)
        self._weights = sp.csr_array((weights, edges.indices, edges.indptr), shape=edges.shape)
        self._rounds = _ROUNDS + _FREE_WORK // (edges.nnz + graph.size + _OVERHEAD)

    def is_spent(self) -> bool:
        return self._rounds <= 0 or self._must_stop()

    def first(self) -> Colours | None:
        """Returns the first refined colours, or None if all the integers differ."""
        colours = np.zeros(self.graph.size, np.uint64)
        for label in self.graph.labels.view(np.uint64).T:
            colours = mixed(colours + label)
        colours = self.refined(colours, self.graph.integers)
        return None if _all_differ(colours[self.graph.integers]) else colours

    def refined(self, colours: Colours, watched: Ints | None = None) -> Colours:
        """Refines until no cell splits, or the `watched` nodes all differ."""
        before = 0
        for _ in range(_DEEPEST):
            if self.is_spent() or (watched is not None and _all_differ(colours[watched])):
                break
            if before == (before := count(colours)):
                break
            colours = mixed(colours + self._weights @ colours)
            self._rounds -= 1
        return colours


def _all_differ(colours: Colours) -> bool:
    return count(colours) >= len(colours)
