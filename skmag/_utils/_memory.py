"""Refusing, before it is allocated, an array that this process could not hold."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# Less than 100 MB is not worth the calls to the system.
_MIN_CHECKED = 1e8
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUP_ROOT = Path("/sys/fs/cgroup")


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
    """Return the bytes that the machine, the control groups and the process's own limit allow.

    On Windows no limit is looked for, and the result is infinite.
    """
    limits = [math.inf]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(max(cap - _address_space_in_use(), 1))
        for path in _group_limit_files():
            with suppress(OSError, ValueError):
                limits.append(int(path.read_text()))
    # A negative number stands for no limit.
    return min(limit for limit in limits if limit > 0)


def _address_space_in_use() -> int:
    """Return the bytes of it that the libraries and the data have taken, where Linux tells."""
    with suppress(OSError, ValueError):
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    return 0


def _group_limit_files() -> Iterator[Path]:
    """Yield the files that may hold a limit of Linux's control groups, of version 2 or 1."""
    # Inside a container, the root of the hierarchy is the container's own group.
    groups = {PurePosixPath("/")}
    with suppress(OSError):
        for line in os.fsdecode(_OWN_GROUPS.read_bytes()).splitlines():
            controllers, _, group = line.partition(":")[2].partition(":")
            if group.startswith("/") and (not controllers or "memory" in controllers.split(",")):
                # The limit of a group binds all the groups below it.
                groups.update([PurePosixPath(group), *PurePosixPath(group).parents])
    for group_path in groups:
        below_root = group_path.relative_to(group_path.root)
        yield _GROUP_ROOT / below_root / "memory.max"
        yield _GROUP_ROOT / "memory" / below_root / "memory.limit_in_bytes"
