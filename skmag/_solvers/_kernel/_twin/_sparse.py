"""The objective of a large district, for a quasi-Newton method."""

from typing import Any

import numpy as np

from skmag._solvers._kernel._twin._icf import District
from skmag._utils._dense import inverse_and_log_det
from skmag._utils._types import Array, Indices


class SparseDistrict(District):
    """A district's objective and its derivatives. The kernel uses `pattern` to skip the zeros."""

    def __init__(
        self, root: Array, rows: Indices, columns: Indices, n_coefficients: int, pattern: Any
    ) -> None:
        super().__init__(root, rows, columns, n_coefficients)

    def evaluate(self, parameters: Array) -> tuple[float, float, float, Any, Any]:
        """Return the objective, log det Omega, the gradient, the slopes and diag(inv(Omega))."""
        x = self.point(parameters)
        if x is None:
            return np.inf, np.inf, np.inf, None, None
        return x.objective, x.log_det, x.gradient, x.slopes, x.K.diagonal()

    def sandwich(self, omega: Array, slopes: Array) -> Array:
        """Return Omega F Omega on the edges, where F is the matrix form of the slopes."""
        rows, columns = self.rows[self.m :], self.columns[self.m :]
        Omega, F = self.matrix(omega), self.matrix(np.where(rows == columns, slopes, slopes / 2))
        return (Omega @ F @ Omega)[rows, columns]

    def inverse(self, omega: Array) -> Array:
        """Return inv(Omega)."""
        return inverse_and_log_det(self.matrix(omega))[0]
