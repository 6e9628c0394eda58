"""The result of a fit, and the criteria that follow from a likelihood."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from skmag._fitting._maximize import Maximum
from skmag._fitting._plan import Plan
from skmag._utils._types import Array, Node
from skmag.graph import MixedGraph
from skmag.graph._text import Edge


@dataclass(kw_only=True)
class GraphEstimate:
    """A graph fitted to statistics, in the user's units."""

    maximum: Maximum
    log_likelihood: float
    saturated_log_likelihood: float  # NaN if the model with no constraint has no maximum
    deviance: float
    moments: Any  # of the rows, which EM has completed if they had NaN
    sample_covariance: Any  # about the location, and never shrunk; None for a sparse fit
    shrinkage: float
    reg_covar: float
    n_iter: int = 1
    converged: bool = True
    # For each district with several maxima, how far each log-likelihood lies below the best.
    # A key lists the district's columns, until `fit_graph` makes it the set of their nodes.
    maxima: dict[Any, Array] = field(default_factory=dict)
    warnings: list[Warning] = field(default_factory=list)  # for the caller to issue
    n_untested: int = 0  # missing edges between columns that no row observes together
    identified: bool = True  # False if an edge joins such columns
    nu: float = math.inf  # the degrees of freedom of a t
    saturated_nu: float = math.inf
    weighted_covariance: Array | None = None  # as in FitRecord
    # `fit_graph` adds what follows from the graph alone.
    graph: MixedGraph = field(init=False)  # with a node for every column
    nodes: tuple[Node, ...] = field(init=False)  # the node of each column
    n_parameters: int = field(init=False)  # with the means, if they were estimated
    df: int = field(init=False)
    from_pag: bool = False
    open_edges: tuple[Edge, ...] = ()  # with a circle, if the graph is a PAG

    @property
    def p_value(self) -> float:
        valid = self.converged and self.identified and not (self.shrinkage or self.reg_covar)
        return float(special.chdtrc(self.df, self.deviance)) if valid and self.df > 0 else math.nan


def count_parameters(plan: Plan | None, p: int, assume_centered: bool) -> tuple[int, int]:
    """Return the number of free parameters, and of missing edges. No plan is no constraint."""
    n_edges = math.comb(p, 2) if plan is None else len(plan.graph.edges)
    return n_edges + (p if assume_centered else 2 * p), math.comb(p, 2) - n_edges


def chi_squared_p_value(statistic: Any, df: Any) -> Any:
    """Return the upper tail, or NaN where no degree of freedom is left to test."""
    return special.chdtrc(df, statistic) + np.where(df > 0, 0, np.nan)


def information_criteria(log_likelihood: Any, n_parameters: Any, n: float) -> tuple[Any, Any]:
    """Return AIC and BIC."""
    return 2 * (n_parameters - log_likelihood), math.log(n) * n_parameters - 2 * log_likelihood
