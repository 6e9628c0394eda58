"""Indices of the fit of a whole model."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from skmag._analysis._caveats import is_incomplete, seen_together, why_no_estimates, why_no_test
from skmag._fitting._estimate import information_criteria
from skmag._record import GraphModel, fitted_model, record_of
from skmag._utils._dense import in_units_of

_NAMES = "deviance df p_value aic bic rmsea rmsea_ci_low rmsea_ci_high cfi tli srmr"
# Above this the non-central chi-squared is as good as normal, and slow to evaluate.
_LARGE_DEVIANCE = 1e7


def fit_indices(model: Any) -> dict[str, float]:
    """Measure how well a model fits, by the definitions of lavaan.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one

    Returns
    -------
    dict
        deviance, df, p_value
            The test against the model with no constraint.
        aic, bic
            As the model's methods. They count the means unless `assume_centered` was set.
        rmsea, rmsea_ci_low, rmsea_ci_high
            The root mean square error of approximation, and its 90% interval.
        cfi, tli
            The comparative fit and Tucker-Lewis indices, against independent variables.
        srmr
            The root mean square of the residual covariances, in the sample's standard deviations.

        What has no meaning is NaN, and ``model.summary()`` says why. With no missing edge, with
        shrinkage or with a singular sample covariance that is the p-value, RMSEA, CFI and TLI.
        Without convergence it is all but df. For rows with NaN the sample covariance is the
        saturated model's, and pairs that no row observes together are left out.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.datasets import load_moth
    >>> from skmag.inference import fit_indices
    >>> moth = load_moth()
    >>> model = AncestralGraphCovariance(moth.graph, feature_names=moth.feature_names)
    >>> indices = fit_indices(model.fit_covariance(moth.covariance, moth.n_samples))
    >>> indices["df"], round(indices["p_value"], 3), round(indices["rmsea"], 3)
    (5, 0.069, 0.12)
    """
    model = fitted_model(model)
    deviance, df, n = float(model.deviance_), model.df_, record_of(model).n_samples
    indices = dict.fromkeys(_NAMES.split(), math.nan) | {"df": df}
    if why_no_estimates(model):
        return indices
    aic, bic = information_criteria(float(model.log_likelihood_), record_of(model).n_parameters, n)
    indices.update(deviance=deviance, aic=aic, bic=bic, srmr=_srmr(model))
    if why_no_test(model):
        return indices
    indices["p_value"] = model.p_value_
    excess = max(deviance - df, 0.0)
    for name, noncentrality in (
        ("rmsea", excess),
        ("rmsea_ci_low", _noncentrality(deviance, df, 0.95)),
        ("rmsea_ci_high", _noncentrality(deviance, df, 0.05)),
    ):
        indices[name] = math.sqrt(noncentrality / (df * n))
    baseline_df = (np.count_nonzero(seen_together(record_of(model))) - len(model.location_)) // 2
    baseline_excess = _baseline_deviance(model) - baseline_df
    if not math.isnan(baseline_excess):
        indices["cfi"] = 1 - excess / max(excess, baseline_excess) if excess else 1.0
    if baseline_excess:
        indices["tli"] = float(1 - (deviance - df) / df / (baseline_excess / baseline_df))
    return indices


def _baseline_deviance(model: GraphModel) -> float:
    """Return the deviance of the graph with no edges."""
    record = record_of(model)
    rows, variances = record.incomplete, record.sample_covariance.diagonal()
    counts = np.full(len(variances), record.n_samples)
    if rows is not None:
        # Independent columns are each fitted to their own observed values.
        deviations = rows.deviations(-rows.origin if record.assume_centered else rows.offset())
        counts = rows.pair_counts().diagonal()
        variances = (deviations**2).sum(axis=0) / counts
    return float(2 * record.saturated_log_likelihood + counts @ (np.log(2 * np.pi * variances) + 1))


def _srmr(model: GraphModel) -> float:
    sample = record_of(model).sample_covariance
    if is_incomplete(record_of(model)) and math.isnan(model.deviance_):
        return math.nan
    squares = in_units_of(sample - model.covariance_, np.sqrt(sample.diagonal())) ** 2
    return math.sqrt(squares[np.triu(seen_together(record_of(model)))].mean())


def _noncentrality(deviance: float, df: int, quantile: float) -> float:
    """Return the non-centrality at which the deviance is the given quantile, or else zero."""
    if special.chdtr(df, deviance) <= quantile:
        return 0.0

    def surplus(noncentrality: float) -> float:
        if deviance < _LARGE_DEVIANCE:
            return special.chndtr(deviance, df, noncentrality) - quantile
        spread = math.sqrt(2 * df + 4 * noncentrality)
        return special.ndtr((deviance - df - noncentrality) / spread) - quantile

    if surplus(0.0) <= 0:
        return 0.0
    return optimize.brentq(surplus, 0.0, (math.sqrt(deviance) + 3) ** 2)
