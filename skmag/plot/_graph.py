"""A picture of a graph, with the estimates of a fitted model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from skmag._analysis._parameters import StandardizedModel
from skmag._record import fitted_model
from skmag._utils._labels import label_order
from skmag.graph._convert import as_graph
from skmag.graph._text import Edge
from skmag.graph._value import SYMMETRIC
from skmag.plot._matplotlib import check_matplotlib, short_name, two_decimals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_NODES = 500
_MAX_EDGES = 1000


def plot_graph(
    graph: Any, *, ax: Axes | None = None, estimates: bool = True, standardized: bool = False
) -> Axes:
    """Draw a graph in layers, with the estimates on its edges if it comes from a fitted model.

    Directed edges run downward, unless they close a cycle. An edge ends in an arrowhead, a circle
    or, for a tail, nothing. Equal graphs give the same picture.

    Parameters
    ----------
    graph : MixedGraph, PAG, str, networkx graph or fitted model
        A model is an `AncestralGraphCovariance`, or a search or pipeline that ends in one. The
        graph need not be ancestral. It may have up to 500 nodes and 1,000 edges.
    ax : matplotlib Axes, default=None
        Where to draw. The picture and its text are scaled to fit. By default a figure of a
        suitable size is opened.
    estimates : bool, default=True
        Whether to write a model's estimates on the edges: the entry of ``coef_`` on ``->``, of
        ``residual_covariance_`` on ``<->`` and of ``undirected_precision_`` on ``--``. A fit that
        did not converge gets a caption that says so instead.
    standardized : bool, default=False
        Write estimates that are free of units: on ``->`` the coefficient times sd(source) /
        sd(target), on ``<->`` the correlation of the residuals, and on ``--`` the partial
        correlation, whose sign is opposite to that of the precision.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from skmag.plot import plot_graph
    >>> ax = plot_graph("a -> b <-> c", ax=Figure().subplots())
    >>> [text.get_text() for text in ax.texts]
    ['a', 'b', 'c']
    """
    check_matplotlib(ax)
    from skmag.plot._drawing import draw_graph

    model = fitted_model(graph) if hasattr(graph, "fit") else None
    graph = as_graph(graph) if model is None else model.graph_
    if len(graph.nodes) > _MAX_NODES or len(graph.edges) > _MAX_EDGES:
        raise ValueError(
            f"The graph has {len(graph.nodes)} nodes and {len(graph.edges)} edges, and a picture "
            f"holds at most {_MAX_NODES} and {_MAX_EDGES}. Draw a part: graph.subgraph(nodes)."
        )
    # A canonical order, so that the picture does not depend on how the graph was written.
    position = {node: k for k, node in enumerate(sorted(graph.nodes, key=label_order))}
    edges: list[Edge] = [
        (b, kind, a) if kind in SYMMETRIC and position[b] < position[a] else (a, kind, b)
        for a, kind, b in graph.edges
    ]
    edges.sort(key=lambda edge: (position[edge[0]], position[edge[2]], edge[1]))

    labels, caption = [""] * len(edges), ""
    if model is not None and estimates and edges:
        if model.converged_:
            values = StandardizedModel(model).edge_parameters(edges).read(model, standardized)
            labels = list(map(two_decimals if standardized else _in_units, values))
            caption = "Standardized estimates" if standardized else "Unstandardized estimates"
        else:
            caption = "No estimates: the fit did not converge"
    numbered = [(position[a], kind, position[b]) for a, kind, b in edges]
    return draw_graph(ax, list(map(short_name, position)), numbered, labels, caption)


def _in_units(value: float) -> str:
    """Keep at least two significant digits, whatever the units."""
    if 0.1 <= abs(value) < 100:
        return f"{value:.2f}"
    return f"{value:.0f}" if 100 <= abs(value) < 1e5 else f"{value:z#.2g}"
