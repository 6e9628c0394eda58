"""Indices of the fit of a whole model."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from skmag._analysis._baseline import BASELINES, baseline_test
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
_ROBUST_NAMES = ("robust_rmsea", "robust_cfi", "robust_tli")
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
            entries above stay unscaled, as those of the same names do in lavaan.
        robust_rmsea, robust_cfi, robust_tli
            Only with ``standard_errors="robust"``: lavaan's ``rmsea.robust``, ``cfi.robust`` and
            ``tli.robust``. They estimate the indices of the population, whatever its distribution.
            For Gaussian fits to rows with NaN they also undo the flattery of missing values.

        What has no meaning is NaN, and ``model.summary()`` says why. With no missing edge, with
        shrinkage or with a singular sample covariance that is the p-value, RMSEA, CFI and TLI.
        Without convergence it is all but df. For rows with NaN the sample covariance is the
        saturated model's, and pairs that no row observes together are left out. With `nu`, the
        saturated model and the baseline are t's too.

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

    Brosseau-Liard and Savalei (2014). Adjusting incremental fit indices for nonnormality.
    Multivariate Behavioral Research 49, 460-470.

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
    if not (isinstance(baseline, str) and baseline in BASELINES):
        raise invalid_parameter("baseline", baseline, '"predictors" or "independence"')
    model = fitted_model(model)
    deviance, df, n = float(model.deviance_), model.df_, record_of(model).n_samples
    indices = dict.fromkeys(_NAMES.split(), math.nan) | {"df": df} | scaled_test(model)
    sandwich = record_of(model).sandwich
    if sandwich is not None:
        indices |= dict.fromkeys(_ROBUST_NAMES, math.nan)
    if why_no_estimates(model):
        return indices
    aic, bic = information_criteria(float(model.log_likelihood_), record_of(model).n_parameters, n)
    indices.update(deviance=deviance, aic=aic, bic=bic, srmr=_srmr(model))
    if why_no_test(model):
        return indices
    indices["p_value"] = model.p_value_
    for name, quantile in (("rmsea_ci_low", 0.95), ("rmsea_ci_high", 0.05)):
        indices[name] = math.sqrt(_noncentrality(deviance, df, quantile) / (df * n))
    baseline_deviance, baseline_df = baseline_test(StandardizedModel(model), baseline)
    excesses = deviance - df, baseline_deviance - baseline_df
    indices["rmsea"], indices["cfi"], indices["tli"] = _from_excesses(*excesses, df, baseline_df, n)
    robust = sandwich and sandwich.excesses and sandwich.excesses.get(baseline)
    if robust and indices["scaling_factor"] > 0:
        indices |= zip(_ROBUST_NAMES, _from_excesses(robust[0], robust[1], df, baseline_df, n))
    return indices


def _from_excesses(
    excess: float, of_baseline: float, df: int, baseline_df: int, n: float
) -> tuple[float, float, float]:
    """Return RMSEA, CFI and TLI, given how far two deviances lie above those of true graphs."""
    misfit, cfi, tli = max(excess, 0.0), math.nan, math.nan
    if not math.isnan(of_baseline):
        cfi = 1 - misfit / max(misfit, of_baseline) if misfit else 1.0
    if of_baseline:
        tli = 1 - (excess / df) / (of_baseline / baseline_df)
    return math.sqrt(misfit / (df * n)), float(cfi), float(tli)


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
    record = record_of(model)
    if (is_incomplete(record) or math.isfinite(record.nu)) and math.isnan(model.deviance_):
        return math.nan
    # Two t's are compared by their scatter, since near nu = 2 the covariance swings with nu.
    sample = record.sample_covariance * (1 - 2 / record.saturated_nu)
    if not sample.diagonal().all():
        return math.nan  # reg_covar has admitted a constant column, which has no correlations
    residuals = sample - model.covariance_ * (1 - 2 / record.nu)
    squares = in_units_of(residuals, np.sqrt(sample.diagonal())) ** 2
    return math.sqrt(squares[np.triu(seen_together(record))].mean())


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
