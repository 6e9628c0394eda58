"""Graphs, graph files and results that a release stored open whole in every later one.

Each pickle holds an object beside what that release showed of it. The files are never rewritten.
To add one, add a recipe and run this file.
"""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from skmag import PAG, AncestralGraphSearch, MixedGraph, inference, io
from tests.release.test_stored_models import FOLDER, GRAPH, X, model

FILES = Path(__file__).parent / "graph_files"
MIXED = MixedGraph.from_string("a -- b; b -> c <-> d; 'e f' -> d; 7 -> c; g")
CLASS = PAG.from_string("a o-> b <-> c <-o d; e o-o f")
DIRECTED = MixedGraph.from_string("a -> b <-> c <- d")
FORMATS = {
    "mixed.skmag": MIXED,
    "pag.skmag": CLASS,
    "pag.tetrad": CLASS,
    "directed.tetrad": DIRECTED,
    "directed.dagitty": DIRECTED,
    "directed.lavaan": DIRECTED,
}
RECIPES = {
    "mixed-graph": lambda: MIXED,
    "partial-graph": lambda: CLASS,
    "complete-graph": lambda: model(None).fit(X).graph_,
    "parameter-table": lambda: inference.parameter_table(model().fit(X)),
    "total-effects": lambda: inference.total_effects(model().fit(X)),
    "local-tests": lambda: inference.local_tests(model().fit(X)),
    "modification-indices": lambda: inference.modification_indices(model().fit(X)),
    "bootstrap": lambda: inference.bootstrap(model().fit(X), X, n_resamples=20),
    "comparison": lambda: inference.compare_graphs([GRAPH, None, "a ->"], X, estimator=model()),
    "edge-frequencies": lambda: AncestralGraphSearch().fit(X).edge_frequencies(X, n_resamples=3),
    "underflow": lambda: inference.parameter_table(
        model("a -> b; c; d").fit(X, sample_weight=1000)
    ),
    "summary": lambda: model().fit(X).summary(),
    "likelihood-ratio": lambda: inference.likelihood_ratio_test(model().fit(X), model(None).fit(X)),
    "fit-indices": lambda: inference.fit_indices(model().fit(X)),
}


def shown(result):
    if isinstance(result, MixedGraph | PAG):
        return result.nodes, result.edges, str(result)
    if isinstance(result, inference.Table):
        return result.columns, result.notes, result.to_string(), repr(list(result))
    return repr(result)


@pytest.mark.parametrize("name", RECIPES)
def test_a_stored_result_shows_what_it_showed(name):
    result, expected = pickle.loads((FOLDER / f"0.1.0-{name}.pickle").read_bytes())
    if isinstance(expected, str) and np.__version__ < "2":  # which prints its numbers bare
        expected = re.sub(r"np\.float64\((.*?)\)", r"\1", expected)
    assert shown(result) == expected
    assert shown(pickle.loads(pickle.dumps(result))) == expected
    if hasattr(result, "_repr_html_"):
        assert "<table" in result._repr_html_()


@pytest.mark.parametrize("name", FORMATS)
def test_a_written_graph_file_reads_back(name):
    assert io.read_graph(FILES / f"0.1.0-{name}", name.split(".")[1]) == FORMATS[name]


if __name__ == "__main__":
    from skmag import __version__

    for name, recipe in RECIPES.items():
        if not any(FOLDER.glob(f"*[0-9]-{name}.pickle")):
            result = recipe()
            stored = pickle.dumps((result, shown(result)), 4)
            (FOLDER / f"{__version__}-{name}.pickle").write_bytes(stored)
    for name, graph in FORMATS.items():
        if not any(FILES.glob(f"*[0-9]-{name}")):
            io.write_graph(graph, FILES / f"{__version__}-{name}", name.split(".")[1])
