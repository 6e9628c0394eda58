"""A progress bar for long work."""

import sys
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

# Quick work stays silent, and a log gets a line no more often than a person would look.
_DELAY_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 10.0


def progress(
    iterable: Iterable[T], *, total: int | None, description: str, enabled: bool
) -> Iterator[T]:
    """Yield the items, and show progress on stderr once they have taken a couple of seconds.

    With tqdm (the ``progress`` extra) this is a bar; without it, a plain line now and then.
    """
    # A program with no console has no stderr.
    if not enabled or sys.stderr is None:
        return iter(iterable)
    try:
        from tqdm import tqdm
    except ImportError:
        return _plain_progress(iterable, total, description)
    return iter(tqdm(iterable, desc=description, total=total, delay=_DELAY_SECONDS))


def _plain_progress(iterable: Iterable[T], total: int | None, description: str) -> Iterator[T]:
    def report() -> None:
        count = done if total is None else f"{done}/{total}"
        print(f"{description}: {count} in {monotonic() - start:.0f} s", file=sys.stderr, flush=True)

    start = monotonic()
    due = start + _DELAY_SECONDS
    done = reported = 0
    for done, item in enumerate(iterable, 1):
        yield item
        if monotonic() >= due:
            report()
            due, reported = monotonic() + _SECONDS_BETWEEN_LINES, done
    if 0 < reported < done:
        report()
