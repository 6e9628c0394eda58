"""Repeating a whole search on rows that are drawn again."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from skmag._data._inputs import as_weights
from skmag._data._resample import check_training_groups, check_training_rows, resample
from skmag._data._rows import Rows, as_groups
from skmag._data._statistics import reduced
from skmag._fitting._standardize import SHRINKAGE_REMEDY
from skmag._record import record_of
from skmag._utils._checks import as_seed, check_count, check_n_jobs, warn
from skmag._utils._parallel import map_in_batches, one_thread
from skmag.search._problem import SearchProblem, checked_schedule

# Takes a problem that has been searched, and returns what is to be counted of it.
Reader = Callable[[SearchProblem], Any]


def fingerprint(values: np.ndarray) -> str:
    """Return a text that changes if the rows change places."""
    plain = np.nan_to_num(np.asarray(values, np.float64, order="C"))
    return hashlib.sha256(plain.data).hexdigest()


def search_resamples(
    search: Any,
    read: Reader,
    X: Any,
    n_resamples: int,
    sample_weight: Any,
    groups: Any,
    random_state: Any,
) -> tuple[list[Any], list[str]]:
    """Return what `read` makes of each resample that could be searched, and notes on them all.

    The arguments after `read` are the user's, as `edge_frequencies` documents them.
    """
    check_n_jobs(search.n_jobs)
    check_count("n_resamples", n_resamples)
    values, record = search._matching_rows(X), record_of(search)
    weights = as_weights(sample_weight, len(values), X=X)
    check_training_rows(values, weights, record.statistics, record.assume_centered, "search")
    codes = as_groups(groups, len(values), X)
    if codes is None and search._groups is not None and search._groups[1] == fingerprint(values):
        codes = search._groups[0]
    check_training_groups(codes, weights, record.n_groups, "search")
    template = type(search)(**search._parameters | {"feature_names": record.labels})
    rows = Rows(values, weights, codes, record.labels)
    with one_thread():
        results = map_in_batches(
            _search_resample,
            range(n_resamples),
            (as_seed(random_state), template, rows, search._singular, read),
            n_jobs=search.n_jobs,
            description="Resamples",
            verbose=bool(search.verbose),
        )
    searched, doubts = [result for result in results if not isinstance(result, str)], []
    if reasons := [result for result in results if isinstance(result, str)]:
        lost = f"{len(reasons)} of {len(results)} resamples could not be searched"
        if len(reasons) > len(searched):
            raise ValueError(f"{lost}, which leaves no fair count. The first: {reasons[0]}")
        doubts.append(f"{lost}, and are left out. The first: {reasons[0]}")
    if late := sum(timed_out for _, timed_out in searched):
        doubts.append(f"max_time ended {late} of the searches early.")
    for doubt in doubts:
        warn(doubt)
    drawn = f"Shares of {len(searched)} bootstrap resamples"
    if codes is not None:
        drawn += " of whole groups"
    return [value for value, _ in searched], [f"{drawn}.", *doubts]


def _search_resample(
    number: int, seed: int, search: Any, rows: Rows, singular: bool, read: Reader
) -> tuple[Any, bool] | str:
    """Return what is read of one resample and whether time ran out, or why it has no search.

    `singular` says that the rows themselves have a singular covariance, of which the fit warned.
    """
    schedule, rng = checked_schedule(search), np.random.default_rng([seed, number])
    weights = np.ones(len(rows.values)) if rows.weights is None else rows.weights
    values, counts = resample(rows.values, weights, rng, rows.groups)
    drawn = Rows(values, counts.astype(np.float64), None, rows.labels)
    try:
        problem = SearchProblem(search, reduced(drawn, search.shrinkage, search.missing))
        if problem.singular and not singular:
            return f"Its distinct rows have a singular covariance. For so few, {SHRINKAGE_REMEDY}."
        problem.run(schedule)
        return read(problem), problem.timed_out
    except ValueError as fault:
        return str(fault)
