"""How often each edge comes back when the search is repeated on resampled data."""

from collections import Counter
from typing import Any

import numpy as np

from skmag._analysis._caveats import SHRUNK_STRUCTURE
from skmag._data._resample import resample
from skmag._data._statistics import statistics_of
from skmag._fitting._standardize import SHRINKAGE_REMEDY
from skmag._table import Table
from skmag._utils._checks import warn
from skmag._utils._types import Array, Node
from skmag.graph import PAG, mag_to_pag
from skmag.search._problem import SearchProblem, checked_schedule

_MIRRORED = {"->": "<-", "o->": "<-o", "--o": "o--"}
_KINDS = "->", "<-", "<->", "o->", "<-o", "o-o"


def search_resample(
    number: int, seed: int, search: Any, rows: np.ndarray, weights: Array | None, singular: bool
) -> tuple[PAG, bool] | str:
    """Return one resample's PAG and whether time ran out, or why it cannot be searched."""
    schedule = checked_schedule(search)
    weights = np.ones(len(rows)) if weights is None else weights
    rows, counts = resample(rows, weights, np.random.default_rng([seed, number]))
    try:
        options = search.feature_names, search.shrinkage, search.missing
        problem = SearchProblem(search, statistics_of(rows, counts, *options))
        if problem.singular and not singular:
            return f"Its distinct rows have a singular covariance. For so few, {SHRINKAGE_REMEDY}."
        problem.run(schedule)
    except ValueError as fault:
        return str(fault)
    graph = problem.graph
    return PAG(graph.nodes, graph.edges) if search.undirected else mag_to_pag(
        graph
    ), problem.timed_out


def frequency_table(
    found: PAG, results: list[tuple[PAG, bool] | str], undirected: bool, shrunk: bool
) -> Table:
    """Count the resamples' edges, for each pair that any of them or the search itself joined."""
    searched = [result for result in results if not isinstance(result, str)]
    notes = [f"Shares of {len(searched)} bootstrap resamples."]
    if reasons := [result for result in results if isinstance(result, str)]:
        lost = f"{len(reasons)} of {len(results)} resamples could not be searched"
        if len(reasons) > len(searched):
            raise ValueError(f"{lost}, which leaves no fair count. The first: {reasons[0]}")
        notes.append(f"{lost}, and are left out. The first: {reasons[0]}")
    if late := sum(timed_out for _, timed_out in searched):
        notes.append(f"max_time ended {late} of the searches early.")
    for note in notes[1:]:
        warn(note)
    notes += [SHRUNK_STRUCTURE] * shrunk

    column = {node: i for i, node in enumerate(found.nodes)}
    own = {(a, b): kind for a, kind, b in found.edges}
    counts: dict[tuple[Node, Node], Counter[str]] = {pair: Counter() for pair in own}
    for pag, _ in searched:
        for a, kind, b in pag.edges:
            if (b, a) in own or ((a, b) not in own and column[a] > column[b]):
                a, kind, b = b, _MIRRORED.get(kind, kind), a
            counts.setdefault((a, b), Counter())[kind] += 1
    pairs = sorted(counts, key=lambda pair: (-counts[pair].total(), *map(column.get, pair)))
    table = {
        "source": np.fromiter((a for a, _ in pairs), object),
        "kind": np.fromiter((own.get(pair, "") for pair in pairs), object),
        "target": np.fromiter((b for _, b in pairs), object),
        "frequency": np.array([counts[pair].total() for pair in pairs]) / len(searched),
    }
    for kind in () if undirected else _KINDS:
        table[kind] = np.array([counts[pair][kind] for pair in pairs]) / len(searched)
    return Table(table, notes=notes)
