import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skmag import AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag.datasets import load_moth, make_ancestral_data, make_ancestral_graph
from skmag.graph import PAG
from skmag.inference import Table
from skmag.plot import plot_comparison, plot_graph, plot_residuals
from tests.plot.geometry import artists, caption, crossings, faults, node_boxes, pixels, read_edges

# The signalling network of Sachs and others (2005).
SACHS = MixedGraph(
    directed=nx.DiGraph(
        {
            "pip3": ["plc", "pip2", "akt"],
            "plc": ["pip2", "pkc"],
            "pip2": ["pkc"],
            "pkc": ["pka", "raf", "mek", "p38", "jnk"],
            "pka": ["raf", "mek", "erk", "akt", "p38", "jnk"],
            "raf": ["mek"],
            "mek": ["erk"],
            "erk": ["akt"],
        }
    )
)
MARKS = {"-": "tail", "<": "arrow", ">": "arrow", "o": "circle"}


def ends(a, kind, b):
    return frozenset([(str(a), MARKS[kind[0]]), (str(b), MARKS[kind[-1]])])


def fit(graph):
    X = make_ancestral_data(graph, 200, random_state=0)
    return AncestralGraphCovariance(graph, feature_names=list(map(str, graph.nodes))).fit(X)


@pytest.mark.parametrize(
    "graph",
    [
        load_moth().graph,
        SACHS,
        MixedGraph(bidirected=nx.complete_graph(5)),
        *(make_ancestral_graph(p, undirected_fraction=0.3, random_state=p) for p in (9, 14, 30)),
    ],
    ids=["moth", "sachs", "complete", "9", "14", "30"],
)
def test_nothing_overlaps_and_arrows_run_down(ax, graph):
    graph = graph.relabel(str)
    assert plot_graph(fit(graph), ax=ax) is ax
    assert faults(ax) == []
    assert len(artists(ax, "label")) == len(graph.edges)
    nodes = node_boxes(ax)
    assert all(nodes[a].ymin > nodes[b].ymax for a, b in graph.directed.edges)


@pytest.mark.parametrize(
    "graph",
    [
        PAG.from_string("a o-> b <-> c <-o d; c -> e; a o-o f --o g -- h; b -> e; alone"),
        MixedGraph.from_string("a -> b -> c -> a; a <-> b; a -- b; c -> d -> c; 0 <-> 1 -> 0"),
        MixedGraph.from_string("alone"),
        MixedGraph(),
    ],
)
def test_the_picture_reads_back_as_the_graph(ax, graph):
    plot_graph(str(graph), ax=ax)
    assert faults(ax) == []
    assert read_edges(ax) == {ends(*edge): None for edge in graph.edges}
    assert set(node_boxes(ax)) == set(map(str, graph.nodes))


def test_the_measurements_notice_faults(ax):
    plot_graph("a -> b -> c; a -> c", ax=ax)
    first, second = list(artists(ax, "node").values())[:2]
    first.set_path(second.get_path())
    artists(ax, "edge")["0"].get_path().vertices[:, 1] += 20
    assert {"boxes overlap", "edge 0 runs through node 1"} <= set(faults(ax))


def test_text_follows_the_size_of_the_figure(pyplot, moth_model):
    ax = plot_graph(moth_model)
    assert faults(ax) == []
    for inches in (1.5, 9):
        ax.figure.set_size_inches(inches, inches)
        assert faults(ax) == []


@pytest.mark.parametrize(
    "graph",
    [nx.bfs_tree(nx.balanced_tree(2, 3), 0), nx.ladder_graph(4), "a -> z <- b -> y <- c -> x"],
)
def test_simple_graphs_have_no_crossings(ax, graph):
    assert crossings(plot_graph(graph, ax=ax)) == 0


def test_equal_graphs_give_the_same_picture(ax):
    def picture(text):
        ax.clear()
        plot_graph(text, ax=ax)
        return [pixels(edge).vertices.tolist() for edge in artists(ax, "edge").values()]

    assert picture("a -> b <-> c; a -> d <-> c") == picture("c <-> d; c <-> b <- a -> d")


def test_estimates_of_the_moth_model(ax, moth_model):
    assert read_edges(plot_graph(moth_model, ax=ax)) == {
        ends("wind", "--", "rain"): "-0.050",
        ends("rain", "->", "cloud"): "-0.47",
        ends("cloud", "->", "moth"): "-0.38",
        ends("max", "<->", "cloud"): "-0.016",
        ends("max", "<->", "moth"): "0.23",
    }


