"""Covariance matrices in Tetrad's layout, or as a labelled square table."""

import re
import unicodedata
from collections import Counter

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import Bunch

from skmag._utils._checks import is_count
from skmag._utils._labels import show_labels
from skmag._utils._types import Node
from skmag.io._cells import Row, delimiter_of, is_number, split_cells, to_numbers
from skmag.io._files import FilePath, clean_text, excerpt, line_error, read_text
from skmag.io._names import read_name

MAX_FILE_BYTES = 100_000_000
MAX_VARIABLES = 5_000
_MAX_LINE_LENGTH = 200 * MAX_VARIABLES
# On the scale of correlations. It admits a matrix that was computed in single precision.
_SYMMETRY_TOLERANCE = 1e-6

_Line = tuple[int, str]
_FILLED_LINE = re.compile(r'[^\s,;|"]')
_PREAMBLE = re.compile(r'\s*+"?(?:/covariance[\s,;"]*+$|sep=.[\s"]*+$|#(?:\s|$)|//)', re.IGNORECASE)
_SAMPLE_SIZE = re.compile(r"""\s*+"?([0-9]{1,18})(?:\.0{0,2})?"?[\s,;|"]*+""")


def read_covariance(
    path: FilePath, *, n_samples: int | None = None, ddof: int = 0, encoding: str | None = None
) -> Bunch:
    """Read a covariance or correlation matrix.

    The file is in Tetrad's layout (the sample size, the names, then the lower triangle or the
    square), or is a CSV table with the names in its first row.

    Parameters
    ----------
    path : str or path-like
    n_samples : int, default=None
        The sample size, which a CSV table does not record.
    ddof : {0, 1}, default=0
        0 returns the numbers of the file. 1 says that they have the divisor n - 1, as from
        Tetrad, R or pandas, and converts them to the divisor n that ``fit_covariance`` assumes.
        The deviance and the coefficients are the same either way.
    encoding : str, default=None
        As in `read_graph`.

    Returns
    -------
    Bunch
        ``covariance``, an ndarray of shape (n_features, n_features); ``n_samples``, which is None
        if neither the file nor the caller gives it; and ``feature_names``, a list.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skmag.io import read_covariance
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.cov.txt")
    ...     _ = path.write_text("72\\nwind rain\\n1\\n.05 1\\n")
    ...     study = read_covariance(path)
    >>> study.n_samples, study.feature_names, study.covariance.tolist()
    (72, ['wind', 'rain'], [[1.0, 0.05], [0.05, 1.0]])
    """
    if not (n_samples is None or is_count(n_samples)):
        raise ValueError(f"n_samples must be a positive integer or None, not {n_samples!r}.")
    if ddof not in (0, 1):
        raise ValueError(f"ddof must be 0 or 1, not {ddof!r}.")
    lines = _filled_lines(clean_text(read_text(path, encoding, MAX_FILE_BYTES)))
    if lines and (size := _SAMPLE_SIZE.fullmatch(lines[0][1])):
        if int(size[1]) < 1 or n_samples not in (None, int(size[1])):
            remedy = "Correct it." if n_samples is None else f"It is not n_samples={n_samples}."
            raise line_error(lines[0][0], f"the file gives the sample size {size[1]}. {remedy}")
        n_samples, lines = int(size[1]), lines[1:]
    if len(lines) < 2:
        raise ValueError("The file holds no matrix. Give a line of names, then a row for each.")
    names, covariance = _read_table(lines[0], lines[1:])
    if ddof:
        if n_samples is None:
            raise ValueError("ddof=1 needs the sample size, and the file has none. Pass n_samples.")
        covariance *= (n_samples - 1) / n_samples
    return Bunch(covariance=covariance, n_samples=n_samples, feature_names=names)


