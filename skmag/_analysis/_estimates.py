"""Estimates with their standard errors."""

from typing import Any

import numpy as np
from scipy import sparse, special

from skmag._analysis._caveats import (
    graph_notes,
    group_notes,
    is_incomplete,
    why_no_estimates,
    why_no_maximum,
)
from skmag._analysis._information import (
    Covariance,
    add_variances,
    covariance_and_notes,
    log_scale_gradient,
    method_notes,
    size_errors,
)
from skmag._analysis._parameters import (
    ARROW,
    PRECISION,
    UNDIRECTED,
    VARIANCE,
    StandardizedModel,
    fitted_variances,
)
from skmag._analysis._sparse_errors import sparse_errors
from skmag._analysis._student import efficiency
from skmag._record import fitted_model
from skmag._table import PValues, Table
from skmag._utils._checks import invalid_parameter, is_number
from skmag._utils._types import Array, Indices

_SPARSE_NOTE = (
    "The errors of standardized estimates need the whole covariance matrix, so they are left out "
    "with store_covariance=False. The table that is not standardized has errors."
)


def parameter_table(
    model: Any, *, standardized: bool = False, confidence_level: float = 0.95
) -> Table:
    """List every parameter with its standard error, its test against zero and its interval.

    Standard errors come from the expected information or, for rows with NaN, the observed one.
    They assume a true graph, and rows that are Gaussian or, with `nu`, from Student's t. Those of a
    model that was fitted with ``standard_errors="robust"`` assume neither, and nor does
    `bootstrap`. Both allow for dependent rows if they are given `groups`.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
    standardized : bool, default=False
        Give figures that are free of units, with standard errors by the delta method.
    confidence_level : float, default=0.95

    Returns
    -------
    Table of shape (n_edges + n_features, 9)
        ``source, kind, target, estimate, std_error, z, p_value, ci_low, ci_high``. After shrinkage
        there are only estimates, and without convergence not even those; the notes say so.
        Standard errors are also missing in a block whose information is singular to rounding, and
        in a model with a block of more than 8,000 parameters, unless it has no graph. A block is
        a district or an undirected component, with the arrows into it. With
        ``store_covariance=False`` they are missing from the standardized table, and in blocks of
        more than 1,000 parameters.

        =========== ======================= ============================================
        kind        estimate                standardized
        =========== ======================= ============================================
        ->          entry of B              times sd(source) / sd(target)
        <->         entry of Omega          correlation of the residuals
        ``--``      entry of Lambda         partial correlation, so of the opposite sign
        variance    diagonal of Omega       share of the variance left unexplained
        precision   diagonal of Lambda      times the variance
        =========== ======================= ============================================

    See Also
    --------
    path_effects, total_effects : Products of the coefficients along directed paths.
    bootstrap : The same rows, with intervals from resampling.

    References
    ----------
    White (1982). Maximum likelihood estimation of misspecified models. Econometrica 50, 1-25.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.inference import parameter_table
    >>> model = AncestralGraphCovariance("0 -> 1").fit_covariance([[4, 1], [1, 1]], 75)
    >>> parameter_table(model)
    source  kind       target  estimate  std_error      z   p_value  ci_low  ci_high
    0       ->         1          0.250      0.050  5.000  5.73e-07   0.152    0.348
    1       variance   1          0.750      0.122  6.124  9.14e-10   0.510    0.990
    0       precision  0          0.250      0.041  6.124  9.14e-10   0.170    0.330
    """
    check_table_options(standardized, confidence_level)
    fit = StandardizedModel(fitted_model(model, allow_sparse=True))
    return first_parameters(fit, len(fit.parameters.kind), standardized, confidence_level)


def first_parameters(
    fit: StandardizedModel, count: int, standardized: bool, confidence_level: float
) -> Table:
    """Return the first rows of `parameter_table`. A sparse fit is spared the work of the rest."""
    estimates = np.full(len(fit.parameters.kind), np.nan)
    if not why_no_estimates(fit.model):
        estimates = fit.parameters.read(fit.model, standardized)
    if fit.record.sparse is None:
        errors, notes = _dense_errors(fit, standardized)
    elif standardized:
        errors, notes = np.full(len(estimates), np.nan), [why_no_maximum(fit.model) or _SPARSE_NOTE]
    else:
        errors, notes = sparse_errors(fit, estimates, np.arange(count))
    if standardized:
        fixed = fixed_by_standardizing(fit)
        estimates = np.where(fixed & ~np.isnan(estimates), 1.0, estimates)
        errors = np.where(fixed & ~np.isnan(errors), 0.0, errors)
        notes = [*standardized_notes(fit), *notes]
    columns = fit.describe(fit.parameters) | wald_columns(estimates, errors, confidence_level)
    return Table(columns, notes=[*notes, *graph_notes(fit.model)])[:count]


def _dense_errors(fit: StandardizedModel, standardized: bool) -> tuple[Array, list[str]]:
    errors = np.full(len(fit.parameters.kind), np.nan)
    if _is_saturated_undirected(fit):
        errors, notes = _saturated_errors(fit, standardized), method_notes(fit)
        notes += group_notes(fit.record)
    else:
        covariance, notes = covariance_and_notes(fit)
        if covariance is not None:
            errors = (_standardized_errors if standardized else _errors)(fit, covariance)
    return errors if standardized else errors * fit.parameters.units(fit.scale), notes


