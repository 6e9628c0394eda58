"""Gaussian data from a graph with random parameters."""

from typing import Any, Literal, overload

import numpy as np
from numpy.random import RandomState
from scipy import sparse
from scipy.sparse.linalg import splu

from skmag._utils._checks import check_count
from skmag.datasets._arguments import Seed, as_random_state, check_number
from skmag.graph import MixedGraph
from skmag.graph._adjacency import topological_order
from skmag.graph._ancestral import structural_fault
from skmag.graph._arguments import without_circles

# Any factor above 1 gives a positive definite matrix. One close to it keeps the edges strong.
_DOMINANCE = 1.1
# 32 MB of noise at a time.
_NORMALS_AT_ONCE = 2**22


@overload
def make_ancestral_data(
    graph: MixedGraph | str,
    n_samples: int = ...,
    *,
    weight_range: tuple[float, float] = ...,
    return_covariance: Literal[False] = ...,
    random_state: Seed = ...,
) -> np.ndarray: ...


@overload
def make_ancestral_data(
    graph: MixedGraph | str,
    n_samples: int = ...,
    *,
    weight_range: tuple[float, float] = ...,
    return_covariance: Literal[True],
    random_state: Seed = ...,
) -> tuple[np.ndarray, np.ndarray]: ...


def make_ancestral_data(
    graph: MixedGraph | str,
    n_samples: int = 100,
    *,
    weight_range: tuple[float, float] = (0.3, 0.9),
    return_covariance: bool = False,
    random_state: Seed = None,
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Draw random parameters for a graph, and Gaussian rows with mean zero from them.

    Parameters
    ----------
    graph : MixedGraph, str or networkx graph
        Any graph with no directed cycle, and no arrowhead at an undirected edge. It may have bows,
        and it need not be identified.
    n_samples : int, default=100
        The number of rows. It has no effect on the parameters.
    weight_range : (float, float), default=(0.3, 0.9)
        The size of each edge's entry in B, Omega or Lambda is uniform on this range, and its sign
        is random.
    return_covariance : bool, default=False
        Whether to return the true covariance too.
    random_state : int, RandomState, Generator or None, default=None
        Pass an integer for the same parameters and rows every time.

    Returns
    -------
    X : ndarray of shape (n_samples, n_nodes)
        If the nodes are the integers 0 to ``n_nodes - 1``, column i is node i. Otherwise the
        columns follow ``graph.nodes``.
    covariance : ndarray of shape (n_nodes, n_nodes)
        Only with `return_covariance`.

    See Also
    --------
    make_ancestral_graph : Draw a graph to give to this function.

    Notes
    -----
    A diagonal entry of Omega or Lambda is 1.1 times the sum of the sizes of the other entries in
    its row, and at least 1. That makes both positive definite, with no eigenvalue below 1/11 on the
    scale of correlations, and an edge is weakened only by the edges that share an end with it. With
    the default weights a lone edge has a residual or partial correlation of 0.3 to 0.9 in size, and
    one between nodes with d edges of its kind has about 0.9 / d.

    The columns are not standardized: variances tend to grow along directed paths.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. The Annals of Statistics
    30(4), 962-1030.

    Examples
    --------
    >>> from skmag.datasets import make_ancestral_data
    >>> X, covariance = make_ancestral_data(
    ...     "a -> b <-> c", 500, return_covariance=True, random_state=0
    ... )
    >>> X.shape
    (500, 3)
    >>> print(covariance[0, 2])
    0.0
    """
    graph = _by_column(graph)
    n_samples = check_count("n_samples", n_samples)
    rng = as_random_state(random_state)
    model = _RandomModel(graph, _checked_range(weight_range), rng)
    X = model.sample(n_samples, rng)
    return (X, model.covariance()) if return_covariance else X


def _by_column(graph: MixedGraph | str) -> MixedGraph:
    """Check the graph, and name each node by its column."""
    graph = without_circles(graph)
    if fault := structural_fault(graph):
        raise ValueError(f"Cannot draw data from this graph: {fault}")
    if not graph.nodes:
        raise ValueError("The graph has no nodes, so the data would have no columns. Add some.")
    columns = range(len(graph.nodes))
    if set(graph.nodes) != set(columns):
        return graph.relabel(dict(zip(graph.nodes, columns)))
    return MixedGraph._from_edges(columns, graph.edges)


def _checked_range(weight_range: Any) -> tuple[float, float]:
    if not np.iterable(weight_range) or len(sizes := list(weight_range)) != 2:
        raise ValueError(f"weight_range must be a pair such as (0.3, 0.9), not {weight_range!r}.")
    low, high = (check_number("Each size in weight_range", size) for size in sizes)
    if low > high:
        raise ValueError(f"weight_range must give the smaller size first, not {weight_range!r}.")
    return low, high


class _RandomModel:
    """Random B, Omega and Lambda for a graph on the nodes 0 to p - 1, all kept sparse."""

    def __init__(self, graph: MixedGraph, sizes: tuple[float, float], rng: RandomState) -> None:
        def weights(count: int) -> np.ndarray:
            return rng.uniform(*sizes, count) * rng.choice([-1.0, 1.0], count)

        # Sorted, so that equal graphs get equal parameters however their edges are listed.
        adjacency = graph._adjacency
        parents = [sorted(others) for others in adjacency.parents]
        slopes = [weights(len(others)) for others in parents]
        self._regressions = [
            (node, parents[node], slopes[node])
            for node in topological_order(adjacency)
            if parents[node]
        ]
        joined = (a + b for a, b in zip(adjacency.spouses, adjacency.neighbors))
        pairs = [(i, j) for i, others in enumerate(joined) for j in sorted(others) if i < j]
        self._root = _dominant_root(len(parents), np.reshape(pairs, (-1, 2)), weights(len(pairs)))
        # No node has both kinds of symmetric edge, so one matrix holds Omega and Lambda.
        self._symmetric = self._root @ self._root.T
        self._undirected = np.flatnonzero([bool(others) for others in adjacency.neighbors])
        if self._undirected.size:
            precision = self._symmetric[self._undirected][:, self._undirected]
            self._precision = splu(
                precision.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
            )

    def sample(self, n_samples: int, rng: RandomState) -> np.ndarray:
        n_nodes, n_sources = self._root.shape
        X = np.empty((n_samples, n_nodes))
        step = max(1, _NORMALS_AT_ONCE // n_sources)
        for start in range(0, n_samples, step):
            rows = X[start : start + step]
            noise = self._root @ rng.standard_normal((len(rows), n_sources)).T
            rows[:] = self._propagate(noise).T
        return X

    def covariance(self) -> np.ndarray:
        half = self._propagate(self._symmetric.toarray())
        covariance = self._propagate(np.ascontiguousarray(half.T))
        return (covariance + covariance.T) / 2

    def _propagate(self, noise: np.ndarray) -> np.ndarray:
        """Turn noise into variables, in place. Each node has a row."""
        if self._undirected.size:
            # Noise of covariance Lambda, times Lambda's inverse, has Lambda as its precision.
            noise[self._undirected] = self._precision.solve(noise[self._undirected])
        for node, parents, slopes in self._regressions:
            noise[node] += slopes @ noise[parents]
        return noise


def _dominant_root(n_nodes: int, pairs: np.ndarray, weights: np.ndarray) -> sparse.csr_matrix:
    """Return a sparse R such that R R' has the weights at the pairs, and a dominant diagonal."""
    nodes, edges = np.arange(n_nodes), n_nodes + np.arange(len(pairs))
    first, second = pairs.astype(int).T
    sizes = np.abs(weights)
    sums = np.bincount(first, sizes, n_nodes) + np.bincount(second, sizes, n_nodes)
    slack = np.maximum(1.0, _DOMINANCE * sums) - sums
    values = np.r_[np.sqrt(slack), np.sqrt(sizes), np.sign(weights) * np.sqrt(sizes)]
    return sparse.csr_matrix(
        (values, (np.r_[nodes, first, second], np.r_[nodes, edges, edges])),
        shape=(n_nodes, n_nodes + len(pairs)),
    )
