"""Standard errors and tests of fit that do not assume the rows' distribution: lavaan's MLR.

With A the observed information and B the sum of the outer products of the rows' scores, the
estimates have the covariance inv(A) B inv(A) (White 1982). Where the rows come in G independent
groups, B takes each group's summed scores, and is multiplied by G / (G - 1).

If the distribution is right, the trace of inv(A) B is about the number of parameters. In general
the mean of a true graph's deviance is the saturated model's trace less its own. That gives the
scaling factor (Yuan and Bentler 2000) and the robust indices (Brosseau-Liard and Savalei 2014).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skmag._analysis._baseline import Baseline, fixed_predictors
from skmag._analysis._caveats import seen_together
from skmag._analysis._information import MAX_OBSERVED, inverse_of
from skmag._analysis._observed import observed_information
from skmag._analysis._parameters import ModelWithoutArrows, StandardizedModel
from skmag._analysis._saturated import AsIfComplete, saturated_model
from skmag._analysis._scores import (
    Sample,
    complete_trace,
    score_products,
    student_information,
    unit_scores,
)
from skmag._data._dask import map_reduce
from skmag._data._inputs import is_dask
from skmag._data._pattern_moments import as_pattern_moments
from skmag._data._resample import weigh_groups
from skmag._record import FitRecord, GraphModel, Sandwich
from skmag._utils._types import Array, Indices

# The robust covariance of the moments of this many columns takes 13 MB of the stored model.
MAX_ROBUST_COLUMNS = 50


class _Errors(NamedTuple):
    """What the rows say of one model. The matrices are of its parameters and any means."""

    information: Array
    covariance: Array
    trace: float


def sandwich_of(
    fit: StandardizedModel, baselines: dict[str, Baseline], sample: Sample
) -> tuple[Sandwich, Array | None]:
    """Return the robust errors and tests of a fit, and the saturated estimates' covariance."""
    if len(fit.values) > MAX_OBSERVED:
        raise ValueError(
            f'standard_errors="robust" takes at most {MAX_OBSERVED:,} parameters, but the model '
            f"has {len(fit.values):,}. Give a sparser graph, or leave it out and use bootstrap."
        )
    record = fit.record
    if record.n_groups == 1:
        raise ValueError("Only one of the groups has any value. Give more, or leave out groups.")
    fits: dict[str, StandardizedModel] = {"model": fit}
    for name, baseline in baselines.items():
        fits[name] = ModelWithoutArrows(record, *baseline[1:])
    saturated = saturated_model(record) if fit.model.df_ else None
    others: dict[Any, Callable[[Sample], Any]] = {}
    if saturated is not None:
        has_closed_form = record.incomplete is None and math.isinf(saturated.nu)
        if has_closed_form and fit.p > MAX_ROBUST_COLUMNS:
            others["trace"] = partial(complete_trace, saturated)
        elif len(saturated.parameters.kind) <= MAX_OBSERVED:
            fits["saturated"] = saturated
    errors, sums = _errors_of(fits, others, sample)

    own, free, excesses = errors["model"], errors.get("saturated"), {}
    saturated_trace = sums.get("trace", math.nan) * _correction(record)
    if free is not None:
        saturated_trace = free.trace
    for name, baseline in baselines.items():
        if record.incomplete is None or math.isfinite(fit.nu):
            of_model = fit.model.deviance_ - (saturated_trace - own.trace)
            excesses[name] = of_model, baseline.deviance - (saturated_trace - errors[name].trace)
        elif free is not None and seen_together(record).all():
            fixed = fixed_predictors(fit) if name == "predictors" else np.empty(0, np.intp)
            excess = AsIfComplete(fits["saturated"], free.information, free.covariance, fixed)
            excesses[name] = excess(fit), excess(fits[name])
    of_moments = free.covariance if free is not None and fit.p <= MAX_ROBUST_COLUMNS else None
    effective = 0.0 if sample.groups is None else weigh_groups(sample.groups, sample.counts())[1]
    return Sandwich(own.covariance, own.trace, saturated_trace, excesses, effective), of_moments


def cluster_influences(
    model: GraphModel, rows: np.ndarray, weights: Array | None, groups: Indices
) -> tuple[Indices, Array]:
    """Return the codes of the groups, and how far each group moves `StandardizedModel.values`.

    The second is a matrix M, with a row for each group, whose M'M is the clustered covariance.
    """
    fit, sample = StandardizedModel(model), Sample(rows, weights, groups)
    codes = np.unique(groups[sample.counts() > 0])
    of_t = student_information(fit, sample) if math.isfinite(fit.nu) else None
    bread = inverse_of(_gaussian_information(fit) if of_t is None else of_t)[:, : len(fit.values)]
    influences = np.vstack([scores @ bread for scores in unit_scores(fit, sample)])
    return codes, influences * math.sqrt(len(codes) / (len(codes) - 1))


def _errors_of(
    fits: dict[str, StandardizedModel], others: dict[Any, Callable[[Sample], Any]], sample: Sample
) -> tuple[dict[str, _Errors], dict[Any, Any]]:
    """Return the errors of each fit, and the sum of each other function, from one pass."""
    functions = dict(others)
    for name, fit in fits.items():
        functions[name, "B"] = partial(score_products, fit)
        if math.isfinite(fit.nu):
            functions[name, "A"] = partial(student_information, fit)
    if is_dask(sample.rows):
        sums = map_reduce(sample.rows, sample.weights, partial(_sums, functions), _add) or {}
    else:
        sums = {name: function(sample) for name, function in functions.items()}
    errors = {}
    for name, fit in fits.items():
        information = sums[name, "A"] if math.isfinite(fit.nu) else _gaussian_information(fit)
        bread, meat = inverse_of(information.copy()), sums[name, "B"] * _correction(fit.record)
        size, trace = fit.n_estimates, float(np.vdot(bread, meat))
        if fit.estimates_nu:
            # Another model's nu may lie on a bound, so no model's nu counts in its trace.
            trace -= bread[-1] @ meat @ bread[-1] / bread[-1, -1]
        errors[name] = _Errors(information, bread[:size] @ meat @ bread[:, :size], trace)
    return errors, sums


def _gaussian_information(fit: StandardizedModel) -> Array:
    return observed_information(fit, as_pattern_moments(fit.record.statistics.moments))


def _correction(record: FitRecord) -> float:
    return record.n_groups / (record.n_groups - 1) if record.n_groups else 1.0


def _sums(
    functions: dict[Any, Callable[[Sample], Any]], rows: np.ndarray, weights: Any, _eps: Any
) -> dict[Any, Any]:
    return {name: function(Sample(rows, weights, None)) for name, function in functions.items()}


def _add(first: dict[Any, Any], second: dict[Any, Any]) -> dict[Any, Any]:
    return {name: first[name] + second[name] for name in first}
