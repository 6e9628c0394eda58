"""Which total effects all the graphs of a PAG agree on.

The test is the generalized adjustment criterion of Perkovic, Textor, Kalisch and Maathuis (2018).
A regression of y on x and a set Z gives the effect of x, in every DAG with hidden nodes that the
PAG stands for, when

1. every possibly directed path from x to y starts with a visible edge;
2. Z has no possible descendant of a node after x on such a path (the forbidden nodes); and
3. Z blocks every other path between x and y.

The third can be checked in any one MAG of the class. If any Z passes, so does the set of all the
nodes anterior to x or y that are not forbidden.
"""

from collections.abc import Iterable

from skmag._utils._types import Pair
from skmag.graph._adjacency import Adjacency, reachable
from skmag.graph._mag_to_pag import EndMarks, known_marks
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._separation import anterior_steps, boundary
from skmag.graph._text import Edge


def adjustable(mag: MixedGraph, open_edges: Iterable[Edge], pairs: Iterable[Pair]) -> list[bool]:
    """Tell for each (x, y), by positions in `mag.nodes`, whether adjustment gives the effect.

    The PAG is `mag` with the circles of `open_edges`. Its graphs must all be Markov equivalent.
    """
    criterion = _Criterion(mag._adjacency, known_marks(mag, open_edges))
    return [criterion.holds(x, y) for x, y in pairs]


def is_visible(marks: EndMarks, x: int, y: int) -> bool:
    """Tell whether the edge is ``x -> y`` with no hidden common cause (Zhang 2008).

    That is so when some node with no edge to y points into x, either at once or along a path of
    colliders that are parents of y. A hidden cause would make that node inseparable from y.
    """
    parents = marks.parents(y)
    if x not in parents:
        return False
    colliders = [x]
    for collider in colliders:
        if not marks.heads[collider] <= marks.closed[y]:
            return True
        colliders += [
            node
            for node in marks.heads[collider] & parents
            if collider in marks.heads[node] and node not in colliders
        ]
    return False


class _Criterion:
    """The three conditions. What depends on x alone is kept while x stays the same."""

    def __init__(self, mag: Adjacency, marks: EndMarks) -> None:
        self.mag, self.marks, self.upward = mag, marks, anterior_steps(mag)
        # An edge may be directed away from a node unless it has an arrowhead there.
        self.onward = [list(circles | tails) for circles, tails in zip(marks.circles, marks.tails)]
        self.source = -1
        self.reach: dict[int, set[int]] = {}  # by each first step, without a return to the source

    def holds(self, x: int, y: int) -> bool:
        if x != self.source:
            onward = [*self.onward[:x], [], *self.onward[x + 1 :]]
            self.source, self.reach = x, {w: reachable([w], onward) for w in self.onward[x]}
        firsts = [w for w, reached in self.reach.items() if y in reached]
        if not all(is_visible(self.marks, x, w) for w in firsts):
            return False
        forbidden = set().union(*(self.reach[w] for w in firsts))
        if not self.mag.spouses[x] and forbidden.isdisjoint(self.mag.parents[x]):
            return True  # The parents of x are such a set.
        # Without the first edges of the causal paths, only the other paths are left.
        parents, children = list(self.mag.parents), list(self.mag.children)
        children[x] = [w for w in children[x] if w not in firsts]
        for w in firsts:
            parents[w] = [parent for parent in parents[w] if parent != x]
        back_door = self.mag._replace(parents=parents, children=children)
        anterior = reachable([x, y], self.upward)
        return y not in boundary(back_door, {x}, anterior, anterior - forbidden)
