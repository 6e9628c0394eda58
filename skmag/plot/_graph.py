"""A picture of a graph, with the estimates of a fitted model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from skmag._analysis._caveats import why_no_estimates
from skmag._analysis._parameters import StandardizedModel
from skmag._record import GraphModel, fitted_model, record_of
from skmag._utils._checks import invalid_parameter
from skmag._utils._labels import label_order, unknown_node
from skmag._utils._types import Node
from skmag.graph._circles import with_circles
from skmag.graph._convert import as_graph
from skmag.graph._text import CIRCLE_SYMBOLS, SPELLINGS, SYMMETRIC, Edge
from skmag.plot._matplotlib import check_matplotlib, short_name, two_decimals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Ten times what can be read on a page. They bound the time of the layout.
_MAX_NODES = 500
_MAX_EDGES = 1000


def plot_graph(
    graph: Any,
    *,
    ax: Axes | None = None,
    estimates: bool = True,
    standardized: bool = False,
    labels: Mapping[Any, Any] | Callable[[Any], Any] | None = None,
    kinds: str | Iterable[str] | None = None,
    direction: str = "down",
) -> Axes:
    """Draw a graph in layers, with the estimates on its edges if it comes from a fitted model.

    Directed edges all run one way, unless they close a cycle. An edge ends in an arrowhead, a
    circle or, for a tail, nothing. Equal graphs give the same picture.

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
        shows its name.
    kinds : str or iterable of str, default=None
        The kinds of edge to draw, among ``"->"``, ``"<->"``, ``"--"``, ``"o->"``, ``"o-o"`` and
        ``"--o"``. By default, all. The estimates are still those of the whole model.
    direction : {"down", "right"}, default="down"
        Which way the arrows run.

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
    from skmag.plot._drawing import draw_graph

    if not isinstance(direction, str) or direction not in ("down", "right"):
        raise invalid_parameter("direction", direction, "'down' or 'right'")
    model = fitted_model(graph) if hasattr(graph, "fit") else None
    graph = as_graph(graph) if model is None else model.graph_
    if model is not None and record_of(model).open_edges:
        graph = with_circles(graph, record_of(model).open_edges)
    edges = list(graph.edges) if kinds is None else _of_kinds(graph.edges, kinds)
    if len(graph.nodes) > _MAX_NODES or len(edges) > _MAX_EDGES:
        raise ValueError(
            f"The graph has {len(graph.nodes)} nodes and {len(edges)} edges, and a picture "
            f"holds at most {_MAX_NODES} and {_MAX_EDGES}. Draw a part: graph.subgraph(nodes)."
        )
    # A canonical order, so that the picture does not depend on how the graph was written.
    position = {node: k for k, node in enumerate(sorted(graph.nodes, key=label_order))}
    edges = [
        (b, kind, a) if kind in SYMMETRIC and position[b] < position[a] else (a, kind, b)
        for a, kind, b in edges
    ]
    edges.sort(key=lambda edge: (position[edge[0]], position[edge[2]], edge[1]))

    names = _node_texts(list(position), {} if labels is None else labels)
    figures: dict[Edge, str] = {}
    caption = ""
    if model is not None and estimates and edges:
        figures, caption = _estimates(model, edges, standardized)
    numbered = [(position[a], kind, position[b]) for a, kind, b in edges]
    on_edges = [figures.get(edge, "") for edge in edges]
    return draw_graph(ax, names, numbered, on_edges, caption, rightward=direction == "right")


def _of_kinds(edges: Iterable[Edge], kinds: Any) -> list[Edge]:
    listed = [kinds] if isinstance(kinds, str) or not isinstance(kinds, Iterable) else list(kinds)
    if not all(isinstance(kind, str) and kind in SPELLINGS for kind in listed):
        raise invalid_parameter("kinds", kinds, "some of '->', '<->', '--', 'o->', 'o-o' and '--o'")
    wanted = {SPELLINGS[kind][0] for kind in listed}
    return [edge for edge in edges if edge[1] in wanted]


def _node_texts(nodes: list[Node], labels: Any) -> list[str]:
    if callable(labels):
        labels = {node: labels(node) for node in nodes}
    if not hasattr(labels, "keys"):
        raise invalid_parameter("labels", labels, "a function, or a mapping such as {'a': 'Age'}")
    texts = {node: short_name(node) for node in nodes}
    for node, label in dict(labels).items():
        if node not in texts:
            raise ValueError(f"In labels, {unknown_node(node, nodes)}")
        texts[node] = "\n".join(map(short_name, str(label).splitlines()))
    return list(texts.values())


def _estimates(
    model: GraphModel, edges: list[Edge], standardized: bool
) -> tuple[dict[Edge, str], str]:
    """Return the figure of each edge that has one, and a caption that says what they are."""
    if why_no_estimates(model):
        cause = "the covariance is singular" if model.converged_ else "the fit did not converge"
        return {}, f"No estimates: {cause}"
    # The parameter of an edge with a circle means something else in each graph of the class.
    settled = [edge for edge in edges if edge[1] not in CIRCLE_SYMBOLS]
    if not settled:
        return {}, "No estimates: a circle is an open end"
    values = StandardizedModel(model).edge_parameters(settled).read(model, standardized)
    caption = "Standardized estimates" if standardized else "Unstandardized estimates"
    if record_of(model).open_edges:
        caption += " of one graph of the class\nA circle is an open end"
    return dict(zip(settled, map(two_decimals if standardized else _in_units, values))), caption


def _in_units(value: float) -> str:
    """Keep at least two significant digits, whatever the units."""
    if 0.1 <= abs(value) < 100:
        return f"{value:.2f}"
    return f"{value:.0f}" if 100 <= abs(value) < 1e5 else f"{value:z#.2g}"
