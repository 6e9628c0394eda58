"""A heat map of what a model leaves unexplained."""

from __future__ import annotations

from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from skmag._analysis._caveats import (
    is_incomplete,
    residual_correlations,
    search_notes,
    seen_together,
    why_no_test,
)
from skmag._record import GraphModel, fitted_model, record_of
from skmag.plot._matplotlib import (
    INK,
    PLAIN_TEXT,
    add_caption,
    check_matplotlib,
    new_axes,
    short_name,
    two_decimals,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As many figures and names as can be read in a row of the default figure.
_MAX_ANNOTATED = 15
_MAX_NAMED = 40
# By the usual rule of thumb, a residual correlation below 0.1 is small.
_NARROWEST_RANGE = 0.1


def plot_residuals(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the residual correlations: those of the sample minus those of the fitted model.

    A strong cell is a pair whose correlation the graph fails to reproduce. The colours span at
    least -0.1 to 0.1, so that a close fit looks pale. Up to 15 variables, the cells show their
    values too. A pair that no row observes together is blank. A caption says if the residuals are
    no test of the graph, as after shrinkage or a search.

    Parameters
    ----------
    model : AncestralGraphCovariance
        Fitted and converged. A search or pipeline that ends in one will do.
    ax : matplotlib Axes, default=None
        Where to draw. By default a figure is opened.

    Returns
    -------
    matplotlib Axes
        Its image is the lower triangle, of shape (n_features - 1, n_features - 1): the rows are the
        variables from the second on, and the columns all but the last.

    See Also
    --------
    plot_graph : The graph and its estimates.
    skmag.inference.modification_indices : The edges that would most improve the fit.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.datasets import load_moth
    >>> from skmag.plot import plot_residuals
    >>> moth = load_moth()
    >>> model = AncestralGraphCovariance(moth.graph, feature_names=moth.feature_names)
    >>> model = model.fit_covariance(moth.covariance, moth.n_samples)
    >>> ax = plot_residuals(model, ax=Figure().subplots())
    >>> print(ax.images[0].get_array().min().round(2))
    -0.25
    """
    check_matplotlib(ax)
    from skmag.plot._artists import ScaledText, text_width

    model = fitted_model(model)
    if not model.converged_:
        raise ValueError(
            "The fit did not converge, so its residuals say nothing about the graph. "
            "Fit again with a larger max_iter."
        )
    if is_incomplete(record_of(model)) and np.isnan(model.deviance_):
        raise ValueError(
            "The incomplete rows give no estimate of the correlations without a graph, so there is "
            "nothing to compare the fit with. Judge it by its score on held-out rows."
        )
    names = [short_name(node) for node in record_of(model).nodes]
    size = len(names) - 1
    if not size:
        raise ValueError(f"The model has only the variable {names[0]}, so it has no correlations.")
    shown = np.tri(size, dtype=bool) & seen_together(record_of(model))[1:, :-1]
    residuals = np.ma.array(residual_correlations(model)[1:, :-1], mask=~shown)
    limit = max(_NARROWEST_RANGE, float(np.abs(residuals.filled(0)).max()))

    ticks = range(0, size, ceil(size / _MAX_NAMED))
    is_new = ax is None
    if ax is None:
        inches = min(max(0.45 * size, 2.6), 7.5) + max(text_width(n, 10) for n in names) / 72
        ax = new_axes(inches + 1.3, inches + 0.3)
    image = ax.imshow(
        residuals, cmap="RdBu_r", vmin=-limit, vmax=limit, origin="upper", aspect="auto"
    )
    ax.figure.colorbar(image, ax=ax, label="Correlation: sample - fitted", shrink=0.85)
    ax.set_xticks(ticks, [names[k] for k in ticks], rotation=90, **PLAIN_TEXT)
    ax.set_yticks(ticks, [names[k + 1] for k in ticks], **PLAIN_TEXT)
    ax.tick_params(length=0)
    ax.grid(False)
    ax.set_frame_on(False)
    if len(names) <= _MAX_ANNOTATED:
        font = min(0.29, 0.055 * size)
        for row, column in np.argwhere(shown).tolist():
            value = residuals[row, column]
            colour = "white" if abs(value) > 0.6 * limit else INK
            ScaledText(ax, column, row, two_decimals(value), font, color=colour)
    add_caption(ax, _caveats(model), enlarge=is_new)
    return ax


def _caveats(model: GraphModel) -> list[str]:
    reason = why_no_test(model)
    return [*([reason] if reason else []), *search_notes(model)]
