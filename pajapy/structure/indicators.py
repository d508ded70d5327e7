"""Finds the semicontinuous variables and their indicators.

A literal names a binary and its state "on": 2j for zⱼ = 1, and 2j + 1 for zⱼ = 0. −1 is none.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel, once_a_model
from pajapy.model.propagation import Sides
from pajapy.problem import Floats, Ints
from pajapy.sparse import row_numbers, single_entries
from pajapy.structure.absolute_values import least_absolute_values
from pajapy.structure.norm_rows import with_indicator_rows

_CHAIN = 3  # links such as x ≤ t ≤ M z that are followed
_LOOSE = 1e6  # a larger term would round the others away, so it counts as infinite


def literal_rows(literals: Ints, width: int) -> tuple[sp.csr_array, Floats]:
    """Returns G and h of each literal's value, z or 1 − z."""
    negated = (literals % 2).astype(float)
    return single_entries(literals // 2, 1 - 2 * negated, width), negated


@once_a_model
def indicators(model: ConicModel) -> Ints:
    """Returns for each variable a literal such that the variable is 0 wherever the literal is."""
    model = with_indicator_rows(model)
    model = replace(model, lower=np.maximum(model.lower, least_absolute_values(model)))
    sides, binary, n = Sides(model.A, model.row_lower, model.row_upper), model.binary, model.n
    row, column, a = sides.row, sides.column, sides.a
    is_binary = binary[column]

    # In a row with one binary, take the state that tightens it, and the other terms at their least.
    lone = is_binary & (sides.total(is_binary) == 1)[row]
    literal = np.full(len(sides.limit), -1)
    literal[row[lone]] = 2 * column[lone] + (a[lone] > 0)
    terms = np.fmin(a * model.lower[column], a * model.upper[column]) * ~is_binary
    infinite = np.abs(terms) > _LOOSE
    terms[infinite] = 0.0
    # Summed in this order, x ≤ M z leaves no rounding error.
    limit = sides.limit - sides.total(np.maximum(a, 0) * is_binary)
    room = limit[row] - (sides.total(terms)[row] - terms)
    caps = ~is_binary & (literal[row] >= 0) & (sides.total(infinite)[row] == infinite) & (room <= 0)
    # off[0, j] is a literal whose zero gives xⱼ ≤ 0, and off[1, j] one that gives xⱼ ≥ 0.
    off, direction = np.full((2, n), -1), (a < 0).astype(int)
    off[direction[caps], column[caps]] = literal[row[caps]]
    # A row such as l z ≤ x fixes the sign in both states, as a bound does.
    signed = np.array([model.upper <= 0, model.lower >= 0])
    always = caps & (room + sides.total(np.abs(a) * lone)[row] <= 0)
    signed[direction[always], column[always]] = True

    pairs = np.flatnonzero(((sides.total(np.ones(len(a))) == 2) & (sides.limit <= 0))[row])
    pairs = pairs[np.argsort(row[pairs], kind="stable")]
    partner = pairs.reshape(-1, 2)[:, ::-1].ravel()
    for _ in range(_CHAIN):
        inherited = off[1 - direction[partner], column[partner]]
        new = (inherited >= 0) & (off[direction[pairs], column[pairs]] < 0) & ~is_binary[pairs]
        off[direction[pairs[new]], column[pairs[new]]] = inherited[new]

    found = np.where((off[0] == off[1]) | signed[1], off[0], -1)
    found = np.where((found < 0) & signed[0], off[1], found)
    found = np.where(binary, 2 * np.arange(n), found)
    found.flags.writeable = False
    return found


def row_indicators(G: sp.csr_array, indicator: Ints) -> Ints:
    """Returns the indicator of all of a row's variables: −1 if there is none, −2 if it is empty."""
    least, most = np.full(G.shape[0], 2 * len(indicator)), np.full(G.shape[0], -2)
    np.minimum.at(least, row_numbers(G), indicator[G.indices])
    np.maximum.at(most, row_numbers(G), indicator[G.indices])
    return np.where((least == most) | (most == -2), most, -1)
