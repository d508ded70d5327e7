"""A CSR matrix from arrays that are known to fit. SciPy's checks cost more than small products."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

_EMPTY = vars(sp.csr_array((np.zeros(0), np.zeros(0, int), np.zeros(1, int)), shape=(0, 0)))
# Any other field, such as a cached flag of another release of SciPy, may not be copied.
_IS_PLAIN = _EMPTY.keys() == {"data", "indices", "indptr", "_shape", "maxprint"}


def csr(data: Any, indices: Any, indptr: Any, shape: tuple[int, int]) -> sp.csr_array:
    if not _IS_PLAIN:
        return sp.csr_array((data, indices, indptr), shape=shape)
    if indices.dtype != indptr.dtype:
        indices, indptr = np.asarray(indices, np.int64), np.asarray(indptr, np.int64)
    A, size = object.__new__(sp.csr_array), (int(shape[0]), int(shape[1]))
    vars(A).update(_EMPTY, data=data, indices=indices, indptr=indptr, _shape=size)
    return A
