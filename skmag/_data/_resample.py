"""Drawing rows again, and making sure that they are the rows of a fit."""

import math

import numpy as np

from skmag._data._moments import Moments
from skmag._data._reduce import reduce_rows
from skmag._data._statistics import Statistics
from skmag._utils._dense import in_units_of, submatrix
from skmag._utils._labels import show_labels
from skmag._utils._types import Array, Indices

# Moments of the same rows, summed in another order or in single precision, agree this well.
_SAME_MOMENTS = 1e-7


def resample(
    rows: np.ndarray, weights: Array | None, rng: np.random.Generator, groups: Indices | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Draw as many rows as there are, with replacement. Return the distinct ones, and counts.

    With `groups`, an integer code for each row, whole groups are drawn in their place. A row then
    counts its weight each time that its group is drawn.
    """
    counts: np.ndarray
    if groups is not None:
        counts = _group_counts(groups, np.ones(len(rows)) if weights is None else weights, rng)
    elif weights is None:
        counts = np.bincount(rng.integers(len(rows), size=len(rows)), minlength=len(rows))
    else:
        counts = rng.multinomial(round(weights.sum()), weights / weights.sum())
    return rows[counts > 0], counts[counts > 0]


def _group_counts(groups: Indices, weights: Array, rng: np.random.Generator) -> Array:
    present = np.unique(groups[weights > 0])
    drawn = rng.choice(present, len(present))
    return np.bincount(drawn, minlength=groups.max() + 1)[groups] * weights


def weigh_groups(groups: Indices, counts: Array) -> tuple[int, float]:
    """Return the number of groups, and how many equal ones would give a mean the same variance."""
    sizes = np.bincount(groups, counts / counts.sum())
    return int(np.count_nonzero(sizes)), round(1 / float(sizes @ sizes), 6)


def check_training_groups(
    groups: Indices | None, weights: Array | None, n_groups: int, owner: str
) -> None:
    """Refuse to resample single rows of a fit that had `n_groups` groups, or just one group."""
    if groups is None:
        if n_groups:
            raise ValueError(
                f"The {owner} was fitted with groups, so its rows are not independent and must be "
                "resampled group by group. Pass the same groups here."
            )
    elif len(np.unique(groups if weights is None else groups[weights > 0])) < 2:
        raise ValueError("groups has only one group, so every resample is the same. Give more.")


def check_training_rows(
    rows: np.ndarray, weights: Array | None, fitted: Statistics, assume_centered: bool, owner: str
) -> None:
    """Refuse rows that are not those which gave the statistics of a model or a search."""
    what = "rows" if owner == "search" else "data"
    try:
        given = Statistics(reduce_rows(rows, weights, fitted.labels, None, "em"), fitted.labels)
        matching_columns(fitted, given, assume_centered, f"X and the {owner}'s data are unlike")
    except ValueError as fault:
        raise ValueError(
            f"{fault} Pass the {what} that the {owner} was fitted to, with the same sample_weight "
            "and after any earlier steps of a pipeline. A matrix given to fit_covariance must "
            "have had the divisor n, as from cov(ddof=0)."
        ) from None


def matching_columns(
    first: Statistics, second: Statistics, assume_centered: bool, refusal: str
) -> Indices:
    """Return the column of `second` for each column of `first`, if both hold the same data."""
    a, b = first.moments, second.moments
    p = len(a.origin)
    if p != len(b.origin):
        raise ValueError(f"{refusal}: one has {p} columns and the other {len(b.origin)}.")
    columns = np.arange(p)
    names = [s.labels for s in (first, second) if s.labels is not None]
    if len(names) == 2 and set(names[0]) == set(names[1]):
        position = {label: column for column, label in enumerate(names[1])}
        columns = np.array([position[label] for label in names[0]])
    elif len(names) == 2 and tuple(range(p)) not in names:
        unshared = [name for x, y in (names, names[::-1]) for name in x if name not in y]
        raise ValueError(f"{refusal}: only one of them has {show_labels(unshared)}.")
    if not math.isclose(a.n, b.n, rel_tol=1e-9):
        raise ValueError(f"{refusal}: one has {a.n:.10g} samples and the other {b.n:.10g}.")
    if type(a) is not type(b):
        raise ValueError(f"{refusal}: only one of them has missing values.")
    # These depend on the data alone, as the moments from EM do not.
    a, b = (x if isinstance(x, Moments) else x.mean_filled() for x in (a, b))
    covariance, other = (x.about(np.zeros(p)) if assume_centered else x.covariance for x in (a, b))
    scale = np.sqrt(covariance.diagonal())
    # With reg_covar a column may be constant.
    scale = np.where(scale > 1e-14 * np.abs(a.mean), scale, 1e-7 * np.abs(a.mean) + 1e-100)
    differences = in_units_of(covariance - submatrix(other, columns), scale)
    what, unlike = "covariances", np.abs(differences).max(axis=0) > _SAME_MOMENTS
    if not unlike.any() and a.has_mean and b.has_mean:
        slack = _SAME_MOMENTS * scale + 1e-14 * np.abs(a.mean)
        what, unlike = "means", np.abs(a.mean - b.mean[columns]) > slack
    if unlike.any():
        differing = show_labels((first.labels or range(p))[k] for k in np.flatnonzero(unlike))
        raise ValueError(f"{refusal}: the {what} of {differing} differ.")
    return columns
