"""What a fitted model keeps beside its public attributes, and how other code finds it."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, Self

from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skmag._data._moments import Moments
from skmag._data._pattern_moments import PatternMoments
from skmag._data._reduce import AnyMoments
from skmag._data._rows import count_groups
from skmag._data._statistics import Statistics
from skmag._data._suspicions import shared_kurtosis
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._options import FitOptions
from skmag._solvers._sparse_gaussian import SparseGaussian
from skmag._utils._types import Array, Labels, Node
from skmag.graph import MixedGraph
from skmag.graph._text import Edge


@dataclass(frozen=True)
class Sandwich:
    """What ``standard_errors="robust"`` keeps of the rows. `_analysis/_sandwich.py` defines it."""

    covariance: Array  # as `joint_covariance` gives it, without the means if none were estimated
    trace: float
    saturated_trace: float
    # For each baseline: how far the model's deviance and its own lie above those of true graphs.
    excesses: dict[str, tuple[float, float]] | None = None
    effective_groups: float = 0.0  # as many equal groups would give a mean the same variance


@dataclass(frozen=True)
class FitRecord:
    """The facts of one fit, which a later `set_params` does not change.

    `_storage.py` stores it by the names of its fields, so give a new field a default.
    """

    nodes: tuple[Node, ...]  # the node of each column
    labels: Labels  # the name of each column, if they had names
    moments: Moments
    sample_covariance: Array  # about location_, with the divisor n, never shrunk
    assume_centered: bool
    n_parameters: int  # with the means, if they were estimated
    log_det: float  # of covariance_
    saturated_log_likelihood: float  # NaN for a singular sample
    # Only after EM on rows with NaN. `moments` and `sample_covariance` are then the saturated
    # model's estimates or, where it has none, those of the rows as this model completes them.
    incomplete: PatternMoments | None = None
    identified: bool = True  # False if an edge joins columns that no row observes together
    open_edges: tuple[Edge, ...] = ()  # the edges with a circle, if the graph stands for a PAG
    from_pag: bool = False  # True also for a PAG with no circle
    searched: bool = False  # whether a search chose the graph on these data
    reg_covar: float = 0.0
    options: FitOptions | None = None  # None in the pickles of 0.1.0
    sandwich: Sandwich | None = None  # only with robust errors, and at a maximum
    # Only with store_covariance=False. `moments` are then SparseMoments, and `sample_covariance` is
    # None. `fitted_model` refuses such a model unless it is told otherwise.
    sparse: SparseGaussian | None = None
    n_groups: int = 0  # of the rows, if the fit was given groups
    # 1 for Gaussian rows, and more where columns are wild in the same rows. NaN if unknown.
    kurtosis: float = math.nan
    # For a Student's t, `moments` and `sample_covariance` are the saturated t's estimates, as they
    # are the saturated Gaussian's with NaN. All matrices are on the scale of the covariance.
    nu: float = math.inf
    saturated_nu: float = math.inf
    weighted_covariance: Array | None = None  # of the rows as this t weighs and completes them
    plain_moments: Any = None  # of complete rows, with no weights of the t
    # From `_analysis/_second_pass.py`, for a t or robust errors. The covariances are of this
    # model's estimates and of the saturated model's, as `StandardizedModel` lists and scales them.
    baseline_deviances: dict[str, float] | None = None
    observed_covariance: Array | None = None
    moment_covariance: Array | None = None

    @property
    def n_samples(self) -> float:
        return (self.plain_moments or self.moments).n

    @property
    def statistics(self) -> Statistics:
        """What the fit was given."""
        return Statistics(self.incomplete or self.plain_moments or self.moments, self.labels)

    @classmethod
    def of(cls, estimate: GraphEstimate, data: Statistics, options: FitOptions) -> Self:
        """Keep the facts that the estimate holds under the same names, and those of its input."""
        facts = {name: x for name, x in vars(estimate).items() if name in cls.__dataclass_fields__}
        if estimate.maximum.is_sparse:
            facts["sparse"] = estimate.maximum.gaussian()
        facts["log_det"] = estimate.maximum.log_det_in_units
        facts["incomplete"] = data.moments if isinstance(data.moments, PatternMoments) else None
        if estimate.nu < math.inf and facts["incomplete"] is None:
            facts["plain_moments"] = data.moments
        if data.rows is not None:
            facts["n_groups"] = count_groups(data.rows)
        if data.rows is not None and options.nu is None:
            facts["kurtosis"] = shared_kurtosis(*data.rows[:2], estimate.moments)
        return cls(
            labels=data.labels, assume_centered=options.assume_centered, options=options, **facts
        )


@dataclass(frozen=True)
class Backlog:
    """The batches that `partial_fit` holds while they are too few to fit, and why they are."""

    statistics: AnyMoments
    labels: Labels
    reason: str


class GraphModel(Protocol):
    """A fitted AncestralGraphCovariance, as the code that reads a fit sees it."""

    graph_: MixedGraph
    location_: Array
    covariance_: Array
    coef_: Array
    residual_covariance_: Array
    undirected_precision_: Array
    log_likelihood_: float
    deviance_: float
    df_: int
    p_value_: float
    converged_: bool
    local_maxima_: dict[frozenset[Node], Array]
    shrinkage_: float

    def get_precision(self) -> Array: ...


def record_of(model: Any) -> FitRecord:
    """Return the record of an estimator's fit, or raise a NotFittedError that says why not."""
    backlog = getattr(model, "_backlog", None)
    if backlog is not None:
        raise NotFittedError(
            f"This {type(model).__name__} is not fitted yet: partial_fit is keeping "
            f"{backlog.statistics.n:g} sample(s) until more arrive. {backlog.reason}"
        )
    if not hasattr(model, "_fitted"):
        check_is_fitted(model)
    return model._fitted


class Unavailable(ValueError, AttributeError):
    """Methods promise a ValueError, and `hasattr` needs an AttributeError."""


def require_covariance(model: Any, what: str) -> None:
    """Refuse a fit with store_covariance=False, since `what` needs the dense matrix."""
    if record_of(model).sparse is not None:
        raise Unavailable(
            f"{what} needs the whole covariance matrix, but this model was fitted with "
            "store_covariance=False. Fit it with store_covariance=True, or take a part of the "
            "matrix with get_covariance(columns)."
        )


def fitted_model(holder: Any, allow_sparse: bool = False) -> GraphModel:
    """Return the fitted model that `holder` is, or holds as its best estimator or last step."""
    if isinstance(holder, Pipeline):
        return fitted_model(holder[-1], allow_sparse)
    if isinstance(holder, FrozenEstimator):
        return fitted_model(holder.estimator, allow_sparse)
    if hasattr(holder, "best_estimator_"):
        return fitted_model(holder.best_estimator_, allow_sparse)
    if hasattr(holder, "_fitted") and hasattr(holder, "df_"):
        if not allow_sparse:
            require_covariance(holder, "Every plot and analysis but summary and parameter_table")
        return holder
    if hasattr(holder, "fit"):
        (record_of if hasattr(holder, "_backlog") else check_is_fitted)(holder)
    raise TypeError(
        f"Got a {type(holder).__name__} in place of a model. Pass a fitted "
        "AncestralGraphCovariance, or a search that holds one in best_estimator_."
    )
