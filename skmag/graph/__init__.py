"""Mixed graphs and the theory of ancestral graphs."""

from skmag.graph._ancestral import is_ancestral, is_maximal
from skmag.graph._mixed_graph import MixedGraph

__all__ = ["MixedGraph", "is_ancestral", "is_maximal"]
