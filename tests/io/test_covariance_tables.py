"""Tables as papers and other programs print them."""

import io

import numpy as np
import pandas as pd
import pytest

from skmag.io import read_covariance

NAMES = ["Stress", "Sleep quality", "Mood"]
R = np.array([[1, -0.42, 0.3], [-0.42, 1, 0.15], [0.3, 0.15, 1]])
MEANS, SDS = [3.2, 6.9, -0.5], np.array([0.8, 1.1, 2.0])


def read(text, **options):
    text = text.replace("~", "\u2013").replace("@", "\u2014")
    return read_covariance(io.StringIO(text), **options)


WITH_MOMENTS = {
    "from a word processor": """Table 1
Means, Standard Deviations, and Correlations for Study 2
Variable\tM\tSD\t1\t2\t3
1. Stress\t3.20\t0.80\t@\t\t
2. Sleep quality\t6.90\t1.10\t~.42**\t@\t
3. Mood\t\u22120.50\t2.00\t.30***\t.15\u2020\t@
Note. N = 1,204. Scores run from 1 to 7.
*p < .05. **p < .01.""",
    "from a PDF, with no diagonal or last column": """Table 2 Correlations (N = 1204)
Study variable M SD 1. 2.
1. Stress 3.20 0.80
2. Sleep quality 6.90 1.10 ~.42 **
3. Mood ~0.50 2.00 .30** .15ns
** p < .01""",
    "rows of statistics": """n = 1204
Measure 1 2 3
1 Stress - -.42** .30*
2 Sleep quality - .15
3 Mood -
Mean 3.20 6.90 -0.50
Std. Dev. 0.80 1.10 2.00
Skewness 0.1 0.2 0.3""",
    "statistics on the right": """Variable (1) (2) (3) M SD Range
(1) Stress (.85) 3.20 0.80 1~5
(2) Sleep quality -.42 (.91) 6.90 1.10 0~10
(3) Mood .30 .15 (.77) -0.50 2.00 -3~3
Note: N = 1204; reliabilities are in parentheses.""",
    "Markdown": r"""**Table 1.** Correlations, *N* = 1204

| Variable | *M* | *SD* | 1 | 2 | 3 |
|:---|--:|--:|:-:|---|---|
| **Predictors** | | | | | |
| 1. Stress | 3.20 | 0.80 | @ | | |
| 2. Sleep quality | 6.90 | 1.10 | -.42\*\* | @ | |
| 3. Mood | -0.50 | 2.00 | **.30** | .15<sup>a</sup> | @ |""",
    "LaTeX": r"""\begin{tabular}{lccccc}
\toprule
Variable & $M$ & \textit{SD} & 1 & 2 & 3 \\
\midrule
1. Stress & 3.20 & 0.80 & -- & & \\
2. Sleep quality & 6.90 & 1.10 & $-.42^{**}$ & -- & \\
3. Mood & $-$0.50 & 2.00 & .30 & .15 & -- \\
\bottomrule
\end{tabular}
$N = 1204$""",
    "apaTables": """Variable M SD 1 2
1. Stress 3.20 0.80
2. Sleep quality 6.90 1.10 -.42**
   [-.47, -.37]
3. Mood -0.50 2.00 .30** .15**
   [.25, .35] [.09, .20]
Note. N = 1204.""",
    "a German spreadsheet": """Korrelationen;;;;;;;
;Variable;n;M (SD);\u03b1;1;2;3
1;Stress;1204;3,20 (0,80);,85;1;;
2;Sleep quality;1204;6,90 (1,10);;-,42**;1;
3;Mood;1204;-0,50 (2,00);,77;,30;,15;1""",
    "names for headings": """N = 1204
Variable Mean SD Stress Sleep quality Mood
Stress 3.20 0.80 1.00
Sleep quality 6.90 1.10 -.42 1.00
Mood -0.50 2.00 .30 .15 1.00""",
    "stars in columns of their own": """\tM\tSD\t1\t\t2\t\t3
1. Stress\t3.20\t0.80\t.85
2. Sleep quality\t6.90\t1.10\t-.42\t**\t.91
3. Mood\t-0.50\t2.00\t.30\t*\t.15\t\t.77
Note. N = 1204. Cronbach's alphas are on the diagonal.""",
    "no first column": """Variable,2,3,M \xb1 SD,N
1. Stress,-.42,.30,3.20 \xb1 0.80,"1,204"
2. Sleep quality,,.15,6.90 \xb1 1.10,"1,204"
3. Mood,,,-0.50 \xb1 2.00,"1,204"\n""",
    "loose minus signs and a wrapped note": """# Variable M SD 1 2 3
1 Stress 3.20 0.80 1
2 Sleep quality 6.90 1.10 ~ 0.42** 1
3 Mood \u2212 0.50 2.00 0.30** 0.15* 1
Note. N = 1204. Correlations greater than
.13 are significant at .05, and those over
.17 at .01.""",
    "reliabilities for some": """Variable Mean s.d. 1 2 3
Predictors at Time 1
1. Stress 3.20 0.80 (.85)
2. Sleep quality 6.90 1.10 -.42
Outcome
3. Mood -0.50 2.00 .30 .15 @
a n = 1,204.""",
    "intervals, and longer words": """N = 1204
\tI\tII\tIII
I. Stress\t1
II. Sleep quality\t-.42 (-.50, -.31)\t1
III. Mood\t.30 (.21 to .40)\t.15 (0.04)\t1
Sample mean\t3.20\t6.90\t-0.50
Standard deviation (SD)\t0.80\t1.10\t2.00""",
    "SDs on the diagonal": """Variable M 1 2 3
1. Stress 3.20 (0.80)
2. Sleep quality 6.90 -.42 (1.10)
3. Mood -0.50 .30 .15 (2.00)
Note. N = 1204. Standard deviations are in parentheses on the diagonal.""",
    "continued on a second page": """Variable M SD 1
1. Stress 3.20 0.80 -
2. Sleep quality 6.90 1.10 -.42
3. Mood -0.50 2.00 .30
Table 1 (continued), N = 1204
Variable 2 3
2. Sleep quality -
3. Mood .15 -""",
}


