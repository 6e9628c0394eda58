"""Indices of the fit of a whole model."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from skmag._analysis._baseline import baseline_test
from skmag._analysis._caveats import (
    is_incomplete,
    seen_together,
    why_no_estimates,
    why_no_test,
)
from skmag._analysis._parameters import StandardizedModel
from skmag._fitting._estimate import chi_squared_p_value, information_criteria
from skmag._record import GraphModel, fitted_model, record_of
from skmag._utils._checks import invalid_parameter
from skmag._utils._dense import in_units_of

_NAMES = "deviance df p_value aic bic rmsea rmsea_ci_low rmsea_ci_high cfi tli srmr"
# Above this the non-central chi-squared is as good as normal, and slow to evaluate.
_LARGE_DEVIANCE = 1e7


def fit_indices(model: Any, *, baseline: str = "predictors") -> dict[str, float]:
    """Measure how well a model fits, by the definitions of lavaan.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
    baseline : {"predictors", "independence"}, default="predictors"
        The model that CFI and TLI compare with. ``"independence"`` has no edge. ``"predictors"``
        keeps the graph's edges among its exogenous predictors, as lavaan's ``sem`` does. These
        are the nodes that have a child, no parent, and symmetric edges only to each other.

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
            The comparative fit and Tucker-Lewis indices, against the baseline.
        srmr
            The root mean square of the residual covariances, in the sample's standard deviations.
        scaled_deviance, scaled_p_value, scaling_factor
            Only with ``standard_errors="robust"``: the test of lavaan's ``estimator="MLR"``. The
            other entries stay unscaled, as those of the same names do in lavaan.

        What has no meaning is NaN, and ``model.summary()`` says why. With no missing edge, with
        shrinkage or with a singular sample covariance that is the p-value, RMSEA, CFI and TLI.
        Without convergence it is all but df. For rows with NaN the sample covariance is the
        saturated model's, and pairs that no row observes together are left out.

    See Also
    --------
    local_tests, modification_indices : Where a model fails.
    likelihood_ratio_test : The test against a larger graph.

    References
    ----------
    Bentler (1990). Comparative fit indexes in structural models. Psychological Bulletin 107,
    238-246.

    Yuan and Bentler (2000). Three likelihood-based methods for mean and covariance structure
    analysis with nonnormal missing data. Sociological Methodology 30, 165-200.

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
    if not (isinstance(baseline, str) and baseline in ("predictors", "independence")):
        raise invalid_parameter("baseline", baseline, '"predictors" or "independence"')
    model = fitted_model(model)
    deviance, df, n = float(model.deviance_), model.df_, record_of(model).n_samples
    indices = dict.fromkeys(_NAMES.split(), math.nan) | {"df": df} | scaled_test(model)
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
    baseline_deviance, baseline_df = baseline_test(StandardizedModel(model), baseline)
    baseline_excess = baseline_deviance - baseline_df
    if not math.isnan(baseline_excess):
        indices["cfi"] = 1 - excess / max(excess, baseline_excess) if excess else 1.0
    if baseline_excess:
        indices["tli"] = float(1 - (deviance - df) / df / (baseline_excess / baseline_df))
    return indices


def scaled_test(model: GraphModel) -> dict[str, float]:
    """Return the entries that `fit_indices` adds for a robust model, and none for any other."""
    sandwich = record_of(model).sandwich
    if sandwich is None:
        return {}
    factor = math.nan
    if not why_no_test(model):
        factor = (sandwich.saturated_trace - sandwich.trace) / model.df_
    statistic = float(model.deviance_) / factor if factor > 0 else math.nan
    return {
        "scaled_deviance": statistic,
        "scaled_p_value": float(chi_squared_p_value(statistic, model.df_)),
        "scaling_factor": factor,
    }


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
