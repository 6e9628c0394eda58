"""The classes that score nearly as well as the best, as a table and as a note."""

from collections.abc import Sequence

import numpy as np

from skmag._table import Table, format_number
from skmag.graph import PAG, MixedGraph, mag_to_pag
from skmag.graph._text import Edge, show_edges

# The graphs of the classes after the best, each with the rise of its criterion.
Rivals = Sequence[tuple[MixedGraph, float]]

# The criterion stands for -2 log of a posterior, so a rival this close has odds above 1 to 2.7.
CLOSE = 2.0
# As many as keep a note to a few lines.
_MAX_EDGES = 4


def alternatives_table(graph: MixedGraph, rivals: Rivals | None) -> Table:
    """List the best graph and its rivals, which a search of an earlier version did not keep."""
    graphs, deltas = zip((graph, 0.0), *(rivals or ()))
    columns = {
        "pag": np.fromiter(map(mag_to_pag, graphs), object),
        "graph": np.fromiter(graphs, object),
        "delta": np.array(deltas),
    }
    note = f"The data hardly favour the first class over one whose delta is under {CLOSE:g}."
    if rivals is None:
        note = "An earlier version fitted this search, and kept no other class. Fit it again."
    return Table(columns, notes=[note])


def rival_notes(graph: MixedGraph, rivals: Rivals, undirected: bool) -> list[str]:
    """Say how many rivals are close, and how the nearest differs."""
    close = [rival for rival, delta in rivals if delta < CLOSE]
    if not close:
        return []
    best, nearest = (g if undirected else mag_to_pag(g) for g in (graph, close[0]))
    gained, lost = _only_in(nearest, best), _only_in(best, nearest)
    if gained and lost:
        change = f"has {show_edges(gained, _MAX_EDGES)} in place of {show_edges(lost, _MAX_EDGES)}"
    elif gained:
        change = f"also has {show_edges(gained, _MAX_EDGES)}"
    else:
        change = f"lacks {show_edges(lost, _MAX_EDGES)}"
    note = f"A rival class is close: its criterion is only {format_number(rivals[0][1])} higher. "
    note += f"It {change}. "
    if len(close) > 1:
        note += f"At least {len(close)} rivals lie within {CLOSE:g}. "
    return [note + "Trust only the marks that they share; alternatives() lists them."]


def _only_in(graph: MixedGraph | PAG, other: MixedGraph | PAG) -> list[Edge]:
    symmetric = [edge for edge in other.edges if edge[1] in ("<->", "o-o", "--")]
    shared = {*other.edges, *(edge[::-1] for edge in symmetric)}
    return [edge for edge in graph.edges if edge not in shared]
