"""Markov equivalence."""

from collections.abc import Hashable

from skmag._utils._labels import label_order
from skmag.graph._ancestral import ancestral_fault
from skmag.graph._arguments import GraphLike
from skmag.graph._convert import as_graph
from skmag.graph._mag_to_pag import shared_arrowheads
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import PAG
from skmag.graph._pag_to_mag import pag_to_mag
from skmag.graph._projection import latent_projection
from skmag.graph._reachability import inseparable_pairs


def is_markov_equivalent(g: GraphLike | PAG, h: GraphLike | PAG) -> bool:
    """Tell whether two graphs have the same nodes and the same m-separations.

    No data can tell two equivalent maximal ancestral graphs apart: they get the same fit. A graph
    that is not maximal, or not ancestral, may constrain the covariance beyond its independencies,
    and so fit worse than an equivalent graph. The test compares adjacencies and colliders with
    order (Ali, Richardson and Spirtes 2009), in polynomial time.

    Parameters
    ----------
    g, h : MixedGraph, PAG, str or networkx graph
        They need not be maximal or ancestral: ``<->`` may join a node to its parent or to another
        ancestor. A PAG stands for the graph that `pag_to_mag` returns.

    Returns
    -------
    bool

    See Also
    --------
    mag_to_pag : Show the marks that a whole class shares.

    References
    ----------
    Ali, R. A., Richardson, T. S. and Spirtes, P. (2009). Markov equivalence for ancestral graphs.
    The Annals of Statistics 37(5B), 2808-2837.

    Examples
    --------
    >>> from skmag.graph import is_markov_equivalent
    >>> is_markov_equivalent("a -> b -> c", "a <-> b -> c")
    True
    >>> is_markov_equivalent("a -> b -> c", "a -> b <-> c")
    False
    """
    return equivalence_key(as_graph(g)) == equivalence_key(as_graph(h))


def equivalence_key(g: MixedGraph | PAG) -> Hashable:
    """Return a value that two graphs share exactly when they are Markov equivalent.

    Equal keys mean equal Gaussian models only among maximal ancestral graphs.
    """
    if isinstance(g, PAG):
        g = pag_to_mag(g)
    if ancestral_fault(g) is not None or next(inseparable_pairs(g._adjacency), None):
        g = latent_projection(g)
    # The arrowheads that a class shares include its colliders with order, which determine it.
    marks = shared_arrowheads(g._adjacency)
    names = tuple(sorted(g.nodes, key=label_order))
    positions = [g._index[name] for name in names]
    rank = {position: i for i, position in enumerate(positions)}
    return names, *(
        tuple(tuple(sorted(map(rank.__getitem__, sets[node]))) for node in positions)
        for sets in (marks.closed, marks.heads)
    )
