"""Many graphs fitted to the same data and folds, each distinct block once."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from skmag._analysis._indices import scaled_test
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
    """A fit to one set of rows: its mean log density on them, or on the held-out rows.

    The score is NaN unless the fit converged.
    """

    score: float = math.nan
    converged: bool = False
    error: str = ""
    # The deviance, df and p-value of a separate fit, which may not follow from the graph alone.
    test: tuple[float, int, float] | None = None
    identified: bool = True


class Data(NamedTuple):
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
    per_graph = (zip(prepared, *(fitted[b] for b in blocks)) for blocks in members)
    return [[_total(*in_fold) for in_fold in graph] for graph in per_graph]


def _total(fold: _Fold | str, *shares: FoldScore) -> FoldScore:
    objectives, converged, errors, _, _ = zip(*shares)
    if isinstance(fold, str) or any(errors):
        return FoldScore(error=max(errors, key=bool))
    score = fold.data.log_density(sum(objectives))
    return FoldScore(score, True) if all(converged) else FoldScore()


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
) -> list[FoldScore]:
    """Return for each fold the block's share of the objective, in place of a score."""
    return [
        FoldScore(error=f) if isinstance(f, str) else _share(block, *f, settings) for f in folds
    ]


def _share(
    block: Block | None, data: StandardizedData, held_out: Array | None, settings: Settings
) -> FoldScore:
    if block is None:
        if data.sample.factor is None:
            return FoldScore(error=_NO_LIKELIHOOD)
        inverse, log_det = inverse_and_log_det(data.sample.correlation)
        scored = data.unshrunk if held_out is None else held_out
        return FoldScore(log_det + float(np.vdot(inverse, scored)), True)
    try:
        fit = data.fit(block, settings)
    except ValueError as fault:
        return FoldScore(error=str(fault))
    share = (
        data.objective(block, fit) if held_out is None else block_objective(block, fit, held_out)
    )
    return FoldScore(share, fit.stop_criterion < settings.tol)


def score_separately(
    graph: MixedGraph | None, estimator: AncestralGraphCovariance, data: Sequence[Data]
) -> list[FoldScore]:
    """Return one graph's scores by plain fits, for an estimator that needs more than moments."""
    scores = []
    for part in data:
        model, (X, weights) = clone(estimator).set_params(graph=graph), part.part(0)
        if part.split is not None:
            model.set_params(standard_errors="expected")
        try:
            if part.n_samples is None:
                model.fit(X, sample_weight=weights)
            else:
                model.fit_covariance(X, part.n_samples)
            score = model.log_likelihood_ / model.n_samples_
            if math.isnan(score):
                raise ValueError(_NO_LIKELIHOOD)
            if part.split is not None:
                rows, weights = part.part(1)
                score = model.score(rows, sample_weight=weights)
            p_value = scaled_test(model).get("scaled_p_value", model.p_value_)
            test = model.deviance_, model.df_, p_value
            score = score if model.converged_ else math.nan
            scores.append(FoldScore(score, model.converged_, "", test, record_of(model).identified))
        except ValueError as fault:
            scores.append(FoldScore(error=str(fault)))
    return scores
