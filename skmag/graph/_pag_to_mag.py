"""A maximal ancestral graph that has the marks of a PAG.

For a complete PAG the construction of Zhang (2008, Theorem 2) gives one. Other marks may need other
choices, or have no MAG at all, so the result is checked, and a search takes over if it fails.
"""

from collections.abc import Sequence

from skmag._utils._checks import warn
from skmag._utils._labels import label_order, show_labels
from skmag._utils._types import Node
from skmag.graph._cpdag import sink_order
from skmag.graph._mag_conditions import (
    Fault,
    Kind,
    Marks,
    has_local_fault,
    local_faults,
    marked_edges,
    path_faults,
)
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import CIRCLE, HEAD, MARKS, PAG, TAIL, marked_edge
from skmag.graph._sat import OutOfSteps, Solver, Unsatisfiable
from skmag.graph._text import Edge, show_edges

# The limits of the search: pairs of edges that meet, and looks at a clause. A pair costs up to five
# clauses, so these keep it to some hundreds of megabytes and some seconds of Python.
MAX_EDGE_PAIRS = 300_000
MAX_STEPS = 20_000_000

_MAX_FAULTS_SHOWN = 4


class TooLarge(ValueError):
    """The search for a MAG gave up, so there may be one all the same."""


def pag_to_mag(pag: PAG | str, *, repair: bool = False) -> MixedGraph:
    """Return a maximal ancestral graph of the class that a PAG stands for.

    The result has the PAG's edges, arrowheads and tails, and no other unshielded collider. Of such
    graphs it is one in which no further edge could be directed; for a complete PAG, one with the
    fewest bidirected and undirected edges. The choice depends on the names of the nodes and not on
    their order. The PAG may have more or fewer circles than a complete one. With more, its
    graphs may fall into several classes, which fit differently. Fitting such a PAG warns.

    Parameters
    ----------
    pag : PAG or str
    repair : bool, default=False
        What to do if no MAG has these marks, as often happens when FCI runs on finite data. False
        raises. True keeps the adjacencies, gives up marks until the rest fit together, and warns
        with a list of the changes. It trusts unshielded non-colliders most, then arrowheads, then
        tails, and never makes an undirected edge of one that had an arrowhead.

    Returns
    -------
    MixedGraph

    Raises
    ------
    ValueError
        If no MAG has the marks. The message shows the edges that conflict.

    See Also
    --------
    mag_to_pag : The way back.

    References
    ----------
    Zhang, J. (2008). On the completeness of orientation rules for causal discovery in the presence
    of latent confounders and selection bias. Artificial Intelligence 172, 1873-1896.

    Examples
    --------
    >>> from skmag.graph import pag_to_mag
    >>> print(pag_to_mag("a o-> b <-> c <-o d"))
    a -> b; d -> c; b <-> c
    """
    if isinstance(pag, str):
        pag = PAG.from_string(pag)
    if not isinstance(pag, PAG):
        raise TypeError(
            f"Expected a PAG, not {type(pag).__name__}. Make one with PAG.from_string(text), or "
            "from the result of FCI with skmag.io.from_causal_learn."
        )
    names = sorted(pag.nodes, key=label_order)
    rank = {node: i for i, node in enumerate(names)}
    given: Marks = [{} for _ in names]
    for a, symbol, b in pag.edges:
        given[rank[a]][rank[b]], given[rank[b]][rank[a]] = MARKS[symbol]
    given = [dict(sorted(around.items())) for around in given]
    found = _direct_circles(given)
    if has_local_fault(given, found) or path_faults(found):
        found = _search(given, found, names, repair)
        if changes := _changes(given, found, names):
            warn(f"No MAG has the marks of this PAG. The repair {changes}.")
    ends = ((a, rank[a], rank[b], b) for a, _, b in pag.edges)
    return MixedGraph._from_edges(
        pag.nodes, (marked_edge(a, found[i][j], found[j][i], b) for a, i, j, b in ends)
    )


def _direct_circles(given: Marks) -> Marks:
    """Make a directed edge of each edge that has a circle."""
    edges = list(marked_edges(given))
    sinks = sink_order(
        range(len(given)),
        directed=[(a, b) for a, symbol, b in edges if symbol in ("->", "o->", "--o")],
        unoriented=[(a, b) for a, symbol, b in edges if symbol == "o-o"],
    )
    # The nodes that the order leaves out come first, by name.
    depth = {node: 2 * len(given) - step for step, node in enumerate(sinks)}
    found = [dict(around) for around in given]
    for a, symbol, b in edges:
        if CIRCLE in MARKS[symbol]:
            if symbol == "o-o" and depth.get(a, a) > depth.get(b, b):
                a, b = b, a
            found[a][b], found[b][a] = TAIL, HEAD
    return found