def r_squared(fit: StandardizedModel, columns: Indices | None = None) -> Array:
    """Return the share of each column's fitted variance that is not its residual's, as lavaan does.

    It is NaN for a column with no parent, and where the fit estimates nothing.
    """
    columns = np.arange(fit.p) if columns is None else columns
    if why_no_estimates(fit.model):
        return np.full(len(columns), np.nan)
    has_parent = np.isin(columns, fit.parameters.target[fit.parameters.kind == ARROW])
    residual = fit.model.residual_covariance_.diagonal()[columns]
    return np.where(has_parent, 1 - residual / fitted_variances(fit.model, columns), np.nan)


def check_table_options(standardized: Any, confidence_level: Any) -> None:
    """Refuse wrong values of the options that all tables of estimates have."""
    if not isinstance(standardized, bool | np.bool_):
        raise invalid_parameter("standardized", standardized, "True or False")
    if not (is_number(confidence_level) and 0 < confidence_level < 1):
        raise invalid_parameter(
            "confidence_level", confidence_level, "between 0 and 1, such as 0.95"
        )


def wald_columns(estimates: Array, errors: Array, confidence_level: float) -> dict[str, Array]:
    """Return the columns of a table that follow from estimates and their standard errors."""
    z = estimates / np.where(errors > 0, errors, np.nan)
    margin = errors * -special.ndtri((1 - confidence_level) / 2)
    return {
        "estimate": estimates,
        "std_error": errors,
        "z": z,
        "p_value": (2 * special.ndtr(-np.abs(z))).view(PValues),
        "ci_low": estimates - margin,
        "ci_high": estimates + margin,
    }


def fixed_by_standardizing(fit: StandardizedModel) -> np.ndarray:
    """Mark the diagonal entries that are 1 in any data: of nodes with no parent or neighbour."""
    source, kind, target = fit.parameters
    explained = np.concatenate([target[kind == ARROW], target[kind == UNDIRECTED]])
    return (source == target) & ~np.isin(target, np.r_[explained, source[kind == UNDIRECTED]])


def standardized_notes(fit: StandardizedModel) -> list[str]:
    """Return what a table of standardized estimates must say."""
    if (fit.parameters.kind == UNDIRECTED).any():
        return ["Standardized. For -- this is the partial correlation, opposite in sign to Lambda."]
    return ["Standardized."]


def _errors(fit: StandardizedModel, covariance: Covariance) -> Array:
    variances = np.empty(len(fit.values))
    for positions, matrix in covariance:
        variances[positions] = matrix.diagonal()
    return np.sqrt(np.maximum(variances, 0) + size_errors(fit, fit.values) ** 2)


def _standardized_errors(fit: StandardizedModel, covariance: Covariance) -> Array:
    by_parameter, by_log_scale = standardizing_derivatives(fit)
    variances = np.zeros(len(fit.values))
    for positions, matrix in covariance:
        gradient = by_log_scale @ log_scale_gradient(fit, positions)
        gradient += by_parameter[:, positions].toarray()
        add_variances(variances, gradient, matrix)
    return np.sqrt(np.maximum(variances, 0))


def standardizing_derivatives(
    fit: StandardizedModel,
) -> tuple[sparse.csc_matrix, sparse.csr_matrix]:
    """Differentiate the standardized estimates, up to sign, by parameters and by log scales."""
    (source, kind, target), values = fit.parameters, fit.values
    everyone, pairs = np.arange(len(values)), np.flatnonzero(fit.parameters.is_symmetric)
    diagonal = np.empty(fit.p, np.intp)
    diagonal[target[source == target]] = everyone[source == target]
    ends = diagonal[source[pairs]], diagonal[target[pairs]]
    own = np.ones(len(values))
    own[pairs] = 1 / np.sqrt(values[ends[0]] * values[ends[1]])
    at_ends = [-values[pairs] * own[pairs] / (2 * values[end]) for end in ends]
    by_parameter = sparse.csc_matrix(
        (np.r_[own, *at_ends], (np.r_[everyone, pairs, pairs], np.r_[everyone, *ends]))
    )
    source_power = np.select([kind == ARROW, kind == VARIANCE, kind == PRECISION], [1, -1, 1])
    target_power = np.where(kind == ARROW, -1, source_power)
    by_log_scale = sparse.csr_matrix(
        (
            np.r_[values * source_power, values * target_power],
            (np.r_[everyone, everyone], np.r_[source, target]),
        ),
        (len(values), fit.p),
    )
    return by_parameter, by_log_scale


def _is_saturated_undirected(fit: StandardizedModel) -> bool:
    """Tell whether `_saturated_errors` applies, which spares a matrix with p^4 / 4 entries."""
    unconstrained = fit.model.df_ == 0 and bool(fit.parameters.in_lambda.all())
    expected = not is_incomplete(fit.record) and fit.record.sandwich is None
    return unconstrained and expected and not why_no_maximum(fit.model)


def _saturated_errors(fit: StandardizedModel, standardized: bool) -> Array:
    """Return the textbook errors of a precision matrix, or of partial and multiple correlations."""
    source, _, target = fit.parameters
    diagonal = fit.model.undirected_precision_.diagonal() * fit.scale**2
    n = fit.n * efficiency(fit.nu, fit.p)
    if not standardized:
        variances = (diagonal[source] * diagonal[target] + fit.values**2) / n
        return np.sqrt(variances + size_errors(fit, fit.values) ** 2)
    of_partial = 1 - fit.values**2 / (diagonal[source] * diagonal[target])
    of_diagonal = 2 * np.sqrt(diagonal * np.maximum(diagonal - 1, 0))
    return np.where(source == target, of_diagonal[target], of_partial) / np.sqrt(n)
