"""A graph as a model for lavaan's sem()."""

import re
import unicodedata
from itertools import combinations
from math import comb

from skmag._utils._types import Node
from skmag.graph import PAG, MixedGraph, pag_to_mag
from skmag.graph._cpdag import orient_cpdag
from skmag.graph._drawing import Graph
from skmag.graph._text import MAX_EDGES
from skmag.io._lavaan import NAME
from skmag.io._names import check_names

_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN"
    r"|NA|NA_(?:integer|real|character|complex)_|\.\.\.|\.\.[0-9]+|\."
)


def format_lavaan(g: Graph) -> str:
    """Write a model to which sem() adds nothing, and that has the graph's covariances."""
    check_names(
        g.nodes,
        "lavaan",
        _fits,
        "A name has letters, plain digits, '.' and '_', begins with a letter, and is no keyword "
        "of R.",
    )
    lines = []
    if isinstance(g, PAG):
        g = pag_to_mag(g)
        lines.append("# One member of the class of a PAG.")
    if g.undirected.number_of_edges():
        g = _without_undirected_edges(g)
        lines.append("# Undirected edges are written as regressions that give the same model.")
    causes: dict[Node, list[str]] = {node: [] for node in g.nodes}
    covariances = {node: [str(node)] for node in g.nodes}
    for a, symbol, b in g.edges:
        if symbol == "->":
            causes[b].append(str(a))
        else:
            covariances[a].append(str(b))
    predictors = [node for node in g.nodes if g.children(node) and not causes[node]]
    outcomes = [node for node in g.nodes if causes[node] and not g.children(node)]
    zeros = comb(len(predictors), 2) + comb(len(outcomes), 2)
    if zeros + len(g.edges) + 2 * len(g.nodes) > MAX_EDGES:
        raise ValueError(
            f"In lavaan's syntax this graph has over {MAX_EDGES:,} terms, since it must rule out "
            "each covariance that sem() would add. Use another format."
        )
    for group in (predictors, outcomes):
        for a, b in combinations(group, 2):
            if not g.bidirected.has_edge(a, b):
                covariances[a].append(f"0*{b}")
    for district in g.districts():
        # lavaan 0.6 fails on a variable that covaries with those of the regressions only by way
        # of others ("parameter is not defined"), unless a formula ties it to one of them.
        regressed = {node for node in district if causes[node] or g.children(node)}
        if regressed:
            anchor = min(map(str, regressed))
            for node in district - regressed:
                if regressed.isdisjoint(g.spouses(node)):
                    covariances[node].append(f"0*{anchor}")
    lines += [f"{node} ~ {' + '.join(terms)}" for node, terms in causes.items() if terms]
    lines += [f"{node} ~~ {term}" for node, terms in covariances.items() for term in terms]
    return "".join(f"{line}\n" for line in lines)


def _fits(node: str | int) -> bool:
    if not isinstance(node, str) or not re.fullmatch(NAME, node) or _RESERVED.fullmatch(node):
        return False
    # To R, a raised digit, a fraction or an accent that is a character of its own is no letter.
    return all(unicodedata.category(character) not in ("No", "Mn") for character in node)


def _without_undirected_edges(g: MixedGraph) -> MixedGraph:
    """Return the same model with the undirected edges directed, which needs them chordal."""
    pairs = [(a, b) for a, symbol, b in g.edges if symbol == "--"]
    without_arrowheads = g.undirected_part
    for node in (end for pair in pairs for end in pair if end not in without_arrowheads):
        raise ValueError(
            f"{node!r} has both an arrowhead and an undirected edge, so the graph is no model "
            "that lavaan could be given. Direct the undirected edge."
        )
    try:
        dag = orient_cpdag(g.nodes, [], pairs)
    except ValueError:
        raise ValueError(
            "lavaan has no undirected edges, and this graph has a cycle of four or more of them "
            "with no chord, which no regressions and covariances can express. Add a chord, or use "
            "another format."
        ) from None
    return g.without_edges(undirected=pairs).with_edges(directed=dag.directed)
