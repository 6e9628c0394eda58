"""Nodes, edges and labels as matplotlib artists.

This module imports matplotlib: import it only inside a function.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import BoxStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from skmag._utils._types import Array
from skmag.plot._artists import ScaledPatch, ScaledText, text_width
from skmag.plot._layers import Link
from skmag.plot._layout import CORNER_RADIUS, Box, Layout, Size, lay_out, lay_out_rightward
from skmag.plot._matplotlib import BLUE, GREY, INK, VERMILION, new_axes, wrapped
from skmag.plot._placed import lay_out_at
from skmag.plot._routing import MARK_LENGTH

_ENDS = {
    "->": ("tail", "arrow"),
    "<->": ("arrow", "arrow"),
    "--": ("tail", "tail"),
    "o->": ("circle", "arrow"),
    "o-o": ("circle", "circle"),
    "--o": ("tail", "circle"),
}
_COLOURS = {"<->": VERMILION, "--": BLUE}
_NODE_FILL = "#f1f3f5"
# Lengths are in points, chosen by eye for a figure in a paper.
_NODE_FONT, _NODE_HEIGHT, _NODE_PADDING = 11.0, 24.0, 9.0
_LABEL_FONT, _LABEL_HEIGHT, _LABEL_PADDING = 9.0, 12.0, 2.0
# Hinting can make text at a low resolution wider than its outline.
_HINTING_ALLOWANCE = 1.08
_LINE_SPACING = 1.2  # matplotlib's default, in font sizes
_LINE_WIDTH = 1.1
_ARROW_HALF_WIDTH = 3.0
_CIRCLE_RADIUS = 3.0
_DASHES = (0, (4, 3))  # in line widths
_MARGIN = 6.0
_NARROWEST_CAPTION = 300.0
_MAX_SCALE = 1.3
_MAX_FIGURE_INCHES = 24.0


class Stroke(NamedTuple):
    """An edge between numbered nodes, as it is drawn. An empty label is none."""

    a: int
    kind: str
    b: int
    label: str
    dashed: bool


def draw_graph(
    ax: Axes | None,
    names: Sequence[str],
    edges: Sequence[Stroke],
    caption: Sequence[str],
    positions: Array | None,
    rightward: bool,
) -> Axes:
    """Draw named nodes and their edges above a caption, at `positions` or else in layers."""
    node_sizes = [_node_size(name) for name in names]
    links = [Link(edge.a, edge.b, downward=len(set(_ENDS[edge.kind])) == 2) for edge in edges]
    label_sizes = [_label_size(edge.label) for edge in edges]
    if positions is not None:
        layout = lay_out_at(positions, node_sizes, links, label_sizes)
    elif rightward:
        layout = lay_out_rightward(node_sizes, links, label_sizes)
    else:
        layout = lay_out(node_sizes, links, label_sizes)
    ax = _frame(ax, layout, wrapped(caption, max(layout.width, _NARROWEST_CAPTION), _LABEL_FONT))
    for k, (name, box) in enumerate(zip(names, layout.nodes)):
        outline = _outline(box, CORNER_RADIUS)
        ScaledPatch(ax, outline, 0.9, fc=_NODE_FILL, ec="#555555", zorder=2, gid=f"node-{k}")
        ScaledText(ax, box.x, box.y, name, _NODE_FONT, color=INK, zorder=4, gid=f"name-{k}")
    for k, (edge, line, box) in enumerate(zip(edges, layout.routes, layout.labels)):
        colour = _COLOURS.get(edge.kind, INK)
        _draw_edge(ax, line, edge, colour, k)
        if edge.label:
            ScaledPatch(ax, _outline(box, 3), 0, fc="white", ec="none", zorder=3)
            ScaledText(
                ax, box.x, box.y, edge.label, _LABEL_FONT, color=colour, zorder=4, gid=f"label-{k}"
            )
    return ax


def _width(text: str, font: float, padding: float) -> float:
    widest = max(text_width(line, font) for line in text.split("\n"))
    return _HINTING_ALLOWANCE * widest + 2 * padding


def _label_size(label: str) -> Size:
    if not label:
        return 0.0, 0.0
    return _width(label, _LABEL_FONT, _LABEL_PADDING), _LABEL_HEIGHT * (1 + label.count("\n"))


def _node_size(name: str) -> Size:
    width = max(_NODE_HEIGHT, _width(name, _NODE_FONT, _NODE_PADDING))
    return width, _NODE_HEIGHT + name.count("\n") * _LINE_SPACING * _NODE_FONT


def _frame(ax: Axes | None, layout: Layout, caption: str) -> Axes:
    """Fit the axes around the layout, and put the caption beneath it."""
    width = max(layout.width, _width(caption, _LABEL_FONT, 0)) + 2 * _MARGIN
    n_lines = len(caption.splitlines())
    caption_height = (n_lines + 1) * _LABEL_HEIGHT if caption else 0.0
    height = layout.height + caption_height + 2 * _MARGIN
    if ax is None:
        inches = min(_MAX_SCALE / 72, _MAX_FIGURE_INCHES / max(width, height))
        ax = new_axes(max(1.0, width * inches), max(1.0, height * inches))
    # A small graph gets blank space around it rather than huge nodes.
    room = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    width = max(width, room.width * 72 / ax.figure.dpi / _MAX_SCALE)
    height = max(height, room.height * 72 / ax.figure.dpi / _MAX_SCALE)
    x, y = layout.width / 2, (layout.height + caption_height) / 2
    ax.set(xlim=(x - width / 2, x + width / 2), ylim=(y + height / 2, y - height / 2), aspect=1)
    ax.set_axis_off()
    if caption:
        y = layout.height + caption_height - n_lines * _LABEL_HEIGHT / 2
        ScaledText(ax, x, y, caption, _LABEL_FONT, color=GREY, gid="caption")
    return ax


def _outline(box: Box, radius: float) -> Path:
    left, top = box.x - box.width / 2, box.y - box.height / 2
    return BoxStyle.Round(pad=0, rounding_size=radius)(left, top, box.width, box.height, 1)


def _draw_edge(ax: Axes, line: np.ndarray, edge: Stroke, colour: str, k: int) -> None:
    shaft = line.copy()
    for mark, side, tip, inner in zip(_ENDS[edge.kind], ("start", "end"), (0, -1), (1, -2)):
        if mark == "tail":
            continue
        dx, dy = (line[inner] - line[tip]) / np.linalg.norm(line[inner] - line[tip])
        along_edge = Affine2D.from_values(dx, dy, -dy, dx, *line[tip])
        if mark == "arrow":
            half, back = _ARROW_HALF_WIDTH, MARK_LENGTH
            shape = Path([(1, 0), (back, half), (back, -half), (1, 0)], closed=True)
        else:
            shape = Path.circle((_CIRCLE_RADIUS + 1.5, 0), _CIRCLE_RADIUS)
        fill, rim = (colour, 0.5) if mark == "arrow" else ("white", _LINE_WIDTH)
        gid = f"{mark}-{k}-{side}"
        ScaledPatch(ax, shape.transformed(along_edge), rim, fc=fill, ec=colour, zorder=3, gid=gid)
        # The line stops under the mark, or it would blunt an arrow's point.
        shaft[tip] = along_edge.transform((MARK_LENGTH - 2, 0))
    style = {"ec": colour, "ls": _DASHES if edge.dashed else "solid"}
    ScaledPatch(ax, Path(shaft), _LINE_WIDTH, fill=False, zorder=1, gid=f"edge-{k}", **style)
