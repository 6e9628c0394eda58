"""A picture of the ranking that `compare_graphs` makes."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from skmag._utils._checks import check_count
from skmag.plot._matplotlib import (
    BLUE,
    PLAIN_TEXT,
    add_caption,
    check_matplotlib,
    new_axes,
    notes_of,
    short_name,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXIS_LABELS = {
    "bic": "BIC above the best (lower is better)",
    "aic": "AIC above the best (lower is better)",
    "cv_score": "Held-out score \N{PLUS-MINUS SIGN} sd over folds (higher is better)",
}


def plot_comparison(
    table: Any, *, ax: Axes | None = None, criterion: str = "bic", max_graphs: int = 20
) -> Axes:
    """Draw the best graphs of a comparison, the best at the top.

    The figures stand at the right. Graphs that are Markov equivalent, which no data can tell apart,
    are marked there with their class. A graph that could not be fitted, or whose fit did not
    converge, comes last and gets no point. The notes of the table stand beneath.

    Parameters
    ----------
    table : Table or DataFrame
        The result of `skmag.inference.compare_graphs`, or some of its rows.
    ax : matplotlib Axes, default=None
        Where to draw. By default a figure is opened.
    criterion : {"bic", "aic", "cv_score"}, default="bic"
        What to rank by. BIC and AIC are drawn as differences from the best in `table`. The
        held-out score needs a comparison made with ``cv``.
    max_graphs : int, default=20
        The most graphs to draw. The title counts those left out.

    Returns
    -------
    matplotlib Axes

    See Also
    --------
    skmag.inference.compare_graphs : Makes the table.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from skmag.datasets import make_ancestral_data
    >>> from skmag.inference import compare_graphs
    >>> from skmag.plot import plot_comparison
    >>> X = make_ancestral_data("0 -> 1 -> 2", 500, random_state=0)
    >>> table = compare_graphs({"collider": "0 -> 1 <- 2", "chain": "0 -> 1 -> 2"}, X)
    >>> ax = plot_comparison(table, ax=Figure().subplots())
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['chain', 'collider']
    """
    check_matplotlib(ax)
    from skmag.plot._artists import text_width

    _check_arguments(table, criterion, max_graphs)
    failed = np.array([isinstance(error, str) and bool(error) for error in table["error"]])
    converged = np.asarray(table["converged"], dtype=bool)
    values = np.array(table[criterion], dtype=float)
    values[failed | ~converged | ~np.isfinite(values)] = np.nan
    held_out = criterion == "cv_score"
    if not held_out and not np.isnan(values).all():
        values -= np.nanmin(values)
    shown = np.argsort(-values if held_out else values, kind="stable")[:max_graphs]

    all_names, classes = list(table["name"]), list(table["equivalence_class"])
    class_sizes = Counter(classes)
    names, remarks = [short_name(all_names[k]) for k in shown], []
    for k in shown:
        if np.isnan(values[k]):
            reason = "no score" if converged[k] else "did not converge"
            remarks.append("not fitted" if failed[k] else reason)
        else:
            shared = classes[k] >= 0 and class_sizes[classes[k]] > 1
            figure = f"{values[k]:.3f}" if held_out else f"{values[k]:.1f}"
            remarks.append(f"{figure}  (class {classes[k]})" if shared else figure)

    is_new = ax is None
    if ax is None:
        margins = sum(max(text_width(text, 10) for text in texts) for texts in (names, remarks))
        ax = new_axes(4.2 + margins / 72, min(1.0 + 0.27 * len(shown), 100))
    rows = np.arange(len(shown))
    if held_out:
        spread = np.asarray(table["cv_std"], dtype=float)[shown]
        ax.hlines(rows, values[shown] - spread, values[shown] + spread, color=BLUE, linewidth=1.2)
    else:
        ax.hlines(rows, 0, values[shown], color=BLUE, linewidth=1.2)
        # Equivalent graphs differ by rounding alone, which must not fill the axis.
        widest = np.nanmax([1.0, *values[shown]])
        ax.set_xlim(-0.04 * widest, 1.04 * widest)
    ax.plot(values[shown], rows, "o", color=BLUE)
    ax.set_yticks(rows, names, **PLAIN_TEXT)
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlabel=_AXIS_LABELS[criterion])
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "top", "right"]].set_visible(False)
    for row, remark in enumerate(remarks):
        ax.text(1.02, row, remark, transform=ax.get_yaxis_transform(), va="center", **PLAIN_TEXT)
    if len(shown) < len(values):
        unscored = np.isnan(values).sum()
        title = f"The best {len(shown)} of {len(values)} graphs"
        ax.set_title(f"{title} ({unscored} with no score)" if unscored else title, size="medium")
    # The picture may be ranked otherwise than the table was.
    caveats = [note for note in notes_of(table) if not note.startswith("Ranked by")]
    add_caption(ax, caveats, enlarge=is_new)
    return ax


def _check_arguments(table: Any, criterion: str, max_graphs: int) -> None:
    if not isinstance(criterion, str) or criterion not in _AXIS_LABELS:
        raise ValueError(f"criterion must be 'bic', 'aic' or 'cv_score', not {criterion!r}.")
    check_count("max_graphs", max_graphs)
    if not hasattr(table, "columns"):
        raise TypeError(f"Expected the table of compare_graphs, not {type(table).__name__}.")
    needed = ["name", "converged", "equivalence_class", "error", criterion]
    for column in [*needed, "cv_std"] if criterion == "cv_score" else needed:
        if column not in table.columns:
            call = "compare_graphs(..., cv=5)" if column.startswith("cv") else "compare_graphs"
            raise ValueError(f"The table has no column {column!r}. Pass the result of {call}.")
    if not len(table):
        raise ValueError("The table has no rows, so there is nothing to draw.")
