"""Perspectives inside a norm t ≥ ‖x‖, where at most K semicontinuous entries can be nonzero.

With wᵢ standing for t zᵢ, the terms become φᵢ wᵢ ≥ xᵢ² with Σ φᵢ ≤ t. Multiplying zᵢ ≤ 1 and each
cardinality row Σ zᵢ ≤ K by t gives wᵢ ≤ t and Σ wᵢ ≤ K t (Sherali and Adams, 1990).
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.model.propagation import activity_range, implied_bounds
from pajapy.model.rotation import norms, rotated_block
from pajapy.presolve.cones.squares import square_cones, without_entries
from pajapy.presolve.step import Step, Truncate
from pajapy.problem import Floats, Ints
from pajapy.sparse import single_entries, take_rows, widened
from pajapy.structure.cardinality import knapsack_rows
from pajapy.structure.indicators import indicators, row_indicators

_FEWEST_TERMS = 8
_MOST_CONES = 20


def strengthen_norms(model: ConicModel) -> Step | None:
    n, count = model.n, 0
    for _ in range(_MOST_CONES):
        if (found := _one_cone(model)) is None:
            break
        model, count = found[0], count + found[1]
    return Step(model, "perspectives taken in norms", count, Truncate(n)) if count else None


def _one_cone(model: ConicModel) -> tuple[ConicModel, int] | None:
    if (found := rotated_block(model)) is None or not model.binary.any():
        return None
    block, family = found
    varying = ~block.constant[family.q] & (family.sizes >= _FEWEST_TERMS + 2)
    if not varying.any():
        return None
    literal = row_indicators(block.G, indicators(model))
    usable = family.is_x & (literal >= 0) & (literal % 2 == 0) & (block.h == 0)
    C, K = knapsack_rows(model, model.binary)
    for cone in np.flatnonzero(varying & norms(block) & (family.total(usable) >= _FEWEST_TERMS)):
        entries = np.flatnonzero(usable & (family.owner == cone))
        z, first = np.unique(literal[entries] // 2, return_index=True)
        rows = sp.csr_array(C[:, z])
        binding = rows @ np.ones(len(z)) > 1.5 * K
        if binding.any():
            return _rewritten(model, entries[first], z, rows[binding], K[binding]), len(z)
    return None


def _rewritten(model: ConicModel, entries: Ints, z: Ints, C: sp.csr_array, K: Floats) -> ConicModel:
    block, family = rotated_block(model) or (None, None)
    assert block is not None and family is not None
    top, count, n = family.p[family.owner[entries[:1]]], len(z), model.n
    most = activity_range(take_rows(block.G, top), *implied_bounds(model))[1][0] + block.h[top[0]]
    model = model.with_blocks(block).with_columns(2 * count + 1, lower=0.0)
    t, width = model.n - 1, model.n

    def t_times(values: Floats) -> sp.csr_array:
        return single_entries(np.full(len(values), t), values, width)

    ones = np.ones(count)
    W, X = single_entries(n + count + np.arange(count), 1.0, width), take_rows(block.G, entries)
    squares = square_cones(widened(X, width), 0 * ones, n, W, 0 * ones)
    rest = without_entries(
        block, entries, single_entries(n + np.arange(count), 1.0, width), 0 * ones
    )
    constant = block.h[top]
    model = model.with_rows(
        t_times(ones[:1]) - widened(take_rows(block.G, top), width), constant, constant
    )
    model = model.with_rows(t_times(ones) - W, 0, np.inf).with_rows(t_times(K) - C @ W, 0, np.inf)
    if most < 1e4:  # zᵢ = 1 gives wᵢ = t
        model = model.with_rows(W - t_times(ones) - single_entries(z, most, width), -most, np.inf)
    return model.with_blocks(None, rest, squares)