@pytest.mark.parametrize("text", WITH_MOMENTS.values(), ids=WITH_MOMENTS)
def test_a_table_with_means_and_deviations(text):
    found = read(text)
    assert (found.feature_names, found.n_samples) == (NAMES, 1204)
    assert found.location.tolist() == MEANS
    np.testing.assert_allclose(found.covariance, R * np.outer(SDS, SDS), rtol=1e-15)


CORRELATIONS = {
    "first row empty": "1 2 3\n1. Stress\n2. Sleep quality -.42\n3. Mood .30 .15",
    "unnumbered rows": "\t1\t2\nStress\nSleep quality\t-.42\nMood\t.30\t.15",
    "no header": "1. Stress 1\n2. Sleep quality -.42 1\n3. Mood .30 .15 1",
    "no first row": ",Stress,Sleep quality\nSleep quality,-.42\nMood,.30,.15",
    "no last row": ",Sleep quality,Mood\nStress,-.42,.30\nSleep quality,,.15",
    "hollow": "Variable 1 2 3\n1. Stress -.42 .30\n2. Sleep quality -.42 .15\n3. Mood .30 .15",
    "dashes above": "1 2 3\n1. Stress 1 - -\n2. Sleep quality -.42 1 -\n3. Mood .30 .15 1",
    "lined up by tabs": "\t\t1\t2\t3\n1. Stress\t\t1\n2. Sleep quality\t-.42\t1\n"
    "3. Mood\t\t\t.30\t.15\t1",
    "numbered headings": "1. Stress 2. Sleep quality 3. Mood\n1. Stress @\n"
    "2. Sleep quality -.42 @\n3. Mood .30 .15 @",
    "upper, with one dash left out": "1 2 3\n1. Stress ~ -.42 .30\n2. Sleep quality ~ .15\n3. Mood",
    "shortened headings": "Strss Slpq Mood\nStress 1\nSleep quality -.42 1\nMood .3 .15 1",
    "pandas": """               Stress  Sleep quality  Mood
Stress           1.00          -0.42  0.30
Sleep quality   -0.42           1.00  0.15
Mood             0.30           0.15  1.00""",
    "SPSS": """Correlations
\t\tStress\tSleep quality\tMood
Stress\tPearson Correlation\t1\t-.420**\t.300**
\tSig. (2-tailed)\t\t<.001\t.000
\tN\t90\t90\t90
Sleep quality\tPearson Correlation\t-.420**\t1\t.150
\tSig. (2-tailed)\t<.001\t\t.158
\tN\t90\t90\t90
Mood\tPearson Correlation\t.300**\t.150\t1
\tSig. (2-tailed)\t.000\t.158\t
\tN\t90\t90\t90
**. Correlation is significant at the 0.01 level (2-tailed).""",
}


