"""Small problems with answers known by enumeration, for the tests of the search."""

import itertools

import numpy as np

from pajapy import Cone, Problem

ALGORITHMS = {
    "auto": {},
    "single_tree": {"algorithm": "single_tree"},
    "iterative_highs": {"algorithm": "iterative", "mip_solver": "highs"},
    "iterative_scip": {"algorithm": "iterative", "mip_solver": "scip"},
    "conic_tree": {"algorithm": "conic_tree"},
    "branch_and_cut": {"algorithm": "branch_and_cut"},
}


def lattice_fit(n=5, seed=0, reach=2):
    """The least ‖A k + a y − b‖ over integers |k| ≤ reach and a real y. Columns: k, y, t."""
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(n + 3, n + 1)), 2 * rng.normal(size=n + 3)
    rows = np.block([[np.zeros((1, n + 1)), 1], [A, np.zeros((n + 3, 1))]])
    limits = np.append(np.full(n, reach), [np.inf, np.inf])
    cones = [Cone("second_order", n + 4)]
    c, constants = np.eye(n + 2)[-1], np.append(0, -b)
    return Problem(c, rows, constants, cones, integers=range(n), lower=-limits, upper=limits)


def lattice_optimum(problem):
    n, A, b = len(problem.integers), problem.A.toarray()[1:], problem.b[1:]
    reach = int(problem.upper[0])
    points = np.array(list(itertools.product(range(-reach, reach + 1), repeat=n)))
    residuals, a = points @ A[:, :n].T + b, A[:, n] / np.linalg.norm(A[:, n])
    return np.linalg.norm(residuals - np.outer(residuals @ a, a), axis=1).min()


def hard_problem():
    """Hours of search, with points that are easy to find."""
    return lattice_fit(n=70, reach=5)


def ball(n):
    """‖z − ½‖ ≤ √(n − 1) / 2 holds no corner of the cube, and each cut removes only one."""
    A, b = np.eye(n + 1, n, -1), np.append(np.sqrt(n - 1) / 2, np.full(n, -0.5))
    cones = [Cone("second_order", n + 1)]
    return Problem(np.zeros(n), A, b, cones, integers=range(n), lower=0, upper=1)
