"""Of the solutions that differ only in the labels of interchangeable blocks, few are kept.

The new rows come after the model's own, and the model without them stays valid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.presolve.step import Step
from pajapy.presolve.symmetry.colours import Refiner
from pajapy.presolve.symmetry.components import twin_components
from pajapy.presolve.symmetry.graph import graph_of
from pajapy.presolve.symmetry.items import SymmetricItems
from pajapy.presolve.symmetry.orbitope import Orbitope
from pajapy.presolve.symmetry.orders import ByFirstItem, Order, order_for
from pajapy.presolve.symmetry.screen import may_be_symmetric
from pajapy.presolve.symmetry.search import search
from pajapy.problem import Floats
from pajapy.sparse import stacked


@dataclass(frozen=True, eq=False)
class _Relabel:
    """Sorts the blocks of each orbitope in turn. The grids hold origins, not columns."""

    ordered: tuple[tuple[Orbitope, Order], ...]

    def __call__(self, by_origin: Floats) -> Floats:
        x = by_origin.copy()
        for orbitope, order in self.ordered:
            orbitope.sort(x, order.keys(x[order.grid]))
        return x


def break_symmetry(model: ConicModel, must_stop: Callable[[], bool]) -> Step | None:
    if not (ordered := _compatible(model, find_orbitopes(model, must_stop), must_stop)):
        return None
    upper = model.upper.copy()
    upper[np.concatenate([order.zeros() for _, order in ordered])] = 0.0
    rows = stacked([order.rows(model.n) for _, order in ordered])
    rows.sort_indices()
    new = replace(model, upper=upper).with_rows(rows, 0.0, np.inf)
    names, blocks = model.origin, sum(orbitope.blocks for orbitope, _ in ordered)
    renamed = ((o.renamed(names), replace(order, grid=names[order.grid])) for o, order in ordered)
    return Step(new, "interchangeable blocks ordered", blocks, canonical=_Relabel(tuple(renamed)))


def find_orbitopes(model: ConicModel, must_stop: Callable[[], bool]) -> list[Orbitope]:
    if not may_be_symmetric(model) or must_stop():
        return []
    refiner = Refiner(graph_of(model), must_stop)
    if (colours := refiner.first()) is None or must_stop():
        return []
    found, done = twin_components(refiner.graph, colours), np.zeros(model.n, dtype=bool)
    for orbitope in found:
        done[orbitope.grid] = True
    return [*found, *search(refiner, colours, done)]


def _compatible(
    model: ConicModel, found: list[Orbitope], must_stop: Callable[[], bool]
) -> list[tuple[Orbitope, Order]]:
    """Picks orbitopes that move no integer an earlier order reads, so sorting satisfies all."""
    items, read, kept = SymmetricItems(model), np.zeros(model.n, dtype=bool), []
    offers = [(o, order_for(o, model, items)) for o in found if not must_stop()]
    offers.sort(
        key=lambda offer: (isinstance(offer[1], ByFirstItem), offer[0].blocks), reverse=True
    )
    for orbitope, order in offers:
        if not read[orbitope.moved()].any():
            read[order.grid] = True
            kept.append((orbitope, order))
    return kept
