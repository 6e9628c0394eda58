"""Many small systems, each in the part of one matrix that a pattern of missing values chooses."""

import numpy as np
from numpy.typing import NDArray

from skmag._utils._types import Array, Indices

__all__ = ["solve_patterns"]

_BATCH_ENTRIES = 2**16


def solve_patterns(
    chosen: NDArray[np.uint8],
    pattern: Indices,
    weights: Array | None,
    total: Array,
    A: Array,
    rows: Array,
) -> Array:
    """Overwrite each row x with ``inv(A[c, c]) @ x[c]`` in its columns c, and zero in the others.

    The columns of row i are those that ``chosen[pattern[i]]`` marks. Returns each row's
    ``log det A[c, c]``. If there are `weights`, each row's inverse is added to ``total[c, c]``,
    times its weight.
    """
    p = len(A)
    log_dets, given = np.zeros(len(rows)), rows.copy()
    rows[:] = 0
    sizes = chosen.sum(axis=1)[pattern]
    for size in np.unique(sizes[sizes > 0]).tolist():
        alike, length = np.flatnonzero(sizes == size), _BATCH_ENTRIES // size**2 + 1
        for batch in np.split(alike, range(length, len(alike), length)):
            patterns, local = np.unique(pattern[batch], return_inverse=True)
            columns = np.nonzero(chosen[patterns])[1].reshape(len(patterns), size)
            entries = columns[:, :, None] * p + columns[:, None, :]
            parts = A.take(entries)
            pivots = np.linalg.cholesky(parts).diagonal(axis1=1, axis2=2)
            log_dets[batch] = 2 * np.log(pivots).sum(axis=1)[local]
            inverses, cells = np.linalg.inv(parts), (batch[:, None], columns[local])
            rows[cells] = np.einsum("ijk,ik->ij", inverses[local], given[cells])
            if weights is not None:
                inverses *= np.bincount(local, weights[batch])[:, None, None]
                np.add.at(total.ravel(), entries.ravel(), inverses.ravel())
    return log_dets
