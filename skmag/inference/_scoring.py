"""Many models fitted to the same data and folds: graphs block by block, and others whole."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from skmag._analysis._indices import scaled_test
from skmag._base import FittedGaussian, FittedGraph
from skmag._covariance import AncestralGraphCovariance
from skmag._data._distribution import DenseGaussian, Distribution
from skmag._data._inputs import as_rows
from skmag._data._reduce import reduce_rows
from skmag._data._statistics import Statistics, statistics_of, statistics_of_matrix
from skmag._fitting._cross_validation import Fold
from skmag._fitting._options import checked_options
from skmag._fitting._standardize import StandardizedData, standardize
from skmag._record import record_of
from skmag._solvers import Block, BlockGroup, Blocks, Settings
from skmag._utils._dense import in_units_of, inverse_and_log_det, regular_factor
from skmag._utils._parallel import map_in_batches
from skmag._utils._types import Indices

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
    # The table's figures from a fit of its own, since they may not follow from the graph alone.
    figures: dict[str, float] | None = None
    identified: bool = True


class Data(NamedTuple):
    """Rows, or a covariance matrix if `n_samples` is set; and rows to score, if held out."""

    X: Any
    weights: Any = None
    n_samples: float | None = None
    groups: Indices | None = None
    split: tuple[Indices, Indices] | None = None

    def part(self, side: int) -> tuple[Any, Any, Any]:
        """Return the training (0) or held-out (1) rows, their weights and their groups."""
        given = self.X, self.weights, self.groups
        if self.split is None:
            return given
        rows = self.split[side]
        X, weights, groups = (None if x is None else _take(x, rows) for x in given)
        return X, weights, groups

    def statistics(self, model: AncestralGraphCovariance) -> Statistics:
        """Reduce the training data, with an estimator's options."""
        X, weights, _ = self.part(0)
        if self.n_samples is None:
            return statistics_of(X, weights, model.feature_names, model.shrinkage, model.missing)
        names = model.feature_names
        return statistics_of_matrix(X, self.n_samples, None, names, model.assume_centered)


def _take(table: Any, rows: Indices) -> Any:
    """Return some rows of an array, or of a frame of pandas, Arrow or polars."""
    if hasattr(table, "iloc"):
        return table.iloc[rows]
    return table.take(rows) if hasattr(table, "column_names") else table[rows]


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
        X, weights, _ = data.part(1)
        held_out = reduce_rows(as_rows(X)[0], weights, training.labels)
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


def score_separately(estimator: Any, data: Sequence[Data]) -> list[FoldScore]:
    """Return an estimator's score on all the data and then in each fold, by fits of its own."""
    scores = []
    for part in data:
        try:
            scores.append(_score(clone(estimator), part))
        except (ValueError, ArithmeticError) as fault:
            scores.append(FoldScore(error=str(fault)))
    return scores


def _score(model: Any, data: Data) -> FoldScore:
    if data.split is None:
        if not isinstance(model, FittedGraph):
            return FoldScore(converged=True)  # It has no figure but its held-out score.
        return _figures(_fit(model, data))
    if isinstance(model, AncestralGraphCovariance):
        model.set_params(standard_errors="expected")
    model = _fit(model, data)
    model = getattr(model, "best_estimator_", model)
    X, weights, _ = data.part(1)
    if isinstance(model, FittedGaussian):
        if record_of(model).log_det == math.inf:
            raise ValueError(_NO_LIKELIHOOD)
        # The envelope's own `score` is an accuracy.
        score = FittedGaussian.score(model, X, sample_weight=weights)
    else:
        distribution = _distribution_of(model)
        densities = distribution.log_densities(distribution.measure(as_rows(X)[0]))
        score = float(np.average(densities, weights=weights))
    return FoldScore(score, True) if getattr(model, "converged_", True) else FoldScore()


def _fit(model: Any, data: Data) -> Any:
    X, weights, groups = data.part(0)
    if data.n_samples is not None:
        return model.fit_covariance(X, data.n_samples)
    further = {}
    if weights is not None:
        if not has_fit_parameter(model, "sample_weight"):
            raise ValueError(f"{type(model).__name__} takes no sample_weight. Leave it out.")
        further["sample_weight"] = weights
    if groups is not None and (has_fit_parameter(model, "groups") or hasattr(model, "scoring")):
        further["groups"] = groups
    return model.fit(X, **further)


def _figures(model: Any) -> FoldScore:
    fit, record = getattr(model, "best_estimator_", model), record_of(model)
    if math.isnan(fit.log_likelihood_):
        raise ValueError(_NO_LIKELIHOOD)
    figures: dict[str, float] = {"df": fit.df_}
    if fit.converged_:
        figures |= {
            "log_likelihood": fit.log_likelihood_,
            "deviance": fit.deviance_,
            "p_value": scaled_test(fit).get("scaled_p_value", fit.p_value_),
            "aic": model.aic(),
            "bic": model.bic(),
        }
    return FoldScore(math.nan, fit.converged_, "", figures, record.identified)


def _distribution_of(model: Any) -> Distribution:
    """Return the Gaussian of another library's estimator.

    Its own `score` may be no density, or rest on a pseudo-inverse that loses rank on columns of
    unlike scale.
    """
    if not (hasattr(model, "covariance_") and hasattr(model, "location_")):
        raise ValueError(
            f"A fitted {type(model).__name__} has no covariance_ and location_. Give a covariance "
            "estimator, and transform X beforehand, so that all scores are in the same units."
        )
    covariance = np.asarray(model.covariance_, dtype=np.float64)
    scale = np.sqrt(covariance.diagonal())
    if not scale.min() > 0 or regular_factor(in_units_of(covariance, scale)) is None:
        raise ValueError(f"The covariance of {type(model).__name__} is singular. Shrink it.")
    inverse, log_det = inverse_and_log_det(in_units_of(covariance, scale))
    log_det += 2 * float(np.log(scale).sum())
    gaussian = DenseGaussian(covariance, in_units_of(inverse, scale), log_det)
    return Distribution(np.asarray(model.location_, dtype=np.float64), gaussian, log_det)
