"""What a checkpoint holds, and the fingerprints that tell which model it is of."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.problem import Bools, Floats, Problem
from pajapy.search.subtrees import Subtrees


@dataclass(frozen=True, eq=False)
class Frontier:
    """The open nodes of one tree. Its integers are numbered as in the model before any restart."""

    model: str  # It is the fingerprint of that presolved model.
    method: str
    aside: Bools  # It marks the groups of constraints that were set aside.
    box: Floats  # Restarts have narrowed the integers' bounds to this.
    ceiling: float  # They have left out solutions from this value up.
    nodes: Subtrees
    closed: float  # It is the least bound of the closed nodes.
    pseudocosts: Floats
    work: float


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """Values are those of the minimised objective."""

    problem: str
    x: Floats | None
    bound: float
    certified_bound: float  # This one rests on no MILP engine's word.
    frontier: Frontier | None


def fingerprint_of_problem(problem: Problem) -> str:
    cones = " ".join(f"{cone.kind}:{cone.size}:{cone.weights}" for cone in problem.cones)
    vectors = problem.c, problem.b, problem.lower, problem.upper, problem.integers
    numbers = [problem.offset, problem.maximize]
    matrices = [problem.A] if problem.P is None else [problem.A, problem.P]
    return _fingerprint(cones, [*vectors, numbers], matrices)


def fingerprint_of_model(model: ConicModel) -> str:
    cones = " ".join(repr((b.family.name, *b.family.identity()[1:])) for b in model.blocks)
    vectors = [model.c, [model.offset], model.lower, model.upper, model.row_lower, model.row_upper]
    vectors += [model.integer, model.origin[model.integers], *(b.h for b in model.blocks)]
    return _fingerprint(cones, vectors, [model.A, *(block.G for block in model.blocks)])


def _fingerprint(text: str, vectors: Iterable[Any], matrices: Iterable[sp.csr_array]) -> str:
    digest, arrays = hashlib.sha256(text.encode()), list(vectors)
    for matrix in matrices:
        ordered = matrix.sorted_indices()
        ordered.eliminate_zeros()
        arrays += [ordered.indptr, ordered.indices, ordered.data]
    for array in arrays:
        # Adding zero turns −0.0 into 0.0.
        digest.update((np.append(np.size(array), array).astype("<f8") + 0.0).tobytes())
    return digest.hexdigest()
