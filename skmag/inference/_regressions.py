"""A model as the regressions that a paper reports."""

from typing import Any

import numpy as np

from skmag._analysis._estimates import check_table_options, r_squared, wald_columns
from skmag._analysis._parameters import ARROW, BIDIRECTED, StandardizedModel
from skmag._table import Table
from skmag._utils._labels import show_labels
from skmag.inference._delta import Estimates


def regression_table(model: Any, *, confidence_level: float = 0.95) -> Table:
    """List the equation of each node that has a parent: its intercept, slopes and R squared.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
    confidence_level : float, default=0.95

    Returns
    -------
    Table of shape (n_equations + n_arrows, 10)
        ``target, source, estimate, std_error, z, p_value, ci_low, ci_high, standardized,
        r_squared``. An equation starts with the source ``"intercept"``, unless the means were
        unknown or taken to be zero. ``standardized`` is the slope times sd(source) / sd(target).
        ``r_squared``, the same in all rows of an equation, is one less the residual's share of the
        target's fitted variance. Errors and notes are those of `parameter_table`.

    See Also
    --------
    parameter_table : Also the variances and covariances, and errors of standardized slopes.
    derived_parameters : Any function of these estimates.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.inference import regression_table
    >>> model = AncestralGraphCovariance("x -> y", feature_names=["x", "y"])
    >>> model = model.fit_covariance([[4, 1], [1, 1]], 75, location=[2, 3])
    >>> regression_table(model)[["target", "source", "estimate", "std_error", "r_squared"]]
    target  source     estimate  std_error  r_squared
    y       intercept     2.500      0.141      0.250
    y       x             0.250      0.050      0.250
    """
    check_table_options(False, confidence_level)
    estimates = Estimates(model)
    fit, q = estimates.fit, estimates.n_parameters
    source, kind, target = fit.parameters
    no_intercepts = estimates.why_no_intercepts()
    rows: list[int] = []
    variances: list[float] = []
    for node in fit.listed[np.isin(fit.listed, target[kind == ARROW])]:
        slopes = np.flatnonzero((kind == ARROW) & (target == node))
        equation = slopes if no_intercepts else np.r_[q + node, slopes]
        rows.extend(equation)
        variances.extend(estimates.covariance(equation).diagonal())

    values = estimates.values[rows]
    standardized = np.r_[fit.values, np.full(fit.p, np.nan)][rows]
    if not estimates.are_valid:
        values[:] = standardized[:] = np.nan
    errors = np.sqrt(np.maximum(variances, 0)) * estimates.units[rows]
    targets = np.r_[target, np.arange(fit.p)][rows]
    sources = np.r_[fit.names[source], np.full(fit.p, "intercept", object)][rows]
    columns = {"target": fit.names[targets], "source": sources}
    columns |= wald_columns(values, errors, confidence_level)
    columns |= {"standardized": standardized, "r_squared": r_squared(fit)[targets]}
    notes = [no_intercepts, _confounded_note(fit)] if rows else ["The graph has no directed edge."]
    return Table(columns, notes=[*filter(None, notes), *estimates.notes])


def _confounded_note(fit: StandardizedModel) -> str | None:
    """Name the nodes whose residual covaries with that of an ancestor, as with an instrument."""
    a, _, b = fit.parameters.take(fit.parameters.kind == BIDIRECTED)
    confounded = fit.listed[
        np.isin(fit.listed, np.r_[a[fit.descends[a, b]], b[fit.descends[b, a]]])
    ]
    if not len(confounded):
        return None
    return (
        f"The residual of {show_labels(fit.names[confounded])} correlates with its predictors, so "
        "its R squared is no share of explained variance, and can be negative."
    )
