"""How much a part of the search may do."""

from __future__ import annotations

import math
import time


class Budget:
    """A limit on work, which is counted and so the same on every machine, and a deadline.

    A unit of work is about a microsecond. The deadline is a `time.time`, which processes share.
    """

    def __init__(self, most_work: float = math.inf, deadline: float = math.inf) -> None:
        self.most_work, self.deadline = most_work, deadline
        self.work = 0.0
        self.timed_out = False

    def is_late(self) -> bool:
        """Tell whether to stop for lack of time. Ask only with something left to do."""
        self.timed_out = self.timed_out or time.time() >= self.deadline
        return self.timed_out

    def share_spent(self) -> float:
        """Return the share of the work that is done, or 1 after the deadline."""
        return 1.0 if self.is_late() else self.work / self.most_work

    def renew(self, most_work: float) -> None:
        self.most_work, self.work = most_work, 0.0
