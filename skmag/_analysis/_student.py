"""What Student's t changes in the scores and the information (Lange, Little and Taylor 1989).

Take a row with k observed cells, at the squared distance D under their covariance Sigma. With
m = nu - 2 its log density is, but for a constant,

    lgamma((nu + k) / 2) - lgamma(nu / 2) - k/2 log(m) - 1/2 log|Sigma| - (nu + k)/2 log(1 + D / m).

Its score is the Gaussian one, with D multiplied by the weight w = (nu + k) / (m + D). Between two
changes A and B of Sigma, with K its inverse, the expected information is

    efficiency * tr(K A K B) / 2 - tr(K A) tr(K B) / (2 (nu + k + 2)).

The second term and nu bear only on the size that all of Sigma has in common. So for complete rows,
whatever is free of that size has its Gaussian variance divided by the efficiency.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from skmag._utils._types import Array


def efficiency(nu: float, k: Any) -> Any:
    """Return the information of a row with k cells on Sigma's shape, against a Gaussian row's."""
    return 1 - 2 / (nu + k + 2)


def variance_of_mean(nu: float, p: int) -> float:
    """Return that of the location from one complete row, as a multiple of Sigma."""
    return (1 - 2 / nu) / efficiency(nu, p)


def variance_of_size(nu: float, p: int, estimates_nu: bool) -> float:
    """Return what one complete row's variance of log(size) has beyond Gaussian / efficiency."""
    if math.isinf(nu):
        return 0.0
    # The information is on the log size of the scatter matrix, Sigma (nu - 2) / nu, and on nu.
    of_size = p * nu / (2 * (nu + p + 2))
    variance = 1 / of_size
    if estimates_nu:
        crossed = -p / ((nu + p) * (nu + p + 2))
        of_nu = -_trigamma_step(nu, p) / 4 - p * (nu + p + 4) / (2 * nu * (nu + p) * (nu + p + 2))
        slope = -2 / (nu * (nu - 2)) - crossed / of_size
        variance += slope**2 / (of_nu - crossed**2 / of_size)
    return variance - 2 / (p * efficiency(nu, p))


def row_weights(nu: float, k: Array, distances: Array) -> Array:
    """Return w, which is 1 for a Gaussian."""
    return (1 + k / nu) / (1 + (distances - 2) / nu)


def score_of_nu(nu: float, k: Array, distances: Array) -> Array:
    """Differentiate each row's log density by nu."""
    m = nu - 2
    of_constant = special.digamma((nu + k) / 2) - special.digamma(nu / 2) - k / m
    of_distance = row_weights(nu, k, distances) * distances / m - np.log1p(distances / m)
    return (of_constant + of_distance) / 2


def information_of_nu(nu: float, k: Array, distances: Array) -> Array:
    """Differentiate each row's negative log density twice by nu."""
    m = nu - 2
    share = distances / (m + distances)
    of_distance = share / m * (2 - (nu + k) * (1 / m + 1 / (m + distances)))
    return -_trigamma_step(nu, k) / 4 - (k / m**2 + of_distance) / 2


def _trigamma_step(nu: float, k: Any) -> Any:
    return special.polygamma(1, (nu + k) / 2) - special.polygamma(1, nu / 2)
