"""The effect of one node on another, path by path."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from skmag._analysis._caveats import graph_notes, why_no_estimates
from skmag._analysis._estimates import check_table_options, wald_columns
from skmag._analysis._information import add_variances, covariance_and_notes, log_scale_gradient
from skmag._analysis._parameters import ARROW, StandardizedModel
from skmag._record import fitted_model
from skmag._table import Table
from skmag._utils._types import Array, Indices, Node
from skmag.graph._text import format_path
from skmag.inference._effects import identified_effects

# The paths can double with each further node, and no reader goes through more than this.
_MAX_PATHS = 1000
_SUMS = ("direct", "indirect", "total")


def path_effects(
    model: Any,
    source: Node,
    target: Node,
    *,
    standardized: bool = False,
    confidence_level: float = 0.95,
) -> Table:
    """Split the effect of one node on another among the directed paths between them.

    A path's effect is the product of its coefficients, which lavaan's users write as
    ``ab := a*b``. It is causal only if the graph as drawn is the causal structure. For a PAG or a
    search, a note says whether the class identifies the total effect, as in `total_effects`.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
    source, target : node
    standardized : bool, default=False
        Measure both nodes in their fitted standard deviations.
    confidence_level : float, default=0.95

    Returns
    -------
    Table of shape (n_paths + 3, 7)
        ``path, estimate, std_error, z, p_value, ci_low, ci_high``. The paths come first, from the
        shortest, with names such as ``"a -> m -> y"``. Then ``"direct"`` is the path of one edge,
        ``"indirect"`` the sum of the others, and ``"total"`` the sum of all. A sum of no path is
        exactly zero. If there are more than 1,000 paths, only the three sums are given.

        Standard errors are by the delta method, and robust if the model's are. A product is
        skewed in small samples, where `bootstrap` gives better intervals.

    See Also
    --------
    total_effects : The total effect for every pair of nodes.
    bootstrap : Percentile intervals for this table, through `statistic`.

    References
    ----------
    Sobel (1982). Asymptotic confidence intervals for indirect effects in structural equation
    models. Sociological Methodology 13, 290-312.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.inference import path_effects
    >>> S = [[1, 0.5, 0.5], [0.5, 1, 0.55], [0.5, 0.55, 1]]
    >>> model = AncestralGraphCovariance("x -> m -> y; x -> y", feature_names=["x", "m", "y"])
    >>> path_effects(model.fit_covariance(S, 100), "x", "y")[["path", "estimate", "std_error"]]
    path         estimate  std_error
    x -> y          0.300      0.092
    x -> m -> y     0.200      0.057
    direct          0.300      0.092
    indirect        0.200      0.057
    total           0.500      0.087
    """
    check_table_options(standardized, confidence_level)
    fit = StandardizedModel(fitted_model(model))
    start, end = (int(fit.listed[fit.model.graph_._position(node)]) for node in (source, target))
    if start == end:
        raise ValueError(f"source and target are both {source!r}. Give two different nodes.")
    parents, kind, children = fit.parameters
    arrows = np.flatnonzero(
        (kind == ARROW) & fit.descends[parents, start] & fit.descends[end, children]
    )
    on_paths = fit.parameters.take(arrows)
    covariance, notes = covariance_and_notes(fit)
    paths = list(islice(_paths(on_paths.source, on_paths.target, start, end), _MAX_PATHS + 1))
    if len(paths) > _MAX_PATHS:
        notes.append(f"There are more than {_MAX_PATHS:,} paths, so only their sums are given.")
        paths = []
    elif not paths:
        notes.append(f"No directed path leads from {source!r} to {target!r}.")
    paths.sort(key=lambda path: (len(path), fit.name_rank[on_paths.target[path]].tolist()))

    estimates, gradient = _effects(fit, arrows, paths, start, end)
    errors = np.full(len(estimates), np.nan)
    if covariance is not None:
        by_parameter = np.zeros((len(estimates), len(fit.values)))
        by_parameter[:, arrows] = gradient
        variances = np.zeros(len(estimates))
        for positions, matrix in covariance:
            if standardized:
                of_source, of_target = log_scale_gradient(fit, positions)[[start, end]]
                by_parameter[:, positions] += np.outer(estimates, of_source - of_target)
            add_variances(variances, by_parameter[:, positions], matrix)
        errors = np.sqrt(np.maximum(variances, 0))
    if why_no_estimates(fit.model):
        estimates[:] = np.nan
    units = 1.0 if standardized else fit.scale[end] / fit.scale[start]
    names = [format_path(fit.names[[start, *on_paths.target[path]]], "->") for path in paths]
    notes = [*notes, *graph_notes(fit.model), *_class_notes(fit, source, target)]
    return Table(
        {"path": [*names, *_SUMS]}
        | wald_columns(estimates * units, errors * units, confidence_level),
        notes=["Standardized.", *notes] if standardized else notes,
    )


def _class_notes(fit: StandardizedModel, source: Node, target: Node) -> list[str]:
    """Say what a PAG or a search leaves of the causal reading."""
    x, y = map(fit.model.graph_._position, (source, target))
    joined = fit.descends[fit.listed[y], fit.listed[x]]
    identified = identified_effects(fit, [(x, y)] if joined else [])
    if identified is None or not joined:
        return []
    if identified[0]:
        return [
            "The class of graphs identifies the total effect. Its split among the paths may differ "
            "among the graphs of the class, or be confounded."
        ]
    return [
        "Do not read these effects as causal: they may differ among the graphs of the class, or be "
        "confounded."
    ]


def _paths(parents: Indices, children: Indices, start: int, end: int) -> Iterator[list[int]]:
    """Yield each path as positions of arrows. They all lead to `end`, so no step is wasted."""
    leaving: dict[int, list[int]] = {}
    for arrow, parent in enumerate(parents.tolist()):
        leaving.setdefault(parent, []).append(arrow)
    pending = [[arrow] for arrow in leaving.get(start, ())]
    while pending:
        path = pending.pop()
        node = int(children[path[-1]])
        if node == end:
            yield path
        else:
            pending += ([*path, arrow] for arrow in leaving[node])


def _effects(
    fit: StandardizedModel, arrows: Indices, paths: list[list[int]], start: int, end: int
) -> tuple[Array, Array]:
    """Return the effects of the paths and the sums, and their derivatives by `arrows`."""
    (parents, _, children), values = fit.parameters.take(arrows), fit.values[arrows]
    gradient = np.zeros((len(paths), len(arrows)))
    for row, path in zip(gradient, paths):
        # The product of the coefficients before and after each, since one may be zero.
        before, after = (np.cumprod(np.r_[1, values[way][:-1]]) for way in (path, path[::-1]))
        row[path] = before * after[::-1]
    of_direct = (parents == start) & (children == end)
    of_total = fit.effects[end, children] * fit.effects[parents, start]
    of_sums = np.array([of_direct, of_total * ~of_direct, of_total])
    # Every path has one arrow into the end, and its effect is linear in that arrow.
    gradient = np.vstack([gradient, of_sums])
    return gradient @ (values * (children == end)), gradient
