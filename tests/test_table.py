import pickle
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from skmag import MixedGraph
from skmag._table import Counts, PValues, Table


@pytest.fixture
def table():
    columns = {
        "node": ["rain", 7, ("a", 1)],
        "estimate": [-0.4712, np.nan, 1234.5],
        "df": np.array([1.0, np.nan, 12.0]).view(Counts),
        "p_value": np.array([0.0, 0.25, 3.2e-12]).view(PValues),
        "converged": [True, False, True],
    }
    return Table(columns, notes=["7 has no estimate."])


def test_print(table):
    assert str(table).splitlines() == [
        "node      estimate  df   p_value  converged",
        "rain        -0.471   1   <1e-300  True",
        "7                -   -     0.250  False",
        "('a', 1)  1234.500  12  3.20e-12  True",
        "7 has no estimate.",
    ]


def test_formats_follow_the_column_and_not_its_name(table):
    plain = Table({"p_treated": [0.0], "df": [2.0]})
    for shown in (plain, pickle.loads(pickle.dumps(plain))):
        assert str(shown).split()[2:] == ["0.000", "2.000"]
    assert str(table[:1][["p_value", "df"]]).split()[2:4] == ["<1e-300", "1"]
    assert type(table["p_value"]) is np.ndarray


def test_markdown(table):
    assert table[["node", "df", "p_value"]].to_markdown().splitlines() == [
        "| node     |   df |  p_value |",
        "| :------- | ---: | -------: |",
        r"| rain     |    1 | \<1e-300 |",
        "| 7        |    - |    0.250 |",
        "| ('a', 1) |   12 | 3.20e-12 |",
        "",
        "7 has no estimate.",
    ]


@pytest.mark.parametrize(
    ("text", "markdown", "latex"),
    [
        ("a_1 <-> b", "a_1 <-> b", r"a\_1 $\leftrightarrow$ b"),
        ("_a_|*b*", r"\_a\_\|\*b\*", r"\_a\_\textbar{}{*}b{*}"),
        ("[1](x) & 5%", r"\[1\](x) \& 5%", r"{[}1](x) \& 5\%"),
        ("<b>$x^2$", r"\<b>\$x^2\$", r"\textless{}b\textgreater{}\$x\textasciicircum{}2\$"),
        ("\\it{a}\nb", r"\\it{a}\\nb", r"\textbackslash{}it\{a\}\textbackslash{}nb"),
        ("a@b.com", "a@<!-- -->b.com", "a@b.com"),
        ("a:b:c", "a:<!-- -->b:c", "a:b:c"),
        ("\u03b1 \u226565", "\u03b1 \u226565", r"$\alpha$ $\geq$65"),
        (
            "\u03a9x\u2081\u00b2",
            "\u03a9x\u2081\u00b2",
            r"$\Omega$x\textsubscript{1}\textsuperscript{2}",
        ),
        ("\u03b2\u0302 \u012b", "\u03b2\u0302 \u012b", r"$\hat{\beta}$ \={\i}"),
        ("cafe\u0301", "cafe\u0301", "caf\u00e9"),
        ("\u96e8", "\u96e8", "\\skmagchar{\u96e8}{96E8}"),
        ("a---b", "a---b", "a-{}-{}-b"),
        ("http://www.a.org", r"http\://www\.a.org", "http://www.a.org"),
    ],
)
def test_names_stay_text_in_headers_cells_and_notes(text, markdown, latex):
    table = Table({text: [text]}, notes=[text])
    assert table.to_markdown().count(markdown) == 3
    assert table.to_latex().count(latex) == 3


def test_a_note_opens_no_markdown_block():
    notes = Table({}, notes=["# a", "1. b", "- c", "    > d", "1.5 e"]).to_markdown()
    assert notes.split("\n\n")[1:] == [r"\# a", r"1\. b", r"\- c", r"\> d", "1.5 e"]


def test_latex(table):
    assert table[["node", "estimate", "p_value"]].to_latex().splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\hline",
        r"node & estimate & p\_value \\",
        r"\hline",
        r"rain & $-0.471$ & $<1 \times 10^{-300}$ \\",
        r"7 & -- & $0.250$ \\",
        r"('a', 1) & $1234.500$ & $3.20 \times 10^{-12}$ \\",
        r"\hline",
        r"\end{tabular}",
        "",
        r"{\footnotesize 7 has no estimate.\par}",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_any_character_compiles(tmp_path):
    codes = [*range(0x500), *range(0x1E00, 0x2300), 0x96E8, 0x1F600]
    lines = ["".join(map(chr, codes[k : k + 40])) for k in range(0, len(codes), 40)]
    body = Table({"\u03b1": lines}, notes=["\u96e8"]).to_latex()
    document = f"\\documentclass{{article}}\\begin{{document}}\n{body}\n{body}\n\\end{{document}}"
    (tmp_path / "t.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-draftmode", "-interaction=batchmode", "t.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def cells(markdown):
    rows = [line.strip("|").split("|") for line in markdown.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in row] for row in rows[:1] + rows[2:]]


