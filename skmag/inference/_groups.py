"""One graph fitted in several groups, with Wald tests that its edges are equal in all."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.base import clone

from skmag._analysis._parameters import ARROW
from skmag._analysis._parameters import groups as positions_by_key
from skmag._analysis._sandwich import cluster_influences
from skmag._covariance import AncestralGraphCovariance
from skmag._data._alignment import by_row
from skmag._data._frames import frame_labels
from skmag._data._rows import Rows, as_groups, count_groups, take_rows
from skmag._fitting._estimate import chi_squared_p_value
from skmag._fitting._fit import statistics_for
from skmag._fitting._options import FitOptions, checked_options
from skmag._table import PValues, Table
from skmag._utils._checks import collected_warnings, warn
from skmag._utils._labels import near_match, show_labels, show_some
from skmag._utils._types import Array, Indices
from skmag.graph._convert import as_graph
from skmag.graph._text import format_path
from skmag.inference._delta import Estimates, wald_statistic, why_too_few

_OTHER_COLUMNS = ("edge", "statistic", "df", "p_value")
_MAX_GROUPS_NAMED = 6
_ROWS_BESIDE_SLOPES = 4  # one for the intercept, and three for the variance of the residual


def compare_groups(
    estimator: Any,
    X: ArrayLike,
    by: Any,
    *,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Table:
    """Fit one graph in each group of rows, and test whether its edges are the same in all.

    Every parameter is free in every group, as in lavaan's ``sem(group=...)``. Equality is tested,
    as by ``lavTestWald``, and is never imposed.

    Parameters
    ----------
    estimator : AncestralGraphCovariance
        A copy is fitted in each group, with its graph and its options, such as `missing`, `nu` and
        `standard_errors`.
    X : array-like or data frame of shape (n_samples, n_features)
    by : column name, or array-like of shape (n_samples,)
        The group of each row. A column that is named here is left out of the fits.
    sample_weight : array-like of shape (n_samples,), default=None
        Counts: a weight of 2 is the row twice.
    groups : array-like of shape (n_samples,), default=None
        Clusters of rows that depend on each other, as in ``fit``. With robust errors the tests
        allow for them, also where a cluster has rows in several of the compared groups.

    Returns
    -------
    Table of shape (n_edges + 1, n_groups + 4)
        ``edge``, its estimate in a column named after each group, and ``statistic, df, p_value``
        of the test that these are equal. The last row, ``"all ->"``, tests all the arrows at once,
        if there are any. The p-values of single edges do not allow for their number.

    Raises
    ------
    ValueError
        If a group cannot be fitted, or has hardly more rows than an equation has coefficients. A
        group that is merely too small for accurate p-values is named in a note.

    See Also
    --------
    wald_test : Test that two paths of one fit are equal.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.datasets import make_ancestral_data
    >>> from skmag.inference import compare_groups
    >>> X = make_ancestral_data("0 -> 1 -> 2", 400, random_state=0)
    >>> X[200:, 2] += X[200:, 1]
    >>> compare_groups(AncestralGraphCovariance("0 -> 1 -> 2"), X, ["a"] * 200 + ["b"] * 200)
    edge        a      b  statistic  df   p_value
    0 -> 1  0.661  0.519      2.126   1     0.145
    1 -> 2  0.898  1.759    105.451   1  9.73e-25
    all ->      -      -    107.577   2  4.36e-24
    Group sizes: a = 200, b = 200.
    """
    if not isinstance(estimator, AncestralGraphCovariance):
        raise TypeError(
            f"compare_groups fits one given graph in each group, and got a "
            f"{type(estimator).__name__}. Pass AncestralGraphCovariance(graph)."
        )
    options = checked_options(estimator)
    X, by = _split_off(X, by, estimator.graph)
    rows = take_rows(X, sample_weight, groups, estimator.feature_names)
    parts = _split_rows(rows, by_row(by, X, "by"))
    fits = {name: _fit_group(name, estimator, options, part) for name, part in parts.items()}

    first = next(iter(fits.values()))
    source, kind, target = first.fit.parameters
    edges = np.flatnonzero(source != target)
    arrows = np.flatnonzero(kind[edges] == ARROW)
    values = np.array([each.values[edges] for each in fits.values()])
    values[[not each.are_valid for each in fits.values()]] = np.nan
    covariance = _covariance(list(fits.values()), list(parts.values()), edges)
    # The groups have their own standard deviations, so all are put in the units of the first.
    ratios = np.concatenate([each.units[edges] / first.units[edges] for each in fits.values()])
    covariance *= np.outer(ratios, ratios)

    described = first.fit.describe(first.fit.parameters.take(edges)).values()
    names = [format_path((a, b), symbol) for a, symbol, b in zip(*described)]
    tested = list(np.arange(len(edges))[:, None])
    if len(arrows):
        names.append("all ->")
        tested.append(arrows)
    scaled = values / first.units[edges]
    statistics = np.array([_equality(scaled, covariance, which) for which in tested])
    df = np.array([len(which) * (len(fits) - 1) for which in tested], float)
    columns: dict[str, Any] = {"edge": np.array(names, object)}
    for name, estimates in zip(fits, values):
        columns[str(name)] = np.r_[estimates, np.full(len(names) - len(edges), np.nan)]
    columns["statistic"], columns["df"] = statistics, df.astype(int)
    columns["p_value"] = chi_squared_p_value(statistics, df).view(PValues)
    return Table(columns, notes=_notes(fits, max(len(arrows), 1), statistics))


def _split_off(X: Any, by: Any, graph: Any) -> tuple[Any, Any]:
    """Return the columns to fit and the group of each row, whether or not `by` names a column."""
    labels = frame_labels(X) or ()
    if np.iterable(by) and not isinstance(by, str) and not (isinstance(by, tuple) and by in labels):
        if isinstance(by, list) and 0 < len(by) <= len(labels) and all(x in labels for x in by):
            raise ValueError(
                f"by takes the name of one column, not the list {by!r}. To cross several columns, "
                "give a tuple of their values for each row."
            )
        return X, by
    if by not in labels:
        match = near_match(by, labels)
        hint = (
            "Name one, or give a label for each row."
            if match is None
            else f"Did you mean {match!r}?"
        )
        raise ValueError(f"by={by!r} is not the name of a column of X. {hint}")
    if graph is not None and by in as_graph(graph).nodes:
        raise ValueError(f"{by!r} is constant within each of its groups. Take it out of the graph.")
    others = [label for label in labels if label != by]
    # Polars and Arrow have the method, and in pandas it could be a column.
    return X.select(others) if hasattr(type(X), "select") else X[others], X[by]


def _split_rows(rows: Rows, by: Any) -> dict[Any, Rows]:
    """Return the rows of each group that has any weight, in the order of the groups' labels."""
    codes = as_groups(by, len(rows.values), name="by")
    assert codes is not None
    labels = np.fromiter(by, object) if isinstance(by, list | tuple) else np.asarray(by).ravel()
    parts = {}
    for own in positions_by_key(codes):
        weights, clusters = (None if v is None else v[own] for v in (rows.weights, rows.groups))
        if weights is None or weights.any():
            label = labels[own[0]]
            name = label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label
            parts[name] = rows._replace(values=rows.values[own], weights=weights, groups=clusters)
    if len(parts) < 2:
        raise ValueError(f"by has only the group {show_labels(parts)}. Give at least two.")
    if taken := [name for name in parts if name in _OTHER_COLUMNS]:
        raise ValueError(f"The table has a column {taken[0]!r} of its own. Rename that group.")
    return parts


