"""One BLAS thread for a search: its matrices are small, and sums must not depend on `n_jobs`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_holder = Lock()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread, unless another caller already does.

    The limit is the whole process's, and only the thread that set it can be trusted to lift it. So
    whoever starts workers holds it until they end, in case they are threads.
    """
    if not _holder.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _holder.release()
