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


def assign_layers(n_nodes: int, links: Sequence[Link], rng: np.random.RandomState) -> list[int]:
    """Choose layers, 0 at the top, that make the edges as short as they can be.

    Downward edges run down unless they close a cycle. The edges that stay within a layer form
    disjoint paths, so that the ends of each can stand side by side.
    """
    if not links:
        return [0] * n_nodes
    place = _vertical_order(n_nodes, links, rng)
    ends = np.array([sorted(link[:2], key=place.__getitem__) for link in links])
    drops = sparse.coo_matrix(
        (np.tile([-1.0, 1.0], len(links)), (np.arange(ends.size) // 2, ends.ravel())),
        shape=(len(links), n_nodes),
    )
    least_drop = np.where(_may_be_level(n_nodes, links, rng), 0.0, 1.0)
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
