"""A cone entry that is a sum of integers with integral coefficients gets an integer of its own.

Its function then has secant cuts, and a tree can branch on the sum.
"""

from __future__ import annotations

import numpy as np

from pajapy.cones.binary_norm import BinaryNorm
from pajapy.cones.psd import Semidefinite
from pajapy.model.lattice import common_steps
from pajapy.model.model import Block, ConicModel
from pajapy.presolve.step import Step, Truncate
from pajapy.presolve.sums import with_integer_sums
from pajapy.sparse import (
    lengths,
    row_numbers,
    single_entries,
    stacked,
    take_rows,
    widened,
    with_data,
)


def name_integral_entries(model: ConicModel) -> Step | None:
    """Names such sums only if all of a family's long entries are: one among many gains nothing."""
    for block in model.blocks:
        G, long = block.G, (lengths(block.G) > 1) & (block.family.monotone() == 0)
        if isinstance(block.family, Semidefinite | BinaryNorm) or not long.any():
            continue
        S = take_rows(G, long)
        if (
            not model.integer[S.indices].all()
            or 2 * S.shape[0] > len(model.integers)
            or (step := common_steps(S)) is None
        ):
            continue
        S = with_data(S, np.rint(S.data / step[row_numbers(S)]))
        grown, canonical = with_integer_sums(model, S)
        own = single_entries(np.arange(model.n, grown.n), step, grown.n)
        source = np.where(long, len(long) + np.cumsum(long) - 1, np.arange(len(long)))
        named = Block(block.family, take_rows(stacked([widened(G, grown.n), own]), source), block.h)
        grown = grown.with_blocks(grown.block_of(type(block.family)), named)
        return Step(
            grown, "sums of integers made integers", len(step), Truncate(model.n), canonical
        )
    return None