def _fit_group(name: Any, estimator: Any, options: FitOptions, rows: Rows) -> Estimates:
    """Fit a copy of the estimator, and name the group in whatever is wrong."""
    try:
        if count_groups(rows) == 1:
            raise ValueError(
                "They all lie in one cluster. Give finer clusters, or leave out groups."
            )
        with collected_warnings() as found:
            statistics = statistics_for(rows, estimator.graph, options)
            estimates = Estimates(clone(estimator)._fit_rows(statistics, options))
    except ValueError as fault:
        raise ValueError(
            f"In the group {name!r}, of {len(rows.values):,} row(s): {fault}"
        ) from None
    _, kind, target = estimates.fit.parameters
    needed = np.bincount(target[kind == ARROW], minlength=1).max() + _ROWS_BESIDE_SLOPES
    if estimates.fit.n < needed:
        raise ValueError(
            f"The group {name!r} has only {estimates.fit.n:g} rows, and this graph needs at least "
            f"{needed} for any test. Leave the group out, or merge it with another."
        )
    for warning in found:
        warn(f"In the group {name!r}: {warning}", type(warning))
    return estimates


def _covariance(fits: list[Estimates], parts: list[Rows], edges: Indices) -> Array:
    """Return the covariance of the `edges` of all groups, one group after another."""
    apart = linalg.block_diag(*(each.covariance(edges) for each in fits))
    clusters = [part.groups for part in parts if part.groups is not None]
    if not clusters or fits[0].fit.record.sandwich is None or np.isnan(apart).any():
        return apart
    # A cluster with rows in two groups moves the estimates of both.
    influences = np.zeros((max(map(np.max, clusters)) + 1, len(fits), len(edges)))
    for k, (each, part) in enumerate(zip(fits, parts)):
        present, own = cluster_influences(each.fit.model, part.values, part.weights, clusters[k])
        influences[present, k] = own[:, edges]
    by_cluster = influences.reshape(len(influences), len(apart))
    return by_cluster.T @ by_cluster


def _equality(values: Array, covariance: Array, which: Indices) -> float:
    """Test that some columns of `values`, of shape (n_groups, n_edges), are alike in all rows."""
    n_groups, n_edges = values.shape
    positions = (n_edges * np.arange(n_groups)[:, None] + which).ravel()
    against_first = np.kron(np.c_[-np.ones(n_groups - 1), np.eye(n_groups - 1)], np.eye(len(which)))
    differences = against_first @ values.ravel()[positions]
    spread = against_first @ covariance[np.ix_(positions, positions)] @ against_first.T
    return wald_statistic(differences, spread)


def _notes(fits: dict[Any, Estimates], n_arrows: int, statistics: Array) -> list[str]:
    """Give the notes that all groups share once, and the others with the group's name."""
    counts = (f"{name} = {each.fit.n:,.10g}" for name, each in fits.items())
    notes = [f"Group sizes: {show_some(counts, _MAX_GROUPS_NAMED)}."]
    for name, each in fits.items():
        for note in each.notes:
            shared = all(note in other.notes for other in fits.values())
            notes.append(note if shared else f"In the group {name!r}: {note}")
        if few := why_too_few(each, n_arrows):
            notes.append(f"The p-values may be too low: the group {name!r} has {few}.")
    if np.isnan(statistics).any():
        notes.append(
            "A test is missing where the covariance of its estimates is singular or unknown."
        )
    return list(dict.fromkeys(notes))
