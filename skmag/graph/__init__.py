"""Mixed graphs and the theory of ancestral graphs."""

from skmag.graph._ancestral import is_ancestral, is_maximal
from skmag.graph._edge_scores import edge_scores
from skmag.graph._equivalence import is_markov_equivalent
from skmag.graph._independencies import implied_independencies
from skmag.graph._mag_to_pag import mag_to_pag
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import PAG
from skmag.graph._pag_to_mag import pag_to_mag
from skmag.graph._projection import latent_projection, to_maximal
from skmag.graph._separation import find_minimal_m_separator, is_m_separator

__all__ = [
    "PAG",
    "MixedGraph",
    "edge_scores",
    "find_minimal_m_separator",
    "implied_independencies",
    "is_ancestral",
    "is_m_separator",
    "is_markov_equivalent",
    "is_maximal",
    "latent_projection",
    "mag_to_pag",
    "pag_to_mag",
    "to_maximal",
]
