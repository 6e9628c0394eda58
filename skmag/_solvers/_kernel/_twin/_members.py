"""The fit of an ensemble's DAGs. `_members.pxi` opens with the equations."""

import numpy as np

from skmag._utils._dense import cholesky, factor_log_det
from skmag._utils._types import Array, Indices

__all__ = ["average_precisions", "log_det"]


def average_precisions(S: Array, parents: Indices) -> tuple[Array, float]:
    """Fit each DAG to the positive definite S.

    `parents` has shape (n_members, p, max_parents), with a row for each node that ends at the first
    -1. Returns the mean of the precisions, and the mean log determinant of the covariances.
    """
    total, logs = np.zeros(S.shape), 0.0
    for table in parents:
        # The regressions of all the nodes are solved at once, each padded with the identity.
        used = table >= 0
        both = used[:, :, None] & used[:, None, :]
        among = np.where(both, S[table[:, :, None], table[:, None, :]], np.eye(table.shape[1]))
        toward = np.take_along_axis(S, table, axis=1) * used
        b = np.linalg.solve(among, toward[..., None])[..., 0]
        variances = S.diagonal() - (b * toward).sum(axis=1)
        if not variances.min() > 0:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        whitening = np.eye(len(S))
        whitening[np.nonzero(used)[0], table[used]] = -b[used]
        whitening /= np.sqrt(variances)[:, None]
        total += whitening.T @ whitening
        logs += np.log(variances).sum()
    return total / len(parents), logs / len(parents)


def log_det(matrix: Array) -> float:
    """Return the log determinant of a positive definite matrix.

    The Cholesky factor takes the place of its lower triangle.
    """
    return factor_log_det(cholesky(matrix, overwrite=True))