def _search(given: Marks, guess: Marks, names: Sequence[Node], repair: bool) -> Marks:
    try:
        if sum(len(around) * (len(around) - 1) // 2 for around in given) > MAX_EDGE_PAIRS:
            raise OutOfSteps
        search = _MarkSearch(given, guess, repair)
        return search.run()
    except Unsatisfiable as proof:
        faults = [search.faults[number] for number in proof.core if number in search.faults]
        raise ValueError(_conflict_message(given, faults, names)) from None
    except OutOfSteps:
        raise TooLarge(
            "This is not the complete PAG of any MAG, and it is too large or too dense to search "
            "for a MAG with its marks. Replace more circles by arrowheads and tails, or run FCI "
            "with a smaller alpha or on fewer variables."
        ) from None


class _MarkSearch:
    """The choice of marks as a satisfiability problem, with one variable for each end of an edge.

    What a repair may give up is a wish, and otherwise a clause.
    """

    def __init__(self, given: Marks, guess: Marks, repair: bool) -> None:
        self.given = given
        self.faults: dict[int, Fault] = {}
        self.solver = Solver(MAX_STEPS)
        ends = [(node, other) for node, around in enumerate(given) for other in around]
        self.head = {end: 2 * variable for variable, end in enumerate(ends)}
        self.n_variables = len(ends)
        heads, tails = (
            [self._literal(a, b, mark) for a, b in ends if given[a][b] == mark]
            for mark in (HEAD, TAIL)
        )
        noncolliders = []
        for fault in local_faults(given):
            if not repair:
                if all(given[a][b] in (mark, CIRCLE) for a, b, mark in fault.marks):
                    self._forbid(fault)
            elif fault.kind is Kind.COLLIDER:
                noncolliders.append(self._new_literal())
                self._forbid(fault, noncolliders[-1])
            else:
                self._forbid(fault)
        if repair:
            # A repair may move an arrowhead, but not claim selection by taking it away.
            for a, b in ends:
                if given[a][b] == HEAD:
                    self.solver.add([self.head[a, b], self.head[b, a]])
        else:
            for literal in heads + tails:
                self.solver.add([literal])
        directed = [self._is_directed(a, b) for a, b in ends if a < b]
        guessed = [self._literal(a, b, guess[a][b]) for a, b in ends]
        # Of all orders, this one gave the repaired output of FCI the best fit in simulations.
        self.wishes = noncolliders + heads + tails + directed + guessed

    def run(self) -> Marks:
        """Solve, and forbid the cycles and inducing paths of the solution, until it has none."""
        while True:
            true = self.solver.solve(self.wishes)
            found = [
                {other: HEAD if self.head[node, other] in true else TAIL for other in around}
                for node, around in enumerate(self.given)
            ]
            faults = path_faults(found)
            if not faults:
                return found
            for fault in faults:
                self._forbid(fault)

    def _literal(self, node: int, other: int, mark: str) -> int:
        return self.head[node, other] ^ (mark == TAIL)

    def _new_literal(self) -> int:
        self.n_variables += 1
        return 2 * (self.n_variables - 1)

    def _forbid(self, fault: Fault, *conditions: int) -> None:
        together = [*conditions, *(self._literal(*mark) for mark in fault.marks)]
        self.faults[self.solver.add(literal ^ 1 for literal in together)] = fault

    def _is_directed(self, a: int, b: int) -> int:
        directed = self._new_literal()
        for mark in (HEAD, TAIL):
            self.solver.add([directed ^ 1, self._literal(a, b, mark), self._literal(b, a, mark)])
        return directed


def _named_edge(marks: Marks, a: int, b: int, names: Sequence[Node]) -> Edge:
    return marked_edge(names[a], marks[a][b], marks[b][a], names[b])


def _conflict_message(given: Marks, faults: list[Fault], names: Sequence[Node]) -> str:
    ends = [(a, b) for fault in faults for a, b, _ in fault.marks]
    pairs = dict.fromkeys((min(end), max(end)) for end in ends)
    outcomes = list(
        dict.fromkeys(
            fault.kind.value.format(" and ".join(repr(names[node]) for node in sorted(fault.nodes)))
            for fault in faults
        )
    )
    if len(outcomes) > _MAX_FAULTS_SHOWN:
        outcomes[_MAX_FAULTS_SHOWN:] = ["the like elsewhere"]
    open_marks = any(given[a][b] == CIRCLE for a, b in ends)
    return (
        "No MAG has the marks of this PAG. The conflict is in "
        f"{show_edges(_named_edge(given, a, b, names) for a, b in pairs)}. "
        f"{'Whatever replaces the circles, these' if open_marks else 'These'} edges make "
        f"{', or '.join(outcomes)}. FCI returns such marks when some of its tests err. Use "
        "skmag.graph.pag_to_mag(pag, repair=True) for a MAG that keeps the marks that fit "
        "together, change one of these edges yourself, or run FCI with another alpha."
    )


def _changes(given: Marks, found: Marks, names: Sequence[Node]) -> str:
    """Say what a repair has given up; nothing if `found` is a MAG of the PAG."""
    changed = [
        (a, b)
        for a, _, b in marked_edges(given)
        if given[a][b] not in (found[a][b], CIRCLE) or given[b][a] not in (found[b][a], CIRCLE)
    ]
    colliders = [
        names[fault.nodes[0]]
        for fault in local_faults(given)
        if fault.kind is Kind.COLLIDER and all(found[a][b] == HEAD for a, b, _ in fault.marks)
    ]
    parts = []
    if changed:
        before, after = (
            show_edges(_named_edge(marks, a, b, names) for a, b in changed)
            for marks in (given, found)
        )
        parts.append(f"turned {before} into {after}")
    if colliders:
        parts.append(f"made a new collider at {show_labels(dict.fromkeys(colliders))}")
    return " and ".join(parts)
