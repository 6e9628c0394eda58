"""What the pictures write beside the graph, and that they drop no caveat."""

import numpy as np
import pytest

from skmag import AncestralGraphCovariance, AncestralGraphSearch
from skmag.datasets import make_ancestral_data
from skmag.inference import Table, compare_graphs, parameter_table
from skmag.plot import plot_comparison, plot_graph, plot_residuals
from tests.plot.geometry import artists, caption, faults, node_boxes, read_edges
from tests.plot.test_graph import ends

X = make_ancestral_data("0 -> 1; {0 1} -> 2", 300, random_state=0)


@pytest.fixture
def chain():
    """With 100 rows, a slope r has the error sqrt(1 - r^2) / 10, so z is 7.5, 3.1, 2.04 and 1."""
    logs = np.cumsum(np.log([1, 0.6, 0.3, 0.2, 0.1]))
    model = AncestralGraphCovariance("a -> b -> c -> d -> e", feature_names=list("abcde"))
    return model.fit_covariance(np.exp(-np.abs(logs - logs[:, None])), 100)


def test_errors_stars_dashes_and_r_squared(ax, chain):
    plot_graph(chain, ax=ax, annotate=("std_error", "stars", "r_squared"))
    assert faults(ax) == []
    labels = ["0.60***\n(0.080)", "0.30**\n(0.095)", "0.20*\n(0.098)", "0.10\n(0.099)"]
    assert list(read_edges(ax).values()) == labels
    dashed = [edge.get_linestyle() != "solid" for edge in artists(ax, "edge").values()]
    assert dashed == [False, False, False, True]
    assert list(node_boxes(ax))[:3] == ["a", "b\nR\u00b2 = 0.36", "c\nR\u00b2 = 0.09"]
    assert "(standard errors)" in caption(ax) and "**p<.01" in caption(ax)


