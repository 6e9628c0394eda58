"""How far to pull a correlation matrix toward the identity."""

import numpy as np

from skmag._data._moments import Moments
from skmag._utils._types import Array


def is_cv(shrinkage: object) -> bool:
    """Tell whether this shrinkage needs the moments of folds of the rows."""
    return isinstance(shrinkage, str) and shrinkage == "cv"


def is_ledoit_wolf(shrinkage: object) -> bool:
    """Tell whether this shrinkage needs the rows' fourth moments."""
    return isinstance(shrinkage, str) and shrinkage == "ledoit-wolf"


def shrinkage_amount(
    shrinkage: float | str | None,
    moments: Moments,
    correlation: Array,
    scale: Array,
    assume_centered: bool,
) -> float:
    """Return the number that the `shrinkage` parameter stands for.

    The two formulas give what scikit-learn's estimators give on standardized columns. `scale`
    includes any `reg_covar`, so the diagonal of `correlation` may be below 1.
    """
    if not isinstance(shrinkage, str):
        return float(shrinkage or 0)
    p, n = len(correlation), moments.n
    squares = float(np.einsum("ij,ij->", correlation, correlation))
    off_diagonal = squares - float(correlation.diagonal() @ correlation.diagonal())
    if shrinkage == "oas":
        # Chen, Wiesel, Eldar and Hero (2010).
        spread = (n + 1) * off_diagonal
        return min((off_diagonal + p + p**2) / spread, 1.0) if spread > 0 else 1.0
    if moments.higher is None:
        raise ValueError(
            'shrinkage="ledoit-wolf" needs fourth moments, which a covariance matrix does not '
            "hold, nor rows that were taken in under another shrinkage. Fit all the rows with it, "
            'or use "oas" or a number.'
        )
    # Ledoit and Wolf (2004): the correlations' sampling variance over their distance from zero.
    shift = moments.mean if assume_centered else np.zeros(p)
    noise = (moments.higher_about(shift, scale)[1].sum() - squares) / n
    return float(np.clip(noise / off_diagonal, 0, 1)) if off_diagonal > 0 else 0.0
