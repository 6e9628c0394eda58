"""Many small jobs, run through joblib."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from skmag._parameters import refuse
from skmag._progress import progress

T = TypeVar("T")

_BATCHES_A_WORKER = 25


def check_n_jobs(n_jobs: Any) -> None:
    """Refuse a value that `n_jobs` cannot take."""
    whole = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
    if not (n_jobs is None or (whole and n_jobs != 0)):
        raise refuse("n_jobs", n_jobs, "None, a number of workers or -1")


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
        warnings.simplefilter("ignore", UserWarning)
        yield


def _run(function: Callable[..., T], batch: list[Any], *shared: Any) -> list[T]:
    with muted_fit_warnings():
        return [function(item, *shared) for item in batch]
