"""Convex functions φ of one variable, each applied to a whole vector."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pajapy.problem import Bools, Floats

Expansion = tuple[Floats, Floats, Floats]  # φ, φ′ and φ″

# A function that is finite at 0 but infinitely steep there follows its tangent below this point.
_EDGE = 1e-14
_SHORTFALL = 1e-12  # by which an argument may fall short of 0
_NEAR_ZERO = 1e-6  # from where the curvature of a power below 2 is held level
_TINY = 1e-300


class Curve(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def positive(self) -> bool:
        """Returns whether the domain ends at 0."""

    @property
    def pole(self) -> Bools | bool:
        """Returns whether φ(0) is infinite."""

    @property
    def downhill(self) -> int:
        """Returns the way in which u can go on for ever while φ never rises, or 0 if none."""

    @property
    def bottomless(self) -> Bools | bool:
        """Returns whether φ falls without end that way."""

    def at(self, u: Floats) -> Expansion | None:
        """Returns φ, φ′ and φ″ at u, or None outside the domain."""

    def support(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Returns the nearest slopes θ that φ can have, and the conjugate: φ(u) ≥ θ u − φ*(θ)."""


class Logistic:
    """Represents log(1 + eᵘ)."""

    name, positive, pole = "logistic", False, False
    downhill, bottomless = -1, False

    def at(self, u: Floats) -> Expansion:
        small = np.exp(-np.abs(u))
        share = 1 / (1 + small)
        rest = small * share
        return np.maximum(u, 0) + np.log1p(small), np.where(u > 0, share, rest), share * rest

    def support(self, slopes: Floats) -> tuple[Floats, Floats]:
        p = np.minimum(np.maximum(slopes, _TINY), np.nextafter(1, 0))
        return p, p * np.log(p) + (1 - p) * np.log1p(-p)


class Exp:
    name, positive, pole = "exponential", False, False
    downhill, bottomless = -1, False

    def at(self, u: Floats) -> Expansion:
        value = np.exp(u)
        return value, value, value

    def support(self, slopes: Floats) -> tuple[Floats, Floats]:
        slopes = np.maximum(slopes, _TINY)
        return slopes, slopes * (np.log(slopes) - 1)


class Logarithm:
    """Represents −log u."""

    name, positive, pole = "logarithm", True, True
    downhill, bottomless = 1, True

    def at(self, u: Floats) -> Expansion | None:
        return (-np.log(u), -1 / u, 1 / u**2) if u.min() > _SHORTFALL else None

    def support(self, slopes: Floats) -> tuple[Floats, Floats]:
        slopes = np.minimum(slopes, -_TINY)
        return slopes, -1 - np.log(-slopes)


class Entropy:
    """Represents u log u."""

    name, positive, pole = "entropy", True, False
    downhill, bottomless = 0, False

    def at(self, u: Floats) -> Expansion | None:
        if u.min() < -_SHORTFALL:
            return None
        inside = np.maximum(u, _EDGE)
        slope = np.log(inside) + 1
        return slope * u - inside, slope, (u > _EDGE) / inside

    def support(self, slopes: Floats) -> tuple[Floats, Floats]:
        return slopes, np.exp(slopes - 1)


class Huber:
    """Represents u² up to |u| = 1, and 2 |u| − 1 beyond."""

    name, positive, pole = "Huber", False, False
    downhill, bottomless = 0, False

    def at(self, u: Floats) -> Expansion:
        inner = np.minimum(np.maximum(u, -1), 1)
        return inner * (2 * u - inner), 2 * inner, 2.0 * (inner == u)

    def support(self, slopes: Floats) -> tuple[Floats, Floats]:
        slopes = np.minimum(np.maximum(slopes, -2), 2)
        return slopes, slopes**2 / 4


@dataclass(frozen=True, eq=False)
class HighPower:
    """Represents |u|ᵖ for p > 1."""

    p: Floats
    name, positive, pole = "power", False, False
    downhill, bottomless = 0, False

    def at(self, u: Floats) -> Expansion:
        p, size = self.p, np.abs(u)
        rise = np.sign(u) * size ** (p - 1)
        return rise * u, p * rise, p * (p - 1) * np.maximum(size, _NEAR_ZERO) ** (p - 2)

    def support(self, slopes: Floats) -> tuple[Floats, Floats]:
        p = self.p
        return slopes, (p - 1) * (np.abs(slopes) / p) ** (p / (p - 1))


@dataclass(frozen=True, eq=False)
class LowPower:
    """Represents −uᵖ / p for p < 1, p ≠ 0: roots and reciprocals."""

    p: Floats
    name, positive, downhill = "power", True, 1

    @property
    def bottomless(self) -> Bools:
        return self.p > 0

    @property
    def pole(self) -> Bools:
        return self.p < 0

    def at(self, u: Floats) -> Expansion | None:
        p = self.p
        if (u < -np.sign(p) * _SHORTFALL).any():
            return None
        inside = np.maximum(u, _EDGE)
        slope = -(inside ** (p - 1))
        return slope * (inside / p + u - inside), slope, (p - 1) * slope / inside * (u > _EDGE)

    def support(self, slopes: Floats) -> tuple[Floats, Floats]:
        p, slopes = self.p, np.minimum(slopes, -_TINY)
        return slopes, (1 / p - 1) * (-slopes) ** (p / (p - 1))
