import codecs
import os
from pathlib import Path

import networkx as nx
import pytest

from skmag.graph import MixedGraph
from skmag.io import (
    format_graph,
    parse_graph,
    read_covariance,
    read_graph,
    to_adjacency,
    write_graph,
)

GRAPH = MixedGraph.from_string("température -> b <-> œil")
TEXTS = [
    "# weather\ntempérature -> b\nb <-> œil\n",
    "Graph Nodes:\ntempérature;b;œil\n\nGraph Edges:\n1. température --> b\n2. b <-> œil\n",
    'dag {\n"température" -> b\nb <-> "œil"\n}\n',
    "# weather\nb ~ température\nb ~~ œil\n",
]
SAVERS = {
    "utf-8-sig": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blanks": lambda text: ("\n" + text.replace("\n", " \t\xa0\n\n") + "\x1a").encode(),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.txt"


@pytest.mark.parametrize("save", SAVERS.values(), ids=SAVERS)
def test_files_as_people_save_them(path, save):
    for text in TEXTS:
        path.write_bytes(save(text))
        assert read_graph(path) == GRAPH
    path.write_bytes(save("9\nœil;b c\n1\n0,5;2\n"))
    found = read_covariance(str(path))
    assert found.feature_names == ["œil", "b c"]
    assert found.covariance.tolist() == [[1, 0.5], [0.5, 2]]


def test_code_pages(path):
    path.write_bytes(TEXTS[1].encode("cp1252"))
    with pytest.warns(UnicodeWarning, match="Windows-1252.*température"):
        assert read_graph(path) == GRAPH
    path.write_bytes(b"\n" + "южный -> b".encode("cp1251"))
    assert read_graph(path, encoding="cp1251").nodes == ("южный", "b")
    with pytest.raises(ValueError, match=r"line 2.*not utf-8"):
        read_graph(path)
    path.write_bytes("é -> ".encode() + "è".encode("cp1252"))
    with pytest.raises(ValueError, match=r"line 1.*not utf-8"):
        read_graph(path)
    with pytest.raises(ValueError, match="not a text encoding"):
        read_graph(path, encoding="klingon")


@pytest.mark.parametrize(
    ("data", "message"),
    [(b" \n", "empty"), (b"PK\x03\x04...", "workbook"), (b"a -> b\n\x01", "line 2.*control")],
)
def test_what_is_no_text(path, data, message):
    path.write_bytes(data)
    with pytest.raises(ValueError, match=message):
        read_graph(path)


def test_size_limits(path):
    path.touch()
    os.truncate(path, 100_000_001)
    for read in (read_graph, read_covariance):
        with pytest.raises(ValueError, match="larger than the limit"):
            read(path)
    with pytest.raises(ValueError, match="limit is 20,000,000"):
        parse_graph(" " * 20_000_001)


@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("g", "skmag"),
        ("g.txt", "skmag"),
        ("g.DOT", "dot"),
        ("g.lav", "lavaan"),
        ("g.tetrad", "tetrad"),
    ],
)
def test_the_suffix_picks_the_format(tmp_path, name, format):
    write_graph(GRAPH, tmp_path / name)
    assert (tmp_path / name).read_text("utf-8") == format_graph(GRAPH, format)


def test_bad_arguments(tmp_path):
    with pytest.raises(ValueError, match="names no format"):
        write_graph(GRAPH, tmp_path / "g.png")
    with pytest.raises(TypeError, match="first argument is the graph"):
        write_graph(tmp_path / "g.txt", GRAPH)
    with pytest.raises(FileNotFoundError, match=r"g\.txt"):
        write_graph(GRAPH, tmp_path / "absent" / "g.txt")
    with pytest.raises(ValueError, match="format must be one of"):
        parse_graph("digraph {}", "gml")
    with pytest.raises(ValueError, match="use read_graph"):
        parse_graph(tmp_path)


def test_a_failed_write_leaves_the_file_as_it_was(path, monkeypatch):
    path.write_text("kept")
    with pytest.raises(ValueError, match="cannot hold"):
        write_graph(MixedGraph(["a b"]), path, "lavaan")

    def fill_the_disk(self, data):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        write_graph(GRAPH, path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == "kept"


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_writing_keeps_links_and_permissions(path):
    path.touch(mode=0o600)
    link = path.with_name("link")
    link.symlink_to(path)
    write_graph(GRAPH, link)
    assert link.is_symlink()
    assert read_graph(path) == GRAPH
    assert path.stat().st_mode & 0o777 == 0o600


def test_the_writers_take_text_and_networkx(tmp_path):
    for source in ("a -> b", nx.DiGraph(["ab"])):
        write_graph(source, tmp_path / "g.dot")
        assert read_graph(tmp_path / "g.dot") == parse_graph("a -> b")
        assert to_adjacency(source, "ggm").tolist() == [[0, 1], [0, 0]]
