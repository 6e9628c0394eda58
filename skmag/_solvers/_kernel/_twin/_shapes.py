"""The layout of a connected undirected graph."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skmag._utils._types import Indices


def connected_layout(
    edges: tuple[tuple[Any, str, Any], ...], position: dict[Any, int], rank: Indices
) -> tuple[Indices, Indices, bool] | None:
    """Return the rows and columns of an undirected graph's parameters, if it is connected.

    A node has the number ``rank[position[node]]``. The last result is True only for a graph that
    is not chordal. The compiled kernel makes a short search for that, and the twin makes none.
    """
    ends = rank[[[position[a], position[b]] for a, _, b in edges]]
    later, earlier, nodes = ends.max(axis=1), ends.min(axis=1), np.arange(len(rank))
    joined = sparse.coo_matrix((np.ones(len(edges)), (later, earlier)), (len(rank), len(rank)))
    if connected_components(joined, directed=False)[0] > 1:
        return None
    order = np.lexsort((earlier, later))
    return np.append(nodes, later[order]), np.append(nodes, earlier[order]), False
