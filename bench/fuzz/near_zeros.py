"""The near-zeros of real data. They move no optimum by more than the tolerances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from bench.fuzz.draws import Draws, Floats

RESIDUES = (0.1 + 0.2 - 0.3, 2.2e-16, 1e-17, 4e-15)
DUST = (1e-9, 1e-10, 1e-11, 1e-12, 1e-13)
PLACES = ("bounds", "constants", "coefficients", "parameters", "holdings")
_NEVER_BINDING = 1e3  # of a turnover, in natural units


class NearZeros:
    """A stream of chance of its own, so that the model is otherwise the same in every form."""

    def __init__(self, seed: int, sizes: Sequence[float]) -> None:
        self._draw = draw = Draws(seed, stream=2 + len(sizes))
        self._size = draw.one_of(*sizes) if sizes else 0.0
        self.is_dust = self._size in DUST
        self._share = draw.one_of(0.2, 0.5, 1.0)
        places = [place for place in PLACES if draw.happens(0.5)] or [draw.one_of(*PLACES)]
        self._places = places if sizes else []
        self.tags = [f"{self._size:.1g}", *self._places] if sizes else []

    def _happens(self, place: str) -> bool:
        return place in self._places and self._draw.happens(self._share)

    def _values(self, *shape: int) -> Floats:
        return self._size * self._draw.rng.choice([-1, -0.4, 0, 0.7, 1], shape)

    def number(self, place: str, unit: Any) -> float:
        """In natural units. Like all the others, it is a near-zero in the written units too."""
        return float(self._values() / max(np.max(unit), 1)) if self._happens(place) else 0.0

    def terms(
        self, shape: tuple[int, ...], unit: Any, variables: Sequence[tuple[Any, Any]]
    ) -> list[Any]:
        """To add to an expression of this shape and unit. Each variable comes with its own."""
        terms: list[Any] = []
        if self._happens("constants"):
            terms.append(np.minimum(unit, 1) * self._values(*shape))
        if self._happens("parameters"):
            terms.append(cp.Parameter(shape, value=np.minimum(unit, 1) * self._values(*shape)))
        if variables and len(shape) < 2 and self._happens("coefficients"):
            x, own = self._draw.one_of(*variables)
            units = np.reshape(unit, (-1, 1)) if np.ndim(unit) else unit
            terms.append((np.minimum(units / own, 1) * self._values(*shape, x.size)) @ x)
        return terms

    def turnover(self, size: int) -> tuple[Floats, float] | None:
        """Holdings that an earlier solve left, and a limit on the distance from them."""
        return (self._values(size), _NEVER_BINDING) if self._happens("holdings") else None
