"""The definitions, applied by enumeration. Of skmag they use only a graph's nodes and edges."""

import os
import random
from functools import cache
from itertools import combinations, pairwise, permutations, product
from types import SimpleNamespace

from skmag.graph import PAG, MixedGraph

# With SKMAG_EXHAUSTIVE=1: every labelling on four nodes, and 20 times the random graphs.
EXHAUSTIVE = os.environ.get("SKMAG_EXHAUSTIVE") == "1"

ENDS = {"--": "--", "->": "->", "<->": ">>", "o->": "o>", "o-o": "oo", "--o": "-o"}
SYMBOLS = {ends: symbol for symbol, ends in ENDS.items()}


def seeds(count):
    return map(random.Random, range(count * (20 if EXHAUSTIVE else 1)))


def subsets(items):
    items = list(items)
    return [frozenset(c) for size in range(len(items) + 1) for c in combinations(items, size)]


def marks_of(g):
    """Map (a, b) to the mark at a on its edge to b."""
    marks = {}
    for a, symbol, b in g.edges:
        marks[a, b], marks[b, a] = ENDS[symbol]
    return marks


def edges_of(marks):
    return [
        (a, SYMBOLS[mark + marks[b, a]], b)
        for (a, b), mark in marks.items()
        if mark + marks[b, a] in SYMBOLS
    ]


def pag_from_marks(nodes, marks):
    return PAG(nodes, edges_of(marks))


def mixed_graph(nodes, edges):
    undirected, directed, bidirected = (
        [(a, b) for a, symbol, b in edges if symbol == kind] for kind in ("--", "->", "<->")
    )
    return MixedGraph(nodes, undirected=undirected, directed=directed, bidirected=bidirected)


def descendants(g):
    """Map each node to the ends of its directed paths of one edge or more."""
    below = {node: set() for node in g.nodes}
    for a, symbol, b in g.edges:
        if symbol == "->":
            below[a].add(b)
    for middle, node in product(g.nodes, repeat=2):
        if middle in below[node]:
            below[node] |= below[middle]
    return below


def is_ancestral(g):
    below = descendants(g)
    arrows = [(a, b) for a, symbol, b in g.edges if symbol != "--"]
    arrows += [(b, a) for a, symbol, b in g.edges if symbol == "<->"]
    undirected = {end for a, symbol, b in g.edges if symbol == "--" for end in (a, b)}
    return not any(b in undirected or a in below[b] for a, b in arrows)


def paths(g):
    """Map each pair of nodes to the (non-colliders, colliders) of the paths between them."""
    steps = {node: [] for node in g.nodes}
    for a, symbol, b in g.edges:
        at_a, at_b = ENDS[symbol]
        steps[a].append((at_a, at_b, b))
        steps[b].append((at_b, at_a, a))
    found = {pair: set() for pair in permutations(g.nodes, 2)}

    def extend(start, node, arrival, noncolliders, colliders):
        found[start, node].add((noncolliders, colliders))
        for leaving, next_arrival, other in steps[node]:
            if other != start and other not in noncolliders and other not in colliders:
                if arrival == leaving == ">":
                    extend(start, other, next_arrival, noncolliders, colliders | {node})
                else:
                    extend(start, other, next_arrival, noncolliders | {node}, colliders)

    for start in g.nodes:
        for _, arrival, node in steps[start]:
            extend(start, node, arrival, frozenset(), frozenset())
    return found


@cache
def separations(g):
    """Return each (a, b, z) such that z blocks every path between a and b."""
    below, between = descendants(g), paths(g)
    found = set()
    for z in subsets(g.nodes):
        above = {node for node in g.nodes if node in z or below[node] & z}
        for a, b in combinations([node for node in g.nodes if node not in z], 2):
            if not any(
                z.isdisjoint(non) and colliders <= above for non, colliders in between[a, b]
            ):
                found |= {(a, b, z), (b, a, z)}
    return frozenset(found)


def inseparable(g):
    """Return the ordered pairs that no set separates."""
    return set(permutations(g.nodes, 2)) - {(a, b) for a, b, _ in separations(g)}


def is_mag(g):
    return is_ancestral(g) and inseparable(g) == set(marks_of(g))


def unshielded_colliders(marks):
    heads = [end for end, mark in marks.items() if mark == ">"]
    return {
        (a, b, c)
        for (b, a), (other, c) in permutations(heads, 2)
        if b == other and (a, c) not in marks
    }