def _filled_lines(text: str) -> list[_Line]:
    lines: list[_Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        if _FILLED_LINE.search(line) and (lines or not _PREAMBLE.match(line)):
            lines.append((number, line))
            if len(lines) > MAX_VARIABLES + 2 or len(line) > _MAX_LINE_LENGTH:
                raise _too_large(number)
    return lines


def _too_large(line: int) -> ValueError:
    return line_error(
        line,
        f"the matrix has over {MAX_VARIABLES:,} rows or columns. If these are observations, load "
        "them as a frame and call fit; otherwise load the matrix with NumPy.",
    )


def _read_table(heading: _Line, body: list[_Line]) -> tuple[list[Node], NDArray[np.float64]]:
    size = len(body)
    if size > MAX_VARIABLES:
        raise _too_large(body[-1][0])
    delimiter = delimiter_of(heading[1])
    header = split_cells(*heading, delimiter)
    if delimiter == "\t" and len(header.cells) < size == len(heading[1].split()):
        header = split_cells(*heading, " ")
    if len(header.cells) > MAX_VARIABLES + 1:
        raise _too_large(header.line)
    delimiter = _row_delimiter(delimiter, body)
    rows = []
    for number, line in body:
        rows.append(split_cells(number, line, delimiter))
        if len(rows[-1].cells) > MAX_VARIABLES + 1:
            raise _too_large(number)
    header, *rows = _tidy_columns([header, *rows])
    names, rows = _labelled(header, rows)
    nodes = [read_name(name, header.line) for name in names]
    return nodes, _symmetric(nodes, rows, to_numbers(rows, delimiter))


def _row_delimiter(of_names: str, body: list[_Line]) -> str:
    """Return the delimiter of the rows, which in files typed by hand is not that of the names."""
    last = body[-1][1].strip()
    words = last.split()
    if len(words) == len(body) > 1 and all(
        is_number(word.strip('"')) and not word.endswith(",") for word in words
    ):
        return " "
    if of_names != " " and of_names in last:
        return of_names
    if ";" in last:
        return ";"
    return "," if len(words) < len(body) or ", " in last else " "


def _tidy_columns(table: list[Row]) -> list[Row]:
    """Drop the columns that are wholly empty, and bring a column of row labels to the front."""
    header, *rows = table
    width = max(len(row.cells) for row in table)
    filled = [j for j in range(width) if any(j < len(cells) and cells[j] for _, cells in table)]
    names = set(header.cells)
    for j in filled:
        if all(
            j < len(cells) and cells[j] in names and not is_number(cells[j]) for _, cells in rows
        ):
            filled.sort(key=lambda other: other != j)
            break
    if filled == list(range(width)):
        return table
    tidy = []
    for line, cells in table:
        moved = [cells[j] if j < len(cells) else "" for j in filled]
        while moved and not moved[-1]:
            moved.pop()
        tidy.append(Row(line, moved))
    return tidy


def _folded(name: str) -> str:
    """Return a name without the differences that retyping brings."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _labelled(header: Row, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the names, and the rows in their order, without any labels that they begin with."""
    size, names = len(rows), header.cells
    labels = [row.cells[0] if row.cells else "" for row in rows]
    has_corner = names[:1] == [""] or (
        len(names) == size + 1
        and (set(labels) == set(names[1:]) or not all(map(is_number, labels)))
    )
    names = names[1:] if has_corner else names
    _check_header(Row(header.line, names), size)
    is_labelled = (
        has_corner
        or (_folded(labels[0]) in map(_folded, names) and not is_number(labels[0]))
        or (len(rows[-1].cells) > size and set(labels) == set(names))
    )
    if not is_labelled:
        return names, rows
    if labels in ([str(i + start) for i in range(size)] for start in (0, 1)):
        # Row numbers, from pandas or R, unless they are the names in another order.
        labels = labels if set(labels) == set(names) else names
    key = _folded if len(set(map(_folded, names))) == size else str
    row_of: dict[str, Row | None] = dict.fromkeys(map(key, names))
    for label, row in zip(labels, rows):
        if row_of.get(key(label), row) is not None:
            raise line_error(
                row.line,
                f"the row label {excerpt(label)} is repeated or is not a column's. "
                f"The columns are {show_labels(names)}: give each one row.",
            )
        row_of[key(label)] = Row(row.line, row.cells[1:])
    return names, [row for row in row_of.values() if row]


def _check_header(header: Row, size: int) -> None:
    line, names = header
    if names and all(map(is_number, names)) and not all(map(str.isdigit, names)):
        raise line_error(line, "expected the names of the variables and found numbers. Add them.")
    if len(names) != size:
        raise line_error(
            line,
            f"it has {len(names)} names ({show_labels(name[:40] for name in names)}) and {size} "
            "rows follow. Give one line of names and a row for each, with no title or footer.",
        )
    if "" in names:
        raise line_error(line, f"variable {names.index('') + 1} has no name. Name it.")
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise line_error(line, f"several variables are named {show_labels(repeated)}. Rename them.")


def _symmetric(
    names: list[Node], rows: list[Row], numbers: list[NDArray[np.float64]]
) -> NDArray[np.float64]:
    """Build the matrix from a square, or from one whole triangle."""
    size = len(names)
    for i, (row, values) in enumerate(zip(rows, numbers)):
        if not i < len(values) <= size:
            raise line_error(
                row.line,
                f"the row of {names[i]!r} has {len(values)} entries. It needs {i + 1} in a lower "
                f"triangle with its diagonal, or {size} in a square.",
            )
    matrix = np.full((size, size), np.nan)
    for i, values in enumerate(numbers):
        matrix[i, : len(values)] = values
    empty = np.isnan(matrix)
    lower = np.tri(size, dtype=bool)
    layouts = (lower, lower.T, lower | lower.T)
    # The layout that the file comes closest to tells which cell to blame.
    wrong = min((layout == empty for layout in layouts), key=np.count_nonzero)
    for i, j in np.argwhere(wrong)[:1]:
        fault = "is missing" if empty[i, j] else "lies outside the triangle"
        raise line_error(
            rows[i].line,
            f"the entry for {names[i]!r} and {names[j]!r} {fault}. "
            "Give the whole square, or one whole triangle with the diagonal.",
        )
    matrix = np.where(empty, matrix.T, matrix)
    for i in np.flatnonzero(matrix.diagonal() <= 0)[:1]:
        raise line_error(
            rows[i].line, f"the variance of {names[i]!r} is {matrix[i, i]:g}. It must be positive."
        )
    scale = np.sqrt(matrix.diagonal())
    half = matrix / 2
    uneven = np.abs(half - half.T) > _SYMMETRY_TOLERANCE / 2 * np.outer(scale, scale)
    for i, j in np.argwhere(uneven & lower)[:1]:
        raise line_error(
            rows[i].line,
            f"the entry for {names[i]!r} and {names[j]!r} is {matrix[i, j]:.9g} here and "
            f"{matrix[j, i]:.9g} on line {rows[j].line}. A covariance matrix is symmetric.",
        )
    return half + half.T
