"""Many small jobs, run through joblib."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import islice
from threading import Lock
from typing import Any, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from skmag._utils._progress import progress

T = TypeVar("T")

# Enough for an even load and a smooth progress bar, and few enough that sending them is cheap.
_BATCHES_A_WORKER = 25
_holder = Lock()
_thread_pools = cache(ThreadpoolController)


def map_in_batches(
    function: Callable[..., T],
    items: Sequence[Any],
    shared: tuple[Any, ...],
    *,
    n_jobs: int | None,
    description: str,
    verbose: bool,
) -> list[T]:
    """Return ``function(item, *shared)`` for each item, with the fits' own warnings muted.

    Any backend will do: `shared` travels with each batch, and results come back as values.
    """
    size = max(len(items) // (_BATCHES_A_WORKER * effective_n_jobs(n_jobs)), 1)
    # joblib draws a batch only when a worker will soon be free, so the bar follows the work.
    pending = progress(items, total=len(items), description=description, enabled=verbose)
    batches = iter(lambda: list(islice(pending, size)), [])
    # Threads share one list of filters, so it is set before they start as well.
    with muted_fit_warnings():
        done = Parallel(n_jobs)(delayed(_run)(function, batch, *shared) for batch in batches)
    return [result for batch in done for result in batch]


@contextmanager
def muted_fit_warnings() -> Iterator[None]:
    """Mute what a fit warns of. The caller reports it once, instead of for each fit."""
    with warnings.catch_warnings():
        # All but the warning of a missing kernel, which is given only once.
        warnings.filterwarnings("ignore", "(?!skmag's compiled kernel)", UserWarning)
        yield


def _run(function: Callable[..., T], batch: list[Any], *shared: Any) -> list[T]:
    with muted_fit_warnings():
        return [function(item, *shared) for item in batch]


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread, so that sums do not depend on `n_jobs`.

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
