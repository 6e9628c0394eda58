"""Time the functions of skmag.graph on sparse graphs and on long chains.

Run as ``python -m benchmarks.graph_theory``. With ``--fci`` it counts instead how often the FCI of
causal-learn returns marks that no MAG has.
"""

import argparse
import contextlib
import io
import random
import time
import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from skmag import graph
from skmag.datasets import make_ancestral_graph
from skmag.graph import PAG, MixedGraph
from skmag.graph._cpdag import orient_cpdag
from skmag.graph._equivalence import equivalence_key

# The list of independencies has an entry for each missing edge: 50 million on the long chain.
MAX_NODES_TO_LIST = 1_000


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def with_wrong_marks(pag: PAG) -> PAG:
    """Replace one edge in 20 by a directed or bidirected one, as errors of tests would."""
    rng = random.Random(0)
    edges = [
        (a, rng.choice(["->", "<-", "<->"]) if rng.random() < 0.05 else symbol, b)
        for a, symbol, b in pag.edges
    ]
    return PAG(pag.nodes, edges)


def time_functions(g: MixedGraph) -> dict[str, float]:
    first, *middle, last = g.nodes
    pag = graph.mag_to_pag(g)
    other, wrong = graph.pag_to_mag(pag), with_wrong_marks(pag)
    calls: dict[str, Callable[[], object]] = {
        "from_string(str(g))": lambda: MixedGraph.from_string(str(g)),
        "is_ancestral": lambda: graph.is_ancestral(g),
        "is_maximal": lambda: graph.is_maximal(g),
        "to_maximal": lambda: graph.to_maximal(g),
        "is_m_separator": lambda: graph.is_m_separator(g, first, last, ()),
        "find_minimal_m_separator": lambda: graph.find_minimal_m_separator(g, first, last),
        "latent_projection": lambda: graph.latent_projection(g, middle[::5], middle[1::50]),
        "is_markov_equivalent": lambda: graph.is_markov_equivalent(g, other),
        "mag_to_pag": lambda: graph.mag_to_pag(g),
        "pag_to_mag": lambda: graph.pag_to_mag(pag),
        "pag_to_mag, repair": lambda: graph.pag_to_mag(wrong, repair=True),
    }
    if len(g.nodes) <= MAX_NODES_TO_LIST:
        calls["implied_independencies"] = lambda: graph.implied_independencies(g)
    with warnings.catch_warnings(action="ignore"):
        return {name: seconds(call) for name, call in calls.items()}


def report_times() -> None:
    links = list(pairwise(range(10_000)))
    cases = {
        "200 nodes": [
            make_ancestral_graph(200, mean_degree=4, undirected_fraction=0.1, random_state=seed)
            for seed in range(3)
        ],
        "chain ->": [MixedGraph(directed=links)],
        "chain <->": [MixedGraph(bidirected=links)],
        "chain --": [MixedGraph(undirected=links)],
    }
    times = {case: list(map(time_functions, graphs)) for case, graphs in cases.items()}
    print("Milliseconds: the slowest of 3 graphs with 400 edges, and chains of 10,000 nodes")
    print(f"{'':26}", *(f"{case:>10}" for case in cases))
    for name in times["200 nodes"][0]:
        cells = (
            f"{1000 * max(run[name] for run in runs):.1f}" if name in runs[0] else "-"
            for runs in times.values()
        )
        print(f"{name:26}", *(f"{cell:>10}" for cell in cells))
    print(
        f"Orienting a chain as a CPDAG: {1000 * seconds(lambda: orient_cpdag(None, (), links)):.0f}"
    )
    small = [make_ancestral_graph(20, random_state=seed) for seed in range(1000)]
    total = seconds(lambda: list(map(equivalence_key, small)))
    print(f"Sorting 1,000 graphs of 20 nodes into classes: {1000 * total:.0f}")


def run_fci(n_observed: int, n_samples: int, seed: int) -> PAG:
    """Run FCI on Gaussian rows from a DAG of mean degree 3 in which one node in six is latent."""
    from causallearn.search.ConstraintBased.FCI import fci

    from skmag.io import from_causal_learn

    rng = np.random.default_rng(seed)
    size = n_observed + n_observed // 5
    weights = rng.uniform(0.3, 0.9, (size, size)) * rng.choice([-1, 1], (size, size))
    coef = np.tril(rng.random((size, size)) < 3 / (size - 1), -1) * weights
    rows = rng.normal(size=(n_samples, size)) @ np.linalg.inv(np.eye(size) - coef).T
    with contextlib.redirect_stdout(io.StringIO()):
        found, _ = fci(rows[:, rng.permutation(size)[:n_observed]], show_progress=False)
    converted = from_causal_learn(found)
    return PAG(converted.nodes, converted.edges)


def report_fci(n_runs: int = 50) -> None:
    print(f"Of {n_runs} runs of FCI at alpha = 0.05, those with marks that no MAG has")
    for n_observed in (5, 10, 20):
        for n_samples in (200, 2000):
            n_refused = 0
            for seed in range(n_runs):
                pag = run_fci(n_observed, n_samples, seed)
                try:
                    graph.pag_to_mag(pag)
                except ValueError:
                    n_refused += 1
            print(f"{n_observed:3} variables, {n_samples:5} rows: {n_refused}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fci", action="store_true")
    if parser.parse_args().fci:
        report_fci()
    else:
        report_times()
