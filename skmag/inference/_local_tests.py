"""Tests of a graph's independencies, one at a time.

From n complete Gaussian rows, a partial correlation r has the variance (1 - r^2)^2 / n, and an
exact t test. Otherwise the delta method gives its variance, from the covariance of the saturated
model's estimates. That formula then says how many complete Gaussian rows the data are worth to this
one correlation, and the t test is made with so many.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import special

from skmag._analysis._caveats import group_notes, has_bows, search_notes, why_no_maximum
from skmag._analysis._information import MAX_OBSERVED, MAX_OBSERVED_OF_T
from skmag._analysis._parameters import StandardizedModel, groups
from skmag._analysis._sandwich import MAX_ROBUST_COLUMNS
from skmag._analysis._saturated import moment_covariance, moment_positions, saturated_model
from skmag._analysis._student import efficiency
from skmag._analysis._summary import format_test
from skmag._record import FitRecord, GraphModel, fitted_model, record_of
from skmag._table import PValues, Table
from skmag._utils._checks import invalid_parameter
from skmag._utils._dense import MIN_EIGENVALUE, correlations, submatrix
from skmag._utils._labels import label_order
from skmag._utils._types import Array, Indices
from skmag.graph import MixedGraph, is_m_separator
from skmag.graph._independencies import Independence, independencies
from skmag.graph._separation import anterior_steps
from skmag.inference._ranking import merge_ties

_CHUNK_ENTRIES = 2**20  # eight megabytes of small matrices at a time


def local_tests(model: Any, basis: str = "minimal") -> Table:
    """Test each independence that the graph implies, by the sample's partial correlation.

    The tests use the graph and the data but not the estimates. For complete Gaussian rows they
    therefore hold after shrinkage, without convergence and with fewer rows than columns.

    With NaN or `nu` the correlations are those of the saturated model. With these, robust errors
    or `groups`, each test counts the rows for what they are worth to its own correlation.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
    basis : {"minimal", "shipley"}, default="minimal"
        What each pair with no edge is conditioned on. ``"minimal"`` takes the separators of
        `skmag.graph.implied_independencies`. ``"shipley"`` takes the parents and undirected
        neighbours of both nodes, or the minimal separator where ``<->`` keeps those from separating
        the pair. The first note of the table then has Fisher's C, which is Shipley's test of the
        whole graph: -2 times the sum of the log p-values, on twice as many df as there are tests.

    Returns
    -------
    Table of shape (n_independencies, 7)
        ``source, target, given, partial_correlation, t, p_value, p_holm``, the worst first.
        `given` is a tuple of nodes. The t test is exact for complete Gaussian rows. `p_holm` has
        Holm's correction: a true graph has any row below 0.05 in at most 5% of samples.

    Raises
    ------
    ValueError
        If the tests need the saturated model and it has no maximum, or too many columns. The limit
        is 50 with ``standard_errors="robust"``, and otherwise 76 with NaN, or 25 with NaN and `nu`.

    See Also
    --------
    modification_indices : The edges that would improve the fit most.
    skmag.graph.implied_independencies : The claims that are tested.

    References
    ----------
    Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of
    Statistics 6, 65-70.

    Shipley (2000). A new inferential test for path models based on directed acyclic graphs.
    Structural Equation Modeling 7, 206-218.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.inference import local_tests
    >>> S = [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]
    >>> local_tests(AncestralGraphCovariance("0 -> 1 -> 2").fit_covariance(S, 75))
    source  target  given  partial_correlation      t  p_value   p_holm
    0       2       (1,)                 0.333  3.000  0.00371  0.00371
    """
    if not (isinstance(basis, str) and basis in ("minimal", "shipley")):
        raise invalid_parameter("basis", basis, '"minimal" or "shipley"')
    model = fitted_model(model)
    fit, record = StandardizedModel(model), record_of(model)
    claims = independencies(model.graph_) if model.df_ else []
    if basis == "shipley" and claims:
        claims = _shipley_basis(model.graph_, claims)
    pairs = fit.listed[np.array([claim[:2] for claim in claims], np.intp).reshape(-1, 2)]
    separators = [claim[2] for claim in claims]
    named = {nodes: tuple(model.graph_.nodes[k] for k in nodes) for nodes in set(separators)}
    sizes = np.array(list(map(len, separators)), np.intp)
    # reg_covar admits a constant column. It counts as collinear with the rest, and gets no test.
    with np.errstate(invalid="ignore"):
        correlation = np.nan_to_num(correlations(record.sample_covariance), nan=1.0, copy=False)
    partial = np.empty(len(claims))
    for rows in groups(sizes):
        given = fit.listed[np.array([separators[k] for k in rows.tolist()], np.intp)]
        partial[rows] = _partial_correlations(correlation, np.hstack([pairs[rows], given]))
    columns = (fit.listed[[a, b, *given]] for a, b, given in claims)
    df = _effective_samples(model, columns, partial) - sizes - (1 if record.assume_centered else 2)
    partial[~(df > 0)] = np.nan
    t = partial * np.sqrt(np.maximum(df, 0) / (1 - partial**2))
    if record.sandwich is not None and record.n_groups:
        df = np.minimum(df, record.n_groups - 1)
    p_values = 2 * special.stdtr(df, -np.abs(t))
    notes = _fishers_c(model.graph_, t, df, p_values) if basis == "shipley" else []
    notes += _notes(model, len(claims), int(np.isnan(partial).sum()))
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
        notes=[*notes, *group_notes(record), *search_notes(model)],
    )
    # The size of t orders the p-values that underflow.
    keys = -merge_ties(np.abs(t), relative=1e-10), merge_ties(p_values, relative=1e-10)
    return table[np.lexsort(keys)]


def _shipley_basis(graph: MixedGraph, claims: list[Independence]) -> list[Independence]:
    """Condition each pair on the parents and neighbours of both, wherever those separate it."""
    nodes, above = graph.nodes, anterior_steps(graph._adjacency)
    has_spouses, basis = any(graph._adjacency.spouses), []
    for a, b, minimal in claims:
        given = tuple(sorted({*above[a], *above[b]}, key=lambda k: label_order(nodes[k])))
        if has_spouses and not is_m_separator(graph, [nodes[a]], [nodes[b]], graph._labels(given)):
            given = minimal
        basis.append((a, b, given))
    return basis


def _fishers_c(graph: MixedGraph, t: Array, df: Array, p_values: Array) -> list[str]:
    """Combine the tests that there are into one."""
    tested = ~np.isnan(p_values)
    if not tested.any():
        return []
    t, half, p_values = t[tested], df[tested] / 2, p_values[tested]
    logs, tiny = np.log(np.maximum(p_values, 1e-300)), p_values < 1e-300
    # Where a p-value underflows, the first term of its series is as good as all of it.
    x, half = 1 / (1 + t[tiny] ** 2 / (2 * half[tiny])), half[tiny]
    logs[tiny] = half * np.log(x) - np.log1p(-x) / 2 - np.log(half) - special.betaln(half, 0.5)
    statistic, total_df = -2 * logs.sum(), 2 * len(logs)
    notes = [
        f"Fisher's C = {format_test(statistic, total_df, special.chdtrc(total_df, statistic))}."
    ]
    if any(graph._adjacency.spouses) or any(graph._adjacency.neighbors):
        notes.append(
            "C takes the tests to be independent, which <-> and -- can keep them from being. The "
            "deviance does not."
        )
    return notes


def _effective_samples(model: GraphModel, claims: Iterable[Indices], partial: Array) -> Any:
    """Return how many complete Gaussian rows would tell as much of each partial correlation.

    A claim is the columns of its pair, and then those that are given.
    """
    record, p = record_of(model), len(model.location_)
    is_plain = record.sandwich is None and record.incomplete is None
    if not len(partial) or (is_plain and math.isinf(record.nu)):
        return record.n_samples
    saturated = saturated_model(record)
    if saturated is not None and is_plain:
        return record.n_samples * efficiency(saturated.nu, p)
    covariance = None if saturated is None else moment_covariance(saturated)
    if saturated is None or covariance is None:
        raise ValueError(f"There are no local tests. {_why_no_tests(model, record)}")
    positions = moment_positions(saturated.parameters, p)
    gradients = np.full((len(partial), len(covariance)), np.nan)
    for gradient, columns, r in zip(gradients, claims, partial):
        at = positions[np.ix_(columns, columns)]
        if at.min() >= 0 and not math.isnan(r):
            precision = np.linalg.inv(submatrix(saturated.gram, p + columns))
            a, b = precision[:2] / np.sqrt(precision.diagonal()[:2, None])
            slopes = np.outer(a, b) + r / 2 * (np.outer(a, a) + np.outer(b, b))
            gradient[:] = np.bincount(at.ravel(), slopes.ravel(), len(gradient))
    variances = np.einsum("ij,ij->i", gradients @ covariance, gradients)
    return (1 - partial**2) ** 2 / np.where(variances > 0, variances, np.nan)


def _why_no_tests(model: GraphModel, record: FitRecord) -> str:
    if reason := why_no_maximum(model):
        return reason
    if math.isnan(record.saturated_log_likelihood):
        return (
            "With NaN, nu or robust errors they rest on the model with no constraint, which has no "
            "maximum for these rows. Fit fewer columns."
        )
    if record.sandwich is not None:
        return (
            f'With standard_errors="robust" they take at most {MAX_ROBUST_COLUMNS} columns, and a '
            "model that was fitted by skmag 0.3 or later. Refit, with fewer columns if need be."
        )
    limit, remedy = MAX_OBSERVED, "Fit fewer columns."
    if math.isfinite(record.saturated_nu):
        limit, remedy = MAX_OBSERVED_OF_T, 'Fit fewer columns, or set standard_errors="robust".'
    return f"With NaN this model takes at most {limit:,} variances and covariances. {remedy}"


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
    if record_of(model).sandwich is not None:
        notes.append("The tests are robust.")
    if n_untested:
        notes.append(
            f"{n_untested} row(s) have no test: their variables are collinear, too many for the "
            "number of samples, or not observed together."
        )
    return notes
