"""Which rows are held out together, so that none is scored by a fit to its own copy or kin."""

import math
from typing import Any

import numpy as np

from skmag._data._folds import deal, splits
from skmag._data._rows import Rows
from skmag._ensemble._incomplete import IncompleteRows
from skmag._ensemble._rows import ScaledRows
from skmag._fitting._options import FitOptions
from skmag._utils._checks import is_count, warn
from skmag._utils._types import Array, Indices, Mask

N_FOLDS = 10
# With this many columns a held-out row says much. Every other fold is then enough, unless there
# are fewer rows than the second number.
WIDE, _MIN_ROWS_TO_HALVE = 200, 30
# A row of discrete columns that occurs this often is a common value, and is in every fold. Columns
# are discrete enough if chance alone would give the row this often among the distinct ones.
_MIN_COUNT_TO_SHARE = 5
_MIN_CHANCE_TO_SHARE = 0.25
# Sort keys are rounded to this many decimals, so that a change of units does not break their ties.
_KEY_DECIMALS = 8
# Neighbours are compared with rows this far apart, which in a sorted table are of the same class.
_FAR = 8
# Dependence is reported if it is this many standard errors, and worth this many nats a row.
_MIN_ERRORS = 4
_MIN_OPTIMISM = 0.1


class Folds:
    """The distinct rows of a table, and their splits into training rows and held-out ones.

    Copies of a row, and a row with a weight, stay in one fold and count as one draw. The rows are
    in an order that owes nothing to units, nor to the order of the table's rows and columns.
    """

    def __init__(self, table: Rows, location: Array, scale: Array, options: FitOptions, cv: Any):
        X, weights, groups = table.values, table.weights, table.groups
        weights = np.ones(len(X)) if weights is None else weights
        if np.isnan(X).any():
            # A row with no value is left out. NaN has many forms as bytes, and all become one.
            weights, X = weights * ~np.isnan(X).all(axis=1), np.where(np.isnan(X), np.nan, X)
        used = np.flatnonzero(weights > 0)
        first, copies = _distinct(X[used], None if groups is None else groups[used])
        values = (X[used[first]] - location) / scale
        # Relative to the largest weight, the counts can be squared without overflow.
        counts: Any = np.bincount(copies, weights[used] / weights.max())
        shared = np.zeros(len(counts), dtype=bool)
        if groups is None:
            shared = _common_values(values, counts * weights.max())
        if groups is None and cv is None:
            _warn_of_alike_neighbours(values[np.argsort(first)])

        # Kish's effective size. The draws of a common value are independent, and count in full.
        worth = counts.sum() / (counts @ np.where(shared, 1 / weights.max(), counts))
        order = _row_order(values, counts, first)
        ridge, ones = options.reg_covar / scale**2, np.ones(len(counts))
        self.rows = ScaledRows(
            values[order], counts[order] * worth, options.assume_centered, ridge, ones
        )
        if np.isnan(values).any():
            self.rows = IncompleteRows.of(self.rows)
        self._shared = shared[order]
        self._splits = None
        if cv is None or (is_count(cv, 2) and groups is not None):
            self._deal(cv or N_FOLDS, None if groups is None else groups[used[first[order]]])
        else:
            self._splits = splits(cv, X, groups)
            # The splits number the table's rows. These give each one's count and its distinct row.
            self._weights = weights / weights.max() * worth
            self._position = np.zeros(len(X), dtype=np.intp)
            self._position[used] = np.argsort(order)[copies]
            self._check_splits(groups)

    def _deal(self, n_folds: int, groups: Indices | None) -> None:
        n_units = len(self._shared)
        if groups is not None:
            # The groups are numbered anew in the order of the rows, so their names do not matter.
            _, first, groups = np.unique(groups, return_index=True, return_inverse=True)
            groups, n_units = np.argsort(np.argsort(first))[groups], len(first)
        self._shared |= n_units == 1
        self._n_folds = min(max(n_units, 2), n_folds)
        self._fold_of = deal(len(self._shared), self._n_folds, groups)
        self._stride = 1
        if groups is None and len(self.rows.ridge) >= WIDE and n_units >= _MIN_ROWS_TO_HALVE:
            self._stride = 2

    def _check_splits(self, groups: Indices | None) -> None:
        assert self._splits is not None
        self._splits = [s for s in self._splits if all(self._weights[side].any() for side in s)]
        if not self._splits:
            raise ValueError(
                "No split of cv has rows with a positive weight on both sides. Drop the rows that "
                "have no weight or no value, or choose another cv."
            )
        if any(np.isin(a, b).any() for a, b in self._splits):
            raise ValueError(
                "A split of cv trains on a row that it holds out, so that row would vouch for its "
                "own fit. Give splits whose two sides share no row."
            )
        if groups is not None and any(np.isin(groups[a], groups[b]).any() for a, b in self._splits):
            warn(
                "cv puts rows of one group on both sides of a split, so the groups are not used. "
                "Leave cv at None, or pass a splitter that takes groups, such as GroupKFold."
            )

    def __len__(self) -> int:
        if self._splits is None:
            return math.ceil(self._n_folds * min(self.rows.share_to_hold_out, 1 / self._stride))
        return len(self._splits)

    def __getitem__(self, fold: int) -> tuple[ScaledRows, ScaledRows]:
        """Return the training rows and the held-out rows of a fold."""
        counts = self.rows.counts
        training: Any
        held_out: Any
        if self._splits is None:
            dealt = self._fold_of == (fold + 1) * self._stride - 1
            held_out = counts * np.where(self._shared, 1 / self._n_folds, dealt)
            training = counts - held_out
        else:
            training, held_out = (
                np.bincount(self._position[side], self._weights[side], len(counts))
                for side in self._splits[fold]
            )
            # A splitter knows nothing of copies. Those of a held-out row are not trained on.
            without_copies = training * (self._shared | (held_out == 0))
            if without_copies.any():
                training = without_copies
        return self.rows.with_counts(training), self.rows.with_counts(held_out)


