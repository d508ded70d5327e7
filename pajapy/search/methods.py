"""The choice of methods, from what the presolved model shows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pajapy.cones.binary_norm import BinaryNorm
from pajapy.cones.secants import find_secants
from pajapy.engines.mip.scip_settings import Style
from pajapy.model.model import Model
from pajapy.model.sparse import lengths, row_counts, row_numbers
from pajapy.options import Options
from pajapy.run.method import BRANCH_AND_CUT, Method
from pajapy.search.trial_runs import Entrant
from pajapy.structure.indicators import indicators

_FEW_ROWS = 2  # over the integers alone, which a MILP engine would get nothing from
_SHORT_ROW = 20  # entries
_FEW_CONES = 3  # for each integer, so that an LP with their cuts stays small
_SLOW_ITERATIONS = 25  # twice what an easy relaxation takes
# The work that the first tree gets before another joins: at least, and in interior-point solves.
_HEAD_START, _SOLVES_AHEAD = 0.15, 3
_STRUCTURED_START = 0.02  # beside a working set, whose nodes are cheap too
_SPECIAL_START, _MILP_START = 0.5, 1.5
_MILP_ROOT = 10  # such solves, which SCIP's root takes without a pause
_WORKING_SET_GAIN = 10.0
_CONIC, _HIGHS = Method("conic_tree"), Method("iterative", "highs")


@dataclass(frozen=True)
class Choice:
    """The methods in order of promise: the first runs here, the others on further cores."""

    methods: tuple[Method, ...]
    why: str
    if_slow: Method | None = None  # takes over from a slow first, or joins it on a worker


def is_linear(model: Model, options: Options) -> bool:
    """Whether the model goes straight to a MILP engine."""
    return not model.blocks and options.algorithm not in ("conic_tree", "branch_and_cut")


def choose(
    model: Model, options: Options, trusts_milp: bool, steps: float, special: bool
) -> Choice:
    """`steps` is the mean number of interior-point steps that a relaxation has taken."""
    A, binary_norms = model.A, model.block_of(BinaryNorm) is not None
    with_integers = np.bincount(row_numbers(A), model.integer[A.indices], A.shape[0])
    defining = (model.row_lower == model.row_upper) & (with_integers < lengths(A))
    logical = int(((with_integers >= 2) & ~defining).sum())
    combinatorial = logical > _FEW_ROWS
    styles = (
        (Style.FULL, Style.LIGHT) if combinatorial or binary_norms else (Style.LIGHT, Style.FULL)
    )
    tree, second_tree = (Method("single_tree", style=style) for style in styles)
    loop = Method("iterative", "scip") if options.mip_solver == "scip" else _HIGHS
    endless = is_endless(model)

    if options.algorithm != "auto":
        asked = {
            "single_tree": (tree, second_tree),
            "iterative": (loop,),
            "conic_tree": (_CONIC,),
            "branch_and_cut": (BRANCH_AND_CUT,),
        }
        return Choice(asked[options.algorithm], "as asked")
    if special:
        methods = _CONIC, loop if options.mip_solver == "highs" else tree
        return Choice(methods, "its structure makes nodes cheap", loop if endless else None)
    if not model.blocks:
        loops = (loop,) if options.mip_solver != "auto" else (loop, Method("iterative", "scip"))
        return Choice(loops, "there is no nonlinear cone")
    if not trusts_milp:
        return Choice((_CONIC,), "the numbers are too far apart for a MILP engine")
    if options.mip_solver == "highs":
        return Choice((loop, _CONIC), "the only outer approximation that HiGHS can run")
    if binary_norms or _has_secants(model, options):
        return Choice((tree, loop, second_tree), "integrality gives cuts tighter than the cones")
    if combinatorial:
        return Choice(
            (tree, loop, _CONIC, second_tree), f"{logical} rows couple the integers", loop
        )
    few_cones = sum(block.family.count for block in model.blocks) <= _FEW_CONES * len(
        model.integers
    )
    if few_cones and steps > _SLOW_ITERATIONS:
        why = f"a relaxation takes {steps:.0f} interior-point steps"
        return Choice((tree, loop, _CONIC, second_tree), why, loop)
    why = "few rows couple the integers, and relaxations solve easily"
    return Choice((_CONIC, tree, loop, second_tree), why, loop if endless else None)


def entrants(
    model: Model, options: Options, trusts_milp: bool, special: bool, working_set: bool
) -> list[Entrant]:
    """The trees of a race, the likeliest first. There is none if the user has chosen."""
    if options.algorithm != "auto" or options.mip_solver != "auto":
        return []
    solve = interior_point_work(model)
    if special:
        found = [
            Entrant(_CONIC),
            Entrant(BRANCH_AND_CUT, 0.0 if has_flows(model) else _SPECIAL_START),
        ]
    else:
        found = [Entrant(BRANCH_AND_CUT, node_work=0.0)]
        if working_set and not has_flows(model):
            start = max(_STRUCTURED_START, solve)
            found.append(Entrant(_CONIC, start, solve / _WORKING_SET_GAIN, patience=1.0))
        elif model.blocks:
            found.append(Entrant(_CONIC, max(_HEAD_START, _SOLVES_AHEAD * solve), 2 * solve))
    linear_part = has_flows(model) if working_set else _can_be_cut(model)
    if trusts_milp and model.blocks and (linear_part or is_endless(model)):
        found.append(Entrant(Method("single_tree"), _MILP_START + _MILP_ROOT * solve))
    return found


def is_endless(model: Model) -> bool:
    """Branching can follow an unbounded strip for ever, where a MILP solver sees the lattice."""
    return bool(np.isinf(model.upper - model.lower)[model.integers].any())


def interior_point_work(model: Model) -> float:
    """About that of one interior-point solve."""
    return 5e-4 + 2e-6 * (model.nonzeros + 4 * (model.n + model.A.shape[0]))


def among_trees(choice: Choice, trusts_milp: bool) -> Choice:
    """For a search for several points, which a loop of MILPs cannot do."""
    trees = (m if m.algorithm != "iterative" else Method("single_tree") for m in choice.methods)
    return Choice(tuple(trees) if trusts_milp else (_CONIC,), choice.why)


def has_flows(model: Model) -> bool:
    """Whether short rows balance switched variables, as in lot sizing and networks."""
    A = model.A
    balances = (row_counts(A, model.integer[A.indices]) == 0) & (lengths(A) > 2)
    balances &= row_counts(A, A.data > 0) * row_counts(A, A.data < 0) > 0
    if balances.sum() <= _FEW_ROWS:
        return False
    balances &= (row_counts(A, indicators(model)[A.indices] >= 0) > 0) & (lengths(A) <= _SHORT_ROW)
    return bool(balances.sum() > _FEW_ROWS)


def _can_be_cut(model: Model) -> bool:
    """Rounding and flow covers need rows that join integers or switched variables to others."""
    A = model.A
    discrete = model.integer | (indicators(model) >= 0)
    return bool(((row_counts(A, discrete[A.indices]) > 0) & (lengths(A) > 2)).sum() > _FEW_ROWS)


def _has_secants(model: Model, options: Options) -> bool:
    """Whether most cones are functions of one general integer."""
    if not (options.presolve and options.presolve_integer) or model.binary[model.integers].all():
        return False
    found = [find_secants(b.family, b.G, b.h, model.integer) for b in model.blocks]
    count = sum(secants.count for some in found for secants in some)
    return 2 * count > sum(block.family.count for block in model.blocks)
