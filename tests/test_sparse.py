"""The small operations on sparse matrices."""

import numpy as np
import scipy.sparse as sp

from pajapy.sparse import scaled_rows


def test_sorting_a_scaled_copy_leaves_the_original_as_it_was():
    A = sp.csr_array(([2.0, 1.0], [1, 0], [0, 2]), shape=(1, 2))
    assert abs(scaled_rows(A, np.array([-3.0]))).toarray().tolist() == [[3, 6]]
    assert A.toarray().tolist() == [[1, 2]]
