"""Dealing rows to folds: in turn, by their groups, or by a splitter of scikit-learn."""

import heapq
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from skmag._utils._types import Indices


def deal(n_rows: int, n_folds: int, groups: Indices | None = None) -> Indices:
    """Return the fold of each row. Rows are dealt in turn, and a group stays in one fold.

    `groups` has a number for each row. The largest group goes first, and each to the fold that is
    then the smallest. So groups of one size are dealt in turn too, in the order of their numbers.
    """
    if groups is None:
        return np.arange(n_rows) % n_folds
    sizes = np.bincount(groups)
    fold_of, loads = np.zeros(len(sizes), np.intp), [(0, fold) for fold in range(n_folds)]
    for group in np.argsort(-sizes, kind="stable").tolist():
        load, fold = loads[0]
        fold_of[group] = fold
        heapq.heapreplace(loads, (load + int(sizes[group]), fold))
    return fold_of[groups]


def splits(cv: Any, rows: np.ndarray, groups: Any = None) -> list[tuple[Indices, Indices]]:
    """Return the training and the held-out rows of each split, for a `cv` of scikit-learn."""
    numbers = np.arange(len(rows))
    try:
        found = [(numbers[a], numbers[b]) for a, b in check_cv(cv).split(rows, None, groups)]
    except (ValueError, TypeError, IndexError) as fault:
        raise ValueError(
            f"cv cannot split these {len(rows)} rows: {fault} Pass a number of folds, a splitter "
            "that needs no y, or a list of (train, test) positions; and groups if it needs them."
        ) from None
    if not found or not all(len(side) for split in found for side in split):
        raise ValueError(
            "cv gave no split, or one with an empty side. A generator of splits can be used only "
            "once: pass a splitter or a list."
        )
    return found
