"""The dual bound of a solve, what it rests on, and what has cast doubt on it."""

from __future__ import annotations

import math

from pajapy.model.lattice import ObjectiveLattice
from pajapy.model.model import ConicModel, once_a_model
from pajapy.model.scaling import hides_costs, is_wide


@once_a_model
def _traits(model: ConicModel) -> tuple[ObjectiveLattice | None, bool]:
    return ObjectiveLattice.of(model), not (is_wide(model) or hides_costs(model))


class Proof:
    def __init__(self, model: ConicModel) -> None:
        self.bound = -math.inf
        self.certified_bound = -math.inf  # This one rests on no MILP engine's word.
        self.ceiling = math.inf  # A restart has left out the solutions from this value up.
        self.wrong_bounds = 0
        self.milp_refuted = self.milp_called_infeasible = False
        self._given_lattice, self.suits_milp = _traits(model)
        self._lattice = self._given_lattice

    def use(self, model: ConicModel) -> None:
        """From now on, bounds come from this model."""
        lattice, self.suits_milp = _traits(model)
        if self.ceiling == math.inf:  # What a restart has left out need not be on its lattice.
            self._lattice = self._given_lattice or lattice

    def raise_bound(self, bound: float, incumbent: float, certified: bool) -> None:
        bound = min(bound, self.ceiling)
        bound = min(self._lattice.round_up(bound) if self._lattice else bound, incumbent)
        if certified:
            self.certified_bound = max(self.certified_bound, bound)
        if certified or self.trusts_milp:
            self.bound = max(self.bound, bound)

    def least_to_reach(self, cutoff: float) -> float:
        """Returns a value from which on a bound counts as this cutoff at least."""
        return self._lattice.least_to_reach(cutoff) if self._lattice else cutoff

    @property
    def trusts_milp(self) -> bool:
        return self.suits_milp and not self.milp_refuted

    def distrust_milp(self) -> None:
        """From now on, only bounds that were recomputed from a certificate count."""
        self.milp_refuted, self.bound = True, min(self.bound, self.certified_bound)

    def forget_bound(self) -> None:
        self.bound = self.certified_bound = -math.inf
