"""The test of one model within another."""

import math
from typing import Any, NamedTuple

from skmag._analysis._caveats import DEVIANCE_ROUNDING, is_saturated, require_maximum
from skmag._data._resample import matching_columns
from skmag._fitting._estimate import chi_squared_p_value
from skmag._record import FitRecord, Sandwich, fitted_model, record_of
from skmag.graph._nesting import why_not_nested


class LikelihoodRatioResult(NamedTuple):
    """Twice the gain in log-likelihood, the number of parameters that it took, and the p-value.

    See Also
    --------
    likelihood_ratio_test : The function that returns it.
    """

    statistic: float
    df: int
    pvalue: float


def likelihood_ratio_test(smaller: Any, larger: Any) -> LikelihoodRatioResult:
    """Test whether a model fits worse than a larger one that holds it.

    The models must be nested, though their graphs need not be: ``a -> b; c`` lies within
    ``a <- b <- c``. That is decided exactly if the larger graph is maximal and ancestral.
    Otherwise the smaller must be a subgraph of it, or equivalent to a maximal ancestral subgraph.

    If both have ``standard_errors="robust"``, the statistic is the scaled difference of Satorra
    and Bentler (2001), which lavaan's ``anova`` gives for ``estimator="MLR"``.

    Parameters
    ----------
    smaller, larger : fitted AncestralGraphCovariance, or a search that holds one
        Fits to the same data, whose named columns may come in any order. They must have the same
        parameter `nu` and, if they are robust, the same `groups`.

    Returns
    -------
    LikelihoodRatioResult
        A named tuple of ``statistic``, ``df`` and ``pvalue``. A low p-value favours `larger`.

    Raises
    ------
    ValueError
        If the models are not nested or are equivalent; if the data differ; if a fit used shrinkage
        or did not converge; or if `larger` stopped at a local maximum below `smaller`. Also if
        only one model is robust, or the scaling factor of the difference is not positive.

    See Also
    --------
    compare_graphs : Rank any graphs by BIC or by held-out score.
    fit_indices : The test against the model with no constraint.

    References
    ----------
    Satorra and Bentler (2001). A scaled difference chi-square test statistic for moment structure
    analysis. Psychometrika 66, 507-514.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.datasets import load_moth
    >>> from skmag.inference import likelihood_ratio_test
    >>> moth = load_moth()
    >>> def fit(graph):
    ...     model = AncestralGraphCovariance(graph, feature_names=moth.feature_names)
    ...     return model.fit_covariance(moth.covariance, moth.n_samples)
    >>> likelihood_ratio_test(fit(moth.graph), fit(moth.graph.with_edges("wind -> moth")))
    LikelihoodRatioResult(statistic=8.213..., df=1, pvalue=0.0041...)
    """
    smaller, larger = fitted_model(smaller), fitted_model(larger)
    require_maximum(smaller, "The smaller model cannot be tested.")
    require_maximum(larger, "The larger model cannot be tested.")
    first, second = record_of(smaller), record_of(larger)
    _require_alike(first, second)
    unlike = "The models were fitted to different data"
    columns = matching_columns(first.statistics, second.statistics, first.assume_centered, unlike)
    df = smaller.df_ - larger.df_
    # A complete graph holds every model, and may have too many edges to list.
    if not is_saturated(larger):
        renamed = larger.graph_.relabel({second.nodes[k]: v for k, v in zip(columns, first.nodes)})
        if df < 0 and (is_saturated(smaller) or not why_not_nested(renamed, smaller.graph_)):
            raise ValueError(
                "The models are nested the other way: the first has more edges. Pass the smaller "
                "model first."
            )
        reason = why_not_nested(smaller.graph_, renamed)
        if reason is not None:
            raise ValueError(
                f"The models are not nested: {reason}. Rank them by BIC or by held-out score, "
                "with compare_graphs."
            )
    if not df:
        raise ValueError(
            "The models are the same or Markov equivalent, not strictly nested, so no data can "
            "tell them apart. Give the larger model more edges."
        )
    statistic = float(2 * (larger.log_likelihood_ - smaller.log_likelihood_))
    if statistic < -DEVIANCE_ROUNDING * first.n_samples:
        raise ValueError(
            f"The larger model's log-likelihood is {-statistic / 2:.3g} below the smaller's, so "
            'its fit missed the global maximum. Refit it with solver="auto" and a higher n_init, '
            "or a lower tol."
        )
    statistic = max(statistic, 0.0) / _scaling_factor(first.sandwich, second.sandwich, df)
    return LikelihoodRatioResult(statistic, df, float(chi_squared_p_value(statistic, df)))


def _require_alike(first: FitRecord, second: FitRecord) -> None:
    """Refuse fits that differ in more than their graphs."""
    if first.assume_centered != second.assume_centered:
        raise ValueError(
            "Only one of the models was fitted with assume_centered=True. Refit them alike."
        )
    one, other = (record.options and record.options.nu for record in (first, second))
    if one != other:
        raise ValueError(
            f"One model was fitted with nu={one!r} and the other with nu={other!r}. Refit them "
            "alike. To choose between the distributions, compare their BIC."
        )
    if math.isinf(first.nu) != math.isinf(second.nu):
        raise ValueError(
            'nu="auto" chose the Gaussian for one model and a t for the other, so the test would '
            f"not be of the edges alone. Refit both with nu={min(first.nu, second.nu):.3g}."
        )
    if first.sandwich is None or second.sandwich is None:
        return
    # The groups are not kept, so they are told apart by their number and their sizes.
    effective = first.sandwich.effective_groups, second.sandwich.effective_groups
    if first.n_groups != second.n_groups or not math.isclose(*effective, rel_tol=1e-5):
        raise ValueError("The models were fitted with different groups. Refit them alike.")


def _scaling_factor(smaller: Sandwich | None, larger: Sandwich | None, df: int) -> float:
    if smaller is None and larger is None:
        return 1.0
    if smaller is None or larger is None:
        raise ValueError(
            'Only one of the models was fitted with standard_errors="robust". Refit them alike.'
        )
    factor = (larger.trace - smaller.trace) / df
    if not factor > 0:
        raise ValueError(
            f"The robust test has no value, as its scaling factor is {factor:.3g}. That happens "
            "with few rows, nearly collinear columns or a very poor fit. Judge the added edges by "
            "the larger model's parameter_table, or by bootstrap."
        )
    return factor
