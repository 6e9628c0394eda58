"""A covariance or correlation matrix, as a paper prints it or a program writes it."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from sklearn.utils import Bunch

from skmag._data._frames import distinct_labels
from skmag._utils._checks import invalid_parameter, is_count
from skmag._utils._labels import show_labels
from skmag._utils._types import Node
from skmag.io._files import Source, clean_text, line_error, read_text
from skmag.io._names import read_name
from skmag.io._table_cells import Entries, read_entries
from skmag.io._table_grid import grid_layout, square_layout
from skmag.io._table_labels import labelled_layout
from skmag.io._table_lines import MAX_VARIABLES, SIZE_LINE, Layout, Line, split_lines, too_large
from skmag.io._table_matrix import complete_matrix
from skmag.io._table_parts import split_parts, surest_row, take_vectors
from skmag.io._table_words import folded, stated_size

# A square of MAX_VARIABLES columns, at four characters a cell.
MAX_FILE_BYTES = 100_000_000


def read_covariance(
    path: Source,
    *,
    names: Iterable[Node] | None = None,
    n_samples: int | None = None,
    ddof: int = 0,
    encoding: str | None = None,
) -> Bunch:
    """Read a covariance or correlation matrix.

    The text may be a table pasted from a paper, a CSV file, Tetrad's layout (the sample size, the
    names, then the rows), the printed output of R, pandas, Stata or SPSS, or a bare triangle as
    Mplus and lavaan's ``getCov`` take it. It may hold the square or either triangle.

    Parameters
    ----------
    path : str, path-like or open file
        For text that you have in a string, pass ``io.StringIO(text)``. The limits are 100 MB and
        5,000 variables.
    names : list, default=None
        The names of the variables in the order of the rows, which a file without names needs.
        They replace any names in the file. If they are the file's own names in another order, the
        result is put in that order.
    n_samples : int, default=None
        The sample size. By default it is taken from Tetrad's first line, from "N = 250" in a title
        or a note, or from a row or column N whose entries agree.
    ddof : {0, 1}, default=0
        0 returns the numbers of the file. 1 says that they have the divisor n - 1, as from
        Tetrad, R or pandas, and converts them to the divisor n that ``fit_covariance`` assumes.
        The deviance and the coefficients are the same either way.
    encoding : str, default=None
        As in `read_graph`.

    Returns
    -------
    Bunch
        ``covariance``, an ndarray of shape (n_features, n_features), in which correlations are
        multiplied by any standard deviations that the table gives; ``location``, its means, of
        shape (n_features,), or None; ``n_samples``, which is None if neither the file nor the
        caller gives it; and ``feature_names``, a list.

    See Also
    --------
    skmag.AncestralGraphCovariance.fit_covariance : Fit a graph to the matrix.
    read_graph : Read a graph.

    Notes
    -----
    Titles, notes, rules, stars, confidence intervals and statistics other than the mean, the
    standard deviation, the variance and N are passed over. A dash, nothing, or a reliability in
    parentheses on the diagonal stands for 1. Whatever could be read in two ways, such as two
    triangles that differ, raises a ValueError with the line and the doubt.

    Examples
    --------
    >>> import io
    >>> from skmag.io import read_covariance
    >>> table = '''
    ... Variable     M    SD    1      2
    ... 1. Stress   3.1  2.0    -
    ... 2. Sleep    6.9  1.5  -.40**   -
    ... Note. N = 72. **p < .01.
    ... '''
    >>> study = read_covariance(io.StringIO(table))
    >>> study.feature_names, study.n_samples, study.location.tolist()
    (['Stress', 'Sleep'], 72, [3.1, 6.9])
    >>> study.covariance
    array([[ 4.  , -1.2 ],
           [-1.2 ,  2.25]])
    """
    if not (n_samples is None or is_count(n_samples)):
        raise invalid_parameter("n_samples", n_samples, "a positive integer or None")
    if ddof not in (0, 1):
        raise invalid_parameter("ddof", ddof, "0 or 1")
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable | None):
        raise invalid_parameter("names", names, "a list of names in the order of the rows")
    given = None if names is None else list(distinct_labels(names))

    lines, delimiter = split_lines(clean_text(read_text(path, encoding, MAX_FILE_BYTES)))
    layout = _layout(lines, delimiter, None if given is None else len(given))
    own = _own_names(layout, given)
    entries = read_entries(layout, own, delimiter)
    nodes, order = _names(layout, own, given)
    covariance = complete_matrix(entries, nodes, layout)

    location = entries.statistics.get("mean")
    if order is not None:
        covariance, nodes = covariance[np.ix_(order, order)], [nodes[i] for i in order]
        location = None if location is None else location[order]
    n_samples = _sample_size(layout, entries, n_samples)
    if ddof:
        if n_samples is None:
            raise ValueError("ddof=1 needs the sample size, and the file has none. Pass n_samples.")
        covariance *= (n_samples - 1) / n_samples
    return Bunch(covariance=covariance, location=location, n_samples=n_samples, feature_names=nodes)


def _layout(lines: list[Line], delimiter: str, n_names: int | None) -> Layout:
    if square := square_layout(lines, delimiter):
        return square
    rest, vectors = take_vectors(lines)
    anchor = surest_row(rest)
    if not rest[anchor].label:
        return grid_layout(lines, lines.index(rest[anchor]), delimiter, n_names)
    rest, parts = split_parts(rest, anchor, delimiter == " ")
    return labelled_layout(rest, parts + vectors, delimiter == " ")


def _own_names(layout: Layout, given: list[Node] | None) -> list[Node]:
    """Return the file's names, or failing those the caller's."""
    if layout.size > MAX_VARIABLES:
        raise too_large(layout.line)
    if given is not None and len(given) != layout.size:
        raise line_error(
            layout.line,
            f"the matrix has {layout.size} rows, but names has {len(given)}. Give one name a row, "
            "and begin a line of means with M, and one of standard deviations with SD.",
        )
    if own := layout.names or given:
        return list(own)
    raise line_error(
        layout.line,
        "expected the names of the variables and found numbers. If these belong to the "
        "matrix, pass names=[...]. Otherwise give a line of names, then a row for each.",
    )


def _names(
    layout: Layout, found: list[Node], given: list[Node] | None
) -> tuple[list[Node], list[int] | None]:
    """Return the name of each row, and the order that the caller wants them in if it is another."""
    line, own = layout.line, list(map(str, found)) if layout.names else []
    if given is None:
        if "" in own:
            raise line_error(line, f"variable {own.index('') + 1} has no name. Name it.")
        if repeated := [name for name, times in Counter(own).items() if times > 1]:
            shown = show_labels(repeated)
            raise line_error(line, f"several variables are named {shown}. Rename them.")
        return [read_name(name, line) for name in own], None
    key = folded if len(set(map(folded, own))) == len(own) else str
    row_of = {key(name): i for i, name in enumerate(own)}
    order = [row_of.get(key(str(name)), i) for i, name in enumerate(given)]
    moved = [name for i, name in enumerate(given) if order[i] != i]
    if not moved:
        return given, None
    if {key(str(name)) for name in given} != set(row_of):
        raise line_error(
            line,
            f"names puts {show_labels(moved)} elsewhere than the file, whose names are "
            f"{show_labels(own)}. Give the names in that order.",
        )
    return [given[i] for i in np.argsort(order)], order


def _sample_size(layout: Layout, entries: Entries, given: int | None) -> int | None:
    if layout.size_line is None:
        return given or entries.n_samples or stated_size(layout.prose)
    line, text = layout.size_line.number, SIZE_LINE.sub(r"\1", layout.size_line.text)
    whole = re.fullmatch(r"([0-9]{1,18})(?:[.,](?:0{0,2}|0{4,}))?", text)
    grouped = re.fullmatch(r"[1-9][0-9]{0,2}(?:[^0-9][0-9]{3}){1,5}", text)
    size = int(whole[1]) if whole else int(re.sub("[^0-9]", "", text)) if grouped else 0
    if grouped and text.endswith(entries.decimal + "000") and text[:-4].isdigit():
        if given in (size, size // 1000):
            return given
        raise line_error(
            line, f"the sample size {text} may be {size // 1000} or {size}. Pass n_samples."
        )
    if size < 1 or given not in (None, size):
        remedy = "Correct it." if given is None else f"It is not n_samples={given}."
        raise line_error(line, f"the file gives the sample size {text[:30]}. {remedy}")
    return size
