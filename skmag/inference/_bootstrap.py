"""Intervals from resampled rows."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from skmag._analysis._caveats import graph_notes, is_incomplete, require_maximum, why_no_maximum
from skmag._analysis._estimates import (
    check_table_options,
    fixed_by_standardizing,
    standardized_notes,
)
from skmag._analysis._parameters import Parameters, StandardizedModel
from skmag._covariance import AncestralGraphCovariance
from skmag._data._inputs import as_weights
from skmag._data._resample import check_training_rows, resample
from skmag._record import GraphModel, fitted_model, record_of
from skmag._table import Table
from skmag._utils._checks import as_seed, check_count, check_n_jobs, warn
from skmag._utils._parallel import map_in_batches
from skmag._utils._types import Array
from skmag.graph._complete import CompleteGraph


def bootstrap(
    model: Any,
    X: ArrayLike,
    *,
    n_resamples: int = 1000,
    standardized: bool = False,
    confidence_level: float = 0.95,
    sample_weight: ArrayLike | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> Table:
    """Refit the model to rows drawn with replacement, for intervals that assume no distribution.

    The rows must be independent. A resample that cannot be fitted, or whose fit does not converge,
    is left out with a warning and a note. If that happens to more than half, it is an error.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
        Its graph is kept fixed, so the intervals do not allow for its having been searched for.
    X : array-like or data frame of shape (n_samples, n_features)
        The rows that the model was fitted to. Other data are refused.
    n_resamples : int, default=1000
    standardized : bool, default=False
        As in `parameter_table`.
    confidence_level : float, default=0.95
    sample_weight : array-like of shape (n_samples,), default=None
        The counts that the model was fitted with. A resample has as many rows as their sum.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int, default=None
        The number of joblib workers, on any backend. The result does not depend on it.
    verbose : bool, default=True
        Show progress on stderr, if the work takes more than a couple of seconds.

    Returns
    -------
    Table of shape (n_edges + n_features, 7)
        ``source, kind, target, estimate, std_error, ci_low, ci_high``, with the rows of
        `parameter_table`. The interval is between percentiles of the resampled estimates.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.datasets import make_ancestral_data
    >>> from skmag.inference import bootstrap
    >>> X = make_ancestral_data("0 -> 1", 200, random_state=0)
    >>> slope = bootstrap(AncestralGraphCovariance("0 -> 1").fit(X), X, n_resamples=200)[0]
    >>> slope["ci_low"] < slope["estimate"] < slope["ci_high"]
    True
    """
    check_table_options(standardized, confidence_level)
    check_n_jobs(n_jobs)
    check_count("n_resamples", n_resamples, 2)
    model = fitted_model(model)
    fit = StandardizedModel(model)
    require_maximum(fit.model, "The model cannot be bootstrapped.")
    rows = model._matching_rows(X)
    weights = as_weights(sample_weight, len(rows))
    template = _as_fitted(fit.model)
    check_training_rows(rows, weights, fit.record.statistics, fit.record.assume_centered, "model")
    results = map_in_batches(
        _refit,
        range(n_resamples),
        (as_seed(random_state), template, rows, weights, fit.parameters, standardized),
        n_jobs=n_jobs,
        description="Resamples",
        verbose=verbose,
    )
    draws = np.array([result for result in results if not isinstance(result, str)])
    notes = [f"{100 * confidence_level:g}% percentile intervals from {len(draws)} resamples."]
    if len(draws) < n_resamples:
        reason = next(result for result in results if isinstance(result, str))
        lost = f"{n_resamples - len(draws)} of {n_resamples} resamples could not be fitted"
        if len(draws) < max(n_resamples / 2, 2):
            raise ValueError(f"{lost}, which leaves no fair interval. The first: {reason}")
        notes.append(f"{lost}, so the intervals may be too narrow. The first: {reason}")
        warn(notes[-1])
    estimates = fit.parameters.read(fit.model, standardized)
    if standardized:
        fixed = fixed_by_standardizing(fit)
        estimates[fixed] = draws[:, fixed] = 1
        notes = [*standardized_notes(fit), *notes]
    units = 1.0 if standardized else fit.parameters.units(fit.scale)
    low, high = np.quantile(draws, [(1 - confidence_level) / 2, (1 + confidence_level) / 2], axis=0)
    errors = (draws / units).std(axis=0, ddof=1) * units
    figures = {"estimate": estimates, "std_error": errors, "ci_low": low, "ci_high": high}
    return Table(fit.describe(fit.parameters) | figures, notes=[*notes, *graph_notes(fit.model)])


def _as_fitted(model: GraphModel) -> AncestralGraphCovariance:
    """Return an unfitted copy with the model that was fitted, whatever has been set since."""
    template, record = clone(model), record_of(model)
    template.set_params(
        graph=None if isinstance(model.graph_, CompleteGraph) else model.graph_,
        feature_names=record.labels,
        assume_centered=record.assume_centered,
        shrinkage=None,
        store_precision=False,
        require_ancestral=False,
    )
    return template.set_params(missing="em") if is_incomplete(record) else template


def _refit(
    number: int,
    seed: int,
    template: AncestralGraphCovariance,
    rows: np.ndarray,
    weights: Array | None,
    parameters: Parameters,
    standardized: bool,
) -> Array | str:
    """Return the estimates from one resample, or why there are none."""
    rng = np.random.default_rng([seed, number])
    rows, counts = resample(rows, weights, rng)
    # A generator among the parameters would otherwise advance with the order of the work.
    model = copy(template).set_params(random_state=int(rng.integers(2**31 - 1)))
    try:
        model.fit(rows, sample_weight=counts)
    except ValueError as fault:
        return str(fault)
    return why_no_maximum(model) or parameters.read(model, standardized)
