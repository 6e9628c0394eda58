"""Refusing, before it is allocated, an array that this process could not hold."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

# Less than 100 MB is not worth the calls to the system.
_MIN_CHECKED = 1e8
# A container's limit, under version 2 and version 1 of Linux's control groups.
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


class TooLarge(MemoryError, ValueError):
    """The input needs more memory than there is. Estimators promise a ValueError for bad input."""


def check_memory(n_floats: float, what: str, remedy: str) -> None:
    """Raise TooLarge if `what`, which takes this many floats, cannot fit in memory."""
    needed = 8 * n_floats
    if needed > _MIN_CHECKED and needed > (limit := memory_limit()):
        raise TooLarge(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this process can have "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )


def check_dense_fit(p: int, n_matrices: float = 4) -> None:
    """Refuse a fit that would hold this many matrices of shape (p, p) at its peak."""
    check_memory(
        n_matrices * p * p,
        f"A dense fit of {p:,} columns",
        "Give AncestralGraphCovariance a sparse graph and store_covariance=False, which forms no "
        "such matrix. If the columns are your samples, transpose X.",
    )


def memory_limit() -> float:
    """Return the bytes that the machine, the container and the process's own limit allow."""
    limits = [math.inf]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        for path in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):
                limits.append(int(Path(path).read_text()))
    # A negative number stands for no limit.
    return min(limit for limit in limits if limit > 0)
