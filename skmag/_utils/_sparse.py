"""Sparse matrices, through SciPy, and stacks of many small dense ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from skmag._utils._types import Array, Indices

# With these, SuperLU orders rows and columns alike and never pivots. On a positive definite matrix
# its L and U are then the L and D L' of a Cholesky factorization.
SYMMETRIC_LU: dict[str, Any] = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0,
    "options": {"SymmetricMode": True},
}
_CACHE_ENTRIES = 2**16  # half a megabyte, which a second-level cache holds


def sparse_matrix(size: int, rows: Indices, columns: Indices, values: Array) -> sparse.csr_array:
    """Build a square matrix, with the 32-bit indices that SuperLU and scikit-learn need."""
    return sparse.csr_array((values, (rows.astype(np.intc), columns.astype(np.intc))), (size, size))


def sparse_symmetric(size: int, rows: Indices, columns: Indices, values: Array) -> sparse.csr_array:
    """Build a symmetric matrix from the entries of one triangle."""
    off = rows != columns
    ends = np.append(rows, columns[off]), np.append(columns, rows[off])
    return sparse_matrix(size, *ends, np.append(values, values[off]))


def ordered_lu(matrix: sparse.sparray) -> SuperLU:
    """Factor a triangular or positive definite matrix in the order that it has."""
    return splu(sparse.csc_array(matrix), **SYMMETRIC_LU | {"permc_spec": "NATURAL"})


def inner_products(vectors: Array, sets: Indices) -> Array:
    """For each row of `sets`, return the matrix of inner products of those rows of `vectors`."""
    count, width = sets.shape
    products = np.empty((count, width, width))
    for slab in slabs(count, width * vectors.shape[1]):
        some = vectors[sets[slab]]
        np.matmul(some, some.transpose(0, 2, 1), out=products[slab])
    return products


def slabs(count: int, entries_each: int, least: int = 1) -> Iterator[slice]:
    """Split some arrays of one size into runs that fit the cache, of at least `least` arrays."""
    length = max(_CACHE_ENTRIES // entries_each, least)
    return (slice(first, first + length) for first in range(0, count, length))
