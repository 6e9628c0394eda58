"""From statistics and a graph to an estimate. Every estimator comes in here."""

from typing import Any

from skmag._data._moments import Moments
from skmag._data._shrinkage import is_cv
from skmag._data._statistics import Statistics
from skmag._fitting._bows import tie_warnings
from skmag._fitting._complete import fit_complete
from skmag._fitting._cross_validation import cv_shrinkage
from skmag._fitting._estimate import GraphEstimate, count_parameters
from skmag._fitting._incomplete import fit_incomplete
from skmag._fitting._options import FitOptions
from skmag._fitting._plan import Plan, cached_plan
from skmag._fitting._sparse import fit_sparse_graph, fit_wide
from skmag._fitting._standardize import standardize
from skmag.graph._circles import several_classes
from skmag.graph._complete import CompleteGraph
from skmag.graph._convert import graph_to_fit


def fit_graph(statistics: Statistics, graph: Any, options: FitOptions) -> GraphEstimate:
    """Maximize the likelihood under anything that the `graph` parameter takes.

    Nothing is stored and no warning is issued: the caller does both, once the fit has succeeded.
    """
    moments, labels, _ = statistics
    p, plan = len(moments.origin), None
    if graph is not None:
        mixed, from_pag, open_edges = graph_to_fit(graph, labels, options.require_ancestral)
        plan = cached_plan(mixed, labels, p, options.extra_features, options.require_ancestral)
    estimate = _fit_plan(statistics, plan, options)
    if plan is None:
        estimate.graph = CompleteGraph(labels or range(p))
        estimate.nodes = estimate.graph.nodes
    else:
        estimate.graph, estimate.nodes = plan.with_all_nodes(mixed), plan.nodes
        estimate.from_pag, estimate.open_edges = from_pag, open_edges
        doubts = plan.warning, several_classes(mixed, estimate.open_edges)
        estimate.warnings[:0] = [UserWarning(doubt) for doubt in doubts if doubt]
        estimate.warnings += tie_warnings(plan, estimate.maxima, moments.n)
    estimate.n_parameters, n_missing_edges = count_parameters(plan, p, options.assume_centered)
    estimate.df = n_missing_edges - estimate.n_untested
    return estimate


def _fit_plan(statistics: Statistics, plan: Plan | None, options: FitOptions) -> GraphEstimate:
    if plan is not None and not options.store_covariance:
        return fit_sparse_graph(statistics, plan, options)
    if is_cv(options.shrinkage):
        options = options._replace(shrinkage=cv_shrinkage(statistics, plan, options))
    if plan is not None and (estimate := fit_wide(statistics, plan, options)):
        return estimate
    data = standardize(statistics, options)
    if isinstance(statistics.moments, Moments):
        return fit_complete(data, plan, options.settings)
    return fit_incomplete(statistics.moments, data, plan, options.settings)
