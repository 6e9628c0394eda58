"""What each part of the search is worth: python -m benchmarks.search_parts NODES RUNS [VARIANT ...]

The data are those of search_accuracy. Each variant takes parts away, and nothing in their place.
"""

import sys
import time
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.search_accuracy import FIRST_SEED, SAME_BIC, draw
from skmag import AncestralGraphCovariance, AncestralGraphSearch
from skmag.search import _moves, _rounds, _task

COLD = patch.object(_task, "Schedule", partial(_rounds.Schedule, temperatures=(0,) * 4))
NO_REPAIR = patch.object(_moves, "inherit", lambda *_: None)
NO_MERGE = patch.object(_rounds, "_separate_changes", lambda *_: ())
EMPTY = {"initial_graph": ""}
VARIANTS = {
    "whole": ({}, []),
    "no-annealing": ({}, [COLD]),
    "no-repair": ({}, [NO_REPAIR]),
    "no-merging": ({}, [NO_MERGE]),
    "empty-start": (EMPTY, []),
    "none-of-these": (EMPTY, [COLD, NO_REPAIR, NO_MERGE]),
    "dags": ({"max_district_size": 1}, []),
}


def main(n_nodes: int, n_runs: int, names: list[str]) -> None:
    cases = [draw(n_nodes, FIRST_SEED + run) for run in range(n_runs)]
    true = np.array([AncestralGraphCovariance(graph).fit(X).bic() for graph, X in cases])
    print(f"{n_nodes} nodes, {n_runs} runs: as good as the true graph; mean BIC above it; seconds")
    for name in names or VARIANTS:
        options, patches = VARIANTS[name]
        search, start = AncestralGraphSearch(verbose=False, **options), time.process_time()
        with ExitStack() as stack:
            for change in patches:
                stack.enter_context(change)
            gaps = np.array([search.fit(X).bic() for _, X in cases]) - true
        seconds = (time.process_time() - start) / n_runs
        share = np.mean(gaps <= SAME_BIC)
        print(f"{name:16}{share:5.0%}{gaps.mean():8.1f}{seconds:7.2f}", flush=True)


if __name__ == "__main__":
    nodes, runs, *variants = sys.argv[1:] or ("20", "20")
    main(int(nodes), int(runs), variants)
