"""The mixed-integer conic problem that every interface builds and every algorithm reads."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class ProblemError(ValueError):
    """The data do not describe a mixed-integer convex problem."""


class ConeKind(StrEnum):
    """The cones, each over a run of consecutive rows v of A x + b."""

    ZERO = "zero"  # v = 0
    NONNEGATIVE = "nonnegative"  # v ≥ 0
    SECOND_ORDER = "second_order"  # v₀ ≥ ‖v₁…‖
    ROTATED = "rotated"  # 2 v₀ v₁ ≥ ‖v₂…‖², v₀, v₁ ≥ 0
    EXPONENTIAL = "exponential"  # v₁ exp(v₀ / v₁) ≤ v₂, v₁ ≥ 0
    POWER = "power"  # Π vᵢ^wᵢ ≥ ‖the rows after the k weighted ones‖, v₀…vₖ₋₁ ≥ 0
    PSD = "psd"  # the lower triangle of a PSD matrix, row by row, unscaled


@dataclass(frozen=True, slots=True)
class Cone:
    """One cone over `size` rows. A power cone has positive `weights`, scaled here to sum to 1."""

    kind: ConeKind
    size: int
    weights: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        try:
            kind = ConeKind(self.kind)
        except ValueError:
            known = ", ".join(ConeKind)
            raise ProblemError(f"unknown cone {self.kind!r}; the cones are {known}") from None
        if not isinstance(self.size, int | np.integer) or self.size < 0:
            raise ProblemError(f"a cone's size is a count of rows, not {self.size!r}")
        size, weights = int(self.size), tuple(float(w) for w in self.weights)
        if kind is ConeKind.POWER:
            if not weights or not all(0 < w < math.inf for w in weights):
                raise ProblemError(f"a power cone needs positive finite weights, not {weights}")
            total = math.fsum(weights)
            weights = weights if abs(total - 1) < 1e-15 else tuple(w / total for w in weights)
        elif weights:
            raise ProblemError(f"only a power cone has weights, not a {kind} cone")
        fewest = {ConeKind.SECOND_ORDER: 1, ConeKind.ROTATED: 2, ConeKind.PSD: 1}
        if size < fewest.get(kind, len(weights)):
            raise ProblemError(
                f"a {kind} cone needs at least {fewest.get(kind, len(weights))} rows, not {size}"
            )
        if kind is ConeKind.EXPONENTIAL and size != 3:
            raise ProblemError(f"an exponential cone has 3 rows, not {size}")
        if kind is ConeKind.PSD and math.isqrt(8 * size + 1) ** 2 != 8 * size + 1:
            raise ProblemError(f"a PSD cone of order k has k(k+1)/2 rows, which {size} is not")
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "size", size)
        object.__setattr__(self, "weights", weights)


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """Minimise (or maximise) ½ xᵀPx + cᵀx + offset over A x + b ∈ cones, lower ≤ x ≤ upper.

    `integers` lists the indices of the integer variables. The data are copied and checked; P is
    made symmetric, and its curvature is checked when the problem is solved. `names` names the
    first variables, which are a file's own where `read` has added others after them.
    """

    c: Floats
    A: sp.csr_array
    b: Floats
    cones: tuple[Cone, ...]
    integers: Ints
    lower: Floats
    upper: Floats
    P: sp.csr_array | None
    offset: float
    maximize: bool
    names: tuple[str, ...]

    def __init__(
        self,
        c: ArrayLike,
        A: Any = None,
        b: ArrayLike | None = None,
        cones: Sequence[Cone] = (),
        *,
        integers: ArrayLike = (),
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        P: Any = None,
        offset: float = 0.0,
        maximize: bool = False,
        names: Sequence[str] = (),
    ) -> None:
        cost = _vector("c", c, None)
        n = len(cost)
        cones = tuple(cones)
        for position, cone in enumerate(cones):
            if not isinstance(cone, Cone):
                raise ProblemError(f"cones[{position}] is {cone!r}, not a Cone")
        m = sum(cone.size for cone in cones)
        why = f"the cones cover {m} rows and c has {n} entries"
        matrix = _matrix("A", sp.csr_array((0, n)) if A is None else A, (m, n), why)
        if P is not None:
            P = _matrix("P", P, (n, n), f"c has {n} entries")
            P = sp.csr_array((P + P.T) / 2)
        if not math.isfinite(offset):
            raise ProblemError(f"offset is {offset}")
        fields = {
            "c": cost,
            "A": matrix,
            "b": np.zeros(m) if b is None else _vector("b", b, m),
            "cones": cones,
            "integers": _indices(integers, n),
            "lower": _bounds("lower", lower, n, -math.inf),
            "upper": _bounds("upper", upper, n, math.inf),
            "P": P if P is not None and P.nnz else None,
            "offset": float(offset),
            "maximize": bool(maximize),
            "names": _names(names, n),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def objective(self, x: Floats) -> float:
        """The objective at x, in the problem's own sense."""
        quadratic = 0.0 if self.P is None else x @ (self.P @ x) / 2
        return float(self.c @ x + quadratic + self.offset)


