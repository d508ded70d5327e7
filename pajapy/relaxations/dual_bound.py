"""The safe dual bound, which every relaxation's claim goes through (Neumaier and Shcherbina, 2004).

With any multipliers of the right signs, the objective is at least a constant plus Σ rⱼ xⱼ, where r
holds the reduced costs. A bound on xⱼ pays for rⱼ xⱼ exactly. Without one, rⱼ counts as zero only
if it is rounding error beside the terms that were summed to give it: it is then exactly zero for
coefficients that differ from the model's by a tenth of what the solution check can see. No size of
a variable enters, so the rule is the same in any scaling.
"""

from __future__ import annotations

import numpy as np

from pajapy.model.tolerances import RESIDUAL
from pajapy.problem import Bools, Floats

_CLEARLY = 1e-7  # of its terms, by which a Farkas proof must hold


def least_terms(
    r: Floats,
    terms: Floats,
    x: Floats | float,
    box: tuple[Floats, Floats] | Floats,
    firm: Bools | bool = True,
) -> tuple[Floats, Floats]:
    """Returns the least of each rⱼ xⱼ, maybe −∞, and the reduced costs that a bound pays for.

    `terms` holds the summed sizes of the terms of r, and x is the relaxation's solution. A bound
    that is not `firm` may be passed over, as an interior-point method needs where it is loose.
    """
    paid = np.where(r == 0, 0.0, r * np.where(r > 0, box[0], box[1]))
    cancelled = (np.abs(r) <= RESIDUAL * terms) & (np.isinf(paid) | np.logical_not(firm))
    at_x = r * x
    near = np.where(cancelled, at_x - np.abs(at_x), -np.inf)
    return np.maximum(paid, near), np.where(paid >= near, r, 0.0)


def is_farkas_proof(bound: float, terms: float) -> bool:
    """Returns whether a dual bound on a zero objective, of these terms, shows infeasibility."""
    return bool(bound > _CLEARLY * terms)
