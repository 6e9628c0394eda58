"""How much a part of the search may do."""

import math
from time import time


def deadline_after(seconds: float | None) -> float:
    """Return a time that all processes read alike."""
    return math.inf if seconds is None else time() + float(seconds)


class Budget:
    """A limit on work, which is counted and so the same on every machine, and a deadline.

    A unit of work is about a microsecond.
    """

    def __init__(self, most_work: float = math.inf, deadline: float = math.inf) -> None:
        self.most_work, self.deadline = most_work, deadline
        self.work = 0.0
        self.timed_out = False

    def is_late(self) -> bool:
        """Tell whether to stop for lack of time. Ask only with something left to do."""
        self.timed_out = self.timed_out or time() >= self.deadline
        return self.timed_out

    def share_spent(self) -> float:
        """Return the share of the work that is done, or 1 after the deadline."""
        return 1.0 if self.is_late() else self.work / self.most_work

    def renew(self, most_work: float) -> None:
        self.most_work, self.work = most_work, 0.0
