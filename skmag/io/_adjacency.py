"""Adjacency matrices in the codings of ggm, pcalg and causal-learn."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skmag._utils._labels import plain_label, show_labels
from skmag._utils._types import Node
from skmag.graph._arguments import GraphLike
from skmag.graph._convert import as_graph
from skmag.graph._drawing import Drawing, Graph, Undirected
from skmag.graph._text import Edge, show_edges
from skmag.io._names import checked_nodes

_Cells = tuple[int, int]

# The cells (M[a, b], M[b, a]) of each set of edges from a to b.
_GGM = {"->": (1, 0), "--": (10, 10), "<->": (100, 100)}
_CODINGS: dict[str, dict[_Cells, tuple[str, ...]]] = {
    "ggm": {
        (sum(_GGM[s][0] for s in symbols), sum(_GGM[s][1] for s in symbols)): symbols
        for size in (1, 2, 3)
        for symbols in combinations(_GGM, size)
    },
    "ggm-2004": {(1, 0): ("->",), (2, 2): ("<->",), (1, 1): ("--",)},
    "pcalg": {
        (2, 3): ("->",),
        (2, 2): ("<->",),
        (3, 3): ("--",),
        (2, 1): ("o->",),
        (1, 1): ("o-o",),
        (1, 3): ("--o",),
    },
    "causal-learn": {
        (-1, 1): ("->",),
        (1, 1): ("<->",),
        (-1, -1): ("--",),
        (2, 1): ("o->",),
        (2, 2): ("o-o",),
        (-1, 2): ("--o",),
        (4, 5): ("->", "<->"),
    },
}


def from_adjacency(
    matrix: Any,
    coding: str,
    nodes: Iterable[Node] | None = None,
    *,
    undirected: Undirected = None,
) -> Graph:
    """Read an adjacency matrix.

    Parameters
    ----------
    matrix : array-like, sparse matrix or frame of shape (n_nodes, n_nodes)
        The labels of a frame name the nodes.
    coding : {"ggm", "ggm-2004", "pcalg", "causal-learn"}
        The tool whose numbers the matrix holds. "pcalg" is its ``amat.pag``. The file that Tetrad
        7.6.8 saves under that name holds the transpose.
    nodes : iterable of str or int, default=None
        The names of the columns, in order. None takes those of a frame, or 0, 1, ...
    undirected : {"orient", "keep", "repair"}, default=None
        As in `parse_graph`. Only the coding "causal-learn" leaves the meaning open.

    Returns
    -------
    MixedGraph or PAG
        A PAG where the matrix has circle marks.

    See Also
    --------
    to_adjacency : The way back.

    Examples
    --------
    >>> from skmag.io import from_adjacency
    >>> print(from_adjacency([[0, 1, 0], [0, 0, 100], [0, 100, 0]], "ggm", ["a", "b", "c"]))
    a -> b; b <-> c
    """
    return draw_adjacency(matrix, coding, nodes).to_graph(undirected)


def draw_adjacency(matrix: Any, coding: str, nodes: Iterable[Node] | None) -> Drawing:
    """Decode the cells of a matrix."""
    table = _table(coding)
    matrix = _as_frame(matrix)
    values, labels = _square(matrix)
    names = checked_nodes(labels if nodes is None else nodes, len(labels))
    if hasattr(matrix, "columns") and names != labels and set(names) == set(labels):
        raise ValueError("nodes lists the frame's labels in another order. Leave nodes out.")
    drawing = Drawing(None if coding == "causal-learn" else "mixed", dict.fromkeys(names))
    rows, columns, numbers = sparse.find(values)
    cells = dict(zip(zip(rows.tolist(), columns.tolist()), numbers.tolist()))
    for i, j in sorted({(min(pair), max(pair)) for pair in cells}):
        a, b, pair = names[i], names[j], (cells.get((i, j), 0), cells.get((j, i), 0))
        if i == j or not _is_edge(pair, table):
            fault = (
                f"The diagonal is {pair[0]:g} at {a!r}, and must be 0: no self-loops."
                if i == j
                else f"M[{a!r}, {b!r}] = {pair[0]:g} with M[{b!r}, {a!r}] = {pair[1]:g} is no edge "
                f"in the coding {coding!r}, whose pairs are {show_labels(table)}."
            )
            raise ValueError(f"{fault} {_advice(cells, coding, (a, b), pair)}")
        if pair not in table:
            a, b, pair = b, a, pair[::-1]
        for symbol in table[pair]:
            drawing.add_edge((a, symbol, b))
    return drawing


def _is_edge(pair: _Cells, table: dict[_Cells, tuple[str, ...]]) -> bool:
    return pair in table or pair[::-1] in table


def _advice(
    cells: dict[tuple[int, int], Any], coding: str, ends: tuple[Node, Node], at_fault: _Cells
) -> str:
    """Say what the matrix as a whole is likely to be, given the two cells between `ends`."""
    pairs = {(value, cells.get((j, i), 0)) for (i, j), value in cells.items() if i != j}
    fitting = [name for name, t in _CODINGS.items() if all(_is_edge(pair, t) for pair in pairs)]
    values = np.array([pair[0] for pair in pairs])
    first = ["Set the diagonal to 0."] * any(i == j for i, j in cells)
    if np.isnan(values).any():
        advice = "If an empty cell means no edge, fill it with 0."
    elif coding in fitting:
        advice = ""
    elif coding == "pcalg" and set(values) == {1}:
        advice = "For pcalg's amat.cpdag pass its transpose, 'ggm-2004' and undirected='orient'."
    elif coding == "ggm" and pairs == {(1, 1)}:
        advice = "For undirected edges, as ggm's UG() writes them, pass the coding 'ggm-2004'."
    elif fitting:
        readings = ", or ".join(_reading(name, ends, at_fault) for name in fitting)
        advice = f"Check the coding: the numbers would fit {readings}."
    elif all(back for _, back in pairs):
        advice = (
            "If the numbers are weights, pass M != 0 with the coding 'ggm-2004' for undirected "
            "edges, or 2 * (M != 0) for bidirected ones. If not, check the coding."
        )
    else:
        advice = (
            "If the numbers are weights, pass M != 0 with the coding 'ggm', in which M[a, b] is "
            "a -> b. For coefficients such as LiNGAM's, in which it is b -> a, pass M.T != 0. If "
            "not, check the coding."
        )
    return " ".join([*first, advice]).strip()


def _reading(coding: str, ends: tuple[Node, Node], cells: _Cells) -> str:
    """Name a coding with what it makes of two cells, since codings that fit may disagree."""
    table, (a, b) = _CODINGS[coding], ends
    edges = [(a, symbol, b) for symbol in table.get(cells, ())]
    edges = edges or [(b, symbol, a) for symbol in table.get(cells[::-1], ())]
    return f"{coding!r}, which reads {show_edges(edges)}" if a != b else repr(coding)


def to_adjacency(g: Graph | GraphLike, coding: str) -> NDArray[np.int64]:
    """Write an adjacency matrix.

    Parameters
    ----------
    g : MixedGraph, PAG, str or networkx graph
    coding : {"ggm", "ggm-2004", "pcalg", "causal-learn"}

    Returns
    -------
    ndarray of shape (n_nodes, n_nodes)
        Rows and columns follow ``g.nodes``.

    Raises
    ------
    ValueError
        If the coding has no numbers for the edges between some pair.

    See Also
    --------
    from_adjacency : The way back.

    Examples
    --------
    >>> from skmag import MixedGraph
    >>> from skmag.io import to_adjacency
    >>> to_adjacency(MixedGraph.from_string("a -> b <-> c"), "pcalg")
    array([[0, 2, 0],
           [3, 0, 2],
           [0, 2, 0]])
    """
    g = as_graph(g)
    cells_of = {tuple(sorted(symbols)): cells for cells, symbols in _table(coding).items()}
    position = {node: i for i, node in enumerate(g.nodes)}
    by_pair: dict[frozenset[Node], list[Edge]] = {}
    for edge in g.edges:
        by_pair.setdefault(frozenset(edge[::2]), []).append(edge)
    matrix = np.zeros((len(position), len(position)), dtype=np.int64)
    for edges in by_pair.values():
        cells = cells_of.get(tuple(sorted(edge[1] for edge in edges)))
        if cells is None:
            raise ValueError(
                f"The coding {coding!r} cannot hold {show_edges(edges)}. "
                "Use another coding, or format_graph."
            )
        a, _, b = next((edge for edge in edges if edge[1] == "->"), edges[0])
        matrix[position[a], position[b]], matrix[position[b], position[a]] = cells
    return matrix


def _table(coding: str) -> dict[_Cells, tuple[str, ...]]:
    if not isinstance(coding, str) or coding not in _CODINGS:
        raise ValueError(f"coding must be one of {show_labels(_CODINGS)}, not {coding!r}.")
    return _CODINGS[coding]


def _as_frame(matrix: Any) -> Any:
    """Return the labelled arrays of xarray and Arrow in the form whose labels `_square` reads."""
    is_labelled = hasattr(matrix, "coords") or hasattr(matrix, "column_names")
    return matrix.to_pandas() if is_labelled and hasattr(matrix, "to_pandas") else matrix


def _square(matrix: Any) -> tuple[Any, list[Node]]:
    """Return the numbers, with a frame's rows in the order of its columns, and the labels."""
    try:
        # Sparse input is copied because sparse.find sums its duplicates in place.
        values = matrix.copy() if sparse.issparse(matrix) else np.asarray(matrix)
        if values.dtype.kind not in "biu":
            values = values.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ValueError(
            "An adjacency matrix holds only numbers, in rows of one length. "
            "Move a column of names to the frame's index, or to nodes=."
        ) from None
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ValueError(
            f"An adjacency matrix is square, and this has the shape {values.shape}. Move a column "
            "of labels to the frame's index. For a list of pairs use MixedGraph(directed=pairs)."
        )
    positions: list[Node] = list(range(values.shape[0]))
    if not hasattr(matrix, "columns"):
        return values, positions
    labels = [plain_label(label) for label in matrix.columns]
    rows = [plain_label(label) for label in getattr(matrix, "index", positions)]
    # As text, since read_csv gives the rows the label 1 and the columns the label "1".
    row_of = {str(label): i for i, label in enumerate(rows)}
    if rows == positions and set(rows) != set(labels):
        return values, labels
    if len(row_of) == len(rows) and row_of.keys() == set(map(str, labels)):
        return values[[row_of[str(label)] for label in labels]], labels
    if labels == positions:
        return values, rows
    if rows == list(range(1, len(rows) + 1)):
        # R numbers the rows that have no names from 1.
        return values, labels
    raise ValueError(
        f"The rows are labelled {show_labels(rows)} and the columns {show_labels(labels)}. "
        "Give both the same labels."
    )
