"""An order that rounding does not decide."""

import numpy as np

from skmag._utils._types import Array


def merge_ties(values: Array, *, absolute: float = 0.0, relative: float = 0.0) -> Array:
    """Return the values, with those that differ only by rounding made equal. NaN stays."""
    order = values.argsort()
    rising = values[order]
    tied = np.diff(rising, prepend=np.nan) <= absolute + relative * np.abs(rising)
    merged = np.empty(len(values))
    merged[order] = rising[np.maximum.accumulate(np.where(tied, 0, np.arange(len(values))))]
    return merged
