"""Measurements of a drawn graph, in pixels, from matplotlib's artists alone."""

from itertools import combinations

import numpy as np


def artists(ax, kind):
    """Map the rest of the id to the artist, for ids such as "edge-3"."""
    parts = ((str(artist.get_gid()).partition("-"), artist) for artist in ax.get_children())
    return {rest: artist for (first, _, rest), artist in parts if first == kind}


def pixels(patch):
    return patch.get_transform().transform_path(patch.get_path())


def boxes(ax, kind):
    if kind in ("name", "label"):
        return {k: text.get_window_extent() for k, text in artists(ax, kind).items()}
    bbox = type(ax.get_position())
    corners = {k: pixels(patch).vertices for k, patch in artists(ax, kind).items()}
    return {k: bbox([points.min(axis=0), points.max(axis=0)]) for k, points in corners.items()}


def node_boxes(ax):
    names = artists(ax, "name")
    return {names[k].get_text(): box for k, box in boxes(ax, "node").items()}


def nearest_node(ax, point):
    def distance(item):
        return np.linalg.norm(point - np.clip(point, item[1].min, item[1].max))

    return min(node_boxes(ax).items(), key=distance)[0]


def read_edges(ax):
    """Read each edge off the picture: the set of its (node, mark) ends, mapped to its label."""
    labels, edges = artists(ax, "label"), {}
    for k, edge in artists(ax, "edge").items():
        ends = {nearest_node(ax, point): "tail" for point in pixels(edge).vertices[[0, -1]]}
        for mark in ("arrow", "circle"):
            for key, patch in artists(ax, mark).items():
                if key.startswith(f"{k}-"):
                    ends[nearest_node(ax, pixels(patch).vertices[0])] = mark
        edges[frozenset(ends.items())] = labels[k].get_text() if k in labels else None
    return edges


def crossings(ax):
    paths = [pixels(edge) for edge in artists(ax, "edge").values()]
    return sum(a.intersects_path(b, filled=False) for a, b in combinations(paths, 2))


def faults(ax):
    """List all that overlaps, or is out of its place."""
    ax.figure.draw_without_rendering()
    nodes, labels = boxes(ax, "node"), boxes(ax, "label")
    found = []
    solids = [*nodes.values(), *labels.values()]
    found += ["boxes overlap" for a, b in combinations(solids, 2) if a.overlaps(b)]
    frame = ax.get_window_extent()
    found += ["outside the axes" for box in solids if frame.count_contains(box.corners()) < 4]
    for k, name in boxes(ax, "name").items():
        if nodes[k].count_contains(name.corners()) < 4:
            found.append(f"name {k} is larger than its node")
    interiors = {k: box.padded(-0.01) for k, box in nodes.items()}
    for k, edge in artists(ax, "edge").items():
        path = pixels(edge)
        for node, box in interiors.items():
            if path.intersects_bbox(box, filled=False):
                found.append(f"edge {k} runs through node {node}")
        for label, box in labels.items():
            if path.intersects_bbox(box, filled=False) != (label == k):
                found.append(f"edge {k} misses its own label or meets label {label}")
    return found


def caption(ax):
    return artists(ax, "caption")[""].get_text().replace("\n", " ")
