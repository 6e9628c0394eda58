"""Random matrices written in every accepted form, and files mangled at random."""

import io
import itertools
import random
import re

import numpy as np
import pytest

from skmag.io import read_covariance
from tests.io.test_covariance_tables import CORRELATIONS, PRINTED, WITH_MOMENTS

WORDS = ["Age", "X", "Y", "Sleep quality", "self-esteem", "Größe", "BMI (kg)", "x_2", "Na", "IL6"]
# In a printed table, each of these would be a statistic, an entry or a heading.
ODD_NAMES = ["a", "M", "N", "SD", "NA", "e1", "y.2", "CORR", "name", "Table", "18-25", "var"]
SHAPES = {
    "lower": lambda i, j: j <= i,
    "upper": lambda i, j: j >= i,
    "square": lambda i, j: True,
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]


def saved(rng, lines, delimiter):
    """Join rows of cells as a file, which a spreadsheet may have padded and quoted."""
    width, pad = max(map(len, lines)), rng.random() < 0.5
    quote = delimiter in ",;" and rng.random() < 0.3
    texts = []
    for cells in lines:
        cells = cells + [""] * (width - len(cells)) * pad
        if delimiter in ",;":
            cells = [f'"{cell}"' if quote or delimiter in cell else cell for cell in cells]
        texts.append(f"| {' | '.join(cells)} |" if delimiter == "|" else delimiter.join(cells))
    end = rng.choice(["\n", "\r\n", "\r", "\n\n"])
    return end.join(texts) + rng.choice(["", end])


def as_file(rng, text):
    return io.BytesIO(text.encode(rng.choice(ENCODINGS)))


def paper_table(rng):
    """Return the text of a table of correlations, and what it says."""
    p = rng.randint(2, 7)
    names, delimiter = rng.sample(WORDS, p), rng.choice(["\t", " ", "   ", ",", ";", "|"])
    decimal, minus = rng.choice(".." + ","), rng.choice("-\u2013\u2212")
    zero, stars = rng.choice(["", "0"]), rng.choice([[""], ["", "*", "**", "***"]])
    R = np.eye(p)
    for i, j in itertools.combinations(range(p), 2):
        R[i, j] = R[j, i] = rng.randint(-99, 99) / 100
    moments = {
        "M": [rng.randint(-999, 9999) / 100 for _ in names],
        "SD": [rng.randint(1, 999) / 100 for _ in names],
    }
    moments = {key: moments[key] for key in rng.choice([[], ["M", "SD"], ["SD"], ["SD", "M"]])}
    place, fills = rng.choice(["left", "right", "below"]), SHAPES[rng.choice(list(SHAPES))]
    diagonal = rng.choice(["1", f"1{decimal}00", "-", "\u2014", "", f"({decimal}85)"])
    filler = rng.choice(["", "", "NA", "-"]) if diagonal else ""
    numbering = rng.choice(["{}", "{}.", "({})", None])

    def number(value):
        text = re.sub(r"^(-?)0\.", rf"\g<1>{zero}.", f"{value:.2f}")
        return text.replace(".", decimal).replace("-", minus)

    def entry(i, j):
        if i == j:
            return diagonal
        return number(R[i, j]) + rng.choice(stars) if fills(i, j) else filler

    def beside(cells, extras):
        return {"left": extras + cells, "right": cells + extras, "below": cells}[place]

    heads = [numbering.format(i + 1) for i in range(p)] if numbering else names
    lines = [[rng.choice(["", "Variable"]), *beside(heads, list(moments))]]
    for i, name in enumerate(names):
        extras = [number(values[i]) for values in moments.values()]
        label = f"{heads[i]} {name}" if numbering else name
        lines.append([label, *beside([entry(i, j) for j in range(p)], extras)])
    if place == "below":
        lines += [[key, *map(number, values)] for key, values in moments.items()]
    if delimiter == "|":
        lines.insert(1, ["---"] * len(lines[0]))
    titles = rng.choice([[], [["Table 3"], ["Means, Deviations, and Correlations at Time 2"]]])
    notes = rng.choice([[], [["Note. N = 90."], ["*p < .05, **p < .01."]]])
    scale = np.array(moments.get("SD", np.ones(p)))
    expected = names, R * np.outer(scale, scale), moments.get("M"), 90 if notes else None
    return saved(rng, titles + lines + notes, delimiter), expected