def shared_marks(graphs):
    """Return the PAG that has a circle wherever the graphs differ."""
    every = [marks_of(g) for g in graphs]
    marks = {
        end: mark if all(other[end] == mark for other in every) else "o"
        for end, mark in every[0].items()
    }
    return pag_from_marks(graphs[0].nodes, marks)


def completions(pag):
    """Yield the ancestral graphs with the PAG's marks and no other unshielded collider."""
    given = marks_of(pag)
    ends = sorted((end for end, mark in given.items() if mark == "o"), key=sorted)

    def fill(marks, step):
        edges = [edge for edge in edges_of(marks) if "o" not in edge[1]]
        if not is_ancestral(SimpleNamespace(nodes=pag.nodes, edges=edges)):
            return
        if step == len(ends):
            yield mixed_graph(pag.nodes, edges)
            return
        node, other = ends[step]
        heads = [b for (a, b), mark in marks.items() if a == node and mark == ">"]
        if all((other, b) in given for b in heads):
            yield from fill(marks | {(node, other): ">"}, step + 1)
        yield from fill(marks | {(node, other): "-"}, step + 1)

    return fill(given, 0)


def colliders_only(g):
    """Return the PAG with the unshielded colliders of a graph and circles elsewhere."""
    marks = marks_of(g)
    heads = {(b, a) for a, b, _ in unshielded_colliders(marks)}
    return pag_from_marks(g.nodes, {end: ">" if end in heads else "o" for end in marks})


@cache
def four_node_graphs():
    """Return all 5 ** 6 mixed graphs on four nodes with at most one edge for a pair."""
    choices = [
        [(), ((a, "->", b),), ((b, "->", a),), ((a, "<->", b),), ((a, "--", b),)]
        for a, b in combinations(range(4), 2)
    ]
    return [mixed_graph(range(4), sum(edges, ())) for edges in product(*choices)]


@cache
def four_node_ancestral():
    return [g for g in four_node_graphs() if is_ancestral(g)]


@cache
def four_node_shapes():
    """Return one ancestral graph on four nodes for each shape, or all of them if exhaustive."""
    if EXHAUSTIVE:
        return four_node_ancestral()
    shapes, seen = [], set()
    for g in four_node_ancestral():
        marks = marks_of(g).items()
        if frozenset(marks) not in seen:
            shapes.append(g)
            for new in permutations(range(4)):
                seen.add(frozenset(((new[a], new[b]), mark) for (a, b), mark in marks))
    return shapes


@cache
def four_node_classes():
    """Return the MAGs on four nodes, as one list for each set of separations."""
    classes = {}
    for g in filter(is_mag, four_node_ancestral()):
        classes.setdefault(separations(g), []).append(g)
    return list(classes.values())


def random_graph(rng, n_nodes, n_edges, *, ancestral=True):
    """Draw an acyclic graph in which no arrowhead meets an undirected edge."""
    order = rng.sample(range(n_nodes), n_nodes)
    undirected = order[: rng.choice([0, 0, 2, 3, 4, 5])]
    share_bidirected = rng.choice([0, 0.3, 0.5, 0.7])
    pairs = list(combinations(order, 2))
    edges, spouses = [], []
    for a, b in rng.sample(pairs, min(n_edges, len(pairs))):
        if b in undirected:
            edges.append((a, "--", b))
        elif a in undirected or rng.random() >= share_bidirected:
            edges.append((a, "->", b))
        else:
            spouses.append((a, b))
            if not ancestral and rng.random() < 0.3:
                edges.append((a, "->", b))
    below = descendants(mixed_graph(order, edges))
    edges += [(a, "->" if ancestral and b in below[a] else "<->", b) for a, b in spouses]
    return mixed_graph(range(n_nodes), edges)


def random_graphs(count, *, ancestral=True):
    for rng in seeds(count):
        n_nodes = rng.randint(5, 8)
        yield random_graph(rng, n_nodes, rng.randint(n_nodes - 1, 12), ancestral=ancestral)


def random_non_maximal(rng):
    """Draw an ancestral graph around an inducing path, which chance alone seldom makes."""
    while True:
        path = rng.sample(range(7), rng.randint(4, 6))
        edges = [(a, "<->", b) for a, b in pairwise(path)]
        edges += [(path[1], "->", path[-1]), (path[-2], "->", path[0])]
        edges += [(node, "->", rng.choice([path[0], path[-1]])) for node in path[2:-2]]
        edges += random_graph(rng, 7, 3).edges
        g = mixed_graph(range(7), edges)
        if is_ancestral(g):
            return g
