"""The continuous problem that a conic engine takes, and what it gives back."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Protocol

import scipy.sparse as sp

from pajapy.engines.base import Limit
from pajapy.options import OptionError
from pajapy.problem import Floats


@dataclass(frozen=True)
class Shape:
    """Lists the cones in the order of their rows. PSD rows are lower triangles, scaled by √2."""

    zero: int
    nonnegative: int
    second_order: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()
    exponential: int = 0
    power: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class ConicProblem:
    """States the problem min ½ xᵀPx + cᵀx over b − A x ∈ K; P is its upper triangle."""

    c: Floats
    A: sp.csc_array
    b: Floats
    shape: Shape
    P: sp.csc_array | None = None

    @property
    def nonzeros(self) -> int:
        return self.A.nnz + (0 if self.P is None else self.P.nnz)


class Claim(Enum):
    """Says what an engine believes. The caller checks the vectors, not the claim."""

    POINT = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    NOTHING = auto()


class Effort(Enum):
    ROUGH = auto()
    USUAL = auto()
    PRECISE = auto()
    CAUTIOUS = auto()


@dataclass(frozen=True, eq=False)
class ConicAnswer:
    claim: Claim
    x: Floats | None = None
    y: Floats | None = None
    iterations: int = 0


class ConicEngine(Protocol):
    def solve(self, problem: ConicProblem, effort: Effort, limit: Limit) -> ConicAnswer: ...


def conic_engine(name: str, raw: Mapping[str, Any]) -> ConicEngine:
    try:
        module = importlib.import_module(f"pajapy.engines.conic.{name}")
    except ModuleNotFoundError as error:
        raise OptionError(f"conic_solver={name!r} is not installed: pip install {name}") from error
    return getattr(module, name.title())(raw)
