"""The one rule for what is zero: a spread that rounding alone could have given.

Each column gets a *noise*, from the precision that its numbers came in and from their size beside
their spread. A column is constant if it varies less than its noise, and columns are collinear if
a combination of them varies less than the same combination of independent noises.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from skmag._utils._dense import MIN_EIGENVALUE
from skmag._utils._types import Array

SINGLE = float(np.finfo(np.float32).eps)
HALF = float(np.finfo(np.float16).eps)
# What a few operations in double precision, the user's or ours, leave of a number's size.
_DOUBLE = 4 * float(np.finfo(np.float64).eps)
# Below this, a variance or the precision that goes with it leaves the range of a float.
_MIN_SPREAD = 1e-140
# Single-precision numbers are often what is left of larger ones. Taking the mean of 128 channels
# from values 100 times their spread leaves errors of half this share of the variance, and a real
# difference of 1e-4 of the spread is over twice as much.
_MIN_SHARE = 2e-9
# A still larger offset shows in the steps of the values. But so does an instrument's resolution,
# so steps never account for more than this share: 1e-3 of the spread.
_MAX_SHARE = 1e-6
# The finest step shows in the first rows: each row hides it with a chance of one half.
_ROWS_FOR_STEP = 64
# The tolerance for a matrix in double precision: sums of a million products err by less.
_MATRIX_TOLERANCE = 1e-10
# A matrix printed with fewer digits is too coarse to pass for the singular one that it came from.
_PRINTED_DIGITS = range(6, 11)


@dataclass(frozen=True)
class Rounding:
    """How coarse each column is, for data not all in double precision."""

    eps: Array  # relative to the size of a value
    share: Array  # of the variance, whatever the size
    step: Array  # the power of two that all values are multiples of, or infinity if none is known


def rounding_of(rows: np.ndarray, eps: Array | None = None) -> Rounding | None:
    """Describe rows, whose columns had the precisions `eps` if their dtype does not tell."""
    if eps is None:
        if rows.dtype.kind != "f" or rows.itemsize >= 8:
            return None
        eps = np.full(rows.shape[1], float(np.finfo(rows.dtype).eps))
    first = rows[:_ROWS_FOR_STEP].astype(np.float64)
    known = np.isfinite(first) & (first != 0)
    fractions, exponents = np.frexp(np.where(known, first, 1))
    digits = np.ldexp(fractions, 53).astype(np.int64)
    steps = np.ldexp(digits & -digits, exponents - 53).min(axis=0, where=known, initial=np.inf)
    return Rounding(eps, np.where(eps > 0, _MIN_SHARE, 0), np.where(eps > 0, steps, np.inf))


def coarser(a: Rounding | None, b: Rounding | None) -> Rounding | None:
    """Return the rounding of two sets of rows together."""
    if a is None or b is None:
        return a or b
    return Rounding(
        np.maximum(a.eps, b.eps), np.maximum(a.share, b.share), np.minimum(a.step, b.step)
    )


def noise_of(rounding: Rounding | None, location: Array, spreads: Array) -> Array:
    """Return the standard deviation that rounding could give each column."""
    noise = _DOUBLE * np.abs(location) + _MIN_SPREAD
    if rounding is None:
        return noise
    # Whole numbers are counts, and exact. A mean of p columns errs by up to a step in all of them.
    stepped = np.where(rounding.step < 1, 2 * math.sqrt(len(spreads)) * rounding.step, 0)
    inherited = np.maximum(
        np.sqrt(rounding.share) * spreads, np.minimum(stepped, _MAX_SHARE**0.5 * spreads)
    )
    return noise + np.hypot(rounding.eps * np.hypot(location, spreads), inherited)


def floor_of(noise: Array, spreads: Array) -> Array | None:
    """Return each noise as a share of the variance, 1 for a constant, or None if all are tiny."""
    ratios = spreads / noise
    return np.maximum(ratios, 1) ** -2 if ratios.min() < MIN_EIGENVALUE**-0.5 else None


def matrix_share(matrix: np.ndarray) -> float:
    """Return how far storage could have moved an eigenvalue of a covariance's correlations.

    It is zero for double precision. Single precision shows in the values, whatever their dtype now.
    """
    eps = HALF if matrix.dtype == np.float16 else SINGLE
    with np.errstate(over="ignore"):
        if matrix.dtype.kind != "f" or not (matrix.astype(np.float32) == matrix).all():
            return 0.0
    # Random errors of p by p entries have a norm of sqrt(p) times theirs. Computing adds a few.
    return (eps + 3 * SINGLE) * math.sqrt(len(matrix))


def printed_share(matrix: Array) -> float:
    """Do as `matrix_share` does, for a matrix that went through text with 6 to 10 digits."""
    sizes = np.abs(matrix[matrix != 0])
    leading = sizes / 10 ** np.floor(np.log10(sizes.clip(min=1e-300)))
    for digits in range(_PRINTED_DIGITS.start - 1, _PRINTED_DIGITS.stop):
        scaled = leading * 10.0 ** (digits - 1)
        if (np.abs(scaled - np.rint(scaled)) <= 4 * _DOUBLE * scaled).all():
            eps = max(10.0 ** (1 - digits) / 2, SINGLE) if digits in _PRINTED_DIGITS else 0
            return eps * math.sqrt(len(matrix))
    return 0.0


def matrix_tolerance(share: float) -> float:
    """Return the negative eigenvalue that is put down to rounding. It errs toward accepting."""
    return max(15 * share, _MATRIX_TOLERANCE)


def matrix_rounding(share: float, p: int) -> Rounding | None:
    """Describe a matrix by what `matrix_share` found."""
    return Rounding(np.zeros(p), np.full(p, share), np.full(p, np.inf)) if share else None
