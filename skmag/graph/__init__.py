"""Mixed graphs and the theory of ancestral graphs."""

from skmag.graph._ancestral import is_ancestral, is_maximal
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import PAG
from skmag.graph._projection import latent_projection, to_maximal

__all__ = ["PAG", "MixedGraph", "is_ancestral", "is_maximal", "latent_projection", "to_maximal"]