def test_the_errors_are_those_of_the_fit(ax):
    rows = np.where(np.arange(900).reshape(300, 3) % 7, X, np.nan)
    model = AncestralGraphCovariance("0 -> 1 -> 2", nu=5, missing="em", standard_errors="robust")
    table = parameter_table(model.fit(rows, groups=np.arange(300) // 5))
    labels = read_edges(plot_graph(model, ax=ax, annotate="std_error")).values()
    drawn = [float(label.split()[1].strip("()")) for label in labels]
    assert drawn == pytest.approx(table["std_error"][:2], abs=5e-4)
    assert all(note in caption(ax) for note in table.notes)
    ax.clear()
    assert caption(plot_graph(model, ax=ax)) == "Unstandardized estimates."


def test_stars_without_estimates(ax, chain):
    plot_graph(chain, ax=ax, annotate="stars", estimates=False)
    assert list(read_edges(ax).values()) == ["***", "**", "*", None]
    with pytest.raises(ValueError, match="Leave out estimates=False"):
        plot_graph(chain, ax=ax, annotate="std_error", estimates=False)


def test_without_errors_no_edge_is_starred_or_dashed(ax):
    model = AncestralGraphCovariance("0 -> 1 -> 2", shrinkage=0.1).fit(X)
    plot_graph(model, ax=ax, annotate=["stars", "std_error"])
    assert all(np.isfinite(float(label)) for label in read_edges(ax).values())
    assert {edge.get_linestyle() for edge in artists(ax, "edge").values()} == {"solid"}


def test_what_is_hidden_stays_in_the_model_and_is_named(ax):
    model = AncestralGraphCovariance("0 <-> 1; {0 1} -> 2").fit(X)
    slope = np.linalg.lstsq(np.c_[X[:, :2], np.ones(len(X))], X[:, 2], rcond=None)[0][1]
    plot_graph(model, ax=ax, hide=0, labels={0: "Age"}, positions={1: (0, 0), 2: (1, 0)})
    assert read_edges(ax) == {ends(1, "->", 2): f"{slope:.2f}"}
    assert set(node_boxes(ax)) == {"1", "2"}
    assert "not drawn: Age." in caption(ax)
    ax.clear()
    assert "not drawn: <-> edges." in caption(plot_graph(model, ax=ax, kinds="->"))


@pytest.mark.parametrize("standardized", [False, True])
@pytest.mark.parametrize(
    ("model", "caveat"),
    [
        (AncestralGraphCovariance("{0 1} -> 2"), "Add 0 <-> 1"),
        (AncestralGraphCovariance("0 -> 1 -> 2", shrinkage=0.2), "biases the estimates"),
        (AncestralGraphCovariance("0 -> 1 -> 2", reg_covar=0.2), "biases the estimates"),
        (AncestralGraphCovariance("0 o-> 1 -> 2"), "one graph of a class"),
        (AncestralGraphSearch(), "A search chose this graph"),
    ],
)
def test_a_graph_carries_the_notes_of_the_table(ax, model, caveat, standardized):
    plot_graph(model.fit(X), ax=ax, standardized=standardized)
    assert caveat in caption(ax)
    assert all(note in caption(ax) for note in parameter_table(model).notes)
    ax.figure.draw_without_rendering()
    assert ax.bbox.count_contains(artists(ax, "caption")[""].get_window_extent().corners()) == 4


def test_the_other_pictures_carry_their_notes(pyplot):
    shrunk = AncestralGraphCovariance("0 -> 1 -> 2", shrinkage=0.2)
    table = compare_graphs(["0 -> 1 -> 2", "0 -> 1; 2"], X, estimator=shrunk)
    for ax, caveat in [
        (plot_residuals(shrunk.fit(X)), "biases the estimates"),
        (plot_residuals(AncestralGraphSearch().fit(X)), "A search chose this graph"),
        (plot_comparison(table), "BIC are rough"),
        (plot_comparison(table.to_pandas()), "BIC are rough"),
    ]:
        assert caveat in caption(ax)
        ax.figure.draw_without_rendering()
        corners = artists(ax, "caption")[""].get_window_extent().corners()
        assert ax.figure.bbox.count_contains(corners) == 4


def test_r_squared_is_left_out_where_the_class_leaves_the_parents_open(ax):
    plot_graph(AncestralGraphCovariance("0 o-> 1 -> 2").fit(X), ax=ax, annotate="r_squared")
    share = np.corrcoef(X[:, 1:].T)[0, 1] ** 2
    assert set(node_boxes(ax)) == {"0", "1", f"2\nR\u00b2 = {share:.2f}"}


def test_frequencies_follow_the_direction_of_each_edge(ax):
    pairs = {"source": ["a", "c"], "target": ["b", "b"], "frequency": [0.999, 0.3]}
    table = Table(pairs | {"->": [0.9, 0.2], "<-": [0.099, 0.1]}, notes=["Of 1000 resamples."])
    plot_graph("a -> b -> c", ax=ax, annotate=table.to_pandas())
    assert read_edges(ax) == {ends("a", "->", "b"): "99% (90%)", ends("b", "->", "c"): "30% (10%)"}
    assert "Of 1000 resamples." in caption(ax)
    with pytest.raises(ValueError, match="no row for b -> c"):
        plot_graph("a -> b -> c", ax=ax, annotate=table[:1])


@pytest.mark.parametrize("undirected", [False, True])
def test_frequencies_of_a_search(ax, undirected):
    rows = make_ancestral_data("0 -> 2 <- 1; 2 -> 3", 2000, random_state=0)
    search = AncestralGraphSearch(undirected=undirected).fit(rows)
    table = search.edge_frequencies(rows, n_resamples=2)
    drawn = read_edges(plot_graph(search, ax=ax, annotate=[table, "stars"]))
    assert faults(ax) == []
    for row in table[table["kind"] != ""]:
        marks = "" if undirected else f" ({row[row['kind']]:.0%})"
        label = drawn[ends(row["source"], row["kind"], row["target"])]
        assert label.endswith(f"{row['frequency']:.0%}{marks}")
