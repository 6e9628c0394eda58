"""Graphs and covariance matrices in the formats of other tools."""

from skmag.io._adjacency import from_adjacency, to_adjacency
from skmag.io._causal_learn import from_causal_learn
from skmag.io._covariance import read_covariance
from skmag.io._graph_text import format_graph, parse_graph, read_graph, write_graph
from skmag.io._pywhy import from_pywhy

__all__ = [
    "format_graph",
    "from_adjacency",
    "from_causal_learn",
    "from_pywhy",
    "parse_graph",
    "read_covariance",
    "read_graph",
    "to_adjacency",
    "write_graph",
]
