"""Whether one graph's Gaussian model lies within another's."""

from skmag._utils._labels import label_order, show_labels
from skmag.graph import MixedGraph, is_ancestral, is_m_separator, is_markov_equivalent, is_maximal
from skmag.graph._adjacency import reachable
from skmag.graph._separation import anterior_steps
from skmag.graph._text import format_path
from skmag.graph._value import edge_key


def why_not_nested(smaller: MixedGraph, larger: MixedGraph) -> str | None:
    """Return None if every covariance of `smaller` is one of `larger`, and else the reason.

    The graphs have the same nodes. The answer is exact if `larger` is maximal and ancestral, since
    its model is then all the Gaussians in which each pair with no edge is independent given its
    anterior nodes (Richardson and Spirtes 2002). Otherwise it errs only by refusing.
    """
    foreign = [edge for edge in smaller.edges if edge_key(edge) not in larger._edge_keys]
    if not foreign:
        return None
    pairs = {frozenset(edge[::2]) for edge in smaller.edges}
    kept = [edge for edge in larger.edges if frozenset(edge[::2]) in pairs]
    common = MixedGraph._from_edges(larger.nodes, kept)
    if _is_mag(common) and is_markov_equivalent(common, smaller):
        return None
    joined = {frozenset(edge[::2]) for edge in larger.edges}
    for a, kind, b in foreign:
        if frozenset((a, b)) not in joined:
            return f"the smaller graph has {format_path((a, b), kind)}, and the larger no such edge"
    if not _is_mag(larger):
        a, kind, b = foreign[0]
        return (
            f"the larger graph lacks {format_path((a, b), kind)}, and it is not maximal and "
            "ancestral, so its independencies cannot show that it holds the smaller all the same"
        )
    steps = anterior_steps(larger._adjacency)
    anterior = {v: larger._labels(reachable([i], steps)) for i, v in enumerate(larger.nodes)}
    # Where no foreign edge meets the anterior set, the smaller graph is a subgraph there.
    ends = {end for edge in foreign for end in edge[::2]}
    nodes = sorted(larger.nodes, key=label_order)
    done = set()
    for a in (node for node in nodes if not ends.isdisjoint(anterior[node])):
        done.add(a)
        for b in (node for node in nodes if node not in done):
            given = (anterior[a] | anterior[b]) - {a, b}
            if frozenset((a, b)) not in joined and not is_m_separator(smaller, {a}, {b}, {*given}):
                condition = f" given {show_labels(sorted(given, key=label_order))}" if given else ""
                return f"only the larger graph says that {a!r} and {b!r} are independent{condition}"
    return None


def _is_mag(graph: MixedGraph) -> bool:
    return is_ancestral(graph) and is_maximal(graph)
