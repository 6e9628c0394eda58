"""Selection of a node's parents by least squares. `_selection.pxi` opens with the equations.

Selection lowers ``log(residual variance) + penalty * parents``. It passes over a candidate that
has no more than `min_variance` given the parents, or would leave the target no more.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from skmag._utils._types import Array, Indices

__all__ = ["select_forward"]

Flags = NDArray[np.uint8]

# A candidate must beat an earlier one by this factor, so that rounding does not break ties.
_CLEARLY_MORE = 1 + 1e-9


class Regression:
    """The regression of `target` on `parents`, with every column's moments given them."""

    def __init__(
        self, S: Array, target: int, penalty: float, max_parents: int, min_variance: float
    ) -> None:
        self.S, self.target, self.penalty = S, target, penalty
        self.max_parents, self.min_variance = max_parents, min_variance
        self.set_parents([])

    def set_parents(self, parents: list[int]) -> None:
        self.parents: list[int] = []
        self.W = self.S[:0]
        self.variances, self.covariances = self.S.diagonal(), self.S[self.target]
        for parent in parents:
            self.add_parent(parent)

    def add_parent(self, parent: int) -> None:
        scale = 1 / math.sqrt(self.variances[parent])
        row = (self.S[parent] - self.W[:, parent] @ self.W) * scale
        self.covariances = self.covariances - self.covariances[parent] * scale * row
        self.variances = self.variances - row**2
        self.variances[parent] = 0
        self.W = np.concatenate([self.W, row[None]])
        self.parents = [*self.parents, parent]

    def drop_parent(self, parent: int) -> None:
        self.set_parents([other for other in self.parents if other != parent])

    def reductions(self) -> Array:
        """Return what each column takes off the residual variance, or 0 if it is no gain."""
        residual, usable = self.variances[self.target], self.variances > self.min_variance
        reductions = self.covariances**2 / np.where(usable, self.variances, np.inf)
        reductions[self.target] = 0
        gaining = reductions > residual * -math.expm1(-self.penalty) * _CLEARLY_MORE
        return reductions * (gaining & (reductions < residual - self.min_variance))

    def best_candidate(self, allowed: Flags) -> int | None:
        if len(self.parents) >= self.max_parents:
            return None
        reductions = self.reductions() * allowed
        best = int(np.argmax(reductions * _CLEARLY_MORE >= reductions.max()))
        return best if reductions[best] else None

    def weakest_parent(self, required: Flags) -> int | None:
        if not self.parents:
            return None
        inverse = np.linalg.inv(self.W[:, self.parents])
        rises = (inverse @ self.W[:, self.target]) ** 2 / (inverse**2).sum(axis=1)
        rises[required[self.parents] != 0] = np.inf
        j = np.argmax(rises <= rises.min() * _CLEARLY_MORE)
        to_beat = self.variances[self.target] * math.expm1(self.penalty)
        return self.parents[j] if rises[j] * _CLEARLY_MORE < to_beat else None

    def select_stepwise(self, allowed: Flags, required: Flags) -> None:
        """Add and drop parents until no single change gains."""
        # Each step gains, so only rounding could use up this many.
        for _ in range(4 * len(self.S)):
            if (parent := self.best_candidate(allowed)) is not None:
                self.add_parent(parent)
            elif (parent := self.weakest_parent(required)) is not None:
                self.drop_parent(parent)
            else:
                break


def select_forward(
    S: Array, penalty: float, max_parents: int, min_variance: float
) -> tuple[Indices, Array]:
    """Give each node parents from those before it, the best first, while they gain.

    Returns two arrays of shape (p, max_parents), with a row for each node: its parents in the order
    in which they were picked, then -1; and each one's fall in the log residual variance, then 0.
    At a higher penalty, a node's parents are those before the first gain that falls short of it.
    """
    p = len(S)
    parents, gains = np.full((p, max_parents), -1, np.intp), np.zeros((p, max_parents))
    for i in range(p):
        regression = Regression(S[: i + 1, : i + 1], i, penalty, max_parents, min_variance)
        earlier = np.ones(i + 1, np.uint8)
        while (parent := regression.best_candidate(earlier)) is not None:
            j, before = len(regression.parents), regression.variances[i]
            regression.add_parent(parent)
            parents[i, j] = parent
            gains[i, j] = math.log(before / regression.variances[i])
    return parents, gains
