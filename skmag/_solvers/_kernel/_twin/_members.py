"""The fit of an ensemble's DAGs."""

import numpy as np

from skmag._utils._types import Array, Indices


def average_dags(S: Array, orders: Indices, parents: Indices) -> Array:
    """Fit each DAG to the positive definite S, and return the mean of the implied covariances.

    `orders` has shape (n_members, p), with parents before their children. `parents` has shape
    (n_members, p, max_parents), with a row for each node that ends at the first -1.
    """
    total = np.zeros(S.shape)
    for order, rows in zip(orders, parents):
        C = np.zeros(S.shape)
        for j in order:
            P = rows[j, rows[j] >= 0]
            b = np.linalg.solve(S[P[:, None], P], S[P, j])
            C[j] = C[:, j] = b @ C[P]
            C[j, j] = S[j, j] + b @ (C[P, j] - S[P, j])
        total += C
    return total / len(orders)