def program_output(rng):
    """Return the text of a covariance matrix, what it says, and whether it has its names."""
    p = rng.randint(2, 6)
    names = rng.choice([rng.sample(ODD_NAMES, p), list(range(p))])
    root = np.array([[rng.randint(-9, 9) for _ in range(p)] for _ in range(p)])
    form = rng.choice(["{:d}", "{:.2f}", "{:.6e}", "{:,.4f}", "{:+.1f}"])
    S = (root @ root.T + np.eye(p, dtype=int)) * rng.choice([1, 100])
    delimiter, fills = rng.choice("\t ,;"), SHAPES[rng.choice(list(SHAPES))]
    signs = str.maketrans(".,", ",.") if delimiter in ";\t" and rng.random() < 0.5 else {}
    filler = rng.choice(["", "NA"])
    lines = [
        [form.format(S[i, j]).translate(signs) if fills(i, j) else filler for j in range(p)]
        for i in range(p)
    ]
    layout = rng.choice(["bare", "header", "labelled", "no corner"])
    heads = list(map(str, names))
    if layout in ("labelled", "no corner"):
        lines = [[name, *cells] for name, cells in zip(heads, lines)]
    if layout != "bare":
        lines.insert(0, [""] * (layout == "labelled") + heads)
    size = 250 if layout == "header" and rng.random() < 0.5 else None
    text = saved(rng, [[str(size)]] * bool(size) + lines, delimiter)
    return text, (names, S, None, size), layout != "bare"


def assert_says(found, expected, text):
    names, covariance, location, n_samples = expected
    assert (found.feature_names, found.n_samples) == (names, n_samples), text
    assert (None if found.location is None else found.location.tolist()) == location, text
    assert np.allclose(found.covariance, covariance, rtol=1e-14, atol=0), text


def test_tables_from_papers_read_back():
    rng = random.Random(0)
    for _ in range(200):
        text, expected = paper_table(rng)
        assert_says(read_covariance(as_file(rng, text)), expected, text)


def test_matrices_from_programs_read_back():
    rng = random.Random(0)
    for _ in range(200):
        text, expected, has_names = program_output(rng)
        found = read_covariance(as_file(rng, text), names=None if has_names else expected[0])
        assert_says(found, expected, text)


PIECES = [*"019.,;\t\n |&\"'*()[]-\u2013\xb1eM", "SD", "NA", "1e999", "9" * 30, "1. ", "Note.", ""]
SAMPLES = [*WITH_MOMENTS.values(), *CORRELATIONS.values(), *PRINTED.values()]


def mangled(rng):
    text = rng.choice([rng.choice(SAMPLES), paper_table(rng)[0], program_output(rng)[0]])
    for _ in range(rng.randint(1, 3)):
        lines, start = text.splitlines(keepends=True) or [""], rng.randrange(len(text) + 1)
        if rng.random() < 0.3:
            lines[rng.randrange(len(lines))] = rng.choice(["", *lines]) * rng.randint(1, 2)
            text = "".join(lines)
        else:
            text = text[:start] + rng.choice(PIECES) + text[start + rng.choice([0, 1, 1, 5]) :]
    return text


def outcome(text, names):
    try:
        found = read_covariance(io.StringIO(text), names=names)
    except ValueError as error:
        assert re.search(r"line \d|holds no matrix", str(error)), text
        return "refused"
    assert found.covariance.shape == (len(set(found.feature_names)),) * 2, text
    assert np.isfinite(found.covariance).all(), text
    assert np.array_equal(found.covariance, found.covariance.T), text
    return "read"


def test_a_mangled_file_gives_a_matrix_or_an_error_with_its_line():
    rng = random.Random(0)
    outcomes = {outcome(mangled(rng), rng.choice([None, list("abc")])) for _ in range(300)}
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("text", ["1," * 6000, "1\n" * 6000, "a b\n" + "1" * 1_000_001])
def test_a_file_past_the_limits_is_refused(text):
    with pytest.raises(ValueError, match="over 5,000"):
        read_covariance(io.StringIO(text))
