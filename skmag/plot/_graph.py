"""A picture of a graph, with the estimates of a fitted model."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from skmag._record import fitted_model, record_of
from skmag._utils._checks import invalid_parameter, is_number
from skmag._utils._labels import label_order, plain_label, show_labels, show_some, unknown_node
from skmag._utils._types import Array, Node
from skmag.graph._circles import with_circles
from skmag.graph._convert import as_graph
from skmag.graph._text import SPELLINGS, SYMMETRIC, Edge
from skmag.plot._annotations import annotations_of
from skmag.plot._matplotlib import check_matplotlib, short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Ten times what can be read on a page. They bound the time of the layout.
_MAX_NODES = 500
_MAX_EDGES = 1000
# Nodes that are nearer than this share of the picture would shrink all its text to dots.
_LEAST_DISTANCE = 1e-4
_MAX_HIDDEN_NAMED = 12


def plot_graph(
    graph: Any,
    *,
    ax: Axes | None = None,
    estimates: bool = True,
    standardized: bool = False,
    labels: Mapping[Any, Any] | Callable[[Any], Any] | None = None,
    kinds: str | Iterable[str] | None = None,
    direction: str = "down",
    positions: Mapping[Any, Any] | None = None,
    hide: Any = None,
    annotate: Any = None,
) -> Axes:
    """Draw a graph in layers, with the estimates on its edges if it comes from a fitted model.

    Directed edges all run one way, unless they close a cycle. An edge ends in an arrowhead, a
    circle or, for a tail, nothing. Equal graphs give the same picture. The caption of a model's
    picture holds the caveats of its `parameter_table`.

    Parameters
    ----------
    graph : MixedGraph, PAG, str, networkx graph or fitted model
        A model is an `AncestralGraphCovariance`, or a search or pipeline that ends in one. If its
        graph came from a PAG or a search, the ends that the class leaves open are circles. The
        graph need not be ancestral. It may have up to 500 nodes and 1,000 edges.
    ax : matplotlib Axes, default=None
        Where to draw. The picture and its text are scaled to fit. By default a figure of a
        suitable size is opened.
    estimates : bool, default=True
        Whether to write a model's estimates on the edges: the entry of ``coef_`` on ``->``, of
        ``residual_covariance_`` on ``<->`` and of ``undirected_precision_`` on ``--``. An edge with
        a circle gets none. Nor does a fit that did not converge or has no likelihood, and the
        caption then says so.
    standardized : bool, default=False
        Write estimates that are free of units: on ``->`` the coefficient times sd(source) /
        sd(target), on ``<->`` the correlation of the residuals, and on ``--`` the partial
        correlation, whose sign is opposite to that of the precision.
    labels : mapping or callable, default=None
        The text to show for a node, which may have line breaks. A node that a mapping leaves out
        shows its name, and a key that is no node is passed over.
    kinds : str or iterable of str, default=None
        The kinds of edge to draw, among ``"->"``, ``"<->"``, ``"--"``, ``"o->"``, ``"o-o"`` and
        ``"--o"``. By default, all. The estimates are still those of the whole model.
    direction : {"down", "right"}, default="down"
        Which way the arrows run, unless `positions` are given.
    positions : mapping from node to (x, y), default=None
        Where to put each node that is drawn, with y growing upward. Only the proportions matter.
        An edge bends where a node is in its way. By default the nodes are placed in layers.
    hide : node or list of nodes, default=None
        Nodes to leave out with their edges, such as covariates. The estimates are still those of
        the whole model, and the caption names these nodes.
    annotate : str, Table or list of those, default=None
        ``"std_error"`` writes standard errors beneath the estimates. ``"stars"`` marks p-values
        below .05, .01 and .001, and dashes the other edges. ``"r_squared"`` writes R squared in
        each node with a parent. The table of a search's `edge_frequencies` writes the share of the
        resamples that join each pair, and in brackets the share with that very edge.

    Returns
    -------
    matplotlib Axes

    See Also
    --------
    plot_residuals : The correlations that a model fails to reproduce.
    skmag.inference.parameter_table : The same estimates, with standard errors.

    References
    ----------
    Sugiyama, K., Tagawa, S. and Toda, M. (1981). Methods for visual understanding of hierarchical
    system structures. IEEE Transactions on Systems, Man, and Cybernetics 11(2), 109-125.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from skmag.plot import plot_graph
    >>> ax = plot_graph("a -> b <-> c", ax=Figure().subplots(), labels={"a": "Age"})
    >>> [text.get_text() for text in ax.texts]
    ['Age', 'b', 'c']
    """
    check_matplotlib(ax)
    from skmag.plot._drawing import Stroke, draw_graph

    if not isinstance(direction, str) or direction not in ("down", "right"):
        raise invalid_parameter("direction", direction, "'down' or 'right'")
    model = fitted_model(graph) if hasattr(graph, "fit") else None
    graph = as_graph(graph) if model is None else model.graph_
    if model is not None and record_of(model).open_edges:
        graph = with_circles(graph, record_of(model).open_edges)
    hidden = _hidden_nodes(hide, graph.nodes)
    # A canonical order, so that the picture does not depend on how the graph was written.
    nodes = sorted(set(graph.nodes) - set(hidden), key=label_order)
    number = {node: k for k, node in enumerate(nodes)}
    between = [edge for edge in graph.edges if edge[0] in number and edge[2] in number]
    edges = between if kinds is None else _of_kinds(between, kinds)
    if len(nodes) > _MAX_NODES or len(edges) > _MAX_EDGES:
        raise ValueError(
            f"The graph has {len(nodes)} nodes and {len(edges)} edges, and a picture holds at most "
            f"{_MAX_NODES} and {_MAX_EDGES}. Draw a part, with hide or graph.subgraph(nodes)."
        )
    omitted = sorted({edge[1] for edge in between} - {edge[1] for edge in edges})
    edges = [
        (b, kind, a) if kind in SYMMETRIC and number[b] < number[a] else (a, kind, b)
        for a, kind, b in edges
    ]
    edges.sort(key=lambda edge: (number[edge[0]], number[edge[2]], edge[1]))

    texts = _node_texts([*nodes, *hidden], {} if labels is None else labels)
    places = None if positions is None else _places(positions, nodes)
    found = annotations_of(model, edges, annotate, estimates, standardized)
    if model is not None and (hidden or omitted):
        unseen = [f"{kind} edges" for kind in omitted]
        unseen += [texts[node].replace("\n", " ") for node in hidden]
        found.caption.append(f"In the model but not drawn: {show_some(unseen, _MAX_HIDDEN_NAMED)}.")
    for node, line in found.nodes.items():
        texts[node] += f"\n{line}"
    strokes = []
    for edge in edges:
        a, kind, b = edge
        label = "\n".join(found.edges.get(edge, ()))
        strokes.append(Stroke(number[a], kind, number[b], label, edge in found.dashed))
    names = [texts[node] for node in nodes]
    return draw_graph(ax, names, strokes, found.caption, places, rightward=direction == "right")


def _hidden_nodes(hide: Any, nodes: tuple[Node, ...]) -> list[Node]:
    if hide is None:
        return []
    # A tuple may be the name of one node.
    single = isinstance(hide, str) or (isinstance(hide, tuple) and hide in nodes)
    listed = [hide] if single or not isinstance(hide, Iterable) else list(hide)
    known = set(nodes)
    for node in listed:
        if not isinstance(node, Hashable) or node not in known:
            raise ValueError(f"In hide, {unknown_node(node, nodes)}")
    return sorted(set(map(plain_label, listed)), key=label_order)


def _places(positions: Any, nodes: list[Node]) -> Array | None:
    """Return the position of each node, within the unit square, or None if there is no choice."""
    if not hasattr(positions, "keys"):
        raise invalid_parameter("positions", positions, "a mapping such as {'a': (0, 1)}")
    given = dict(positions)
    if missing := [node for node in nodes if node not in given]:
        raise ValueError(
            f"positions has no entry for {show_labels(missing)}. Give every node an (x, y), or "
            "leave some out with hide."
        )
    places = np.array([_point(node, given[node]) for node in nodes])
    if len(nodes) < 2:
        return None
    places = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1.0)
    distances = np.abs(places[:, None] - places).max(axis=2) + np.eye(len(nodes))
    if distances.min() < _LEAST_DISTANCE:
        a, b = np.unravel_index(distances.argmin(), distances.shape)
        raise ValueError(
            f"positions puts {nodes[a]!r} and {nodes[b]!r} in one place, or nearly. Part them."
        )
    return places


def _point(node: Node, position: Any) -> list[float]:
    listed = list(position) if np.iterable(position) else []
    if len(listed) != 2 or not all(is_number(x) and np.isfinite(x) for x in listed):
        raise invalid_parameter(f"The position of {node!r}", position, "two finite numbers, (x, y)")
    return [float(x) for x in listed]


def _of_kinds(edges: Iterable[Edge], kinds: Any) -> list[Edge]:
    listed = [kinds] if isinstance(kinds, str) or not isinstance(kinds, Iterable) else list(kinds)
    if not all(isinstance(kind, str) and kind in SPELLINGS for kind in listed):
        raise invalid_parameter("kinds", kinds, "some of '->', '<->', '--', 'o->', 'o-o' and '--o'")
    wanted = {SPELLINGS[kind][0] for kind in listed}
    return [edge for edge in edges if edge[1] in wanted]


def _node_texts(nodes: list[Node], labels: Any) -> dict[Node, str]:
    if callable(labels):
        labels = {node: labels(node) for node in nodes}
    if not hasattr(labels, "keys"):
        raise invalid_parameter("labels", labels, "a function, or a mapping such as {'a': 'Age'}")
    texts = {node: short_name(node) for node in nodes}
    for node, label in dict(labels).items():
        if node in texts:
            texts[node] = "\n".join(map(short_name, str(label).splitlines()))
    return texts
