"""Maximal completion, and projection over latent and selection variables."""

from collections.abc import Iterable

import numpy as np

from skmag._utils._checks import invalid_parameter
from skmag._utils._types import Node
from skmag.graph._arguments import GraphLike, ancestral_graph, without_circles
from skmag.graph._convert import with_latent_nodes
from skmag.graph._hidden_nodes import completed, projected
from skmag.graph._mixed_graph import MixedGraph


def to_maximal(g: GraphLike) -> MixedGraph:
    """Join by a bidirected edge each pair of nodes that no set m-separates.

    The result is the one maximal ancestral graph that contains `g` and has its independencies.
    Each added edge is one more parameter, so it can fit better than `g`.

    Parameters
    ----------
    g : MixedGraph, str or networkx graph
        Must be ancestral.

    Returns
    -------
    MixedGraph

    See Also
    --------
    is_maximal : Tell whether there is such a pair.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. The Annals of Statistics
    30(4), 962-1030.

    Examples
    --------
    >>> from skmag.graph import MixedGraph, to_maximal
    >>> g = MixedGraph.from_string("a <-> b <-> c <-> d; b -> d; c -> a")
    >>> to_maximal(g) == g.with_edges("a <-> d")
    True
    """
    return completed(ancestral_graph(g))


def latent_projection(
    g: GraphLike,
    latent: Node | Iterable[Node] = (),
    selection: Node | Iterable[Node] = (),
    *,
    ancestral: bool = True,
) -> MixedGraph:
    """Return the graph of the observed nodes.

    A set m-separates two nodes in the result exactly when it does so in `g` together with
    `selection`.

    Parameters
    ----------
    g : MixedGraph, str or networkx graph
        Usually a DAG. A bidirected edge is read as a latent common cause, and may join a node to
        its parent or to another ancestor.
    latent : node or iterable of nodes, default=()
        Nodes that are not measured, beside any that a networkx graph marks as latent.
    selection : node or iterable of nodes, default=()
        Nodes that decide which rows are in the sample, and so are conditioned on.
    ancestral : bool, default=True
        True gives a maximal ancestral graph, which is right for testing independencies. Where a
        node shares a latent cause with one of its ancestors, that graph has an arrow between them,
        whose coefficient is no causal effect.

        False keeps the meaning of the arrows, which is right for estimating effects. The result
        has ``a -> b`` for a directed path through latent nodes alone, and ``a <-> b`` for a latent
        common cause. A pair may have both. Fit it with ``require_ancestral=False``. It cannot
        express `selection`, or a latent node with an undirected edge.

    Returns
    -------
    MixedGraph
        On the other nodes, in their order in `g`.

    See Also
    --------
    skmag.io.read_graph : Projects a file that marks latent nodes.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. The Annals of Statistics
    30(4), 962-1030.

    Verma, T. and Pearl, J. (1990). Equivalence and synthesis of causal models. Proceedings of the
    6th Conference on Uncertainty in Artificial Intelligence.

    Examples
    --------
    >>> from skmag.graph import latent_projection
    >>> print(latent_projection("a -> s <- b -> c <- u -> d", latent="u", selection="s"))
    a -- b; b -> c; c <-> d

    An instrument z, where u confounds x and y:

    >>> dag = "z -> x -> y; x <- u -> y"
    >>> print(latent_projection(dag, "u"))
    z -> x; z -> y; x -> y
    >>> print(latent_projection(dag, "u", ancestral=False))
    z -> x; x -> y; x <-> y
    """
    if not isinstance(ancestral, bool | np.bool_):
        raise invalid_parameter("ancestral", ancestral, "True or False")
    g, marked = with_latent_nodes(g)
    graph = without_circles(g)
    if marked:
        hidden = graph._positions(marked) - graph._positions(selection)
        latent = set(graph._labels(hidden | graph._positions(latent)))
    return projected(graph, latent, selection, ancestral)
