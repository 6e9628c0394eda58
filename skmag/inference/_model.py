"""Finding the fitted model, and what may not be said of it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skmag._covariance import AncestralGraphCovariance
from skmag._gaussian import check_fitted
from skmag._record import FitRecord
from skmag._solvers._dense import Array, Indices, submatrix
from skmag.graph._labels import show_labels
from skmag.graph._text import format_path

# Moments of the same rows, summed in another order or in single precision, agree this well.
_SAME_MOMENTS = 1e-7
_MOST_EDGES = 4
SHRUNK_STRUCTURE = (
    "The graph was learned with shrinkage, which can add edges and turn marks. Do not read it as "
    "the structure behind the data."
)


def fitted_model(holder: Any) -> AncestralGraphCovariance:
    """Return the fitted model that `holder` is, or holds as its best estimator or last step."""
    if isinstance(holder, Pipeline):
        return fitted_model(holder[-1])
    if hasattr(holder, "best_estimator_"):
        return fitted_model(holder.best_estimator_)
    if hasattr(holder, "fit"):
        check_fitted(holder)
    if isinstance(holder, AncestralGraphCovariance):
        return holder
    raise TypeError(
        f"Got a {type(holder).__name__} in place of a model. Pass a fitted "
        "AncestralGraphCovariance, or a search that holds one in best_estimator_."
    )


def is_incomplete(record: FitRecord) -> bool:
    """Tell whether the rows had missing values, so that their moments do not say all."""
    return record.incomplete is not None


def seen_together(record: FitRecord) -> np.ndarray:
    """Mark the pairs of columns that some row observes together, in an array of shape (p, p)."""
    if record.incomplete is None:
        return np.ones(record.sample_covariance.shape, bool)
    return record.incomplete.pair_counts() > 0


def n_missing_edges(model: AncestralGraphCovariance) -> int:
    """Count the pairs with no edge. For incomplete rows `df_` may be fewer."""
    record, p = model._fitted, model.n_features_in_
    return math.comb(p, 2) + p * (1 if record.assume_centered else 2) - record.n_parameters


def why_no_estimates(model: AncestralGraphCovariance) -> str | None:
    """Say why the model's matrices estimate nothing, if so."""
    if not model.converged_:
        return "The fit did not converge. Refit with a higher max_iter, or as its warning advised."
    if math.isnan(model.log_likelihood_):
        return (
            "The sample covariance is singular, so the model with no graph has no likelihood. "
            "Give a sparse graph, or drop collinear columns."
        )
    return None


def why_no_maximum(model: AncestralGraphCovariance) -> str | None:
    """Say why the theory of maximum likelihood does not apply to the model, if so."""
    reason = why_no_estimates(model)
    if reason is None and model.shrinkage_:
        return (
            f"Shrinkage ({model.shrinkage_:.3g}) biases the estimates, so standard errors and "
            "tests of fit are not valid. Refit without it, or judge by held-out scores."
        )
    if reason is None and not model._fitted.identified:
        return (
            "An edge joins columns that no row observes together, so the data may not determine "
            "every parameter. Give a graph without that edge."
        )
    return reason


def search_notes(model: AncestralGraphCovariance) -> list[str]:
    """Say what follows if a search chose the graph."""
    if not model._fitted.searched:
        return []
    if model.shrinkage_:
        return [SHRUNK_STRUCTURE]
    return [
        "A search chose this graph on the same data, which flatters its tests and intervals. "
        "Test it on other rows."
    ]


def graph_notes(model: AncestralGraphCovariance) -> list[str]:
    """Say how the graph was chosen, and which of its marks among equivalent graphs."""
    edges = model._fitted.open_edges
    if not edges:
        return search_notes(model)
    shown = "; ".join(format_path((a, b), symbol) for a, symbol, b in edges[:_MOST_EDGES])
    more = f" and {len(edges) - _MOST_EDGES} more" if len(edges) > _MOST_EDGES else ""
    return [
        *search_notes(model),
        f"This is one graph of a class that leaves open {shown}{more}. The others fit equally "
        "well, with other directions and estimates.",
    ]


def require_maximum(model: AncestralGraphCovariance, refusal: str) -> None:
    """Raise a ValueError that starts with `refusal` unless the likelihood was maximized."""
    reason = why_no_maximum(model)
    if reason is not None:
        raise ValueError(f"{refusal} {reason}")


def require_complete_rows(model: AncestralGraphCovariance, function: str) -> None:
    """Refuse a model whose sample covariance has fewer rows behind it than it seems to."""
    if is_incomplete(model._fitted):
        raise ValueError(
            f"{function} needs complete rows, but the model was fitted to data with missing "
            "values. Fit graphs with an edge more, and use likelihood_ratio_test or compare_graphs."
        )


def in_units_of(matrix: Array, scale: Array) -> Array:
    """Return second moments of shape (p, p) for the variables divided by `scale`."""
    return matrix / scale / scale[:, None]


def correlations(covariance: Array) -> Array:
    """Return the correlation matrix."""
    return in_units_of(covariance, np.sqrt(covariance.diagonal()))


def matching_columns(first: FitRecord, second: FitRecord, refusal: str) -> Indices:
    """Return the column of `second` for each column of `first`, if both hold the same data."""
    p = len(first.nodes)
    if p != len(second.nodes):
        raise ValueError(f"{refusal}: one has {p} columns and the other {len(second.nodes)}.")
    columns = np.arange(p)
    names = [r.labels for r in (first, second) if r.labels is not None]
    if len(names) == 2 and set(names[0]) == set(names[1]):
        position = {label: column for column, label in enumerate(names[1])}
        columns = np.array([position[label] for label in names[0]])
    elif len(names) == 2 and tuple(range(p)) not in names:
        unshared = [name for a, b in (names, names[::-1]) for name in a if name not in b]
        raise ValueError(f"{refusal}: only one of them has {show_labels(unshared)}.")
    if not math.isclose(first.n_samples, second.n_samples, rel_tol=1e-9):
        raise ValueError(
            f"{refusal}: one has {first.n_samples:.10g} samples and the other "
            f"{second.n_samples:.10g}."
        )
    if is_incomplete(first) != is_incomplete(second):
        raise ValueError(f"{refusal}: only one of them has missing values.")
    (mean, covariance), (other_mean, other) = _observed_moments(first), _observed_moments(second)
    scale = np.sqrt(covariance.diagonal())
    gaps = covariance - submatrix(other, columns)
    unlike = np.abs(in_units_of(gaps, scale)).max(axis=0) > _SAME_MOMENTS
    what = "covariances"
    if not unlike.any() and first.moments.has_mean and second.moments.has_mean:
        slack = _SAME_MOMENTS * scale + 1e-14 * np.abs(mean)
        what, unlike = "means", np.abs(mean - other_mean[columns]) > slack
    if unlike.any():
        differing = show_labels(first.nodes[column] for column in np.flatnonzero(unlike))
        raise ValueError(f"{refusal}: the {what} of {differing} differ.")
    return columns


def _observed_moments(record: FitRecord) -> tuple[Array, Array]:
    """Return a mean and a covariance that depend on the data alone, as those from EM do not."""
    rows = record.incomplete
    if rows is None:
        return record.moments.mean, record.sample_covariance
    deviations = rows.deviations(-rows.origin if record.assume_centered else rows.offset())
    return rows.origin + rows.offset(), deviations.T @ deviations / rows.n
