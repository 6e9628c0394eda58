"""Many small jobs, run through joblib."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import islice
from threading import Lock
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

from skmag._utils._checks import collected_warnings
from skmag._utils._progress import progress

T = TypeVar("T")

# Enough for an even load and a smooth progress bar, and few enough that sending them is cheap.
_BATCHES_A_WORKER = 25
_lock = Lock()
_limits: list[Any] = []  # one for each thread that is inside `one_thread`
_thread_pools = cache(ThreadpoolController)


def map_in_batches(
    function: Callable[..., T],
    items: Sequence[Any],
    shared: tuple[Any, ...],
    *,
    n_jobs: int | None,
    description: str,
    verbose: bool,
    prefer: str | None = None,
) -> list[T]:
    """Return ``function(item, *shared)`` for each item, with skmag's own warnings dropped.

    The caller reports a fault once, from the results, and not once for each fit. Any backend will
    do: `shared` travels with each batch, and results come back as values. `prefer` is joblib's.
    """
    size = max(len(items) // (_BATCHES_A_WORKER * effective_n_jobs(n_jobs)), 1)
    # joblib draws a batch only when a worker will soon be free, so the bar follows the work.
    pending = progress(items, total=len(items), description=description, enabled=verbose)
    batches = iter(lambda: list(islice(pending, size)), [])
    # scikit-learn's own Parallel swaps the process's warning filters, which is not safe in threads.
    config = get_config()
    jobs = (delayed(_run)(function, batch, shared, config) for batch in batches)
    done = Parallel(n_jobs, prefer=prefer)(jobs)
    return [result for batch in done for result in batch]


def _run(
    function: Callable[..., T], batch: list[Any], shared: tuple[Any, ...], config: dict[str, Any]
) -> list[T]:
    with config_context(**config), collected_warnings():
        return [function(item, *shared) for item in batch]


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread, so that sums do not depend on `n_jobs`.

    The limit is the whole process's, so the first thread to come sets it and the last lifts it.
    """
    with _lock:
        _limits.append(_limits[0] if _limits else _thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()
