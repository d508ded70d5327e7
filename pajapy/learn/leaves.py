"""Between the user's named arrays and the compiled vectors θ and x, without CVXPY."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.batch.names import check_sample
from pajapy.interfaces.cvxpy.integers import marked_entries
from pajapy.learn.report import LearnError
from pajapy.problem import Bools, Floats, Ints

_SLACK = 1e-8  # allowed in a parameter's sign, symmetry and definiteness


@dataclass(frozen=True, eq=False)
class Parameter:
    """The declared attributes are checked because the compiled model is wrong without them."""

    places: Ints  # each entry's place in θ; mirror images share one, and a fixed zero has −1
    structure: str | None  # why entries share a place or have none
    lower: Floats | None
    upper: Floats | None
    integer: Bools | None
    curvature: int  # 1 if positive semidefinite, −1 if negative

    def write(self, value: Any, theta: Floats) -> None:
        """Put the value into θ, whose last entry is left as scratch."""
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind not in "biuf":
            raise ValueError(f"must hold real numbers, not {value!r:.60}")
        if array.shape != self.places.shape:
            raise ValueError(f"must have shape {self.places.shape}, not {array.shape}")
        array = array.astype(float, copy=False)
        if not np.isfinite(array).all():
            raise ValueError(f"holds {array[~np.isfinite(array)][0]}")
        theta[self.places] = array
        if self.structure is not None:
            theta[-1] = 0.0
            if np.abs(theta[self.places] - array).max() > _SLACK * max(1, np.abs(array).max()):
                raise ValueError(f"must be {self.structure}")
        if self.lower is not None and (below := array < self.lower - _SLACK).any():
            raise ValueError(f"holds {array[below][0]}, but must be ≥ {self.lower[below][0]:g}")
        if self.upper is not None and (above := array > self.upper + _SLACK).any():
            raise ValueError(f"holds {array[above][0]}, but must be ≤ {self.upper[above][0]:g}")
        if self.integer is not None:
            fractional = self.integer & (np.abs(array - array.round()) > _SLACK)
            if fractional.any():
                raise ValueError(f"holds {array[fractional][0]}, but must be integer")
        if self.curvature:
            spectrum = np.linalg.eigvalsh(self.curvature * array)
            if spectrum.min() < -_SLACK * max(1, spectrum.max()):
                sign = "positive" if self.curvature > 0 else "negative"
                raise ValueError(f"must be {sign} semidefinite")


@dataclass(frozen=True, eq=False)
class Leaves:
    parameters: dict[str, Parameter]
    variables: dict[str, Ints]  # each entry's place in x, −1 for a fixed zero
    size: int  # of θ

    def theta(self, sample: Mapping[str, Any], where: str = "") -> Floats:
        theta = np.empty(self.size + 1)
        try:
            check_sample(sample, self.parameters)
        except ValueError as error:
            raise LearnError(f"{where}{error}") from None
        for name, parameter in self.parameters.items():
            if name not in sample:
                raise LearnError(f"{where}the parameter {name!r} is missing")
            try:
                parameter.write(sample[name], theta)
            except ValueError as error:
                raise LearnError(f"{where}the parameter {name!r}: {error}") from None
        return theta[:-1]

    def values(self, x: Floats | None) -> dict[str, Any]:
        if x is None:
            return dict.fromkeys(self.variables)
        padded = np.append(x, 0.0)
        return {name: padded[places] for name, places in self.variables.items()}


def places_of(leaf: Any, first: int, size: int) -> Ints:
    """Where a CVXPY leaf's entries are, given the run of `size` that it is compiled to."""
    kept = first + np.arange(size)
    if size == leaf.size and not leaf.attributes["sparsity"]:
        return kept.reshape(leaf.shape, order="F")
    places = np.full(leaf.shape, -1)
    if leaf.attributes["diag"]:
        np.fill_diagonal(places, kept)
    elif leaf.attributes["sparsity"]:
        places[tuple(leaf.sparse_idx)] = kept
    else:
        i, j = np.triu_indices(leaf.shape[-1])
        places[..., i, j] = places[..., j, i] = kept.reshape((*leaf.shape[:-2], -1), order="F")
    return places


def parameter_of(leaf: Any, places: Ints) -> Parameter:
    attributes = leaf.attributes
    lower, upper = np.full(leaf.shape, -np.inf), np.full(leaf.shape, np.inf)
    for side, bound in zip((lower, upper), attributes.get("bounds") or ()):
        if isinstance(bound, np.ndarray | int | float):
            side[...] = bound
    boolean, integer = (
        marked_entries(leaf, kind).reshape(leaf.shape, order="F") for kind in ("boolean", "integer")
    )
    nonneg = boolean | bool(attributes["nonneg"] or attributes["pos"])
    lower = np.where(nonneg, np.maximum(lower, 0), lower)
    upper = np.where(boolean, np.minimum(upper, 1), upper)
    upper = np.where(bool(attributes["nonpos"] or attributes["neg"]), np.minimum(upper, 0), upper)
    structure = None
    if (places < 0).any():
        structure = "diagonal" if attributes["diag"] else "zero outside its sparsity pattern"
    elif attributes["symmetric"] or attributes["PSD"] or attributes["NSD"]:
        structure = "symmetric"
    return Parameter(
        places=places,
        structure=structure,
        lower=lower if np.isfinite(lower).any() else None,
        upper=upper if np.isfinite(upper).any() else None,
        integer=boolean | integer if (boolean | integer).any() else None,
        curvature=int(attributes["PSD"]) - int(attributes["NSD"]),
    )
