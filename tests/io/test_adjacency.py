import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from skmag.graph import PAG, MixedGraph
from skmag.io import from_adjacency, to_adjacency

G = MixedGraph.from_string
CODINGS = ("ggm", "ggm-2004", "pcalg", "causal-learn")
CELLS = {
    "a -> b": [(1, 0), (1, 0), (2, 3), (-1, 1)],
    "a <- b": [(0, 1), (0, 1), (3, 2), (1, -1)],
    "a <-> b": [(100, 100), (2, 2), (2, 2), (1, 1)],
    "a -- b": [(10, 10), (1, 1), (3, 3), (-1, -1)],
    "a o-> b": [None, None, (2, 1), (2, 1)],
    "a <-o b": [None, None, (1, 2), (1, 2)],
    "a o-o b": [None, None, (1, 1), (2, 2)],
    "a --o b": [None, None, (1, 3), (-1, 2)],
    "a -> b; a <-> b": [(101, 100), None, None, (4, 5)],
    "a <- b; a <-> b": [(100, 101), None, None, (5, 4)],
    "a -> b; b -> a": [None] * 4,
}


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("text", CELLS)
def test_each_edge_in_each_coding(text, coding):
    graph = (PAG if "o" in text else MixedGraph).from_string(text)
    cells = CELLS[text][CODINGS.index(coding)]
    if cells is None:
        with pytest.raises(ValueError, match="cannot hold"):
            to_adjacency(graph, coding)
    else:
        matrix = [[0, cells[0]], [cells[1], 0]]
        assert from_adjacency(matrix, coding, ["a", "b"]) == graph
        assert to_adjacency(graph, coding).tolist() == matrix


@pytest.mark.parametrize("kind", [list, np.array, sparse.csr_array, pd.DataFrame])
def test_unnamed_nodes_are_positions(kind):
    assert from_adjacency(kind([[False, True], [False, False]]), "ggm") == G("0 -> 1")


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame([[0, 1], [0, 0]], ["a", "b"], ["a", "b"]),
        pd.DataFrame([[0, 0], [0, 1]], ["b", "a"], ["a", "b"]),
        pd.DataFrame([[0, 1], [0, 0]], columns=["a", "b"]),
        pd.DataFrame([[0, 1], [0, 0]], [1, 2], ["a", "b"]),
        pd.DataFrame([[0, 1], [0, 0]], index=["a", "b"]),
        pl.DataFrame({"a": [0, 0], "b": [1, 0]}),
    ],
)
def test_frames_go_by_label(frame):
    assert from_adjacency(frame, "ggm") == G("a -> b")


def test_other_labelled_arrays_go_by_label():
    assert from_adjacency(pa.table({"a": [0, 0], "b": [1, 0]}), "ggm") == G("a -> b")


def test_the_remedies_for_weights():
    M = pd.DataFrame([[0, 0.5, 0], [0, 0, -1.0], [0, 0, 0]], list("abc"), list("abc"))
    with pytest.raises(ValueError, match=r"pass M != 0 with the coding 'ggm'.*M\.T != 0"):
        from_adjacency(M, "pcalg")
    assert from_adjacency(M != 0, "ggm") == G("a -> b -> c")
    assert from_adjacency(M.T != 0, "ggm") == G("a <- b <- c")
    with pytest.raises(ValueError, match=r"diagonal to 0.*M != 0 with the coding 'ggm-2004'"):
        from_adjacency(M + M.T + np.eye(3), "ggm")
    assert from_adjacency(M + M.T != 0, "ggm-2004") == G("a -- b -- c")
    assert from_adjacency(2 * (M + M.T != 0), "ggm-2004") == G("a <-> b <-> c")


def test_the_transpose_of_tetrads_amat_pag():
    # What Tetrad 7.6.8 saves for this PAG.
    M = np.array([[0, 1, 0, 0], [2, 0, 2, 0], [0, 2, 0, 3], [0, 0, 2, 0]])
    assert from_adjacency(M.T, "pcalg") == PAG.from_string("0 o-> 1 <-> 2 -> 3")


@pytest.mark.parametrize("coding", ["ggm", "causal-learn"])
def test_random_graphs_with_bows_come_back(coding):
    rng = np.random.default_rng(0)
    for _ in range(30):
        directed, bidirected = (np.argwhere(np.triu(rng.random((6, 6)) < 0.4, 1)) for _ in "12")
        graph = MixedGraph(rng.permutation(6), directed=directed, bidirected=bidirected)
        frame = pd.DataFrame(to_adjacency(graph, coding), graph.nodes, graph.nodes)
        assert from_adjacency(frame.sample(frac=1, random_state=0), coding) == graph


def test_cpdags():
    assert from_adjacency([[0, -1, 0], [1, 0, -1], [0, -1, 0]], "causal-learn") == G("0 -> 1 -> 2")
    assert from_adjacency([[0, 1], [1, 0]], "ggm-2004", undirected="orient") == G("0 -> 1")
    cycle = G("0 -- 1 -- 2 -- 3 -- 0")
    matrix = to_adjacency(cycle, "causal-learn")
    with pytest.raises(ValueError, match="undirected='keep'"):
        from_adjacency(matrix, "causal-learn")
    assert from_adjacency(matrix, "causal-learn", undirected="keep") == cycle
    assert from_adjacency(-3 * matrix, "pcalg") == cycle


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 1], [1, 0]], "ggm"), "ggm-2004"),
        (([[0, 0], [1, 0]], "pcalg"), "amat.cpdag"),
        (([[0, 1.5], [0, 0]], "ggm", ["a", "b"]), r"M\['a', 'b'\] = 1.5"),
        (([[0, np.nan], [0, 0]], "ggm"), "nan.*fill it with 0"),
        (([[0, -1], [1, 0]], "ggm"), "would fit 'causal-learn'"),
        ((np.zeros((2, 2)), "ggm", {0: "a", 1: "b"}), "in order"),
        (([[1, 0], [0, 0]], "ggm"), "diagonal"),
        (([[0, 1]], "ggm"), "square"),
        (([[0, "x"], [0, 0]], "ggm"), "only numbers"),
        (([[0]], "tetrad"), "coding must be"),
        (([[0]], "ggm", ["a", "b"]), "2 names"),
        ((np.zeros((2, 2)), "ggm", ["a", "a"]), "Several nodes"),
        ((np.zeros((2, 2)), "ggm", {"a", "b"}), "in order"),
        ((pd.DataFrame(0, ["a", "c"], ["a", "b"]), "ggm"), "same labels"),
        ((pd.DataFrame(0, ["a", "b"], ["a", "b"]), "ggm", ["b", "a"]), "another order"),
    ],
)
def test_faults(arguments, message):
    with pytest.raises(ValueError, match=message):
        from_adjacency(*arguments)
