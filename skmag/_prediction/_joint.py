"""The joint fit of a table's columns, which the imputer and the regressor both rest on.

A covariance has no place for a column that is constant or never observed. Such a column tells
nothing of the others, so it is left out of the fit, and its node is left out of any graph.
The exception is a model with no mean, for which a constant other than zero is the intercept.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skmag._base import FittedGaussian, check_columns
from skmag._data._alignment import is_positions
from skmag._data._inputs import CheckedTable, refuse_non_finite, refuse_overflow, rows_and_precision
from skmag._data._rounding import noise_of, rounding_of
from skmag._ensemble import AncestralGraphEnsemble
from skmag._ensemble._members import as_graph_list
from skmag._fitting._matching import match_nodes
from skmag._utils._checks import invalid_parameter
from skmag._utils._dense import chunks
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Indices, Labels, Mask, Node
from skmag.graph._convert import graph_to_fit

# The parameters of a search that name columns. They cannot do without one that they name.
_KNOWLEDGE = "initial_graph", "required_edges", "forbidden_edges", "tiers"
# Smaller differences have squares that underflow, so their column would pass for a constant.
_LEAST_TO_SQUARE = np.sqrt(np.finfo(np.float64).tiny)


class Margins(NamedTuple):
    """What the observed cells of each column say, without the other columns."""

    n_observed: Array
    centers: Array  # zero for an empty column
    spreads: Array  # zero for a column that is constant or empty


class JointPredictor(BaseEstimator):
    """Holds a covariance estimator that was fitted to the columns `_modelled` of a table."""

    # With routing on, a search over parameters can then give the groups to its splitter alone.
    __metadata_request__fit: ClassVar = {"groups": False}

    estimator: Any
    estimator_: Any
    n_features_in_: int
    _labels: Labels
    _modelled: Indices
    _centers: Array

    def _store_columns(self, X: CheckedTable) -> None:
        self._labels, self.n_features_in_ = X.labels, X.values.shape[1]
        if X.labels is not None and all(isinstance(label, str) for label in X.labels):
            self.feature_names_in_ = np.array(X.labels, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _matching_rows(self, X: Any) -> np.ndarray:
        """Return new rows as an array, if their columns are those of the fit."""
        check_is_fitted(self)
        rows, labels, _ = rows_and_precision(X)
        check_columns(self, self._labels, X, labels, rows.shape[1])
        refuse_non_finite(rows, self._labels, allow_nan=True)
        return rows

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def unfitted_estimator(estimator: Any, seed: int = 0) -> Any:
    """Return a copy of the user's estimator, or else the default one, set to take NaN."""
    if estimator is None:
        return AncestralGraphEnsemble(missing="em", random_state=seed)
    if not isinstance(estimator, FittedGaussian):
        expected = "None or a covariance estimator of skmag, as in AncestralGraphCovariance(graph)"
        raise invalid_parameter("estimator", estimator, expected)
    estimator = clone(estimator)
    # A fit that keeps no covariance refuses EM, even of complete rows.
    if estimator.missing == "error" and getattr(estimator, "store_covariance", True):
        estimator.set_params(missing="em")
    return estimator


def graphs_of(estimator: Any) -> list[Any]:
    """Return the graphs that the user gave to an estimator."""
    graphs = [getattr(estimator, "graph", None)]
    if getattr(estimator, "graphs", None) is not None:
        graphs = as_graph_list(estimator.graphs)
    return [graph for graph in graphs if graph is not None]


