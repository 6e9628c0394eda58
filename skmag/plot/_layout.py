"""A layered drawing of a graph, in points, with y growing downward.

Rows of nodes alternate with rows of edge labels. Every node, every label and every passage of an
edge through a row has a slot of its own there, and nothing but edges lies between the rows. That
is why labels never overlap and edges never run through a node or another edge's label.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import sqrt
from typing import NamedTuple

import networkx as nx
import numpy as np
from sklearn import config_context
from sklearn.isotonic import isotonic_regression

from skmag.plot._layers import Link
from skmag.plot._ordering import Arrangement, arrange
from skmag.plot._routing import MARK_LENGTH, Passage, arch, route

Size = tuple[float, float]

# Lengths are in points, chosen by eye. The ports lie wider apart than two marks.
CORNER_RADIUS = 7.0
_PORT_SPACING = 11.0
_CLEARANCE = 3.0
_NODE_MARGIN = 8.0
_SLOT_MARGIN = 5.0
_LEVEL_EDGE_ROOM = 2 * MARK_LENGTH
_MIN_GAP = 19.0
_MAX_GAP = 90.0
_GAP_PER_SHIFT = 0.3
_COMPONENT_GAP = 22.0
_SWEEPS = 40  # of the placing across, which only polishes: any number gives a valid layout


class Box(NamedTuple):
    """A rectangle, by its centre and size."""

    x: float
    y: float
    width: float
    height: float


class Layout(NamedTuple):
    """Where everything goes, within the rectangle from the origin to (width, height)."""

    nodes: list[Box]
    routes: list[np.ndarray]
    """For each link, the points of a line from the rim of a to the rim of b."""
    labels: list[Box]
    width: float
    height: float


def lay_out(
    node_sizes: Sequence[Size], links: Sequence[Link], label_sizes: Sequence[Size]
) -> Layout:
    """Lay out each connected component, and shelve them. A link with no label has size (0, 0)."""
    skeleton = nx.empty_graph(len(node_sizes))
    skeleton.add_edges_from(link[:2] for link in links)
    components = sorted(map(sorted, nx.connected_components(skeleton)), key=len, reverse=True)
    own_links, parts = [], []
    for members in components:
        local = {node: k for k, node in enumerate(members)}
        own = [k for k, link in enumerate(links) if link.a in local]
        renumbered = [Link(local[links[k].a], local[links[k].b], links[k].downward) for k in own]
        grid = _Grid([node_sizes[n] for n in members], renumbered, [label_sizes[k] for k in own])
        own_links.append(own)
        parts.append(grid.layout())

    nodes, routes, labels = {}, {}, {}
    width = height = 0.0
    for members, own, part, (x, y) in zip(components, own_links, parts, _shelve(parts)):
        for node, box in zip(members, part.nodes):
            nodes[node] = box._replace(x=box.x + x, y=box.y + y)
        for k, line, box in zip(own, part.routes, part.labels):
            routes[k] = line + np.array([x, y])
            labels[k] = box._replace(x=box.x + x, y=box.y + y)
        width, height = max(width, x + part.width), max(height, y + part.height)
    return Layout(
        [nodes[node] for node in range(len(nodes))],
        [routes[k] for k in range(len(links))],
        [labels[k] for k in range(len(links))],
        width,
        height,
    )


def lay_out_rightward(
    node_sizes: Sequence[Size], links: Sequence[Link], label_sizes: Sequence[Size]
) -> Layout:
    """Do as `lay_out` does, with x and y exchanged."""
    down = lay_out([(h, w) for w, h in node_sizes], links, [(h, w) for w, h in label_sizes])
    nodes, labels = (
        [Box(y, x, h, w) for x, y, w, h in boxes] for boxes in (down.nodes, down.labels)
    )
    return Layout(nodes, [line[:, ::-1] for line in down.routes], labels, down.height, down.width)


def _shelve(parts: Sequence[Layout]) -> list[tuple[float, float]]:
    """Return the top left corners of the parts, set in lines like words on a page."""
    area = sum((part.width + _COMPONENT_GAP) * (part.height + _COMPONENT_GAP) for part in parts)
    line_width = max([1.5 * sqrt(area), *(part.width for part in parts)])
    corners = []
    x = y = bottom = 0.0
    for part in parts:
        if x + part.width > line_width:
            x, y = 0.0, bottom + _COMPONENT_GAP
        corners.append((x, y))
        x, bottom = x + part.width + _COMPONENT_GAP, max(bottom, y + part.height)
    return corners


@dataclass(eq=False)
class _Slot:
    """The room in a row for a node or a label or, with no size, for an edge that passes."""

    row: int
    width: float = 0.0
    height: float = 0.0
    margin: float = _SLOT_MARGIN
    x: float = 0.0
    pulls: list[tuple[_Slot, float]] = field(default_factory=list)
    """The slots that this one is drawn to, each with the distance to keep from it."""

    @property
    def reach(self) -> float:
        return self.width / 2 + self.margin


class _Grid:
    """The slots of a connected graph."""

    def __init__(
        self, node_sizes: Sequence[Size], links: Sequence[Link], label_sizes: Sequence[Size]
    ) -> None:
        self.links = links
        arrangement = arrange(len(node_sizes), links)
        # The first layer needs a row of labels above it only for arches.
        tops = {arrangement.chains[k][0] for k in arrangement.arches}
        self.first_row = int(not tops.isdisjoint(arrangement.layers[0]))
        points = self._fill_node_rows(arrangement, node_sizes)
        self.nodes = [points[node] for node in range(len(node_sizes))]
        self.chains = [
            self._thread([points[p] for p in chain], k in arrangement.arches)
            for k, chain in enumerate(arrangement.chains)
        ]
        self.labels = self._seat_labels(label_sizes)
        self.fans = self._fans()
        for (node, _), fan in self.fans.items():
            node.width = max(node.width, (len(fan) - 1) * _PORT_SPACING + 2 * CORNER_RADIUS)
        self._place_across()
        self.heights = [max(slot.height for slot in row) for row in self.rows]
        # A node fills its row, or its edges could run through a taller one beside it.
        for node in self.nodes:
            node.height = self.heights[node.row]
        self.ys = self._place_down()

    def _fill_node_rows(self, arrangement: Arrangement, sizes: Sequence[Size]) -> dict[int, _Slot]:
        n_rows = self.first_row + 2 * len(arrangement.layers) - 1
        self.rows: list[list[_Slot]] = [[] for _ in range(n_rows)]
        points = {}
        for layer, members in enumerate(arrangement.layers):
            for point in members:
                points[point] = slot = _Slot(self.first_row + 2 * layer)
                if point < len(sizes):
                    (slot.width, slot.height), slot.margin = sizes[point], _NODE_MARGIN
                self.rows[slot.row].append(slot)
        return points

    def _thread(self, points: list[_Slot], is_arch: bool) -> list[_Slot]:
        """Put a slot between each two points of an edge, and return them all in order."""
        if is_arch:
            top = _Slot(points[0].row - 1)
            self.rows[top.row].append(top)
            return [points[0], top, points[1]]
        if points[0].row == points[1].row:
            row = self.rows[points[0].row]
            left, right = sorted(points, key=row.index)
            middle = _Slot(left.row, margin=_LEVEL_EDGE_ROOM - _NODE_MARGIN)
            row.insert(row.index(right), middle)
            return [left, middle, right]
        chain = points[:1]
        for lower in points[1:]:
            chain += [_Slot(lower.row - 1), lower]
            self.rows[lower.row - 1].append(chain[-2])
        return chain

    def _seat_labels(self, sizes: Sequence[Size]) -> list[_Slot]:
        """Seat each label in the emptiest row that its edge passes, short edges first."""
        filled = [0.0] * len(self.rows)
        seats = {}
        for k in sorted(range(len(sizes)), key=lambda k: len(self.chains[k])):
            chain = self.chains[k]
            middle = (chain[0].row + chain[-1].row) / 2
            seat = min(chain[1::2], key=lambda slot: (filled[slot.row], abs(slot.row - middle)))
            seat.width, seat.height = sizes[k]
            filled[seat.row] += seat.width
            seats[k] = seat
        return [seats[k] for k in range(len(sizes))]

    def _fans(self) -> dict[tuple[_Slot, int], list[_Slot]]:
        """Group the slots next to each node by its side: -1 for the top and 1 for the bottom."""
        fans: dict[tuple[_Slot, int], list[_Slot]] = {}
        for chain in self.chains:
            for node, slot in ((chain[0], chain[1]), (chain[-1], chain[-2])):
                if slot.row != node.row:
                    fans.setdefault((node, slot.row - node.row), []).append(slot)
        return fans

    def _place_across(self) -> None:
        """Minimise the squared sideways run of the edges, a row at a time."""
        for first, second in (pair for chain in self.chains for pair in pairwise(chain)):
            distance = first.reach + second.reach if first.row == second.row else 0.0
            first.pulls.append((second, -distance))
            second.pulls.append((first, distance))
        node_rows, label_rows = self.rows[self.first_row :: 2], self.rows[1 - self.first_row :: 2]
        for row in node_rows:
            _spread_row(row, [0.0] * len(row))
        if not self.chains:
            return
        for row in label_rows:
            # In the order of their midpoints, two edges cross only if their ends make them.
            row.sort(key=_wanted_x)
        for sweep in range(_SWEEPS):
            order = [*label_rows, *node_rows] if not sweep else self.rows
            for row in order[::-1] if sweep % 2 else order:
                _spread_row(row, [_wanted_x(slot) for slot in row])

    def _place_down(self) -> list[float]:
        """Return the middle of each row, with more room where edges run far sideways."""
        ys = [max(self.heights) / 2]
        for k, row in enumerate(self.rows[:-1]):
            shift = max(abs(s.x - other.x) for s in row for other, _ in s.pulls if other.row > k)
            gap = min(max(_MIN_GAP, _GAP_PER_SHIFT * shift), _MAX_GAP)
            ys.append(ys[-1] + self.heights[k] / 2 + gap + self.heights[k + 1] / 2)
        return ys

    def layout(self) -> Layout:
        """Route the edges, and measure the whole from its top left corner."""
        left = min(row[0].x - row[0].width / 2 for row in self.rows)
        for slot in (slot for row in self.rows for slot in row):
            slot.x -= left
        ports, passages = self._ports(), self._passages()
        routes = []
        for link, chain in zip(self.links, self.chains):
            first, last = chain[0], chain[-1]
            if chain[1].row < first.row:
                line = arch(ports[first, chain[1]], passages[chain[1]], ports[last, chain[1]])
            elif first.row == last.row:
                y = self.ys[first.row]
                line = np.array([[first.x + first.width / 2, y], [last.x - last.width / 2, y]])
            else:
                start, end = ports[first, chain[1]], ports[last, chain[-2]]
                stops = [passages[slot] for slot in chain[1:-1]]
                if len(stops) == 1 and not self.heights[chain[1].row]:
                    # With no labels in its way, a short edge can run straight.
                    stops = [stops[0]._replace(x=(start[0] + end[0]) / 2)]
                line = route(start, stops, end)
            routes.append(line if first is self.nodes[link.a] else line[::-1])
        return Layout(
            list(map(self._box, self.nodes)),
            routes,
            list(map(self._box, self.labels)),
            max(row[-1].x + row[-1].width / 2 for row in self.rows),
            self.ys[-1] + self.heights[-1] / 2,
        )

    def _box(self, slot: _Slot) -> Box:
        return Box(slot.x, self.ys[slot.row], slot.width, slot.height)

    def _ports(self) -> dict[tuple[_Slot, _Slot], tuple[float, float]]:
        """Give each edge its own point on the rim of a node, so that its mark can be seen."""
        ports = {}
        for (node, side), fan in self.fans.items():
            fan = sorted(fan, key=lambda slot: slot.x)
            rim = self.ys[node.row] + side * node.height / 2
            share = (rim - self.ys[node.row]) / (self.ys[node.row + side] - self.ys[node.row])
            aims = np.array([share * (slot.x - node.x) for slot in fan])
            offsets = _PORT_SPACING * np.arange(len(fan))
            room = node.width / 2 - CORNER_RADIUS
            shifts = np.clip(_increasing(aims - offsets), -room, room - offsets[-1])
            for slot, x in zip(fan, node.x + shifts + offsets):
                ports[node, slot] = (x, rim)
        return ports

    def _passages(self) -> dict[_Slot, Passage]:
        """Find how far an edge may stray from each slot before it meets a node or a label."""
        passages = {}
        for row, y, height in zip(self.rows, self.ys, self.heights):
            lefts, rights = [-np.inf], [np.inf]
            for slot in row[:-1]:
                lefts.append(slot.x + slot.width / 2 + _CLEARANCE if slot.width else lefts[-1])
            for slot in row[:0:-1]:
                rights.append(slot.x - slot.width / 2 - _CLEARANCE if slot.width else rights[-1])
            for slot, left, right in zip(row, lefts, rights[::-1]):
                passages[slot] = Passage(slot.x, y, height / 2 + 1, left, right)
        return passages


def _wanted_x(slot: _Slot) -> float:
    return sum(other.x + distance for other, distance in slot.pulls) / len(slot.pulls)


def _spread_row(row: list[_Slot], wanted: list[float]) -> None:
    """Move slots as near to where they are wanted as their order and widths allow."""
    offsets = np.cumsum([0.0, *(a.reach + b.reach for a, b in pairwise(row))])
    weights = np.array([max(1.0, len(slot.pulls)) for slot in row])
    for slot, x in zip(row, (_increasing(wanted - offsets, weights) + offsets).tolist()):
        slot.x = x


def _increasing(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    if (values[1:] >= values[:-1]).all():
        return values
    with config_context(skip_parameter_validation=True, assume_finite=True):
        return isotonic_regression(values, sample_weight=weights)
