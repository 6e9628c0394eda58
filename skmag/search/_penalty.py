"""What a graph pays for its edges and its marks, in units of deviance.

The terms for marks depend only on the adjacencies and the unshielded colliders, so Markov
equivalent graphs pay the same. They stand for a prior over classes:

- A *forced tail* is the tail of u -> v where the class has an arrowhead at u from a node that is
  not adjacent to v. One doubtful collider can force a long chain of them, each a causal claim. A
  class with many also holds few graphs, so a prior that treats graphs alike gives it little weight.
- A *forced bidirected edge* is part of an unshielded collider at both its ends.
- An *unshielded collider* earns a rebate, since a variable with several causes tends to have more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from skmag.graph._bit_sets import MEMBERS

# These four were tuned for the fewest wrong marks on seeds 0 to 13 of the benchmark beside Tetrad,
# at 1,000 and 20,000 rows. A third more or less of any one changes little.
_LOG_NODES = 1.5
_TAIL, _BIDIRECTED, _COLLIDER = 2.5, 3.0, 1.2
# An arrowhead counts at most this many colliders, so that no edge is ever free.
MAX_PARTNERS = 6


class Penalty(NamedTuple):
    """The penalty of each edge, forced tail and forced bidirected edge, and a collider's rebate."""

    edge: float
    tail: float = 0.0
    bidirected: float = 0.0
    collider: float = 0.0
    triangle: float = 0.0
    hub: float = 0.0

    @classmethod
    def of(cls, penalty: float | str, n_samples: float, n_nodes: int, undirected: bool) -> Penalty:
        """Read the estimator's parameter. A number is a multiple of BIC's, with nothing added."""
        if not isinstance(penalty, str):
            return cls(float(penalty) * math.log(n_samples))
        # As in the extended BIC: the more pairs there are, the more pass any threshold by chance.
        edge = math.log(n_samples) + _LOG_NODES * math.log(n_nodes)
        return cls(edge) if undirected else cls(edge, _TAIL, _BIDIRECTED, _COLLIDER)

    def of_marks(
        self,
        order: Sequence[int],
        changed: int,
        parents: Sequence[int],
        spouses: Sequence[int],
        adjacent: Sequence[int],
        marks: Sequence[tuple[int, float]],
    ) -> list[tuple[int, float]]:
        """Renew `marks`, in topological `order`, after the edges at some nodes `changed`.

        A node's entry holds the nodes whose arrowhead at it is forced, and what those edges pay.
        """
        marks = list(marks)
        for v in order:
            heads = parents[v] | spouses[v]
            if not (heads & changed or changed >> v & 1):
                continue
            forced, cost = 0, -self.hub * max(adjacent[v].bit_count() - 3, 0)
            for u in MEMBERS[heads]:
                if adjacent[u] & adjacent[v]:
                    cost -= self.triangle if parents[v] >> u & 1 else self.triangle / 2
                # Each collider is met from both its edges, as is each bidirected edge.
                if partners := (heads & ~adjacent[u]).bit_count() - 1:
                    forced |= 1 << u
                    cost -= self.collider / 2 * min(partners, MAX_PARTNERS)
                if parents[v] >> u & 1:
                    if marks[u][0] & ~adjacent[v]:
                        forced |= 1 << u
                        cost += self.tail
                elif partners and (parents[u] | spouses[u]) & ~adjacent[v] != 1 << v:
                    cost += self.bidirected / 2
            if forced != marks[v][0]:
                changed |= 1 << v
            marks[v] = forced, cost
        return marks
