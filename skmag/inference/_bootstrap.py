"""Intervals from resampled rows."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from skmag._analysis._caveats import (
    few_groups_notes,
    graph_notes,
    group_notes,
    require_maximum,
    why_no_maximum,
)
from skmag._analysis._estimates import (
    check_table_options,
    fixed_by_standardizing,
    standardized_notes,
)
from skmag._analysis._information import METHOD_NOTES
from skmag._analysis._parameters import Parameters, StandardizedModel
from skmag._analysis._predictors import predictor_notes
from skmag._analysis._scores import Sample
from skmag._covariance import AncestralGraphCovariance
from skmag._data._inputs import as_weights
from skmag._data._resample import check_training_groups, check_training_rows, resample, weigh_groups
from skmag._data._rows import as_groups
from skmag._fitting._options import checked_options
from skmag._record import GraphModel, fitted_model, record_of
from skmag._table import Table
from skmag._utils._checks import as_seed, check_count, check_n_jobs, warn
from skmag._utils._parallel import map_in_batches
from skmag._utils._types import Array, Mask
from skmag.graph._complete import CompleteGraph

# The estimates from one resample, and the other columns in which it differs from the original.
_Draw: TypeAlias = tuple[Array, list[str]]
_WALD_COLUMNS = ("estimate", "std_error", "z", "p_value", "ci_low", "ci_high")


def bootstrap(
    model: Any,
    X: ArrayLike,
    *,
    statistic: Callable[[Any], Any] | None = None,
    n_resamples: int = 1000,
    standardized: bool = False,
    confidence_level: float = 0.95,
    sample_weight: ArrayLike | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    verbose: bool = True,
    groups: ArrayLike | None = None,
) -> Table:
    """Refit the model to rows drawn with replacement, for intervals that assume no distribution.

    The rows, or else their `groups`, must be independent. A resample that cannot be fitted, or
    whose fit does not converge, is left out with a warning and a note. If that happens to more
    than half, it is an error. With ``nu="auto"`` each resample has its own degrees of freedom.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
        Its graph is kept fixed, so the intervals do not allow for its having been searched for.
    X : array-like or data frame of shape (n_samples, n_features)
        The rows that the model was fitted to. Other data are refused.
    statistic : callable, default=None
        A function of a fitted model, such as ``lambda m: path_effects(m, "x", "y")``. It returns
        a Table, data frame or dict with the column ``estimate``, and always the same rows. By
        default the model's parameters are resampled.
    n_resamples : int, default=1000
    standardized : bool, default=False
        As in `parameter_table`. With `statistic`, ask for it there instead.
    confidence_level : float, default=0.95
    sample_weight : array-like of shape (n_samples,), default=None
        The counts that the model was fitted with. A resample has as many rows as their sum.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int, default=None
        The number of joblib workers, on any backend. The result does not depend on it.
    verbose : bool, default=True
        Show progress on stderr, if the work takes more than a couple of seconds.
    groups : array-like of shape (n_samples,), default=None
        The group of each row, such as its school. Whole groups are then drawn in place of rows. A
        model that was fitted with groups needs them here too.

    Returns
    -------
    Table
        ``source, kind, target, estimate, std_error, ci_low, ci_high``, with the rows of
        `parameter_table`. The interval is between percentiles of the resampled estimates. With
        `statistic`, the rows are its rows, and its columns that name them come first.

    See Also
    --------
    parameter_table, path_effects, total_effects : Intervals from the information matrix.

    References
    ----------
    Efron and Tibshirani (1993). An Introduction to the Bootstrap, chapter 13. Chapman and Hall.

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
    if not (statistic is None or callable(statistic)):
        example = 'a function of a model, such as lambda m: path_effects(m, "x", "y")'
        raise ValueError(f"statistic must be {example}, not a {type(statistic).__name__}.")
    if statistic is not None and standardized:
        raise ValueError(
            "standardized=True cannot apply to a statistic. Standardize within the function, as "
            "in lambda m: total_effects(m, standardized=True)."
        )
    model = fitted_model(model)
    require_maximum(model, "The model cannot be bootstrapped.")
    fit, rows = StandardizedModel(model), model._matching_rows(X)
    weights = as_weights(sample_weight, len(rows), X=X)
    check_training_rows(rows, weights, fit.record.statistics, fit.record.assume_centered, "model")
    codes = as_groups(groups, len(rows), X)
    check_training_groups(codes, weights, fit.record.n_groups, "model")
    sample = Sample(rows, weights, codes)
    doubts = [] if codes is None else few_groups_notes(*weigh_groups(codes, sample.counts()))
    for doubt in doubts:
        warn(doubt)
    read: Callable[[GraphModel], _Draw | str]
    if statistic is None:
        fixed = fixed_by_standardizing(fit) & standardized
        read = partial(_read_parameters, fit.parameters, standardized, fixed)
        notes = [*standardized_notes(fit), *predictor_notes(fit)] if standardized else []
        estimates, _ = _read_parameters(fit.parameters, standardized, fixed, model)
        table = Table(fit.describe(fit.parameters) | {"estimate": estimates}, notes=notes)
    else:
        table = _as_estimates(statistic(model))
        read = partial(_read_statistic, statistic, table, getattr(model, "feature_names_in_", None))
    results = map_in_batches(
        _refit,
        range(n_resamples),
        (as_seed(random_state), _as_fitted(model, rows), sample, read),
        n_jobs=n_jobs,
        description="Resamples",
        verbose=verbose,
    )
    draws = [result for result in results if not isinstance(result, str)]
    drawn = f"{len(draws)} resamples" + ("" if codes is None else " of whole groups")
    notes = [*doubts, f"{100 * confidence_level:g}% percentile intervals from {drawn}."]
    if len(draws) < n_resamples:
        reason = next(result for result in results if isinstance(result, str))
        lost = f"{n_resamples - len(draws)} of {n_resamples} resamples could not be fitted"
        if len(draws) < max(n_resamples / 2, 2):
            raise ValueError(f"{lost}, which leaves no fair interval. The first: {reason}")
        notes.append(f"{lost}, so the intervals may be too narrow. The first: {reason}")
        warn(notes[-1])
    # Whatever else changes with the rows would look as if it came from the resamples too.
    dropped = {*_WALD_COLUMNS}.union(*(changed for _, changed in draws))
    labels = {name: table[name] for name in table.columns if name not in dropped}
    figures = _intervals(table["estimate"], np.array([d for d, _ in draws]), confidence_level)
    of_errors = (*METHOD_NOTES, *group_notes(fit.record))
    kept = [note for note in table.notes if note not in of_errors]
    return Table(labels | figures, notes=[*dict.fromkeys([*kept, *notes, *graph_notes(model)])])