def column_order(rows: ScaledRows) -> Indices:
    """Sort the columns by a key that neither their units nor their positions change."""
    probe = np.random.default_rng(0).standard_normal(len(rows.counts))
    keys = np.abs(probe @ np.nan_to_num(rows.values))
    return np.argsort(keys.round(_KEY_DECIMALS), kind="stable")


def _distinct(X: np.ndarray, groups: Indices | None) -> tuple[Indices, Indices]:
    """Return the first position of each distinct row of a group, and which of them each row is."""
    # Rows are compared as bytes. Adding zero makes a new array, and turns -0.0 into 0.0.
    table = np.ascontiguousarray(X if groups is None else np.column_stack([X, groups])) + 0.0
    as_bytes = table.view(f"V{table.itemsize * table.shape[1]}").ravel()
    return np.unique(as_bytes, return_index=True, return_inverse=True)[1:]


def _common_values(values: Array, counts: Array) -> Mask:
    """Mark the rows that occur often because the columns have few values, and not as copies."""
    chance = np.where(counts >= _MIN_COUNT_TO_SHARE, float(len(values)), 0.0)
    for column in values.T:
        if chance.max() < _MIN_CHANCE_TO_SHARE:
            break
        _, level, sizes = np.unique(column, return_inverse=True, return_counts=True)
        chance = chance * sizes[level] / len(values)
    return chance >= _MIN_CHANCE_TO_SHARE


def _row_order(values: Array, counts: Array, positions: Indices) -> Indices:
    """Sort the rows by their length, so that every fold gets its share of those that lie far out.

    Discrete rows often have one length. Two more keys part them, unless the table is symmetric.
    """
    values, shares, p = np.nan_to_num(values), counts / counts.sum(), values.shape[1]
    lengths = np.einsum("ij,ij->i", values, values) / p
    skews = values @ (shares * lengths @ values) / p
    overlaps = np.linalg.multi_dot([values, values.T * shares, values])
    keys = [shares, np.einsum("ij,ij->i", overlaps, values) / p**2, skews, lengths]
    return np.lexsort([positions, *np.round(keys, _KEY_DECIMALS)])


def _warn_of_alike_neighbours(values: Array) -> None:
    """Warn if rows are much closer to the next one than to those a little farther on."""
    n, p = values.shape
    if n < 3 * _FAR or p == 1:
        return
    near, far = (np.nansum((values[lag:] - values[:-lag]) ** 2, axis=0) for lag in (1, _FAR))
    if not far.any():
        return
    ratios = near[far > 0] / far[far > 0] * (n - _FAR) / (n - 1)
    # A table that is sorted by one column has neighbours alike in that column alone.
    likeness = min(1 - np.quantile(ratios, 0.5, method="higher"), 0.999)
    # Bartlett's formula gives how much such rows add to the error of each of the correlations.
    optimism = p * (p - 1) / (2 * n) * likeness**2 / (1 - likeness**2)
    if likeness > _MIN_ERRORS / np.sqrt(n) and optimism > _MIN_OPTIMISM:
        warn(
            f"Neighbouring rows are alike (a correlation of about {likeness:.2f}), as in a time "
            "series. Each held-out row then has a near copy among the training rows, and the "
            "ensemble overfits. Use AncestralGraphEnsemble(cv=5) to hold out blocks of "
            "neighbouring rows, or pass groups to its fit if the rows come in clusters."
        )