@pytest.mark.parametrize("text", CORRELATIONS.values(), ids=CORRELATIONS)
def test_a_table_of_correlations(text):
    found = read(text)
    assert (found.feature_names, found.location) == (NAMES, None)
    np.testing.assert_array_equal(found.covariance, R)


PRINTED = {
    "Stata": "(obs=74)\n\n   |  X  M  Y\n---+------\n X | 1.0000\n M | -0.4200 1.0000\n"
    " Y | 0.3000 0.1500 1.0000",
    "R, wrapped": "   X  M\nX 1.00 -0.42\nM -0.42 1.00\nY 0.30 0.15\n   Y\nX 0.30\nM 0.15\nY 1.00",
    "Mplus": "Correlations\n  X  M\n ____ ____\nX 1.000\nM -0.420 1.000\nY 0.300 0.150\n\n"
    "Correlations\n Y\n ____\nY 1.000",
    "Stata's pwcorr": " | X M Y\n---+---\nX | 1.0000\n |\nM | -0.4200* 1.0000\n | 0.0000\n"
    "Y | 0.3000* 0.1500 1.0000\n | 0.0000 0.0876",
    "SAS": "Pearson Correlation Coefficients, N = 250\nX M Y\nX 1.00000 -0.42000 0.30000\n"
    "<.0001 <.0001\nM -0.42000 1.00000 0.15000\n<.0001 0.0176\nY 0.30000 0.15000 1.00000\n"
    "<.0001 0.0176",
    "upper": "X M Y\n1 -.42 .3\n1 .15\n1",
    "NA": '"","X","M","Y"\n"X",1,NA,NA\n"M",-0.42,1,NA\n"Y",0.3,0.15,1',
    "a mediator and a mean": "M SD X M Y\nX 5 1 -\nM 6 1 -.42 -\nY 7 1 .3 .15 -",
    "a mediator and a row of means": ",X,M,Y\nX,1\nM,-.42,1\nY,.3,.15,1\nM,5,6,7\nSD,1,1,1",
    "p-values below": ",X,M,Y\nX,1\nM,-.42,1\n,(0.001)\nY,.3,.15,1\n,(0.02),(0.3)",
    "spelled out": "\tX\tM\tY\nExposure (X)\t1\nMood (M)\t-.42\t1\nYield (Y)\t.3\t.15\t1",
}


@pytest.mark.parametrize("text", PRINTED.values(), ids=PRINTED)
def test_what_programs_print(text):
    found = read(text)
    assert found.feature_names == ["X", "M", "Y"]
    np.testing.assert_array_equal(found.covariance, R)