def test_digits():
    columns = {
        "b": [-0.004, 12.345678, np.nan, -np.inf],
        "df": np.array([1.0, 2, 3, 4]).view(Counts),
        "p_value": np.array([0, 0.00099, 0.001, 0.9999]).view(PValues),
    }
    table = Table(columns)
    assert cells(table.to_markdown(digits=2))[1:] == [
        ["0.00", "1", "< .001"],
        ["12.35", "2", "< .001"],
        ["-", "3", ".001"],
        ["-inf", "4", "1.000"],
    ]
    assert cells(table.to_markdown(digits={"p_value": 4}))[2] == ["12.346", "2", ".0010"]
    assert r"$12$ & $2$ & $< .001$ \\" in table.to_latex(digits=0)
    for digits in (-1, 2.0, True, 10**9, {"b": "2"}):
        with pytest.raises(ValueError, match="digits must be an integer from 0 to 15"):
            table.to_latex(digits=digits)
    with pytest.raises(KeyError, match="Did you mean 'p_value'"):
        table.to_markdown(digits={"pvalue": 3})


def test_labels_name_columns_nodes_and_the_nodes_of_paths():
    nodes = ["z", 1, "z z", 'z -> "a \\"b\\" -> z" <-> 1', ("z", 2)]
    table = Table({"path": nodes, "z": [1] * 5})
    labels = {"z": "Far\naway", 1: "5%", 'a "b" -> z': "Odd", "path": "Path", "spare": "?"}
    assert cells(table.to_markdown(labels=labels)) == [
        ["Path", "z"],
        ["Far away", "1"],
        ["5%", "1"],
        ["z z", "1"],
        ["Far away -> Odd <-> 5%", "1"],
        ["('Far away', 2)", "1"],
    ]
    assert r"Odd $\leftrightarrow$ 5\% &" in table.to_latex(labels=labels)
    with pytest.raises(ValueError, match="labels must be a mapping"):
        table.to_latex(labels=["Path", "z"])


def test_labels_stay_as_they_are():
    graph = MixedGraph.from_string("a -> b")
    columns = {"mixed": [1, "1"], "pairs": [(1, 2), (3, 4)], "graphs": [graph, graph]}
    table = Table(columns)
    for name, values in columns.items():
        assert table[name].shape == (2,)
        assert table[name].tolist() == values


def test_input_is_copied():
    values = np.array([1.0, 2.0])
    Table({"x": values})["x"][0] = 9
    assert values[0] == 1


@pytest.mark.parametrize("rows", [slice(0, 3, 2), [0, 2], np.array([0, -1]), [True, False, True]])
def test_select_rows(table, rows):
    assert table[rows]["node"].tolist() == ["rain", ("a", 1)]
    assert table[rows].notes == table.notes


def test_rows_and_columns(table):
    assert table[np.int64(-1)]["node"] == ("a", 1)
    assert [row["converged"] for row in table] == [True, False, True]
    assert table[0]["converged"] is True
    assert table[["df", "node"]].columns == ("df", "node")
    assert "df" in table and "z" not in table
    assert len(table[[]]) == 0
    assert "(no rows)" in str(table[[]])


def test_bad_keys(table):
    with pytest.raises(KeyError, match="Did you mean 'p_value'"):
        table["pvalue"]
    with pytest.raises(IndexError, match="no row 3"):
        table[3]
    for key in (1.5, (0, 1), True, None):
        with pytest.raises(TypeError, match="Index a table by"):
            table[key]


@pytest.mark.parametrize("bad", [[1], np.eye(2), "ab", 3])
def test_bad_columns(bad):
    with pytest.raises(ValueError, match="'b'"):
        Table({"a": [1, 2], "b": bad})


def test_long_tables_and_cells_are_cut_with_a_count():
    table = Table({"k": range(1000), "text": ["x" * 139] * 1000})
    lines = str(table).splitlines()
    assert [line.split()[0] for line in lines[15:18]] == ["14", "...", "985"]
    assert lines[1].endswith(" " + "x" * 39 + "... (+100 characters)")
    assert "970 of 1000 rows" in lines[-1]
    for text in (table.to_string(), table.to_markdown(), table.to_latex()):
        assert text.count("x" * 139) == 1000


def test_names_cannot_break_lines_or_alignment():
    table = Table({"name": ["a\nb", "\x1b[0m", "\u96e8"], "k": [1, 2, 3]}, notes=["c\rd"])
    expected = ["name     k", "a\\nb     1", "\\x1b[0m  2", "\u96e8       3", "c\\rd"]
    assert str(table).splitlines() == expected


def test_html_keeps_text_as_text():
    text = "<b>x</b> & y"
    root = ElementTree.fromstring(Table({text: [text]}, notes=[text])._repr_html_())
    assert [root.find(f".//{tag}").text for tag in ("th", "td", "p")] == [text] * 3


def test_pickle(table):
    assert str(pickle.loads(pickle.dumps(table))) == str(table)


def test_to_pandas(table):
    pytest.importorskip("pandas")
    frame = table.to_pandas()
    assert tuple(frame.columns) == table.columns
    assert frame["node"].tolist() == ["rain", 7, ("a", 1)]
    frame.loc[0, "df"] = 5
    assert table["df"][0] == 1


def test_without_pandas(table, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="needs pandas"):
        table.to_pandas()