def _intervals(estimates: Array, draws: Array, confidence_level: float) -> dict[str, Array]:
    draws = np.where(np.isfinite(estimates), draws, np.nan)
    low, high = np.quantile(draws, [(1 - confidence_level) / 2, (1 + confidence_level) / 2], axis=0)
    # In units whose squares cannot overflow.
    size = np.abs(draws).max(axis=0)
    errors = (draws / np.where(size > 0, size, 1)).std(axis=0, ddof=1) * size
    return {"estimate": estimates, "std_error": errors, "ci_low": low, "ci_high": high}


def _as_fitted(model: Any, rows: np.ndarray) -> AncestralGraphCovariance:
    """Return an unfitted copy that finds the same maximum, whatever has been set since the fit."""
    record = record_of(model)
    # The pickles of 0.1.0 kept no options but the estimator's own.
    options = record.options or checked_options(model)
    settings = options.settings
    plain = AncestralGraphCovariance(
        None if isinstance(model.graph_, CompleteGraph) else model.graph_,
        feature_names=record.labels,
        assume_centered=record.assume_centered,
        store_precision=model.precision_ is not None,
        solver="icf" if settings.plain else "auto",
        n_init=settings.n_init or "auto",
        tol=settings.tol,
        max_iter=settings.max_iter,
        missing="em" if np.isnan(rows).any() else "error",
        require_ancestral=False,
        nu=options.nu,
    )
    return clone(model).set_params(**plain.get_params())


def _refit(
    number: int,
    seed: int,
    template: AncestralGraphCovariance,
    sample: Sample,
    read: Callable[[GraphModel], _Draw | str],
) -> _Draw | str:
    """Return what `read` finds in the fit to one resample, or why there is nothing."""
    rng = np.random.default_rng([seed, number])
    rows, counts = resample(sample.rows, sample.weights, rng, sample.groups)
    # A generator among the parameters would otherwise advance with the order of the work.
    model = copy(template).set_params(random_state=int(rng.integers(2**31 - 1)))
    try:
        model.fit(rows, sample_weight=counts)
    except ValueError as fault:
        return str(fault)
    return why_no_maximum(model) or read(model)


def _read_parameters(
    parameters: Parameters, standardized: bool, fixed: Mask, model: GraphModel
) -> _Draw:
    return np.where(fixed, 1.0, parameters.read(model, standardized)), []


def _read_statistic(
    statistic: Callable[[Any], Any], original: Table, names: np.ndarray | None, model: Any
) -> _Draw | str:
    # A resample is a bare array, but the statistic was written for a model fitted to the frame.
    if names is not None:
        model.feature_names_in_ = names
    table = _as_estimates(statistic(model))
    shared = [name for name in original.columns if name in table and name not in _WALD_COLUMNS]
    changed = [name for name in shared if table[name].tolist() != original[name].tolist()]
    if len(table) != len(original) or any(original[name].dtype == object for name in changed):
        raise ValueError(
            "statistic gave other rows for a resample than for the model. It must give the same "
            "rows in the same order, so do not sort or select them by their estimates."
        )
    if (np.isfinite(original["estimate"]) & ~np.isfinite(table["estimate"])).any():
        return "statistic gave an estimate that is not finite."
    return table["estimate"], changed


def _as_estimates(result: Any) -> Table:
    table, names = result, result if isinstance(result, Mapping) else getattr(result, "columns", ())
    if not isinstance(result, Table) and "estimate" in names:
        if hasattr(result, "reset_index") and result.index.tolist() != list(range(len(result))):
            result = result.reset_index()  # pandas names its rows by the index
            names = result.columns
        columns = {name: result[name] for name in names}
        if np.isscalar(result["estimate"]):
            columns = {name: [value] for name, value in columns.items()}
        table = Table(columns, notes=getattr(result, "attrs", {}).get("notes", ()))
    if isinstance(table, Table) and "estimate" in table and table["estimate"].dtype.kind in "biuf":
        return table
    raise ValueError(
        "statistic must return a Table, a data frame or a dict with numbers in a column "
        f'"estimate", such as {{"estimate": [0.5]}}. This {type(result).__name__} has none.'
    )
