from itertools import combinations

import numpy as np

from skmag.datasets import make_ancestral_graph
from skmag.graph import find_minimal_m_separator, implied_independencies
from skmag.graph._ancestral import structural_fault


def test_the_shared_walks_agree_with_a_search_for_each_pair():
    rng = np.random.default_rng(0)
    for seed in range(60):
        graph = make_ancestral_graph(
            14, bidirected_fraction=rng.random(), undirected_fraction=seed % 2 / 3, random_state=rng
        )
        for a, b in rng.permutation(14).reshape(7, 2)[: seed % 4]:
            larger = graph.with_edges(bidirected=[(a, b)])
            if structural_fault(larger) is None:
                graph = larger
        each = [
            (a, b, find_minimal_m_separator(graph, a, b)) for a, b in combinations(range(14), 2)
        ]
        assert implied_independencies(graph) == [claim for claim in each if claim[2] is not None]