@pytest.mark.parametrize(
    "text",
    [
        "4\n2 9\n1 3 16",
        "4,2,1\n2,9,3\n1,3,16",
        "4 2 1\n9 3\n16",
        "4 NA NA\n2 9 NA\n1 3 16",
        "4 2 9 1\n3 16",
        "0.4D+01 0.2D+01 0.9D+01 0.1D+01 0.3D+01 0.16D+02",
        "lower <- '\n 4.0\n 2.0 9.0\n 1.0 3.0 16.0 '",
        "     [,1] [,2] [,3]\n[1,]    4    2    1\n[2,]    2    9    3\n[3,]    1    3   16",
        "[[ 4.  2.  1.]\n [ 2.  9.  3.]\n [ 1.  3. 16.]]",
        "array([[4, 2, 1],\n       [2, 9, 3],\n       [1, 3, 16]])",
        "Covariances from the first wave\n4\n2 9\n1 3 16",
        "[[4, 2, 1], [2, 9, 3], [1, 3, 16]]",
        "200\n4\n2 9\n1 3 16",
    ],
)
def test_a_matrix_without_names(text):
    found = read(text, names=["a", "b", "c"])
    assert found.covariance.tolist() == [[4, 2, 1], [2, 9, 3], [1, 3, 16]]
    assert found.feature_names == ["a", "b", "c"]
    assert found.n_samples == (200 if text.startswith("200") else None)
    with pytest.raises(ValueError, match=r"line \d.*names"):
        read(text)


def test_names_replace_those_of_the_file_or_are_matched_with_them():
    text = WITH_MOMENTS["Markdown"]
    assert read(text, names=["stress", "sleep", "y"]).feature_names == ["stress", "sleep", "y"]
    found = read(text, names=["mood", "stress", "sleep_quality"])
    assert found.feature_names == ["mood", "stress", "sleep_quality"]
    assert found.location.tolist() == [-0.5, 3.2, 6.9]
    assert found.covariance[0].tolist() == pytest.approx([4, 0.48, 0.33])
    with pytest.raises(ValueError, match="'mood' elsewhere"):
        read(text, names=["mood", "b", "c"])
    with pytest.raises(ValueError, match="3 rows, but names has 2"):
        read(text, names=["a", "b"])
    with pytest.raises(ValueError, match="list of names"):
        read(text, names="abc")
    np.testing.assert_array_equal(read("-.42\n.3 .15", names=NAMES).covariance, R)
    with pytest.raises(ValueError, match="ones for 2 variables"):
        read("1\n.3 1", names=NAMES)


def test_a_label_may_end_in_a_number():
    found = read("Variable 1 2 3\n1. Time 1 -\n2. Time 2 -.42 -\n3. Age .30 .15 -")
    assert found.feature_names == ["Time 1", "Time 2", "Age"]
    np.testing.assert_array_equal(found.covariance, R)


@pytest.mark.parametrize(
    ("line", "size"),
    [
        ("1,000", 1000),
        ("12 500", 12500),
        ("250.0", 250),
        ("N = 1,000", 1000),
        ("Sample size: 80", 80),
        ("N = 240~250", None),
        ("Men (n = 120) and women (n = 130)", None),
    ],
)
def test_sample_sizes(line, size):
    assert read(f"{line}\na b\n1\n.5 1").n_samples == size


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n1. a - .31\n2. b .42 -", "line 3.*two groups"),
        ("M SD 1 2\n1. a 3 2 .85\n2. b 4 3 .42 .9", "line 2.*reliability"),
        ("1 2\n1. a .85\n2. b .42** .9", "line 2.*reliability"),
        ("Correlations\na b\na 2.5\nb .42 1.9", "line 3.*has 2.5"),
        ("M,SD,1,2\n1. a,3,,-\n2. b,4,3,.42,-", "line 2.*standard deviation of 'a' is missing"),
        ("M SD M SD 1\n1. a 3 1 3 1\n2. b 4 3 2 1 .42", "each mean twice"),
        ("M SD 1\n1. a 3 0\n2. b 4 3 .42", "line 2.*spread of 'a' is 0"),
        ("1 2 3\n1. a -\n2. b .4 -\n3. c .1 -", "line 4.*'c' has 2 entries"),
        ("M Spread 1 2\n1. a 3 2\n2. b 4 3 .42", "line 2.*'Spread'.*head it SD"),
        ("1 2\n1. a -\n2. b 42 -", "line 3.*between -1 and 1"),
        ("1 2\n1. a -\n2. b (.42) -", r"line 3.*'\(.42\)' is not a number"),
        ("1 2 3\n1. a -\n2. b .4 -\n3. c ns .2 -", "line 4"),
        ("1 2 3\n1. a -\n3. c .1 .2 -", "line 1.*3 names.*2 rows"),
        ("1 2\n1. a -\n2. b .4 -\n1. a -\n2. b .5 -", "line 5.*only one table"),
        (",a,b,c\na,1,.5,.1\nb,.5,1,.2", "line 1.*3 names.*2 rows"),
        ("1.000\na b\n1\n.5 1", "line 1.*may be 1 or 1000"),
        ("Z X M\nX 1.00\nM .42 1.00\nY .30 .15\n\nY\nNAY 1.00", r"line \d"),
    ],
)
def test_doubts_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_the_moments_that_lavaan_prints():
    found = read("$cov\n  Mood Stress\nMood 4.00\nStress 0.48 0.64\n\n$mean\nMood Stress\n-0.5 3.2")
    assert (found.feature_names, found.location.tolist()) == (["Mood", "Stress"], [-0.5, 3.2])
    assert found.covariance.tolist() == [[4, 0.48], [0.48, 0.64]]


