"""The table of methods: when each may apply, and when it is first tried."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.options import Options
from pajapy.relaxations.conic.relaxation import interior_point_work
from pajapy.run.method import BRANCH_AND_CUT, SINGLE_TREE, WITHOUT_LINEAR_CUTS, Method
from pajapy.sparse import lengths, row_counts
from pajapy.structure.indicators import indicators

_FEW_ROWS = 2
_SHORT_ROW = 20
# The leader gets this work before a conic tree joins: at least, and in interior-point solves.
_HEAD_START, _SOLVES_AHEAD = 0.15, 3
_SPECIAL_START, _WORKING_SET_START, _MILP_START = 0.5, 0.02, 0.15
_CUTS_START = 0.25
_WORKING_SET_GAIN = 10.0  # Its node is guessed to be so many times cheaper than a conic one.


@dataclass(frozen=True)
class Entry:
    """A method joins if the leader's nodes cost more than `node_work`, or else if that is stuck."""

    method: Method
    start: float = math.inf  # It is the leader's work before which this waits, unless that fails.
    node_work: float | None = None
    patience: float = 5.0  # A leader that is still at its root gets so many times the start.
    rivals_cuts: bool = False  # It joins only a leader whose nodes carry linear cuts.


def table(model: ConicModel, options: Options, special: str, working_set: bool) -> list[Entry]:
    """Lists the methods that apply, the likeliest first. `special` names a special relaxation."""
    asked, engine, has_cones = options.algorithm, options.mip_solver, bool(model.blocks)
    auto, solve = asked == "auto", interior_point_work(model)
    free = auto and engine == "auto" and options.iteration_limit is None
    loop = Method("iterative", "scip" if engine == "scip" else "highs")
    conic = Method("conic_tree", special or "working_set" * working_set)
    flows = free and bool(special or working_set) and has_flows(model)
    priced, ahead = free and working_set and not flows, _SOLVES_AHEAD * solve
    rows = [
        (asked == "conic_tree" or (auto and bool(special)), Entry(conic, 0.0)),
        (asked == "single_tree", Entry(SINGLE_TREE, 0.0)),
        (asked == "iterative", Entry(loop, 0.0)),
        (asked == "branch_and_cut", Entry(BRANCH_AND_CUT, 0.0)),
        (free and bool(special), Entry(BRANCH_AND_CUT, 0.0 if flows else _SPECIAL_START + ahead)),
        (free, Entry(BRANCH_AND_CUT, 0.0, node_work=0.0)),
        (free, Entry(WITHOUT_LINEAR_CUTS, _CUTS_START, rivals_cuts=True)),
        (priced, Entry(conic, max(_WORKING_SET_START, solve), solve / _WORKING_SET_GAIN, 1.0)),
        (free and has_cones, Entry(conic, max(_HEAD_START, ahead), 1.5 * solve)),
        (auto and not has_cones, Entry(loop, _MILP_START)),
        (auto and engine == "highs", Entry(loop)),
        # The rest follow when all before them have failed, or stand still on a strip.
        (auto and is_endless(model) and engine != "highs", Entry(SINGLE_TREE)),
        (auto and is_endless(model), Entry(loop)),
        (True, Entry(SINGLE_TREE)),
        (True, Entry(Method("single_tree", cautious=True))),
        (True, Entry(conic)),
        (True, Entry(Method("iterative", "highs", cautious=True))),
    ]
    entries: dict[Method, Entry] = {}
    for applies, entry in rows:
        if applies:
            entries.setdefault(entry.method, entry)
    return list(entries.values())


def is_endless(model: ConicModel) -> bool:
    """Branching can follow an unbounded strip for ever, where a MILP solver sees the lattice."""
    return bool(np.isinf(model.upper - model.lower)[model.integers].any())


def has_flows(model: ConicModel) -> bool:
    """Tells whether short rows balance semicontinuous variables, so that flow covers pay."""
    A = model.A
    balances = (row_counts(A, model.integer[A.indices]) == 0) & (lengths(A) > 2)
    balances &= row_counts(A, A.data > 0) * row_counts(A, A.data < 0) > 0
    if balances.sum() <= _FEW_ROWS:
        return False
    balances &= (row_counts(A, indicators(model)[A.indices] >= 0) > 0) & (lengths(A) <= _SHORT_ROW)
    return bool(balances.sum() > _FEW_ROWS)
