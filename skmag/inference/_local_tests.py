"""Tests of a graph's independencies, one at a time."""

from typing import Any

import numpy as np
from scipy import special

from skmag._analysis._caveats import (
    has_bows,
    require_complete_rows,
    require_gaussian_errors,
    search_notes,
)
from skmag._analysis._parameters import StandardizedModel, groups
from skmag._record import GraphModel, fitted_model, record_of
from skmag._table import PValues, Table
from skmag._utils._dense import MIN_EIGENVALUE, correlations
from skmag._utils._types import Array, Indices
from skmag.graph._independencies import independencies
from skmag.inference._ranking import merge_ties

_CHUNK_ENTRIES = 2**20  # eight megabytes of small matrices at a time


def local_tests(model: Any) -> Table:
    """Test each independence that the graph implies, by the sample's partial correlation.

    There is one test for each entry of `skmag.graph.implied_independencies`. The tests use the
    graph and the data but not the estimates, so they hold after shrinkage, without convergence and
    with fewer rows than columns.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one

    Returns
    -------
    Table of shape (n_independencies, 7)
        ``source, target, given, partial_correlation, t, p_value, p_holm``, the worst first.
        `given` is a tuple of nodes. The t test is exact for Gaussian data. `p_holm` has Holm's
        correction: a true graph has any row below 0.05 in at most 5% of samples.

    Raises
    ------
    ValueError
        If the rows were incomplete, or the model has ``standard_errors="robust"``.

    See Also
    --------
    modification_indices : The edges that would improve the fit most.
    skmag.graph.implied_independencies : The claims that are tested.

    References
    ----------
    Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of
    Statistics 6, 65-70.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.inference import local_tests
    >>> S = [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]
    >>> local_tests(AncestralGraphCovariance("0 -> 1 -> 2").fit_covariance(S, 75))
    source  target  given  partial_correlation      t  p_value   p_holm
    0       2       (1,)                 0.333  3.000  0.00371  0.00371
    """
    model = fitted_model(model)
    require_complete_rows(model, "local_tests")
    require_gaussian_errors(model, "local_tests")
    fit, record = StandardizedModel(model), record_of(model)
    claims = independencies(model.graph_) if model.df_ else []
    pairs = fit.listed[np.array([claim[:2] for claim in claims], np.intp).reshape(-1, 2)]
    separators = [claim[2] for claim in claims]
    named = {nodes: tuple(model.graph_.nodes[k] for k in nodes) for nodes in set(separators)}
    sizes = np.array(list(map(len, separators)), np.intp)
    correlation = correlations(record.sample_covariance)
    partial = np.empty(len(claims))
    for rows in groups(sizes):
        given = fit.listed[np.array([separators[k] for k in rows.tolist()], np.intp)]
        partial[rows] = _partial_correlations(correlation, np.hstack([pairs[rows], given]))
    df = record.n_samples - sizes - (1 if record.assume_centered else 2)
    partial[df <= 0] = np.nan
    t = partial * np.sqrt(np.maximum(df, 0) / (1 - partial**2))
    p_values = 2 * special.stdtr(df, -np.abs(t))
    table = Table(
        {
            "source": fit.names[pairs[:, 0]],
            "target": fit.names[pairs[:, 1]],
            "given": np.fromiter(map(named.__getitem__, separators), object, len(claims)),
            "partial_correlation": partial,
            "t": t,
            "p_value": p_values.view(PValues),
            "p_holm": _holm(p_values).view(PValues),
        },
        notes=[*_notes(model, len(claims), int(np.isnan(partial).sum())), *search_notes(model)],
    )
    # The size of t orders the p-values that underflow.
    keys = -merge_ties(np.abs(t), relative=1e-10), merge_ties(p_values, relative=1e-10)
    return table[np.lexsort(keys)]


def _partial_correlations(correlation: Array, columns: Indices) -> Array:
    """For each row of columns, correlate the first two given the rest. NaN if collinear."""
    if columns.shape[1] == 2:
        plain = correlation[columns[:, 0], columns[:, 1]]
        return np.where(1 - np.abs(plain) > MIN_EIGENVALUE, plain, np.nan)
    step = max(_CHUNK_ENTRIES // columns.shape[1] ** 2, 1)
    parts = []
    for chunk in np.split(columns, range(step, len(columns), step)):
        values, vectors = np.linalg.eigh(correlation[chunk[:, :, None], chunk[:, None, :]])
        values[values[:, 0] <= MIN_EIGENVALUE] = np.nan
        # Inner products of these rows are the entries of the inverse.
        first, second = (vectors[:, k] / np.sqrt(values) for k in (0, 1))
        lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
        parts.append(-(first * second).sum(axis=1) / lengths)
    return np.concatenate(parts)


def _holm(p_values: Array) -> Array:
    tested = np.count_nonzero(~np.isnan(p_values))
    order = p_values.argsort()[:tested]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(tested, 0, -1))
    return np.minimum(adjusted, 1)


def _notes(model: GraphModel, n_claims: int, n_untested: int) -> list[str]:
    notes, df = [], model.df_
    if has_bows(model):
        notes.append(
            "The graph has a bow, so some missing edges stand for no independence and have no row. "
            "The deviance tests all the constraints of the model."
        )
    elif not df:
        notes.append("No edge is missing, so the graph implies no independence.")
    elif df > n_claims:
        notes.append(
            f"The graph is not maximal: {df - n_claims} missing edge(s) stand for no "
            "independence, and have no row."
        )
    if n_untested:
        notes.append(
            f"{n_untested} row(s) have no test: their variables are collinear, or too many for "
            "the number of samples."
        )
    return notes
