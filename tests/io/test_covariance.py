import numpy as np
import pandas as pd
import pytest

from skmag.io import read_covariance

MATRIX = [[4.0, -0.5, 0.25], [-0.5, 1.0, 0.0], [0.25, 0.0, 1200.5]]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "matrix").write_text(text, encoding="utf-8")
        return read_covariance(tmp_path / "matrix", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "50\na b c\n4.\n -.5 1\n .25  .00 1.2005e3",
        "/Covariance\n\n50\na\tb\tc\t\n4\t\n-0.5\t1\t\n0.25\t0\t1200.5\t\n\n",
        "50\na,b,c\n4,-0.5,0.25\n-0.5,1,0\n0.25,0,1200.5",
        "50\na b c\n4\n-0.5, 1\n0.25, 0, 1200.5",
        "50\na\tb c\n4\n-0.5 1\n0.25\t0 1200.5",
        '50\n"a" "b" "c"\n"4"\n"-0.5" "1"\n"0.25" "0" "1200.5"',
        "50;;\na;b;c\n4;;\n-0,5;1;\n0,25;0;1200,5\n;;\n",
        "// from the paper\n50\na b c\n4\n-0,5 1\n0,25 0 1200,5",
    ],
)
def test_tetrad_layouts(read, text):
    found = read(text)
    assert (found.n_samples, found.feature_names) == (50, ["a", "b", "c"])
    assert found.covariance.tolist() == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,4,-0.5,0.25\nb,-0.5,1,0\nc,0.25,0,1200.5",
        "name, a, b, c\nc, 0.25, 0, 1200.5\na, 4, -0.5, 0.25\nb, -0.5, 1, 0",
        '"a" "b" "c"\n"a" 4 -0.5 0.25\n"b" -0.5 1 0\n"c" 0.25 0 1200.5',
        "a,b,c\n4,-0.5,0.25\n-0.5,1,0\n0.25,0,1200.5",
        ",a,b,c\n0,4,-0.5,0.25\n1,-0.5,1,0\n2,0.25,0,1200.5",
        ",a,b,c\nA,4,-0.5,0.25\nB,-0.5,1,0\nC,0.25,0,1200.5",
        "a,b,c,\n4,-0.5,0.25,a\n-0.5,1,0,b\n0.25,0,1200.5,c",
        ",,a,,b,c\n,a,4,,-0.5,0.25\n,b,-0.5,,1,0\n,c,0.25,,0,1200.5",
        "sep=;\n;a;b;c\na;4;\u22120,5;0,25\nb;-0,5;1;0\nc;0,25;0;1.200,5",
        ',a,b,c\na,4,,\nb,-0.5,1,\nc,0.25,0,"1,200.5"',
        "\ta\tb\tc\na\t4\t-0.5\t0.25\nb\t\t1\t0\nc\t\t\t1200.5",
    ],
)
def test_tables(read, text):
    found = read(text)
    assert (found.n_samples, found.feature_names) == (None, ["a", "b", "c"])
    assert found.covariance.tolist() == MATRIX


@pytest.mark.parametrize("names", [["wind speed", "é; 1,2", 'say "x"'], [0, 1, 2], [3, 1, 2]])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", ","), (" ", ".")])
@pytest.mark.parametrize("index", [True, False])
def test_what_pandas_writes(read, names, sep, decimal, index):
    root = np.random.default_rng(0).normal(size=(3, 3)) * [[1e-8], [1], [1e9]]
    frame = pd.DataFrame(root @ root.T, names, names)
    found = read(frame.to_csv(sep=sep, decimal=decimal, index=index))
    assert found.feature_names == names
    np.testing.assert_array_equal(found.covariance, frame)


def test_sample_size_and_divisor(read):
    assert read("5\na\n10", ddof=1).covariance.tolist() == [[8.0]]
    found = read(",a\na,10", n_samples=5, ddof=1)
    assert (found.n_samples, found.covariance.tolist()) == (5, [[8.0]])
    with pytest.raises(ValueError, match="Pass n_samples"):
        read(",a\na,10", ddof=1)
    with pytest.raises(ValueError, match=r"sample size 5.*n_samples=6"):
        read("5\na\n10", n_samples=6)
    with pytest.raises(ValueError, match="positive integer"):
        read(",a\na,10", n_samples=2.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no matrix"),
        ("0\na\n1", "line 1.*sample size 0"),
        ("9\na b c\n1\n.5 1", "line 2.*3 names.*2 rows"),
        ("a,b\n1,2\n3,4\n5,6", "line 1.*2 names.*3 rows"),
        ("1.0,0.5\n0.5,1.0", "line 1.*found numbers"),
        ("9\na a\n1\n.5 1", "line 2.*named 'a'"),
        ("9\na b c\n1\n.5\n.1 .2 1", "line 4.*'b' has 1 entries"),
        ("9\na b c\n1 .5\n.5 1\n.1 .2 1", "line 3.*outside the triangle"),
        ("a,b,c\n1,.5,.1\n.5,1,.2\n.1,,1", "line 4.*'c' and 'b' is missing"),
        ("9\na b\n1\nNaN 1", "line 4.*'b' and 'a' is missing"),
        ("9\na b\n1\n.5? 1", r"line 4.*'.5\?' is not a number"),
        (",a,b,c\na,1.,.1,.2\nb,#DIV/0!,1,.3\nc,.2,.3,1", "line 3.*'#DIV/0!' is not a number"),
        ("9\na b\n1\n1e999 1", "line 4.*too large"),
        ("9\na b\n1\n.5 0", "line 4.*variance of 'b'"),
        ("a,b\n1,.5\n.6,1", "line 3.*0.6 here and 0.5 on line 2"),
        ("a,b\n1e-20,5e-21\n6e-21,1e-20", "symmetric"),
        (",a,b\na,1,.5\nz,.5,1", "line 3.*'z'"),
        (",a,b\na,1,.5\na,.5,1", "line 3.*'a' is repeated"),
        (',"a\nb"\n"a\nb",1', "line 1.*never closed"),
        ("a;b\n1.5;0,5\n0,5;1", "different decimal signs"),
        ("a;b\n1.200;30\n30;900", "line 2.*decimals or thousands"),
        ("a\n" * 6000, "over 5,000"),
    ],
    ids=lambda text: text[:20],
)
def test_faults(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
