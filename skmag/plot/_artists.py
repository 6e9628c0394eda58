"""Artists whose size is in data units, so that a drawing holds together on axes of any size.

This module imports matplotlib: import it only inside a function.
"""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from skmag.plot._matplotlib import PLAIN_TEXT

_THINNEST_LINE = 0.2  # in points: about the finest that a printer draws


def text_width(text: str, size: float) -> float:
    """Measure text in the current font, in the units of `size`."""
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])


def _points_per_unit(ax: Any) -> float:
    origin, corner = ax.transData.transform([(0, 0), (1, 1)])
    return float(abs(corner - origin).min() * 72 / ax.figure.dpi)


class ScaledText(Text):
    """Centred plain text whose font size is `size` data units."""

    def __init__(self, ax: Axes, x: float, y: float, text: str, size: float, **style: Any) -> None:
        middle = "center" if "\n" in text else "center_baseline"
        super().__init__(x, y, text, ha="center", va=middle, **PLAIN_TEXT, **style)
        self._size_in_data = size
        self.set_in_layout(False)
        ax.add_artist(self)
        self._rescale()

    def _rescale(self) -> None:
        # matplotlib has no font below one point.
        size = max(1.0, self._size_in_data * _points_per_unit(self.axes))
        if size != self.get_fontsize():
            self.set_fontsize(size)

    def draw(self, renderer: Any) -> None:
        self._rescale()
        super().draw(renderer)


class ScaledPatch(PathPatch):
    """A path whose line is `width` data units wide."""

    def __init__(self, ax: Axes, path: Any, width: float, **style: Any) -> None:
        super().__init__(path, **style)
        self._width_in_data = width
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        width = max(_THINNEST_LINE, self._width_in_data * _points_per_unit(self.axes))
        if width != self.get_linewidth():
            self.set_linewidth(width)
        super().draw(renderer)
