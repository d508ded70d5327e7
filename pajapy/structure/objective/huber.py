"""The least of (u − s)² + 2 M |s| over s is M² φ(u / M), for Huber's φ."""

from __future__ import annotations

import numpy as np

from pajapy.problem import Floats
from pajapy.sparse import row_numbers
from pajapy.structure.objective.absolute import find_absolutes, remove_absolutes
from pajapy.structure.objective.curves import Huber
from pajapy.structure.objective.peeling import Peeling
from pajapy.structure.objective.separable import add_terms


def peel_huber(peeling: Peeling) -> None:
    """Recovers Huber terms from the squares that have been taken out."""
    if not peeling.squares or not (free := peeling.auxiliary(3) & peeling.unbounded).any():
        return
    absolutes = find_absolutes(peeling, (peeling.uses() == 2) & (peeling.c > 0))
    lone, s, size = absolutes.inner.lone()
    absolute_of = np.full(peeling.model.n, -1)
    absolute_of[s[lone & free[s]]] = np.flatnonzero(lone & free[s])
    squares = peeling.all_squares()
    G, row = squares.G, row_numbers(squares.G)
    places = np.flatnonzero(absolute_of[G.indices] >= 0)
    places = places[np.bincount(row[places])[row[places]] == 1]
    if not len(places):
        return
    rows, s, slope = row[places], G.indices[places], G.data[places]
    absolutes, u = absolutes.only(absolute_of[s]), squares[rows].without(s)
    M = peeling.c[absolutes.columns] * np.abs(size[absolute_of[s]] / slope) / 2

    def fill(x: Floats) -> None:
        whole = u.at(x)
        x[s] = (np.clip(whole, -M, M) - whole) / slope

    remove_absolutes(peeling, absolutes)
    peeling.kept[s] = False
    peeling.fills.append(fill)
    peeling.replace_squares(squares[np.delete(np.arange(len(squares.h)), rows)])
    add_terms(peeling, Huber(), M**2, u.scaled(1 / M))
