"""An objective that moves in whole steps closes its gap a step early."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest

from pajapy.model.lattice import ObjectiveLattice


@pytest.mark.parametrize("step", [1e-6, 0.1, 1.0, 250.0])
def test_a_bound_is_rounded_up_unless_its_error_explains_it(step):
    lattice = ObjectiveLattice(step, 0.3 * step)
    assert lattice.round_up(4.5 * step) == pytest.approx(5.3 * step)
    assert lattice.round_up(4.301 * step) == 4.301 * step
    assert lattice.round_up(-math.inf) == -math.inf
    least = lattice.least_to_reach(5.2999 * step)
    assert least < 4.4 * step
    assert lattice.round_up(least) >= 5.2999 * step
    assert lattice.least_to_reach(math.inf) == math.inf


@pytest.mark.parametrize("algorithm", ["auto", "conic_tree", "single_tree", "iterative"])
@pytest.mark.parametrize("unit", [1e-4, 0.1, 3e3])
def test_the_last_step_is_not_lost(algorithm, unit):
    rng = np.random.default_rng(0)
    points = np.array(list(itertools.product([0, 1], repeat=12)))
    for _ in range(4):
        gains, A = unit * rng.integers(20, 30, 12), rng.normal(size=(4, 12))
        x = cp.Variable(12, boolean=True)
        problem = cp.Problem(cp.Maximize(gains @ x + 0.37 * unit), [cp.norm(A @ x) <= 2])
        problem.solve(solver="PAJAPY", algorithm=algorithm, small_models=False)
        best = (points @ gains)[np.linalg.norm(points @ A.T, axis=1) <= 2].max()
        assert problem.status == cp.OPTIMAL
        assert problem.value == pytest.approx(best + 0.37 * unit)