@pytest.mark.parametrize(
    ("standardized", "expected"),
    [(False, ["500", "3.0e-05", "-0.056"]), (True, ["0.50", "0.30", "0.80"])],
)
def test_estimates_follow_columns_and_units(ax, standardized, expected):
    correlations = np.eye(6)
    correlations[[0, 2, 4, 1, 3, 5], [1, 3, 5, 0, 2, 4]] = [0.5, 0.3, 0.8] * 2
    deviations = np.array([1000, 1, 0.01, 0.01, 4, 10])
    model = AncestralGraphCovariance("e -- f; c <-> d; a -> b", feature_names=list("bacdef"))
    model.fit_covariance(correlations * np.outer(deviations, deviations), 50)
    drawn = read_edges(plot_graph(model, ax=ax, standardized=standardized))
    edges = [("a", "->", "b"), ("c", "<->", "d"), ("e", "--", "f")]
    assert [drawn[ends(*edge)] for edge in edges] == expected
    assert caption(ax).startswith("Stand" if standardized else "Unstand")


def test_estimates_can_be_left_out(ax, moth_model):
    assert set(read_edges(plot_graph(moth_model, ax=ax, estimates=False)).values()) == {None}


def test_search_over_a_pipeline(ax):
    pipeline = make_pipeline(StandardScaler(), AncestralGraphCovariance())
    search = GridSearchCV(pipeline, {"ancestralgraphcovariance__graph": ["0; 1", "0 -> 1"]}, cv=2)
    X = make_ancestral_data("0 -> 1", 200, random_state=0)
    expected = f"{np.corrcoef(X.T)[0, 1]:.2f}"
    assert read_edges(plot_graph(search.fit(X), ax=ax)) == {ends(0, "->", 1): expected}


def test_a_fit_that_did_not_converge_shows_no_figures(ax):
    graph = "0 <-> 1 <-> 2 <-> 3 <-> 0"
    X = make_ancestral_data(graph, 30, random_state=0)
    with pytest.warns(ConvergenceWarning):
        model = AncestralGraphCovariance(graph, solver="icf", max_iter=1).fit(X)
    plot_graph(model, ax=ax)
    assert not artists(ax, "label")
    assert "did not converge" in caption(ax)
    with pytest.raises(ValueError, match="did not converge"):
        plot_residuals(model, ax=ax)


def test_a_singular_covariance_shows_no_figures(ax):
    with pytest.warns(UserWarning, match="singular"):
        model = AncestralGraphCovariance().fit(np.random.default_rng(0).normal(size=(3, 4)))
    assert not artists(plot_graph(model, ax=ax), "label")
    assert "singular" in caption(ax)


@pytest.mark.parametrize("graph", ["0 -> 1 -> 2", "0 -> 2 <- 1; 2 -> 3"])
def test_a_search_shows_its_open_ends_and_no_estimates_on_them(ax, graph):
    search = AncestralGraphSearch().fit(make_ancestral_data(graph, 2000, random_state=0))
    drawn = read_edges(plot_graph(search, ax=ax))
    expected = {ends(*edge): "o" not in edge[1] for edge in search.pag_.edges}
    assert {edge: label is not None for edge, label in drawn.items()} == expected
    assert "open end" in caption(ax)


@pytest.mark.parametrize("direction", ["down", "right"])
def test_both_edges_of_a_bow_have_their_own_estimate(ax, direction):
    model = AncestralGraphCovariance("0 -> 1 -> 2; 1 <-> 2", require_ancestral=False)
    model.fit_covariance([[1, 1, 0.5], [1, 3, 2.5], [0.5, 2.5, 3.75]], 1000)
    assert read_edges(plot_graph(model, ax=ax, direction=direction)) == {
        ends(0, "->", 1): "1.00",
        ends(1, "->", 2): "0.50",
        ends(1, "<->", 2): "1.00",
    }
    assert faults(ax) == []


@pytest.mark.parametrize("direction", ["down", "right"])
def test_labels_of_unlike_sizes_overlap_nothing(ax, direction):
    graph = make_ancestral_graph(12, undirected_fraction=0.3, random_state=0).relabel(str)
    labels = {"0": "Job\nsatisfaction\n(1 to 7)", "3": "Years of schooling", "7": "$x$"}
    plot_graph(fit(graph), ax=ax, labels=labels, direction=direction)
    assert faults(ax) == []
    box = {node: node_boxes(ax)[labels.get(node, node)] for node in graph.nodes}
    for a, b in graph.directed.edges:
        assert box[a].xmax < box[b].xmin if direction == "right" else box[a].ymin > box[b].ymax


def test_hide_makes_a_large_graph_small_enough(ax):
    assert len(node_boxes(plot_graph(MixedGraph(range(501)), ax=ax, hide=np.arange(2, 501)))) == 2


def test_a_spare_label_is_passed_over(ax):
    assert set(node_boxes(plot_graph("a -> b", ax=ax, labels={"a": "A", "c": "C"}))) == {"A", "b"}


