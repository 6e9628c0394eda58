"""Whether the covariance determines the parameters of an acyclic graph with bows.

A bow is a pair with both ``a -> b`` and ``a <-> b``. Without one, every parameter is identified
(Brito and Pearl 2002). With one, the parameters are locally identified when the Jacobian of
Sigma(B, Omega) has full column rank at a generic point. Each district can be checked alone, with
its outside parents taken as independent (Tian 2005).

A change (dB, dOmega) leaves Sigma as it is when

    dOmega = -(dB T + T' dB'),   where T = inv(I - B) Omega,

so the null space is made of the dB for which the right side vanishes off Omega's pattern. The
arithmetic is modulo a prime, which makes the rank exact: no tolerance has to tell a long chain's
small singular value from zero.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from skmag._utils._labels import label_order, show_some
from skmag._utils._types import Pair
from skmag.graph._adjacency import Adjacency, reachable, topological_order
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._text import format_name, format_path

Residues = NDArray[np.int64]

# The largest prime whose products fit in an int64 with room for a sum. The chance that a random
# point is not generic is of the order of the number of edges over this.
_PRIME = 2**31 - 1
_MAX_SHOWN = 12  # parameters in a message


def bows(adjacency: Adjacency) -> Iterator[Pair]:
    """Yield each (parent, child) that a bidirected edge joins too."""
    for child, (parents, spouses) in enumerate(zip(adjacency.parents, adjacency.spouses)):
        if parents and spouses:
            for parent in sorted(set(parents).intersection(spouses)):
                yield parent, child


def identification_fault(g: MixedGraph) -> str | None:
    """Name the parameters of an acyclic graph that are not identified; None if all are."""
    arrows, covariances, n_excess = unidentified_parameters(g._adjacency)
    if not n_excess:
        return None
    nodes = g.nodes
    pairs = [sorted((nodes[i], nodes[j]), key=label_order) for i, j in covariances if i != j]
    names = [
        *sorted(format_path((nodes[i], nodes[j]), "->") for i, j in arrows),
        *sorted(format_path(pair, "<->") for pair in pairs),
        *sorted(
            f"the residual variance of {format_name(nodes[i])}" for i, j in covariances if i == j
        ),
    ]
    return (
        f"these parameters can change while the covariance does not: "
        f"{show_some(names, _MAX_SHOWN)}. Remove at least {n_excess} of these edges, or add an "
        "instrument for each bow (a pair with both -> and <->): a variable with an edge into the "
        "cause, and no other path to the effect."
    )


def unidentified_parameters(adjacency: Adjacency) -> tuple[list[Pair], list[Pair], int]:
    """Find what can change while Sigma does not.

    Returns the arrows as (parent, child), the entries of Omega, and the rank's deficiency.
    """
    arrows: list[Pair] = []
    covariances: list[Pair] = []
    n_excess = 0
    waiting = {child for _, child in bows(adjacency)}
    rank = {node: i for i, node in enumerate(topological_order(adjacency))} if waiting else {}
    while waiting:
        members = reachable([waiting.pop()], adjacency.spouses)
        waiting -= members
        district = _District(adjacency, sorted(members, key=rank.__getitem__))
        null_space = district.null_space()
        arrows += district.free_arrows(null_space)
        covariances += district.free_covariances(null_space)
        n_excess += null_space.shape[1]
    return arrows, covariances, n_excess


class _District:
    """A district and its outside parents, in topological order, at a random point."""

    def __init__(self, adjacency: Adjacency, members: list[int]) -> None:
        outside = sorted({j for i in members for j in adjacency.parents[i]}.difference(members))
        self.nodes = outside + members
        position = {node: i for i, node in enumerate(self.nodes)}
        self.arrows = np.array(
            [(position[j], position[i]) for i in members for j in adjacency.parents[i]]
        )
        self.pattern = np.eye(len(position), dtype=bool)  # of Omega
        for i in members:
            self.pattern[position[i], [position[j] for j in adjacency.spouses[i]]] = True
        rng = np.random.default_rng(0)
        self.T = np.zeros(self.pattern.shape, np.int64)
        rows, columns = np.nonzero(np.tril(self.pattern))
        self.T[rows, columns] = self.T[columns, rows] = rng.integers(1, _PRIME, len(rows))
        for (parent, child), slope in zip(self.arrows, rng.integers(1, _PRIME, len(self.arrows))):
            self.T[child] = (self.T[child] + slope * self.T[parent]) % _PRIME

    def omega_change(self, i: int, changes: Residues) -> Residues:
        """Return row i of dB T + T' dB' up to the diagonal, for each dB in the columns."""
        row = np.zeros((i + 1, changes.shape[1]), np.int64)
        moving = np.flatnonzero(changes.any(axis=1) & (self.arrows[:, 1] <= i))
        parents, children = self.arrows[moving].T
        np.add.at(row, children, self.T[parents, i, None] * changes[moving] % _PRIME)
        for arrow, parent in zip(moving[children == i], parents[children == i]):
            row += np.outer(self.T[parent, : i + 1], changes[arrow]) % _PRIME
        return row % _PRIME

    def null_space(self) -> Residues:
        """Return a basis of the dB that leave Sigma as it is, with one row an arrow.

        Each node in turn frees its own arrows, and then imposes its zeros of Omega. So the basis
        holds only what is undetermined so far, which is seldom more than a few columns.
        """
        basis = np.zeros((len(self.arrows), 0), np.int64)
        for i in range(len(self.nodes)):
            own = np.flatnonzero(self.arrows[:, 1] == i)
            basis = np.hstack([basis, np.arange(len(basis))[:, None] == own])
            basis = _restrict(basis, self.omega_change(i, basis)[~self.pattern[i, : i + 1]])
        return basis

    def free_arrows(self, null_space: Residues) -> list[Pair]:
        return [(self.nodes[j], self.nodes[i]) for j, i in self.arrows[null_space.any(axis=1)]]

    def free_covariances(self, null_space: Residues) -> list[Pair]:
        return [
            (self.nodes[j], node)
            for i, node in enumerate(self.nodes)
            for j in np.flatnonzero(self.omega_change(i, null_space).any(axis=1))
        ]


def _restrict(basis: Residues, equations: Residues) -> Residues:
    """Return the combinations of the columns of `basis` that solve `equations`, by elimination."""
    stacked, n = np.vstack([equations, basis]), len(equations)
    while stacked[:n].any():
        row, column = np.argwhere(stacked[:n])[0]
        pivot = stacked[:, column] * pow(int(stacked[row, column]), -1, _PRIME) % _PRIME
        stacked = np.delete((stacked - np.outer(pivot, stacked[row])) % _PRIME, column, axis=1)
    return stacked[n:]
