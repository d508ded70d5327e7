"""Batches of cuts, against dense arithmetic."""

import numpy as np
import pytest
import scipy.sparse as sp

from pajapy.outer.cuts import Cuts, joined, normalised
from pajapy.sparse import product


@pytest.mark.parametrize(("size", "density"), [(5, 0.0), (5, 0.2), (12, 0.4)])
def test_joined_cuts_keep_their_rows(size, density):
    rng = np.random.default_rng(size)
    A = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
    b, x, chosen = rng.normal(size=size), rng.normal(size=size), rng.random(2 * size) < 0.5
    once = Cuts(sp.csr_array(A), b)
    cuts = joined([once, joined([], size), once], size).only(chosen)
    A, b = np.vstack([A, A])[chosen], np.tile(b, 2)[chosen]
    np.testing.assert_allclose(cuts.shortfalls(x), b - A @ x, atol=1e-11)
    np.testing.assert_allclose(cuts.largest(), np.abs(A).max(axis=1), atol=1e-12)
    listed = [side - x[columns] @ values for columns, values, side in cuts.listed()]
    np.testing.assert_allclose(listed, cuts.shortfalls(x), atol=1e-11)


def test_only_rounding_error_is_lost_in_a_product():
    V = sp.csr_array([[0.1, 1e-20, 1.0], [0.2, 0, 0], [-0.3, 0, 0]])
    assert product(sp.csr_array(np.ones((1, 3))), V).toarray().tolist() == [[0, 1e-20, 1]]


@np.errstate(invalid="ignore")
def test_a_tiny_coefficient_is_paid_for_or_its_cut_is_dropped():
    A = sp.csr_array([[1.0, 1e-9, 0], [1, 0, 1e-9], [np.inf, 1, 0], [2, 1, 0]])
    cuts = normalised(Cuts(A, np.ones(4)), 1.0, np.zeros(3), np.array([1, 1e6, np.inf]))
    assert cuts.listed() == [([0], [1.0], pytest.approx(0.999)), ([0, 1], [1.0, 0.5], 0.5)]