def test_the_advice_for_the_lines_of_means_and_deviations_of_mplus():
    text = "{} 3.2 6.9 -.5\n{} .8 1.1 2\n1\n-.42 1\n.3 .15 1"
    with pytest.raises(ValueError, match="line of means with M"):
        read(text.format("", ""), names=NAMES)
    found = read(text.format("M", "SD"), names=NAMES)
    assert found.location.tolist() == MEANS
    np.testing.assert_allclose(found.covariance, R * np.outer(SDS, SDS))


def test_the_advice_for_a_diagonal_in_doubt():
    text = "1 2\n1. a .5\n2. b .1 .8"
    with pytest.raises(ValueError, match=r"'SDs are on the diagonal\.'.*'Covariances'"):
        read(text)
    assert read(f"Covariances\n{text}").covariance.tolist() == [[0.5, 0.1], [0.1, 0.8]]
    scaled = read(f"{text}\nSDs are on the diagonal.").covariance
    np.testing.assert_allclose(scaled, [[0.25, 0.04], [0.04, 0.64]])


def test_a_bare_table_with_the_roots_of_the_ave_warns_and_the_advice_works():
    text = "\ta\tb\tc\na\t0.849\nb\t0.512\t0.806\nc\t0.634\t0.455\t0.900"
    with pytest.warns(UserWarning, match=r"'Reliabilities are on the diagonal\.'.*'Covariances'"):
        read(text)
    assert read(f"Covariances\n{text}").covariance[0].tolist() == [0.849, 0.512, 0.634]
    noted = read(f"{text}\nReliabilities are on the diagonal.")
    assert noted.covariance[0].tolist() == [1, 0.512, 0.634]


def test_latex_escapes_in_names():
    rows = [
        " & 1 & 2 & 3",
        r"1. R\&D & 1.00",
        r"2. x\_1 & .30** & 1.00",
        r"3. \% fat & .2 & .1 & 1.00",
    ]
    found = read(" \\\\\n".join(rows))
    assert found.feature_names == ["R&D", "x_1", "% fat"] and found.covariance[1, 0] == 0.3


def test_covariances_beside_their_deviations_are_not_scaled_again():
    found = read("M SD 1 2\n1. a 3 2.00 4.01\n2. b 4 3.00 1.5 8.99")
    assert found.covariance.tolist() == [[4.01, 1.5], [1.5, 8.99]]


def test_open_files_and_text_in_place_of_a_path():
    assert read_covariance(io.BytesIO("é\n2".encode("utf-16"))).feature_names == ["é"]
    with pytest.raises(FileNotFoundError, match="StringIO"):
        read_covariance("a b\n1\n.5 1")
    with pytest.raises(TypeError, match="path or an open file"):
        read_covariance(np.eye(2))