@dataclass(frozen=True, eq=False)
class Source:
    """Holds what the model adds that a problem was converted from."""

    # It gives the model's own objective at x, or NaN if the model's own constraints refuse x.
    judge: Callable[[Floats, Floats], float] | None = None
    # It gives x with the values that the problem leaves open, such as those of defined variables.
    complete: Callable[[Floats], Floats] | None = None
    start: dict[int, float] = field(default_factory=dict)
    priorities: dict[int, float] = field(default_factory=dict)


def attach_source(problem: Problem, source: Source) -> Problem:
    object.__setattr__(problem, "_source", source)
    return problem


def source_of(problem: Problem) -> Source:
    return getattr(problem, "_source", _NO_SOURCE)


_NO_SOURCE = Source()


def changed(problem: Problem, **changes: Any) -> Problem:
    """Returns a copy with other data. A source's judge goes if the objective is another."""
    source = source_of(problem)
    has_new_objective = "c" in changes and not np.array_equal(
        np.ravel(changes["c"])[: len(problem.c)], problem.c
    )
    source = replace(source, judge=None) if has_new_objective else source
    return attach_source(replace(problem, **changes), source)


def _reals(name: str, values: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ProblemError(f"{name} is not an array of real numbers: {error}") from None


def _vector(name: str, values: ArrayLike, length: int | None, allowed: float = 0.0) -> Floats:
    vector = _reals(name, values)
    if vector.ndim != 1 or length not in (None, len(vector)):
        wanted = "a vector" if length is None else f"a vector of {length} entries"
        raise ProblemError(f"{name} has shape {vector.shape}, but must be {wanted}")
    bad = np.flatnonzero(~np.isfinite(vector) & (vector != allowed))
    if len(bad):
        raise ProblemError(f"{name}[{bad[0]}] is {vector[bad[0]]}")
    return vector


def _bounds(name: str, values: ArrayLike | None, n: int, absent: float) -> Floats:
    given = _reals(name, absent if values is None else values)
    return _vector(name, np.full(n, given) if given.ndim == 0 else given, n, allowed=absent)


def _matrix(name: str, values: Any, shape: tuple[int, int], why: str) -> sp.csr_array:
    if not sp.issparse(values):
        values = _reals(name, values)
    elif np.iscomplexobj(values):
        raise ProblemError(f"{name} is complex")
    if values.shape != shape:
        raise ProblemError(f"{name} has shape {values.shape}, but {why}")
    matrix = sp.csr_array(values, dtype=float, copy=True)
    matrix.sum_duplicates()
    bad = np.flatnonzero(~np.isfinite(matrix.data))
    if len(bad):
        row = np.searchsorted(matrix.indptr, bad[0], side="right") - 1
        raise ProblemError(f"{name}[{row}, {matrix.indices[bad[0]]}] is {matrix.data[bad[0]]}")
    matrix.eliminate_zeros()
    return matrix


def _names(values: Sequence[str], n: int) -> tuple[str, ...]:
    names = tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else None
    if names is None or not all(isinstance(name, str) for name in names):
        raise ProblemError("names must be a list of strings")
    if len(names) > n:
        raise ProblemError(f"there are {len(names)} names, but {n} variables")
    return names


def _indices(values: ArrayLike, n: int) -> Ints:
    indices = np.asarray(values)
    if indices.size and (indices.dtype.kind not in "iu" or indices.ndim != 1):
        raise ProblemError(
            f"integers must be a list of variable indices, not {indices.dtype} values of shape "
            f"{indices.shape}; for a mask, pass np.flatnonzero(mask)"
        )
    indices = np.unique(indices.astype(np.int64))
    outside = indices[(indices < 0) | (indices >= n)]
    if len(outside):
        raise ProblemError(f"integers holds the index {outside[0]}, but there are {n} variables")
    return indices
