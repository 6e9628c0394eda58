"""What a graph pays for its edges and its marks, in units of deviance.

An edge pays BIC's log n, and twice the log of the odds against it. If a node has d neighbours among
p, those odds are p / d - 1. On a few columns they are no worse than even, and leave plain BIC.

Three smaller terms grow with the same odds. They depend only on the adjacencies and the unshielded
colliders, so Markov equivalent graphs pay the same.

- Each causal *claim* pays. One kind is the tail of u -> v, where the class has an arrowhead at u
  from a node that is not adjacent to v. One doubtful collider can force a long chain of them. The
  other is a bidirected edge that is part of an unshielded collider at both its ends.
- An *unshielded collider* earns a rebate, since a variable with several causes tends to have more.
- An edge in a *triangle* earns one too, since a hidden cause joins all its neighbours.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from skmag.graph._bit_sets import MEMBERS

# These four were tuned for the fewest wrong marks on the benchmarks' seeds below 1,000. The last
# three are shares of what an edge pays for its odds.
_DEGREE = 3
_CLAIM, _COLLIDER, _TRIANGLE = 0.2, 0.11, 0.22


class Penalty(NamedTuple):
    """The penalty of each edge and causal claim, and the rebates."""

    edge: float
    claim: float = 0.0
    collider: float = 0.0
    triangle: float = 0.0

    @property
    def max_partners(self) -> int:
        """An arrowhead counts at most this many colliders, so that no edge is ever free."""
        return 6

    @classmethod
    def of(cls, penalty: float | str, n_samples: float, n_nodes: int, undirected: bool) -> Penalty:
        """Read the estimator's parameter. A number is a multiple of BIC's, with nothing added."""
        if not isinstance(penalty, str):
            return cls(float(penalty) * math.log(n_samples))
        of_odds = 2 * math.log(max(n_nodes / _DEGREE - 1, 1))
        edge = math.log(n_samples) + of_odds
        if undirected:
            return cls(edge)
        return cls(edge, _CLAIM * of_odds, _COLLIDER * of_odds, _TRIANGLE * of_odds)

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
        marks, max_partners = list(marks), self.max_partners
        for v in order:
            heads = parents[v] | spouses[v]
            if not (heads & changed or changed >> v & 1):
                continue
            forced, cost = 0, 0.0
            for u in MEMBERS[heads]:
                # Each collider is met from both its edges, and each bidirected edge from both ends.
                is_arrow = parents[v] >> u & 1
                if adjacent[u] & adjacent[v]:
                    cost -= self.triangle if is_arrow else self.triangle / 2
                if partners := (heads & ~adjacent[u]).bit_count() - 1:
                    forced |= 1 << u
                    cost -= self.collider / 2 * min(partners, max_partners)
                if is_arrow:
                    if marks[u][0] & ~adjacent[v]:
                        forced |= 1 << u
                        cost += self.claim
                elif partners and (parents[u] | spouses[u]) & ~adjacent[v] != 1 << v:
                    cost += self.claim / 2
            if forced != marks[v][0]:
                changed |= 1 << v
            marks[v] = forced, cost
        return marks