@pytest.mark.parametrize("sep", ",;\t|")
@pytest.mark.parametrize(
    "name",
    ["Zone (1 = town; 2 = farm)", "Zone (1;2;3)", "Q1|2", "R & 2", "a\t1", "age_(0.5, 1.5]"],
)
def test_a_separator_inside_a_name_does_not_decide_the_dialect(name, sep):
    for names in [name, "b", "c"], [name, f"{name} b", f"{name} c"]:
        found = read(pd.DataFrame(R, names, names).to_csv(sep=sep))
        assert found.feature_names == names
        assert np.array_equal(found.covariance, R)


TRIANGLE = "   a     b     c\na  1.00\nb -0.42  1.00\nc  0.30  0.15  1.00\n"
PAIRWISE = """     |      a      b      c
-----+---------------------
   a | 1.0000
     |    120
   b |-0.4200 1.0000
     |    120    120
   c | 0.3000 0.1500 1.0000
     |    120    120    {}
""".replace("|-", "| -")


@pytest.mark.parametrize(
    ("text", "size"),
    [
        (f"Correlation matrix\n{TRIANGLE}Sample Size \n[1] 120", 120),
        (f"$cov\n{TRIANGLE}\n$center\n[1] 0 0 0\n\n$n.obs\n[1] 120", 120),
        (f"> nrow(d)\n[1] 120\n> cor(d)\n{TRIANGLE}", 120),
        (f"{TRIANGLE}\nn= 120 ", 120),
        (f". count\n  1,200\n. correlate a b c\n{TRIANGLE}", 1200),
        (f"Number of observations = 120\n\n{TRIANGLE}", 120),
        (f" Number of observations        120\n{TRIANGLE}", 120),
        (f"(120 observations)\n{TRIANGLE}", 120),
        (PAIRWISE.format(120), 120),
        (PAIRWISE.format(115), None),
        (f"(5 observations deleted)\nMissing observations: 5\n{TRIANGLE}", None),
        (f"Number of observations     115     120\n{TRIANGLE}", None),
        (f"$n.obs\n[1] 120 115\n{TRIANGLE}", None),
    ],
)
def test_a_sample_size_that_stands_apart(text, size):
    found = read(text)
    assert found.n_samples == size
    assert np.array_equal(found.covariance, R)


@pytest.mark.parametrize(
    "text",
    [
        "Variable,M,SD,1.0,2.0,3.0\n1. a,3,2.0,-\n2. b,7,1.0,-.42**,-\n3. c,5,1.0,.30,.15,-",
        "Table 1\nVariable M SD 1.00 2.00\n1. a 3 2.0\n2. b 7 1.0 -.42\n3. c 5 1.0 .30 .15",
        "Variable,M,SD,2.0,3.0\n1. a,3,2.0,-.42,.30\n2. b,7,1.0,,.15\n3. c,5,1.0,,",
        ";;SD;1,0;2,0;3,0\n1,0;a;2,0;1,0\n2,0;b;1,0;-0,42;1,0\n3,0;c;1,0;0,3;0,15;1,0",
        ",1.0,2.0,3.0\na,1.0\nb,-0.42,1.0\nc,0.3,0.15,1.0\nM,1.0,2.0,3.0\nSD,2.0,1.0,1.0",
    ],
)
def test_column_numbers_that_were_saved_with_decimals(text):
    found = read(text)
    assert found.feature_names == ["a", "b", "c"]
    assert np.allclose(found.covariance, R * np.outer([2, 1, 1], [2, 1, 1]))


@pytest.mark.parametrize("text", [",M,y\nM,1.0,2.0\ny,2.0,9.0", "x 1.0 2.0\ny 2.0 9.0"])
def test_a_first_row_that_counts_up_is_no_header(text):
    assert read(text).covariance.tolist() == [[1, 2], [2, 9]]
