"""Frees the integers that the constraints tie most closely to one of them, such as a span of time
or a district, and fixes the others at the incumbent's values."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from pajapy.heuristics.neighbourhood import NeighbourhoodSearch
from pajapy.relaxations.protocol import NodeResult
from pajapy.sparse import lengths, row_numbers, stacked

_ANYWHERE = 0.02  # the weight, as a start, of an integer on which the relaxation agrees


class Vicinity(NeighbourhoodSearch):
    name = "vicinity"

    @cached_property
    def _graph(self) -> sp.csr_array:
        """Links the columns to the rows and cone entries. A long row ties columns only loosely."""
        model = self.state.model
        M = stacked([model.A, *(block.G for block in model.blocks)])
        rows, size = row_numbers(M), model.n + M.shape[0]
        return sp.csr_array((lengths(M)[rows] * 1.0, (M.indices, model.n + rows)), (size, size))

    def run(self, at: NodeResult) -> None:
        model, centre, graph = self.state.model, self.incumbent(), self._graph.copy()
        apart = np.abs((centre if at.values is None else at.values) - centre)
        weights = np.minimum(apart, 1.0) + _ANYWHERE
        start = self.random.choice(model.integers, p=weights / weights.sum())
        graph.data *= self.random.uniform(0.5, 1.5, graph.nnz)
        self.state.clock.work += 2e-7 * graph.nnz
        distances = dijkstra(graph, directed=False, indices=start)[model.integers]
        self.search_around(centre, -distances)
