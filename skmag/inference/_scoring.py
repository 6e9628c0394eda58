"""Many graphs fitted to the same data and folds, each distinct block once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from skmag._covariance import AncestralGraphCovariance
from skmag._data._reduce import finite_moments
from skmag._data._statistics import Statistics, statistics_of, statistics_of_matrix
from skmag._fitting._options import checked_options
from skmag._fitting._standardize import StandardizedData, standardize
from skmag._record import record_of
from skmag._solvers import Block, Settings, block_objective
from skmag._utils._dense import inverse_and_log_det
from skmag._utils._parallel import map_in_batches
from skmag._utils._types import Array, Indices
from skmag.graph import MixedGraph

_NO_LIKELIHOOD = (
    "The sample covariance is singular, so the model with no graph has no likelihood. Give a "
    "sparse graph, or set shrinkage."
)


class FoldScore(NamedTuple):
    """A fit to one set of rows: its mean log density on them, or on the held-out rows."""

    score: float = math.nan
    converged: bool = False
    error: str = ""
    # The deviance, df and p-value of a separate fit, which may not follow from the graph alone.
    test: tuple[float, int, float] | None = None
    identified: bool = True


@dataclass(frozen=True)
class Data:
    """Rows, or a covariance matrix if `n_samples` is set; and rows to score, if held out."""

    X: Any
    weights: Any = None
    n_samples: float | None = None
    split: tuple[Indices, Indices] | None = None

    def part(self, side: int) -> tuple[Any, Any]:
        """Return the training (0) or held-out (1) rows and their weights."""
        if self.split is None:
            return self.X, self.weights
        rows = self.split[side]
        weights = None if self.weights is None else self.weights[rows]
        return self.X[rows], weights

    def fit(self, estimator: AncestralGraphCovariance, **changes: Any) -> AncestralGraphCovariance:
        """Fit a changed copy of the estimator to the training data."""
        model = clone(estimator).set_params(**changes)
        X, weights = self.part(0)
        if self.n_samples is not None:
            return model.fit_covariance(X, self.n_samples)
        return model.fit(X, sample_weight=weights)

    def statistics(self, model: AncestralGraphCovariance) -> Statistics:
        """Reduce the training data, with an estimator's options."""
        X, weights = self.part(0)
        if self.n_samples is None:
            return statistics_of(X, weights, model.feature_names, model.shrinkage, model.missing)
        names = model.feature_names
        return statistics_of_matrix(X, self.n_samples, None, names, model.assume_centered)


class _Fold(NamedTuple):
    data: StandardizedData
    held_out: Array | None  # second moments on the scale of `data`


def score_by_blocks(
    graphs: Sequence[Sequence[Block] | None],
    estimator: AncestralGraphCovariance,
    whole: StandardizedData,
    folds: Sequence[Data],
    **how: Any,
) -> list[list[FoldScore]]:
    """Return for each graph's blocks the score on all the data, and then in each fold.

    None stands for the model with no constraint.
    """
    prepared = [_Fold(whole, None), *(_prepare(estimator, fold) for fold in folds)]
    parts: list[Sequence[Block | None]] = [[None] if g is None else g for g in graphs]
    number: dict[Block | None, int] = {}
    members = [[number.setdefault(block, len(number)) for block in blocks] for blocks in parts]
    shared = prepared, checked_options(estimator).settings
    fitted = map_in_batches(_fit_block, list(number), shared, description="Blocks", **how)
    objectives = np.array([[objective for objective, _, _ in fits] for fits in fitted])
    unconverged = np.array([[not done for _, done, _ in fits] for fits in fitted])
    scores = []
    for blocks in members:
        row = []
        totals, failures = objectives[blocks].sum(axis=0).tolist(), unconverged[blocks].sum(axis=0)
        for k, (fold, total) in enumerate(zip(prepared, totals)):
            if isinstance(fold, str) or math.isnan(total):
                row.append(FoldScore(error=max((fitted[b][k][2] for b in blocks), key=bool)))
            else:
                row.append(FoldScore(fold.data.log_density(total), not failures[k]))
        scores.append(row)
    return scores


def _prepare(estimator: AncestralGraphCovariance, fold: Data) -> _Fold | str:
    """Reduce a fold to its moments, or say why nothing can be fitted to it."""
    try:
        data = standardize(fold.statistics(estimator), checked_options(estimator))
    except ValueError as fault:
        return str(fault)
    moments = finite_moments(*fold.part(1), data.labels)
    if not moments.n:
        return "Every held-out row has the weight zero."
    return _Fold(data, data.standardize(moments.about(data.location)))


def _fit_block(
    block: Block | None, folds: Sequence[_Fold | str], settings: Settings
) -> list[tuple[float, bool, str]]:
    """Return for each fold the block's objective, whether it converged, and why it failed."""
    results = []
    for fold in folds:
        try:
            if isinstance(fold, str):
                raise ValueError(fold)
            results.append((*_objective(block, fold, settings), ""))
        except ValueError as fault:
            results.append((math.nan, False, str(fault)))
    return results


def _objective(block: Block | None, fold: _Fold, settings: Settings) -> tuple[float, bool]:
    data, held_out = fold
    if block is None:
        if data.sample.factor is None:
            raise ValueError(_NO_LIKELIHOOD)
        inverse, log_det = inverse_and_log_det(data.sample.correlation)
        scored = data.unshrunk if held_out is None else held_out
        return log_det + float(np.vdot(inverse, scored)), True
    fit = data.fit(block, settings)
    if held_out is None:
        return data.objective(block, fit), fit.stop_criterion < settings.tol
    return block_objective(block, fit, held_out), fit.stop_criterion < settings.tol


def score_separately(
    graphs: Sequence[MixedGraph | None],
    estimator: AncestralGraphCovariance,
    data: Sequence[Data],
    **how: Any,
) -> list[list[FoldScore]]:
    """Return the same by plain fits, for an estimator that needs more than the moments."""
    return map_in_batches(_fit_graph, graphs, (estimator, data), description="Graphs", **how)


def _fit_graph(
    graph: MixedGraph | None, estimator: AncestralGraphCovariance, data: Sequence[Data]
) -> list[FoldScore]:
    scores = []
    for part in data:
        try:
            model = part.fit(estimator, graph=graph)
            score = model.log_likelihood_ / model.n_samples_
            if math.isnan(score):
                raise ValueError(_NO_LIKELIHOOD)
            if part.split is not None:
                rows, weights = part.part(1)
                score = model.score(rows, sample_weight=weights)
            test = model.deviance_, model.df_, model.p_value_
            identified = record_of(model).identified
            scores.append(FoldScore(score, model.converged_, "", test, identified))
        except ValueError as fault:
            scores.append(FoldScore(error=str(fault)))
    return scores