def margins_of(table: CheckedTable, weights: Array | None) -> Margins:
    """Describe each column, and refuse infinity."""
    values, labels, eps = table
    refuse_non_finite(values, labels, allow_nan=True)
    if weights is None:
        weights = np.ones(len(values))
    observed = ~np.isnan(values) & (weights > 0)[:, None]
    # Measured from one of its own values, a constant column is exactly zero.
    first = values[observed.argmax(axis=0), np.arange(values.shape[1])]
    origin = np.where(observed.any(axis=0), first, 0).astype(np.float64)
    sums, reach = np.zeros((3, values.shape[1])), np.zeros(values.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        for chunk in chunks(values.shape):
            deviations = np.where(observed[chunk], values[chunk] - origin, 0)
            sums += weights[chunk] @ np.array([observed[chunk], deviations, deviations**2])
            reach = np.maximum(reach, np.abs(deviations).max(axis=0))
        offsets, squares = sums[1:] / np.where(sums[0] > 0, sums[0], 1)
        spreads = np.sqrt(np.maximum(squares - offsets**2, 0))
    refuse_overflow(spreads, labels)
    if (vanishing := (reach > 0) & (reach < _LEAST_TO_SQUARE)).any():
        raise ValueError(
            f"The values in {show_columns(np.flatnonzero(vanishing), labels)} differ by too little "
            "to square. Express them in smaller units, or take their logarithms."
        )
    centers = origin + offsets
    spreads[spreads <= noise_of(rounding_of(values, eps), centers, spreads)] = 0
    return Margins(sums[0], centers, spreads)


def columns_to_model(estimator: Any, margins: Margins) -> Mask:
    """Mark the columns that the estimator is to see."""
    if any(getattr(estimator, name, None) is not None for name in _KNOWLEDGE):
        return np.ones(len(margins.spreads), dtype=bool)
    if getattr(estimator, "reg_covar", 0):
        return margins.n_observed > 0
    if estimator.assume_centered:
        return (margins.spreads > 0) | (margins.centers != 0)
    return margins.spreads > 0


def fit_columns(
    estimator: Any,
    table: CheckedTable,
    names: Labels,
    kept: Mask,
    weights: Array | None,
    groups: Any,
) -> Any:
    """Fit the estimator to some columns of a table. Return None if there are none.

    `table` has the labels of the user's frame, if there was one. `names` are those by which a
    graph knows the columns, and `kept` marks the columns to fit.
    """
    if not kept.any():
        return None
    values, labels, eps = table
    if not kept.all():
        names = names or tuple(range(len(kept)))
        _restrict_graphs(estimator, names, kept)
        positions = np.flatnonzero(kept)
        names = tuple(names[j] for j in positions)
        values = select(values, positions)
        if eps is not None:
            eps = eps[positions]
    if labels is None:
        estimator.set_params(feature_names=names)
    else:
        estimator.set_params(feature_names=None)
        labels = names
    table = CheckedTable(values, labels, eps)
    if groups is None:
        return estimator.fit(table, sample_weight=weights)
    return estimator.fit(table, sample_weight=weights, groups=groups)


def select(values: np.ndarray, positions: Indices) -> np.ndarray:
    """Return some columns, with no copy if they are all of them."""
    if len(positions) == values.shape[1]:
        return values
    return values[:, positions]


def _restrict_graphs(estimator: Any, names: tuple[Node, ...], kept: Mask) -> None:
    """Take the nodes of the columns that are left out from each of the estimator's graphs."""
    # An error must not advise picking the columns of an array by name.
    labels = None if is_positions(names) else names

    def restricted(graph: Any) -> Any:
        if graph is None:
            return None
        mixed = graph_to_fit(graph, names, estimator.require_ancestral)[0]
        nodes = match_nodes(mixed, labels, len(names), estimator.extra_features)
        named = set(mixed.nodes)
        # Positions would shift, so each node takes the name of its column.
        renaming = {node: name for node, name, keep in zip(nodes, names, kept) if keep}
        renaming = {node: name for node, name in renaming.items() if node in named}
        return mixed.subgraph(list(renaming)).relabel(renaming)

    if hasattr(estimator, "graph"):
        estimator.set_params(graph=restricted(estimator.graph))
    elif graphs_of(estimator):
        estimator.set_params(graphs=[restricted(graph) for graph in estimator.graphs])
