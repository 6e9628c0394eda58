"""One BLAS thread for a search: its matrices are small, and sums must not depend on `n_jobs`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

# The limit is the whole process's. Threads that each set and restored it would restore each
# other's, so the first sets it and the last lifts it.
_lock, _limit, _n_holders = Lock(), ExitStack(), 0


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread."""
    global _n_holders
    with _lock:
        if not _n_holders:
            _limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _n_holders += 1
    try:
        yield
    finally:
        with _lock:
            _n_holders -= 1
            if not _n_holders:
                _limit.close()
