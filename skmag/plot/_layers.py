"""The first step of the layout: a layer for each node of a connected graph."""

from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

_LONGEST_LEVEL_PATH = 4  # in nodes; chosen by eye, as longer ones make the picture wide


class Link(NamedTuple):
    """An edge between numbered nodes. A `downward` one should run down from a to b."""

    a: int
    b: int
    downward: bool


def assign_layers(
    n_nodes: int, links: Sequence[Link], rng: np.random.RandomState
) -> tuple[list[int], set[int]]:
    """Return layers, 0 at the top, that make the edges as short as they can be, and the arches.

    Downward edges run down unless they close a cycle. Of the edges that stay within a layer, some
    form disjoint paths, so that their ends can stand side by side. The others arch over the layer.
    """
    place = _vertical_order(n_nodes, links, rng)
    side_by_side = np.array(_may_be_level(n_nodes, links, rng))
    # The covariances of predictors, or of mediators, must not pull them away from their arrows.
    binding = np.flatnonzero(~_joins_peers(n_nodes, links)).tolist()
    layers = _shortest_drops([links[k] for k in binding], place, ~side_by_side[binding])
    level = (k for k, link in enumerate(links) if layers[link.a] == layers[link.b])
    return layers, {k for k in level if not side_by_side[k]}


def _joins_peers(n_nodes: int, links: Sequence[Link]) -> np.ndarray:
    """Mark the symmetric edges whose ends have a child or a parent in common."""
    arrows = np.zeros((n_nodes, n_nodes), bool)
    for a, b, downward in links:
        arrows[a, b] |= downward
    kin = np.hstack([arrows, arrows.T])
    return np.array([not downward and (kin[a] & kin[b]).any() for a, b, downward in links])


def _shortest_drops(links: list[Link], place: dict[int, int], must_drop: np.ndarray) -> list[int]:
    """Find the layers by a linear program, in which every link runs down in the order `place`."""
    ends = np.array([sorted(link[:2], key=place.__getitem__) for link in links])
    drops = sparse.coo_matrix(
        (np.tile([-1.0, 1.0], len(links)), (np.arange(ends.size) // 2, ends.ravel())),
        shape=(len(links), len(place)),
    )
    least_drop = must_drop.astype(float)
    weights = np.array([2.0 if link.downward else 1.0 for link in links])
    # The constraints are those of a network, so the simplex method ends on integers.
    result = linprog(drops.T @ weights, A_ub=-drops, b_ub=-least_drop, method="highs-ds")
    return np.unique(np.rint(result.x), return_inverse=True)[1].tolist()


def _vertical_order(
    n_nodes: int, links: Sequence[Link], rng: np.random.RandomState
) -> dict[int, int]:
    """Number the nodes along the downward edges, and otherwise outward from a random node."""
    skeleton = nx.Graph(link[:2] for link in links)
    outward = nx.bfs_tree(skeleton, int(rng.randint(n_nodes)))
    distance = {node: step for step, node in enumerate(outward)}
    arrows = nx.DiGraph(link[:2] for link in links if link.downward)
    arrows.add_nodes_from(range(n_nodes))
    finish = {node: step for step, node in enumerate(nx.dfs_postorder_nodes(arrows))}
    cycles = nx.condensation(arrows)
    members = dict(cycles.nodes(data="members"))
    groups = nx.lexicographical_topological_sort(
        cycles, key=lambda group: min(distance[node] for node in members[group])
    )
    order = (n for group in groups for n in sorted(members[group], key=lambda n: -finish[n]))
    return {node: step for step, node in enumerate(order)}


def _may_be_level(n_nodes: int, links: Sequence[Link], rng: np.random.RandomState) -> list[bool]:
    """Pick symmetric edges that form short, disjoint paths."""
    paths = nx.utils.UnionFind(range(n_nodes))
    degree = [0] * n_nodes
    level = [False] * len(links)
    for k in rng.permutation(len(links)):
        a, b, downward = links[k]
        if downward or paths[a] == paths[b] or max(degree[a], degree[b]) == 2:
            continue
        if paths.weights[paths[a]] + paths.weights[paths[b]] <= _LONGEST_LEVEL_PATH:
            paths.union(a, b)
            degree[a] += 1
            degree[b] += 1
            level[k] = True
    return level
