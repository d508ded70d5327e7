"""Blocks that are tied to each other, or have symmetries inside: found by marking and refining.

One integer of each block is marked. If the marks are moved and the refined colours follow, matching
the colours proposes an automorphism.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pajapy.presolve.symmetry.colours import Colours, Refiner, cells, marked
from pajapy.presolve.symmetry.orbitope import Orbitope
from pajapy.problem import Bools, Ints

_MOST_MISSES = 3  # cells without a symmetry, after which the colours are taken to mislead
_MOST_ROWS = 3  # tried through one integer: of items by machines, its item's and its machine's
_MOST_GUESSES = 12  # at how the nodes that colours cannot tell apart are matched


def search(refiner: Refiner, colours: Colours, done: Bools) -> Iterator[Orbitope]:
    """Yields orbitopes among the integers that are not `done`, which is kept up to date."""
    integers, misses = refiner.graph.integers, 0
    for cell in cells(colours, integers[~done[integers]]):
        if len(cell) == 1 or done[cell].any():
            continue
        if misses == _MOST_MISSES or refiner.is_spent():
            return
        rows = [cell]
        if len(cell) > 2:
            seen_from_first = refiner.refined(marked(colours, cell[:1], cell[:1]))
            rows = [np.append(cell[0], rest) for rest in cells(seen_from_first, cell[1:])]
        for row in rows[:_MOST_ROWS]:
            orbitope = _through(refiner, colours, row)
            if orbitope is None and len(row) > 2 and not done[cell[0]]:
                orbitope = _through(refiner, colours, row[:2])
            if orbitope is not None:
                done[orbitope.moved()] = True
                yield orbitope
        misses += not done[cell[0]]


def _through(refiner: Refiner, colours: Colours, row: Ints) -> Orbitope | None:
    """Returns the orbitope with this row. A swap and a cycle generate every order of its blocks."""
    marks, integers = np.arange(len(row)), refiner.graph.integers
    here = refiner.refined(marked(colours, row, marks))

    def onto(images: Ints) -> Ints | None:
        return _matched(refiner, here, refiner.refined(marked(colours, images, marks)))

    if (swap := onto(np.append(row[1::-1], row[2:]))) is None:
        return None
    if (cycle := swap if len(row) == 2 else onto(np.roll(row, -1))) is None:
        return None
    moved = integers[swap[integers] != integers]
    blocks = [moved[swap[moved] == cycle[moved]]]
    for _ in row[1:]:
        blocks.append(cycle[blocks[-1]])
    grid = np.column_stack(blocks)
    # The rows on which the two act as they should.
    good = (cycle[grid[:, -1]] == grid[:, 0]) & (swap[grid[:, 1]] == grid[:, 0])
    good &= (swap[grid[:, 2:]] == grid[:, 2:]).all(axis=1)
    grid = grid[good & ((len(row) > 2) | (grid[:, 0] < grid[:, 1]))]
    if 2 * len(grid) == len(moved):
        return Orbitope(grid)
    swaps = [np.array([moved, swap[moved]])]
    for _ in row[2:]:
        swaps.append(cycle[swaps[-1]])  # conjugation by the cycle gives the next
    return Orbitope(grid, tuple(swaps)) if len(grid) else None


def _matched(refiner: Refiner, here: Colours, there: Colours) -> Ints | None:
    """Finds an automorphism that takes each node to one with its colour `there`, and moves few."""
    for guess in range(_MOST_GUESSES):
        moves = here != there
        nodes, still = np.flatnonzero(moves), np.flatnonzero(~moves)
        sources = nodes[np.argsort(here[nodes], kind="stable")]
        targets = nodes[np.argsort(there[nodes], kind="stable")]
        if not len(nodes) or not np.array_equal(here[sources], there[targets]):
            return None
        image = np.arange(len(here))
        image[sources] = targets
        if refiner.graph.is_automorphism(image):
            return image
        tied = np.flatnonzero(here[sources[1:]] == here[sources[:-1]])[:1]
        if not len(tied) or refiner.is_spent():
            return None
        # First the nodes that need not move are pinned, then one tie at a time is broken.
        ours, theirs = (sources[tied], targets[tied]) if guess else (still, still)
        here = refiner.refined(marked(here, ours, ours))
        there = refiner.refined(marked(there, theirs, ours))
    return None
