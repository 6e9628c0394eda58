"""A drawing of a graph whose nodes stand where the user put them, in points.

The positions are scaled until the nodes and labels have room. Each edge is a straight line, or the
flattest arc that passes the other nodes, and each label slides along its edge to a free spot.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from skmag._utils._types import Array
from skmag.plot._layers import Link
from skmag.plot._layout import Box, Layout, Size
from skmag.plot._routing import MARK_LENGTH

# Lengths are in points. All were chosen by eye.
_NODE_GAP = 12.0
_CLEARANCE = 6.0
_STEP = 3.0  # between the points of a line, so that none steps over a label
_MAX_POINTS = 150
_BULGES = (0.0, 0.12, -0.12, 0.2, -0.2, 0.3, -0.3, 0.45, -0.45, 0.6)  # in lengths of the edge
_BULGES_APART = 0.25  # so that two edges of one pair have room for their labels
_SEATS = 0.5 + np.array([0, *(sign * k / 20 for k in range(1, 9) for sign in (-1, 1))])
_GROWTHS = (1.0, 1.25, 1.5, 2.0)
_MAX_LINKS_TO_RETRY = 100


def lay_out_at(
    positions: Array, node_sizes: Sequence[Size], links: Sequence[Link], label_sizes: Sequence[Size]
) -> Layout:
    """Do as `lay_out` does, for distinct positions of shape (n_nodes, 2) with y growing upward."""
    halves = np.array(node_sizes) / 2
    label_halves = np.reshape(label_sizes, (-1, 2)) / 2
    centres = (positions - positions[0]) * [1, -1]
    centres *= _least_scale(centres, halves, links, label_halves)
    attempts = []
    for growth in _GROWTHS if len(links) <= _MAX_LINKS_TO_RETRY else _GROWTHS[:1]:
        routes, n_blocked = _routes(growth * centres, halves, links)
        seats, n_covered = _seat_labels(growth * centres, halves, routes, label_halves)
        attempts.append((n_blocked + n_covered, growth * centres, routes, seats))
        if not n_blocked + n_covered:
            break
    _, centres, routes, seats = min(attempts, key=lambda attempt: attempt[0])

    corners = [centres - halves, centres + halves, seats - label_halves, seats + label_halves]
    points = np.vstack([*corners, *routes])
    origin = points.min(axis=0)
    return Layout(
        [Box(x, y, *size) for (x, y), size in zip(centres - origin, node_sizes)],
        [line - origin for line in routes],
        [Box(x, y, *size) for (x, y), size in zip(seats - origin, label_sizes)],
        *np.ptp(points, axis=0),
    )


def _least_scale(centres: Array, halves: Array, links: Sequence[Link], labels: Array) -> float:
    """Return the factor that parts each two nodes, across or down, by what must fit between."""
    needed = halves[:, None] + halves + _NODE_GAP
    for (a, b, _), label in zip(links, labels):
        needed[a, b] = halves[a] + halves[b] + 2 * label + 4 * MARK_LENGTH
    closeness = (np.abs(centres[:, None] - centres) / needed).max(axis=2)
    np.fill_diagonal(closeness, np.inf)
    return float(1 / closeness.min())


def _routes(centres: Array, halves: Array, links: Sequence[Link]) -> tuple[list[Array], int]:
    """Return a line for each link, and the number of obstacles that they could not avoid."""
    routes, n_blocked = [], 0
    middle = centres.mean(axis=0)
    taken: dict[tuple[int, int], list[float]] = defaultdict(list)
    for link in links:
        a, b = sorted(link[:2])
        # Of two equal arcs, the one on the outside crosses fewer edges.
        normal = (centres[b] - centres[a])[::-1] * [1, -1]
        if normal @ (centres[a] - middle) < 0:
            normal = -normal
        others = np.delete(np.arange(len(centres)), [a, b])
        attempts = []
        for bulge in _BULGES:
            line = _arc(centres[[a, b]], halves[[a, b]], bulge * normal)
            blocked = _inside(line, centres[others], halves[others] + _CLEARANCE).any(axis=0).sum()
            blocked += sum(abs(bulge - other) < _BULGES_APART for other in taken[a, b])
            attempts.append((int(blocked), bulge, line))
            if not blocked:
                break
        count, bulge, line = min(attempts, key=lambda attempt: attempt[0])
        taken[a, b].append(bulge)
        routes.append(line if a == link.a else line[::-1])
        n_blocked += count
    return routes, n_blocked


def _arc(centres: Array, halves: Array, bulge: Array) -> Array:
    """Return a parabola between the rims of two nodes, straight at both ends for the marks."""
    control = centres.mean(axis=0) + 2 * bulge
    rays = control - centres
    if not bulge.any():
        # The point halfway between the centres may lie within the larger node.
        rays = centres[::-1] - centres
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    rims = centres + rays / (np.abs(rays) / halves).max(axis=1, keepdims=True)
    first, last = rims + MARK_LENGTH * rays
    if not bulge.any():
        control = (first + last) / 2
    count = min(int(np.linalg.norm(last - first) / _STEP) + 3, _MAX_POINTS)
    t = np.linspace(0, 1, count)[:, None]
    curve = (1 - t) ** 2 * first + 2 * t * (1 - t) * control + t**2 * last
    return np.vstack([rims[0], curve, rims[1]])


def _seat_labels(
    centres: Array, halves: Array, routes: list[Array], labels: Array
) -> tuple[Array, int]:
    """Return the centre of each label, and the number of labels that cover something."""
    seats, n_covered = np.zeros((len(routes), 2)), 0
    # A short edge has the least choice, so it chooses first.
    for k in sorted(range(len(routes)), key=lambda k: len(routes[k])):
        spots = routes[k][np.rint(_SEATS * (len(routes[k]) - 1)).astype(int)]
        seats[k] = spots[0]
        if not labels[k].any():
            continue
        on_boxes = _inside(spots, centres, halves + labels[k] + MARK_LENGTH / 2).sum(axis=1)
        lines = np.vstack([np.empty((0, 2)), *routes[:k], *routes[k + 1 :]])
        reach = labels[k] + _STEP
        near = (lines > spots.min(axis=0) - reach) & (lines < spots.max(axis=0) + reach)
        on_lines = _inside(lines[near.all(axis=1)], spots, reach).sum(axis=0)
        best = np.lexsort([on_lines, on_boxes])[0]
        seats[k] = spots[best]
        n_covered += bool(on_boxes[best] or on_lines[best])
        centres, halves = np.vstack([centres, seats[k]]), np.vstack([halves, labels[k]])
    return seats, n_covered


def _inside(points: Array, centres: Array, halves: Array) -> np.ndarray:
    """Tell which point lies in which box, in an array of shape (n_points, n_boxes)."""
    across, down = (np.abs(points[:, [k]] - centres[:, k]) < halves[..., k] for k in (0, 1))
    return across & down
