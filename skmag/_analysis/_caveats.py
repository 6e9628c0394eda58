"""What may not be said of a fit, and the notes that say so."""

import math

import numpy as np

from skmag._record import FitRecord, GraphModel, record_of
from skmag._utils._dense import correlations
from skmag._utils._types import Array
from skmag.graph._circles import several_classes
from skmag.graph._complete import CompleteGraph
from skmag.graph._identification import bows
from skmag.graph._text import show_edges

_MAX_EDGES = 4  # as many as keep a note to a line or two
# With this many equal groups, a 95% interval for a slope between groups covers about 92%.
_MIN_GROUPS = 30
# Two fits that reach the same covariance differ by less than this in deviance a row.
DEVIANCE_ROUNDING = 1e-8


def is_incomplete(record: FitRecord) -> bool:
    """Tell whether the rows had missing values, so that their moments do not say all."""
    return record.incomplete is not None


def seen_together(record: FitRecord) -> np.ndarray:
    """Mark the pairs of columns that some row observes together, in an array of shape (p, p)."""
    if record.incomplete is None:
        return np.ones(record.sample_covariance.shape, bool)
    return record.incomplete.pair_counts() > 0


def has_bows(model: GraphModel) -> bool:
    """Tell whether some pair has both ``->`` and ``<->``, which takes two parameters."""
    return not isinstance(model.graph_, CompleteGraph) and any(bows(model.graph_._adjacency))


def is_saturated(model: GraphModel) -> bool:
    """Tell whether the fit is that of no constraint. For incomplete rows `df_` does not say so."""
    record, p = record_of(model), len(model.location_)
    counts_nu = (
        math.isfinite(record.nu) and record.options is not None and record.options.nu == "auto"
    )
    n_moments = math.comb(p, 2) + p * (1 if record.assume_centered else 2)
    if record.n_parameters - counts_nu < n_moments:
        return False
    # With bows, a parameter for every moment may still leave some covariances out of reach.
    return not has_bows(model) or model.deviance_ < DEVIANCE_ROUNDING * record.n_samples


def why_no_estimates(model: GraphModel) -> str | None:
    """Say why the model's matrices estimate nothing, if so."""
    if not model.converged_:
        return "The fit did not converge. Refit with a higher max_iter, or as its warning advised."
    if math.isnan(model.log_likelihood_):
        return (
            "The sample covariance is singular, so the model with no graph has no likelihood. "
            "Give a sparse graph, or drop collinear columns."
        )
    return None


def why_no_maximum(model: GraphModel) -> str | None:
    """Say why the theory of maximum likelihood does not apply to the model, if so."""
    reason = why_no_estimates(model)
    if reason is None and model.shrinkage_:
        return (
            f"Shrinkage ({model.shrinkage_:.3g}) biases the estimates, so standard errors and "
            "tests of fit are not valid. Refit without it, or judge by held-out scores."
        )
    if reason is None and record_of(model).reg_covar:
        return (
            f"reg_covar={record_of(model).reg_covar:g} biases the estimates, so standard errors "
            "and tests of fit are not valid. Refit without it, or judge by held-out scores."
        )
    if reason is None and not record_of(model).identified:
        return (
            "An edge joins columns that no row observes together, so the data may not determine "
            "every parameter. Give a graph without that edge."
        )
    return reason


def search_notes(model: GraphModel) -> list[str]:
    """Say what follows if a search chose the graph."""
    if not record_of(model).searched:
        return []
    if model.shrinkage_ or record_of(model).reg_covar:
        return [
            f"The graph was learned with {'shrinkage' if model.shrinkage_ else 'reg_covar'}, which "
            "can add edges and turn marks. Do not read it as the structure behind the data."
        ]
    return [
        "A search chose this graph on the same data, which flatters its tests and intervals. "
        "Test it on other rows."
    ]


def graph_notes(model: GraphModel) -> list[str]:
    """Say how the graph was chosen, and which of its marks among equivalent graphs."""
    edges = record_of(model).open_edges
    if not edges:
        return search_notes(model)
    if doubt := several_classes(model.graph_, edges):
        return [*search_notes(model), doubt]
    return [
        *search_notes(model),
        f"This is one graph of a class that leaves open {show_edges(edges, _MAX_EDGES)}. The "
        "others fit equally well, with other directions and estimates.",
    ]


def require_maximum(model: GraphModel, refusal: str) -> None:
    """Raise a ValueError that starts with `refusal` unless the likelihood was maximized."""
    reason = why_no_maximum(model)
    if reason is not None:
        raise ValueError(f"{refusal} {reason}")


def group_notes(record: FitRecord) -> list[str]:
    """Say if errors and tests ignore the groups of the rows, or rest on too few of them."""
    if not record.n_groups:
        return []
    if record.sandwich is None:
        return [
            "Errors and tests take the rows to be independent, though they came in groups. Refit "
            'with standard_errors="robust" to allow for that.'
        ]
    return few_groups_notes(record.n_groups, record.sandwich.effective_groups)


def few_groups_notes(n_groups: int, effective: float) -> list[str]:
    """Say if the groups that `weigh_groups` has counted are too few to measure their spread."""
    if round(effective) >= _MIN_GROUPS:
        return []
    count = f"There are only {n_groups} groups"
    if round(effective) < n_groups:
        count = f"The {n_groups} groups are so unequal in size that they count as {effective:.0f}"
    return [
        f"{count}. With fewer than {_MIN_GROUPS}, standard errors by group are too small, and "
        "tests reject too often. Read them with care, or gather more groups."
    ]


def residual_correlations(model: GraphModel) -> Array:
    """Return the sample's correlations less the model's, and zero for a pair that no row has."""
    record = record_of(model)
    residuals = correlations(record.sample_covariance) - correlations(model.covariance_)
    return residuals * seen_together(record)


def why_no_test(model: GraphModel) -> str | None:
    """Say why the deviance is no test of the graph, if so."""
    reason = why_no_maximum(model)
    if reason is not None:
        return reason
    if record_of(model).sparse is not None:
        return (
            "The deviance, RMSEA, CFI, TLI and SRMR need the whole covariance matrix, so they are "
            "left out with store_covariance=False."
        )
    if math.isnan(model.deviance_) and is_incomplete(record_of(model)):
        return "EM found no maximum of the saturated model, so there is none to test against."
    if math.isnan(model.deviance_):
        return "The sample covariance is singular, so there is no saturated model to test against."
    if not model.df_ and has_bows(model):
        return "The model is just identified (df 0), so there is nothing to test."
    if not model.df_:
        return "No edge is missing (df 0), so the model fits any data and there is nothing to test."
    return None
