"""What the plots share in their use of matplotlib, which is imported only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from skmag._table import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Users' names are neither mathtext nor TeX.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

# From Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE = "#0072b2"
VERMILION = "#c65300"
INK = "#222222"

_LONGEST_NAME = 40  # characters: about half the width of a page


def check_matplotlib(ax: object) -> None:
    """Refuse to go on without matplotlib, or with an `ax` that is not one Axes."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "skmag.plot needs matplotlib, which comes with the 'plot' extra: run "
            'pip install ".[plot]" in a checkout of skmag, or pip install matplotlib.'
        ) from error
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes or None, not {type(ax).__name__}.")


def new_axes(width: float, height: float) -> Axes:
    """Open a figure of this size in inches."""
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def short_name(name: object) -> str:
    """Return a name on one line. A long one loses its middle, since names often differ last."""
    text = one_line(name)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}...{text[2 - half :]}"


def two_decimals(value: float) -> str:
    """Format a correlation, with no sign on a zero."""
    return f"{value:z.2f}"
