"""Many graphs fitted to the same data and folds, each distinct block once."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from skmag._analysis._indices import scaled_test
from skmag._covariance import AncestralGraphCovariance
from skmag._data._reduce import reduce_rows
from skmag._data._statistics import Statistics, statistics_of, statistics_of_matrix
from skmag._fitting._cross_validation import Fold
from skmag._fitting._options import checked_options
from skmag._fitting._standardize import StandardizedData, standardize
from skmag._record import record_of
from skmag._solvers import Block, BlockGroup, Blocks, Settings
from skmag._utils._parallel import map_in_batches
from skmag._utils._types import Indices
from skmag.graph import MixedGraph

# A block as its shape and its columns, or None for the model with no constraint.
_Key = tuple[Block, tuple[int, ...]] | None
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


def score_by_blocks(
    graphs: Sequence[Blocks | None],
    estimator: AncestralGraphCovariance,
    whole: StandardizedData,
    folds: Sequence[Data],
    **how: Any,
) -> list[list[FoldScore]]:
    """Return for each graph's blocks the score on all the data, and then in each fold.

    None stands for the model with no constraint.
    """
    prepared = [Fold(whole, None), *(_prepare(estimator, fold) for fold in folds)]
    number: dict[_Key, int] = {}
    members = [[number.setdefault(key, len(number)) for key in _keys(x)] for x in graphs]
    shared = prepared, checked_options(estimator).settings
    fitted = map_in_batches(_fit_block, list(number), shared, description="Blocks", **how)
    per_graph = (zip(prepared, *(fitted[b] for b in blocks)) for blocks in members)
    return [[_total(*in_fold) for in_fold in graph] for graph in per_graph]


def _keys(blocks: Blocks | None) -> list[_Key]:
    if blocks is None:
        return [None]
    return [(shape, tuple(row)) for shape, table in blocks.groups for row in table.tolist()]


def _total(fold: Fold | str, *shares: FoldScore) -> FoldScore:
    objectives, converged, errors, _, _ = zip(*shares)
    if isinstance(fold, str) or any(errors):
        return FoldScore(error=max(errors, key=bool))
    score = fold.training.log_density(sum(objectives))
    return FoldScore(score, True) if all(converged) else FoldScore()


def _prepare(estimator: AncestralGraphCovariance, data: Data) -> Fold | str:
    """Reduce a fold to its moments, or say why nothing can be fitted to it."""
    try:
        training = data.statistics(estimator)
        held_out = reduce_rows(*data.part(1), training.labels)
        fold = Fold(standardize(training, checked_options(estimator)), held_out)
    except ValueError as fault:
        return str(fault)
    return fold if held_out.n else "Every held-out row has the weight zero."


def _fit_block(key: _Key, folds: Sequence[Fold | str], settings: Settings) -> list[FoldScore]:
    """Return for each fold the block's share of the objective, in place of a score."""
    blocks = None if key is None else Blocks([BlockGroup(key[0], np.array([key[1]], np.intp))])
    return [
        FoldScore(error=x) if isinstance(x, str) else _share(blocks, x, settings) for x in folds
    ]


def _share(blocks: Blocks | None, fold: Fold, settings: Settings) -> FoldScore:
    if blocks is None and not fold.training.sample.is_regular:
        return FoldScore(error=_NO_LIKELIHOOD)
    try:
        maximum, share = fold.score(blocks, settings)
    except ValueError as fault:
        return FoldScore(error=str(fault))
    return FoldScore(share, maximum.stop_criterion < settings.tol)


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
