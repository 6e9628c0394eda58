"""The PAG of a maximal ancestral graph, by the rules R0 to R10 of Zhang (2008).

Where a rule asks for an uncovered path, the search is over uncovered walks, which takes polynomial
time. The rules stay sound: along such a walk one arrowhead forces all that follow it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from skmag.graph._adjacency import Adjacency, topological_order
from skmag.graph._arguments import GraphLike
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import CIRCLE, HEAD, MARKS, PAG, TAIL, marked_edge
from skmag.graph._projection import to_maximal
from skmag.graph._text import Edge

Step = tuple[int, int]


def mag_to_pag(g: GraphLike) -> PAG:
    """Return the marks that all graphs Markov equivalent to `g` share, with circles elsewhere.

    The class includes graphs with undirected edges: selection is not ruled out.

    Parameters
    ----------
    g : MixedGraph, str or networkx graph
        Must be ancestral. One that is not maximal gets the PAG of ``to_maximal(g)``.

    Returns
    -------
    PAG

    See Also
    --------
    pag_to_mag : Choose a graph of the class.
    is_markov_equivalent : Tell whether two graphs are in one class.

    References
    ----------
    Zhang, J. (2008). On the completeness of orientation rules for causal discovery in the presence
    of latent confounders and selection bias. Artificial Intelligence 172, 1873-1896.

    Examples
    --------
    >>> from skmag.graph import mag_to_pag
    >>> print(mag_to_pag("a -> c <- b; c -> d"))
    a o-> c; b o-> c; c -> d
    """
    g = to_maximal(g)
    marks = _shared_marks(g._adjacency)
    edges = []
    for a, _, b in g.edges:
        i, j = g._index[a], g._index[b]
        edges.append(marked_edge(a, marks.at(i, j), marks.at(j, i), b))
    return PAG(g.nodes, edges)


def known_marks(mag: MixedGraph, open_edges: Iterable[Edge]) -> EndMarks:
    """Return marks that the graphs of a class share if they differ only at the given circles.

    That is the complete PAG, unless the user knew more than the data can show.
    """
    marks, index = _shared_marks(mag._adjacency), mag._index
    circles = {
        ends
        for a, symbol, b in open_edges
        for ends, mark in zip([(a, b), (b, a)], MARKS[symbol])
        if mark == CIRCLE
    }
    for a, symbol, b in mag.edges:
        for (node, other), mark in zip([(a, b), (b, a)], MARKS[symbol]):
            if (node, other) not in circles:
                marks.put(mark, index[node], index[other])
    _spread_arrowheads(marks, mag._adjacency)
    return marks


def _shared_marks(mag: Adjacency) -> EndMarks:
    marks = shared_arrowheads(mag)
    _orient_selection(marks, mag)
    _orient_tails(marks, mag)
    return marks


class EndMarks:
    """For each node, the adjacent nodes whose edge has an arrowhead, a tail or a circle at it."""

    def __init__(self, adjacency: Adjacency) -> None:
        self.circles: list[set[int]] = [set().union(*lists) for lists in zip(*adjacency)]
        self.closed = [others | {node} for node, others in enumerate(self.circles)]
        self.heads: list[set[int]] = [set() for _ in self.circles]
        self.tails: list[set[int]] = [set() for _ in self.circles]
        self.changed: set[int] = set()
        self.discriminated: list[Step] = []  # the (node, other) whose mark R4 read off the MAG

    def at(self, node: int, other: int) -> str:
        return HEAD if other in self.heads[node] else TAIL if other in self.tails[node] else CIRCLE

    def put(self, mark: str, node: int, other: int) -> None:
        """Replace the circle at `node` on its edge to `other`, if there is one."""
        if other in self.circles[node]:
            self.circles[node].remove(other)
            (self.heads if mark == HEAD else self.tails)[node].add(other)
            self.changed.update((node, other))

    def direct(self, parent: int, child: int) -> None:
        self.put(TAIL, parent, child)
        self.put(HEAD, child, parent)

    def parents(self, node: int) -> set[int]:
        return {other for other in self.heads[node] if node in self.tails[other]}

    def any_unjoined(self, nodes: set[int]) -> bool:
        return not all(nodes <= self.closed[node] for node in nodes)


def shared_arrowheads(mag: Adjacency) -> EndMarks:
    """Apply R0 to R4, which find every arrowhead that the class of a MAG shares."""
    marks = EndMarks(mag)
    for node, (parents, spouses) in enumerate(zip(mag.parents, mag.spouses)):
        into = {*parents, *spouses}
        for other in into:
            if not into <= marks.closed[other]:
                marks.put(HEAD, node, other)
    _spread_arrowheads(marks, mag)
    return marks


def _spread_arrowheads(marks: EndMarks, mag: Adjacency) -> None:
    """Apply R1 to R4 until nothing changes."""
    while marks.changed:
        # A new mark matters only to the rules at its own and the adjacent nodes.
        near: set[int] = set().union(*(marks.closed[node] for node in marks.changed))
        marks.changed = set()
        for node in near:
            if marks.heads[node]:
                _apply_local_rules(marks, node)
                _apply_discriminating_rule(marks, mag, node)


def _apply_local_rules(marks: EndMarks, node: int) -> None:
    heads = marks.heads[node]
    for other in list(marks.circles[node]):
        if not heads <= marks.closed[other]:  # R1
            marks.direct(node, other)
        elif any(  # R2
            other in marks.heads[middle]
            and (middle in marks.tails[other] or node in marks.tails[middle])
            for middle in heads
        ) or marks.any_unjoined(heads & marks.circles[other]):  # R3
            marks.put(HEAD, node, other)


def _apply_discriminating_rule(marks: EndMarks, mag: Adjacency, end: int) -> None:
    """Apply R4 to the discriminating paths that end at a node."""
    parents = marks.parents(end)
    if not parents:
        return
    colliders = [node for node in parents if not marks.heads[node] <= marks.closed[end]]
    unvisited = parents.difference(colliders)
    for collider in colliders:
        for node in list(marks.heads[collider]):
            if node in unvisited and collider in marks.heads[node]:
                unvisited.remove(node)
                colliders.append(node)
            elif end in marks.circles[node]:
                marks.discriminated.append((node, end))
                if end in mag.children[node]:
                    marks.direct(node, end)
                else:
                    for a, b in ((node, collider), (node, end), (end, node)):
                        marks.put(HEAD, a, b)


def _orient_selection(marks: EndMarks, mag: Adjacency) -> None:
    """Apply R5 to R7."""
    for other, node in _steps_into_cycles(marks, mag):  # R5
        marks.put(TAIL, node, other)
    while marks.changed:
        node = marks.changed.pop()
        for source in [other for other in marks.closed[node] if node in marks.tails[other]]:
            if source in marks.tails[node]:  # R6
                forced = set(marks.circles[node])
            elif source in marks.circles[node]:  # R7
                forced = marks.circles[node] - marks.closed[source]
            else:
                continue
            for other in forced:
                marks.put(TAIL, node, other)


def _steps_into_cycles(marks: EndMarks, mag: Adjacency) -> list[Step]:
    """Find the steps from which an uncovered walk along undirected edges can go on for ever."""
    neighbors = [set(others) for others in mag.neighbors]
    ways_on = {
        (a, b): len(neighbors[b]) - len(neighbors[b] & marks.closed[a])
        for a, others in enumerate(neighbors)
        for b in others
    }
    dead_ends = [step for step, count in ways_on.items() if not count]
    for b, c in dead_ends:
        for a in neighbors[b] - marks.closed[c]:
            ways_on[a, b] -= 1
            if not ways_on[a, b]:
                dead_ends.append((a, b))
    return [step for step, count in ways_on.items() if count]


def _orient_tails(marks: EndMarks, mag: Adjacency) -> None:
    """Apply R8 to R10, which turn ``a o-> c`` into ``a -> c``."""
    walks = _PossiblyDirectedWalks(marks)
    order = topological_order(mag)
    while True:
        marks.changed.clear()
        for c in order:
            for a in mag.parents[c]:
                if c in marks.circles[a] and a in marks.heads[c] and _needs_tail(walks, a, c):
                    marks.put(TAIL, a, c)
        if not marks.changed:
            return


def _needs_tail(walks: _PossiblyDirectedWalks, a: int, c: int) -> bool:
    marks = walks.marks
    shared = marks.closed[a] & marks.heads[c]
    if any(c in marks.tails[b] and b in marks.tails[a] for b in shared):  # R8
        return True
    firsts = walks.forward[a] - {c}
    if any(walks.reach(a, first) >> c & 1 for first in firsts - marks.closed[c]):  # R9
        return True
    if len(firsts) < 2:
        return False
    parents = sum(1 << parent for parent in marks.parents(c))
    return marks.any_unjoined({first for first in firsts if walks.reach(a, first) & parents})  # R10


class _PossiblyDirectedWalks:
    """Where the uncovered possibly directed walks lead. After R5 none of them is a cycle."""

    def __init__(self, marks: EndMarks) -> None:
        self.marks = marks
        self.forward = [
            {other for other in circles | tails if node not in marks.tails[other]}
            for node, (circles, tails) in enumerate(zip(marks.circles, marks.tails))
        ]
        self._reach: dict[Step, int] = {}

    def reach(self, start: int, first: int) -> int:
        """Return, as bits, the nodes on the walks that begin with a given step."""
        stack = [(start, first)]
        while stack:
            step = stack[-1]
            if step in self._reach:
                stack.pop()
            elif unknown := [later for later in self._next(step) if later not in self._reach]:
                stack.extend(unknown)
            else:
                mask = 1 << step[1]
                for later in self._next(step):
                    mask |= self._reach[later]
                self._reach[step] = mask
        return self._reach[start, first]

    def _next(self, step: Step) -> Iterator[Step]:
        a, b = step
        return ((b, c) for c in self.forward[b] - self.marks.closed[a])