@pytest.mark.parametrize("direction", ["down", "right"])
def test_predictors_and_mediators_that_covary_stand_in_one_layer_each(ax, direction):
    graph = MixedGraph.from_string(
        "{t age sex} <-> {t age sex}; {t age sex} -> {m1 m2 m3} -> y; {m1 m2 m3} <-> {m1 m2 m3}"
    )
    plot_graph(fit(graph), ax=ax, direction=direction)
    assert faults(ax) == []
    assert set(read_edges(ax)) == {ends(*edge) for edge in graph.edges}
    axis = int(direction == "down")
    depth = {name: round(box.corners().mean(axis=0)[axis]) for name, box in node_boxes(ax).items()}
    assert depth["t"] == depth["age"] == depth["sex"] != depth["m1"] == depth["m2"] == depth["m3"]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_positions_keep_their_proportions_and_edges_go_round_nodes(ax, unit):
    graph = MixedGraph.from_string("x -> m -> y; x -> y; x -> k -> y; m <-> k")
    places = {"x": (0, 0), "m": (1, 0), "y": (2, 0), "k": (1, 0.8), "spare": (0, 0)}
    positions = {node: (np.array(place) + 5) * unit for node, place in places.items()}
    plot_graph(fit(graph), ax=ax, positions=positions, annotate=["std_error", "stars"])
    assert faults(ax) == []
    assert set(read_edges(ax)) == {ends(*edge) for edge in graph.edges}
    centres = np.array([node_boxes(ax)[node].corners().mean(axis=0) for node in "xmyk"])
    centres -= centres[0]
    assert_allclose(centres / centres[1, 0], list(places.values())[:4], atol=1e-9)


def test_positions_part_the_edges_of_one_pair(ax):
    graph = MixedGraph.from_string("a -> b -> a; a <-> b; a -- b")
    plot_graph(graph, ax=ax, positions={"a": (0, 0), "b": (0, 1)})
    assert faults(ax) == []
    assert read_edges(ax) == {ends(*edge): None for edge in graph.edges}
    assert len({round(pixels(e).vertices[:, 0].mean()) for e in artists(ax, "edge").values()}) == 4


def test_labels_may_be_a_function(ax):
    assert set(node_boxes(plot_graph("a -> b", ax=ax, labels=str.upper))) == {"A", "B"}


@pytest.mark.parametrize("kinds", ["->", ["<-", "o-o"]])
def test_kinds_choose_edges_and_keep_every_node(ax, moth_model, kinds):
    assert read_edges(plot_graph(moth_model, ax=ax, kinds=kinds)) == {
        ends("rain", "->", "cloud"): "-0.47",
        ends("cloud", "->", "moth"): "-0.38",
    }
    assert len(node_boxes(ax)) == 5


def test_names_stay_text(ax):
    plot_graph(MixedGraph(directed=[("$x^$", "a\nb"), ("$x^$", "w" * 500 + "_1")]), ax=ax)
    assert faults(ax) == []
    assert set(node_boxes(ax)) == {"$x^$", "a\\nb", "w" * 19 + "..." + "w" * 16 + "_1"}


def test_bad_input_opens_no_figure(pyplot):
    with pytest.raises(NotFittedError):
        plot_graph(AncestralGraphCovariance("a -> b"))
    with pytest.raises(TypeError, match="not ndarray"):
        plot_graph(np.eye(2))
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        plot_graph("a -> b", ax=[])
    with pytest.raises(ValueError, match="itself"):
        plot_graph("a -> a")
    with pytest.raises(ValueError, match="501 nodes"):
        plot_graph(MixedGraph(range(501)))
    for option, message in [
        ({"direction": "up"}, "direction must be 'down' or 'right'"),
        ({"kinds": "directed"}, "kinds must be some of '->'"),
        ({"labels": ["Rain", "Wet"]}, "labels must be a function, or a mapping"),
        ({"hide": "rian"}, "In hide, 'rian' is not a node.*mean 'rain'"),
        ({"positions": [(0, 0), (1, 1)]}, "positions must be a mapping"),
        ({"positions": {"rain": (0, 0)}}, "no entry for 'wet'"),
        ({"positions": {"rain": (1, 1), "wet": (1, 1)}}, "'rain' and 'wet' in one place"),
        ({"positions": {"rain": (0, np.nan), "wet": (1, 1)}}, "'rain' must be two finite numbers"),
        ({"positions": {"rain": (0, 0), "wet": "up"}}, "'wet' must be two finite numbers"),
        ({"annotate": "se"}, "annotate must be some of 'std_error'"),
        ({"annotate": True}, "annotate must be some of 'std_error'"),
        ({"annotate": "stars"}, "Pass a fitted model"),
        ({"annotate": Table({"a": [1]})}, "needs the columns source, target and frequency"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot_graph("rain -> wet", **option)
    assert pyplot.get_fignums() == []


@pytest.mark.parametrize("plot", [plot_graph, plot_residuals, plot_comparison])
def test_without_matplotlib(monkeypatch, plot):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        plot("a -> b")


def test_import_leaves_matplotlib_alone():
    code = "import sys, skmag.plot; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
