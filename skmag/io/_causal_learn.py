"""The results of causal-learn's searches, read without importing it."""

from collections.abc import Iterable, Mapping
from typing import Any

from skmag._utils._labels import show_labels
from skmag._utils._types import Node
from skmag.graph._drawing import Graph, Undirected
from skmag.io._adjacency import draw_adjacency
from skmag.io._names import checked_nodes


def from_causal_learn(
    g: Any,
    nodes: Iterable[Node] | None = None,
    *,
    undirected: Undirected = None,
    ancestral: bool = True,
) -> Graph:
    """Read what causal-learn's ``fci``, ``pc`` or ``ges`` returned.

    Parameters
    ----------
    g : tuple, CausalGraph, dict or GeneralGraph
        The whole result of a search, or the graph in it.
    nodes : iterable of str or int, default=None
        Names for the columns that were searched, in order: ``frame.columns``, or
        ``range(X.shape[1])`` to fit an unnamed array. None keeps causal-learn's names, which
        are X1, X2, ... unless it was given others.
    undirected : {"orient", "keep", "repair"}, default=None
        As in `parse_graph`. None orients the undirected edges of a graph that is not a PAG,
        unless it has bidirected edges and is not the whole result of ``pc`` or ``ges``.
    ancestral : bool, default=True
        As in `parse_graph`, for the nodes that the graph marks as latent.

    Returns
    -------
    MixedGraph or PAG
        The PAG of ``fci``, or one DAG of the class that ``pc`` or ``ges`` found.

    See Also
    --------
    from_adjacency : Read causal-learn's matrix alone.

    References
    ----------
    Zheng, Y. et al. (2024). Causal-learn: causal discovery in Python. Journal of Machine Learning
    Research 25(60), 1-8.

    Examples
    --------
    >>> import numpy as np
    >>> from causallearn.search.ConstraintBased.PC import pc
    >>> from skmag.io import from_causal_learn
    >>> X = np.random.default_rng(0).normal(size=(500, 3))
    >>> X[:, 2] += X[:, 0] + X[:, 1]
    >>> print(from_causal_learn(pc(X, show_progress=False), ["sun", "rain", "crop"]))
    sun -> crop; rain -> crop
    """
    graph, is_cpdag = _unwrap(g)
    members = graph.get_nodes()
    own_names = [member.get_name() for member in members]
    names = checked_nodes(own_names if nodes is None else nodes, len(members))
    is_default = own_names == [f"X{i + 1}" for i in range(len(members))]
    if not is_default and names != own_names and set(names) == set(own_names):
        raise ValueError(
            f"nodes lists the graph's own names, {show_labels(own_names)}, in another order. "
            "Leave nodes out."
        )
    drawing = draw_adjacency(graph.graph, "causal-learn", names)
    if getattr(graph, "pag", False):
        drawing.kind = "pag"
    elif is_cpdag or all(edge[1] != "<->" for edge in drawing.edges):
        drawing.kind = "cpdag"
    for name, member in zip(names, members):
        if getattr(getattr(member, "node_type", None), "name", None) == "LATENT":
            drawing.latent[name] = None
    return drawing.to_graph(undirected, ancestral)


def _unwrap(result: Any) -> tuple[Any, bool]:
    """Return the graph in a result, and whether the wrapping shows that it is a CPDAG."""
    if isinstance(result, tuple) and len(result) == 2:
        graph, is_cpdag = result[0], False
    elif isinstance(result, Mapping):
        graph, is_cpdag = result.get("G"), True
    else:
        graph, is_cpdag = getattr(result, "G", result), hasattr(result, "G")
    if not (hasattr(graph, "graph") and hasattr(graph, "get_nodes")):
        raise TypeError(
            "Expected the result of causal-learn's fci, pc or ges, or its GeneralGraph, not "
            f"{type(result).__name__}. For its matrix use from_adjacency(matrix, 'causal-learn')."
        )
    return graph, is_cpdag
