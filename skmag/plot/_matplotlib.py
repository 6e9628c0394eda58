"""What the plots share in their use of matplotlib, which is imported only when one is drawn."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from skmag._table import Table, one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Users' names are neither mathtext nor TeX.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

# From Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE = "#0072b2"
VERMILION = "#c65300"
INK = "#222222"
GREY = "#666666"

_LONGEST_NAME = 40  # characters: about half the width of a page
_CHARACTER_WIDTH = 0.55  # in font sizes, on average
_NOTE_FONT = 8.0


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


def notes_of(table: Any) -> list[str]:
    """Return the notes of a Table, or of the data frame that it was turned into."""
    if isinstance(table, Table):
        return list(table.notes)
    return list(getattr(table, "attrs", {}).get("notes", ()))


def wrapped(notes: Iterable[str], width: float, font: float) -> str:
    """Set the distinct notes as one paragraph, in lines of about `width` in `font`'s units."""
    characters = max(int(width / font / _CHARACTER_WIDTH), _LONGEST_NAME)
    paragraph = " ".join(map(one_line, dict.fromkeys(notes)))
    return textwrap.fill(paragraph, characters, break_on_hyphens=False)


def add_caption(ax: Any, notes: Sequence[str], *, enlarge: bool) -> None:
    """Write notes beneath the x axis and its labels. With `enlarge`, the figure grows by them."""
    if not notes:
        return
    width = ax.get_window_extent().width * 72 / ax.figure.dpi
    text = wrapped(notes, width, _NOTE_FONT)
    place = {"xycoords": ("axes fraction", ax.xaxis.label), "textcoords": "offset points"}
    style = {"ha": "center", "va": "top", "size": _NOTE_FONT, "color": GREY, "gid": "caption"}
    ax.annotate(text, (0.5, 0), (0, -_NOTE_FONT), **place, **style, **PLAIN_TEXT)
    if enlarge:
        points = 1.2 * _NOTE_FONT * (text.count("\n") + 2)
        ax.figure.set_figheight(ax.figure.get_figheight() + points / 72)


def short_name(name: object) -> str:
    """Return a name on one line. A long one loses its middle, since names often differ last."""
    text = one_line(name)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}...{text[2 - half :]}"


def two_decimals(value: float) -> str:
    """Format a correlation, with no sign on a zero."""
    return f"{value:z.2f}"
