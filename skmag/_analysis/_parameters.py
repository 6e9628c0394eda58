"""A fitted model as a list of parameters, on a scale that is free of units."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skmag._fitting._student import MIN_NU
from skmag._record import FitRecord, GraphModel, record_of
from skmag._utils._dense import correlations, in_units_of, inverse_and_log_det, submatrix
from skmag._utils._labels import label_order
from skmag._utils._types import Array, Indices
from skmag.graph._adjacency import topological_order
from skmag.graph._complete import CompleteGraph
from skmag.graph._text import Edge

KINDS = ("->", "<->", "--", "variance", "precision")
ARROW, BIDIRECTED, UNDIRECTED, VARIANCE, PRECISION = range(len(KINDS))
_VARIANCES_AT_ONCE = 128  # their covariance matrix, which is formed on the way, stays small


class Parameters(NamedTuple):
    """Entries of B, Omega and Lambda: columns of the data, and positions in `KINDS`."""

    source: Indices
    kind: Indices
    target: Indices

    def take(self, positions: Any) -> Parameters:
        return Parameters(self.source[positions], self.kind[positions], self.target[positions])

    @property
    def in_lambda(self) -> NDArray[np.bool_]:
        return (self.kind == UNDIRECTED) | (self.kind == PRECISION)

    @property
    def is_symmetric(self) -> NDArray[np.bool_]:
        return (self.kind == UNDIRECTED) | (self.kind == BIDIRECTED)

    def units(self, scale: Array) -> Array:
        """Return the unit of each parameter, for variables whose units are `scale`."""
        source, target = scale[self.source], scale[self.target]
        source = np.where((self.kind == ARROW) | self.in_lambda, 1 / source, source)
        return source * np.where(self.in_lambda, 1 / target, target)

    def read(self, model: GraphModel, standardized: bool = False) -> Array:
        """Return the values of the parameters in a fitted model."""
        at = self.target, self.source
        omega, lambda_ = model.residual_covariance_, model.undirected_precision_
        # Older SciPy gives the entries of a sparse array as a matrix of one row.
        values = np.ravel(np.where(self.kind == ARROW, model.coef_[at], omega[at] + lambda_[at]))
        if not standardized:
            return values
        roots = np.sqrt(omega.diagonal() + lambda_.diagonal())
        signs = np.where(self.kind == UNDIRECTED, -1, 1)
        units = np.where(
            self.is_symmetric,
            signs * roots[self.source] * roots[self.target],
            self.units(np.sqrt(fitted_variances(model, np.arange(len(roots))))),
        )
        return values / units


class StandardizedModel:
    """A model whose variables are divided by their fitted standard deviations, `scale`."""

    def __init__(self, model: GraphModel) -> None:
        self.model, self.record = model, record_of(model)
        self.p, self.n = len(self.record.nodes), self.record.n_samples
        self.location, self.nu = model.location_, self.record.nu  # nu is infinite for a Gaussian
        self.names = np.fromiter(self.record.nodes, object, self.p)
        self.column = {node: column for column, node in enumerate(self.record.nodes)}
        # The column of each node, in the graph's order.
        self.listed = np.array([self.column[node] for node in model.graph_.nodes])

    @cached_property
    def scale(self) -> Array:
        return np.sqrt(fitted_variances(self.model, np.arange(self.p)))

    @property
    def estimates_nu(self) -> bool:
        """Whether nu varies from sample to sample, as it does not if given or on a bound."""
        options = self.record.options
        return options is not None and MIN_NU < self.nu < math.inf and options.nu == "auto"

    @property
    def n_estimates(self) -> int:
        """The number of parameters and estimated means."""
        return len(self.parameters.kind) + (0 if self.record.assume_centered else self.p)

    @cached_property
    def parameters(self) -> Parameters:
        """The edges, by kind and then as the graph lists them, and then the diagonal."""
        graph = self.model.graph_
        if isinstance(graph, CompleteGraph):
            first, second = np.triu_indices(self.p, 1)
            edges = np.array([first, np.full(len(first), UNDIRECTED), second])
        else:
            edges = np.array(self.edge_parameters(graph.edges))
        has_arrowhead = self.model.residual_covariance_.diagonal()[self.listed] > 0
        diagonal = [self.listed, np.where(has_arrowhead, VARIANCE, PRECISION), self.listed]
        parameters = Parameters(*np.hstack([edges, diagonal]))
        return parameters.take(parameters.kind.argsort(kind="stable"))

    def edge_parameters(self, edges: Iterable[Edge]) -> Parameters:
        """Return the parameter of each edge."""
        listed = [(self.column[a], KINDS.index(kind), self.column[b]) for a, kind, b in edges]
        return Parameters(*np.array(listed, np.intp).reshape(-1, 3).T)

    @cached_property
    def values(self) -> Array:
        """The parameters on this scale."""
        return self.parameters.read(self.model) / self.parameters.units(self.scale)

    @cached_property
    def block_of(self) -> Indices:
        """For each column, the number of its district or undirected component."""
        source, _, target = self.parameters.take(self.parameters.is_symmetric)
        pairs = sparse.csr_matrix((np.ones(len(source)), (source, target)), (self.p, self.p))
        return connected_components(pairs, directed=False)[1]

    @cached_property
    def blocks(self) -> list[Indices]:
        """For each block, the positions of its parameters."""
        return groups(self.block_of[self.parameters.target])

    @cached_property
    def coef(self) -> Array:
        """B."""
        return self.model.coef_ * self.scale / self.scale[:, None]

    @cached_property
    def effects(self) -> Array:
        """The inverse of I - B: entry (i, j) sums over the directed paths from j to i."""
        effects = np.eye(self.p)
        for child, parents in self._regressions:
            effects[child] += self.coef[child, parents] @ effects[parents]
        return effects

    @cached_property
    def descends(self) -> NDArray[np.bool_]:
        """Entry (i, j) tells whether i is j or a descendant of j."""
        descends = np.eye(self.p, dtype=bool)
        for child, parents in self._regressions:
            descends[child] |= descends[parents].any(axis=0)
        return descends

    @cached_property
    def _regressions(self) -> list[tuple[int, Indices]]:
        if isinstance(self.model.graph_, CompleteGraph):
            return []
        adjacency = self.model.graph_._adjacency
        return [
            (self.listed[node], self.listed[adjacency.parents[node]])
            for node in topological_order(adjacency)
            if adjacency.parents[node]
        ]

    @cached_property
    def precision(self) -> Array:
        """The inverse of Sigma."""
        return self.model.get_precision() * self.scale * self.scale[:, None]

    @cached_property
    def loads(self) -> Array:
        """inv(Sigma) F, for the F of `gram`. It turns a row into its residuals' scores."""
        return np.hstack([self.precision @ self.effects, np.eye(self.p)])

    @cached_property
    def gram(self) -> Array:
        """F' inv(Sigma) F for F = [effects, Sigma], which is also its lower half.

        Its upper left quarter is the precision of the residuals: Lambda, and Omega's inverse.
        """
        precision = self.model.undirected_precision_ * self.scale * self.scale[:, None]
        omega = in_units_of(self.model.residual_covariance_, self.scale)
        for nodes in groups(self.block_of):
            if omega[nodes[0], nodes[0]]:
                precision[np.ix_(nodes, nodes)] = inverse_and_log_det(submatrix(omega, nodes))[0]
        covariance = in_units_of(self.model.covariance_, self.scale)
        return np.block([[precision, self.effects.T], [self.effects, covariance]])

    def directions(self, parameters: Parameters) -> tuple[Indices, Indices, Array]:
        """Return u, v and w such that a parameter moves Sigma by w (F_u F_v' + F_v F_u')."""
        source, kind, target = parameters
        in_lambda = parameters.in_lambda
        weight = np.where(in_lambda, -1.0, 1.0) / np.where(source == target, 2, 1)
        return target + self.p * in_lambda, source + self.p * (in_lambda | (kind == ARROW)), weight

    @cached_property
    def name_rank(self) -> Indices:
        """The place of each column among the sorted names, which no column order changes."""
        return np.argsort(sorted(range(self.p), key=lambda i: label_order(self.names[i])))

    def describe(self, parameters: Parameters) -> dict[str, np.ndarray]:
        """Return the columns of a table that name parameters."""
        return {
            "source": self.names[parameters.source],
            "kind": np.array(KINDS, object)[parameters.kind],
            "target": self.names[parameters.target],
        }


class ModelWithoutArrows(StandardizedModel):
    """Another fit to the record's rows, such as a baseline, with what its scores need."""

    def __init__(
        self,
        record: FitRecord,
        parameters: Parameters,
        location: Array,
        covariance: Array,
        nu: float,
    ) -> None:
        self.record, self.p, self.n = record, len(record.nodes), record.n_samples
        self.parameters, self.location, self.nu = parameters, location, nu
        self.scale, correlation = np.sqrt(covariance.diagonal()), correlations(covariance)
        self.precision, self.effects = inverse_and_log_det(correlation)[0], np.eye(self.p)
        self.gram = np.block([[self.precision, self.effects], [self.effects, correlation]])


def fitted_variances(model: GraphModel, columns: Indices) -> Array:
    """Return them for some columns. Those of a sparse fit take a sparse solve each."""
    gaussian = record_of(model).sparse
    if gaussian is None:
        return model.covariance_.diagonal()[columns]
    parts = np.array_split(columns, len(columns) // _VARIANCES_AT_ONCE + 1)
    return np.concatenate([gaussian.covariance(some).diagonal() for some in parts])


def groups(keys: np.ndarray) -> list[Indices]:
    """Return the positions of each distinct key, in the order of the keys."""
    order = keys.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
