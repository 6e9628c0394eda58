"""How long a search goes on. Its work is counted, and so the same on every machine.

A unit of work is about a microsecond. The formulas that count it were fitted to timings of the
problems in `benchmarks/search_tetrad.py`, and need only be right within a factor of two or so.

A search is a start, and then a sequence of rounds. The effort says only where that sequence ends,
so a higher effort continues the run of a lower one.
"""

import math
from time import time
from typing import NamedTuple

# At the default effort a search makes at most this many rounds.
_MAX_ROUNDS = 16


class Schedule(NamedTuple):
    """The effort, the seed, and a deadline that all processes read alike."""

    effort: float = 1.0
    seed: int = 0
    deadline: float = math.inf
    share: float = 1.0  # of the usual work of each stage

    @classmethod
    def starting_now(cls, effort: float, seed: int, max_time: float | None) -> "Schedule":
        return cls(effort, seed, math.inf if max_time is None else time() + float(max_time))

    def stage_work(self, n_nodes: int) -> float:
        """Return the most work for the first DAG, and again for the first descent."""
        return self.share * max(15_000 * n_nodes, 450_000)

    @property
    def max_rounds(self) -> int:
        return round(self.effort * self.share * _MAX_ROUNDS)


class Budget:
    """A limit on work, and a deadline."""

    def __init__(self, deadline: float = math.inf) -> None:
        self.deadline, self.timed_out = deadline, False
        self.work, self._start, self._amount = 0.0, 0.0, math.inf

    def allow(self, amount: float) -> None:
        """Set the limit to this much more work."""
        self._start, self._amount = self.work, amount

    def is_late(self) -> bool:
        """Tell whether to stop for lack of time. Ask only with something left to do."""
        self.timed_out = self.timed_out or time() >= self.deadline
        return self.timed_out

    def share_spent(self) -> float:
        """Return the share of the allowed work that is done, or 1 after the deadline."""
        return 1.0 if self.is_late() else (self.work - self._start) / self._amount
