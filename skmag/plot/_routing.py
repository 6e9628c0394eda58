"""The last step of the layout: a smooth line for an edge, down through rows or over one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

# All chosen by eye.
MARK_LENGTH = 8.0  # in points
_STEEPEST_END = 1.0  # 45 degrees, which keeps an arrowhead clear of its node
_POINTS_PER_PIECE = 12

Point = tuple[float, float]


class Passage(NamedTuple):
    """An edge goes through (x, y), and keeps from left to right while within `depth` of y."""

    x: float
    y: float
    depth: float
    left: float
    right: float


def route(start: Point, passages: Sequence[Passage], end: Point) -> np.ndarray:
    """Return the points of a line from `start` down to `end`, straight at both ends for the marks.

    x is a cubic in y that is monotone between knots, so knots at the top and bottom of a passage
    hold the line inside it. They are added only where the line would stray.
    """
    first, start_slope = _stub(start, passages[0])
    last, end_slope = _stub(end, passages[-1])
    knots = {y: x for x, y in (first, *(passage[:2] for passage in passages), last)}
    _, middles, depths, lefts, rights = np.array(passages).T[:, :, None]
    rims = middles + depths * [-1.0, 1.0]
    while True:
        ys, xs = np.array(sorted(knots.items())).T
        slopes = PchipInterpolator(ys, xs)(ys, 1)
        slopes[[0, -1]] = start_slope, end_slope
        curve = CubicHermiteSpline(ys, xs, slopes)
        free = curve(rims)
        held = np.clip(free, lefts, rights)
        strays = np.abs(free - held) > 1e-6
        if not strays.any():
            break
        knots.update(zip(rims[strays], held[strays]))
    steps = np.linspace(0, len(ys) - 1, _POINTS_PER_PIECE * (len(ys) - 1) + 1)
    heights = np.union1d(np.interp(steps, np.arange(len(ys)), ys), rims)
    return np.vstack([start, np.column_stack([curve(heights), heights]), end])


def arch(start: Point, top: Passage, end: Point) -> np.ndarray:
    """Return the points of a line that rises from `start` to the passage, and falls to `end`."""
    return np.vstack([_half_arch(top, start)[::-1], _half_arch(top, end)[1:]])


def _half_arch(top: Passage, port: Point) -> np.ndarray:
    """Fall along a parabola, which is narrowed if it would stray from the passage."""
    # A parabola leaves its foot as if it aimed at the point halfway across to its top.
    (x, y), _ = _stub(port, top._replace(x=(top.x + port[0]) / 2))
    at_rim = np.sqrt(top.depth / (y - top.y))
    held = np.clip(top.x + at_rim * (x - top.x), top.left, top.right)
    steps = np.union1d(np.linspace(0, 1, 2 * _POINTS_PER_PIECE), at_rim)
    xs = PchipInterpolator([0, at_rim, 1], [top.x, held, x])(steps)
    return np.vstack([np.column_stack([xs, top.y + (y - top.y) * steps**2]), port])


def _stub(port: Point, toward: Passage) -> tuple[Point, float]:
    """Return the far end and the slope of the straight piece that leaves a node."""
    x, y = port
    slope = float(np.clip((toward.x - x) / (toward.y - y), -_STEEPEST_END, _STEEPEST_END))
    drop = float(np.sign(toward.y - y) * MARK_LENGTH / np.hypot(1, slope))
    return (x + slope * drop, y + drop), slope
