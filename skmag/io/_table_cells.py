"""The fourth stage of reading a matrix: put each cell in its place, as a number."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from skmag._utils._types import Array, Node
from skmag.io._cells import JOINT, decimal_sign, is_blank, to_numbers, unbracketed
from skmag.io._files import excerpt, line_error
from skmag.io._table_lines import Block, Layout, Line
from skmag.io._table_words import index_of

# The columns that row i fills, in each shape that a symmetric matrix is printed in.
_SHAPES: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "a lower triangle": np.less_equal,
    "a square": lambda columns, i: columns >= 0,
    "an upper triangle": np.greater_equal,
    "a lower triangle with no diagonal": np.less,
    "an upper triangle with no diagonal": np.greater,
    "a square with no diagonal": np.not_equal,
}
# Only in a lower triangle can a dash before a number not be the diagonal.
_LOOSE_MINUS = [
    (re.compile(r"\A(?!)"), list(_SHAPES)),
    (
        re.compile(f"(?<={JOINT})[-\u2013\u2212]{JOINT}(?=[0-9.,])"),
        [s for s in _SHAPES if "lower" in s],
    ),
    (re.compile(f"\u2212{JOINT}(?=[0-9.,])"), list(_SHAPES)),
]
_WORDS = {"mean": "mean", "sd": "standard deviation", "variance": "variance"}
_MAX_PRINTED = 200  # variables in a table on paper
_PAIR = re.compile(r"\s*+[\xb1(][\s(]*+")

# For each kind of statistic, the line and the cell of each variable.
_Cells = dict[str, dict[int, tuple[int, str]]]


class Entries(NamedTuple):
    """The numbers of a table, with NaN where it has none."""

    matrix: Array
    lines: list[int]  # of each variable's row
    bracketed: np.ndarray  # marks the diagonal's entries that stood in brackets
    statistics: dict[str, Array]  # "mean", "sd" and "variance"
    n_samples: int | None
    decimal: str


def read_entries(layout: Layout, names: list[Node], delimiter: str) -> Entries:
    """Convert the matrix and the statistics beside it."""
    rows = [(key, row) for block in layout.blocks for key, row in block.rows]
    decimal = decimal_sign(
        ((row.number, row.cells[row.start :]) for key, row in rows if key != "n"), delimiter
    )
    line_of = {key: row.number for key, row in reversed(rows)}
    lines = [line_of.get(i, layout.line) for i in range(layout.size)]
    matrix, bracketed = np.full((layout.size,) * 2, np.nan), np.zeros(layout.size, bool)
    beside: list[tuple[str, int, int, str]] = []  # the kind, the variable, the line and the cell
    covered: set[int] = set()
    for block in layout.blocks:
        variables = [column for column in block.columns.values() if isinstance(column, int)]
        if any(isinstance(key, int) for key, _ in block.rows):
            if len(covered | set(variables)) < len(covered) + len(variables):
                raise line_error(
                    block.rows[0][1].number,
                    "some variable has two columns, or a second table begins. A file can hold "
                    "only one table, so keep that of one group.",
                )
            covered.update(variables)
        for i, row, columns, cells, others in _placed(block, names, delimiter != " "):
            for j in np.flatnonzero(columns == i):
                bracketed[i], cells[j] = cells[j] != unbracketed(cells[j]), unbracketed(cells[j])
            matrix[i, columns] = to_numbers(row.number, cells, decimal)
            beside += [(kind, i, row.number, cell) for kind, cell in others]
        for kind, row in block.rows:
            if isinstance(kind, str):
                beside += _under(kind, row, variables, layout.size)
    sizes = {re.sub(r"[,.' ](?=\d{3}$)", "", x) for kind, _, _, x in beside if kind == "n" and x}
    size = sizes.pop() if len(sizes) == 1 else ""
    n_samples = int(size) if re.fullmatch("[1-9][0-9]{0,14}", size) else None
    statistics = _statistics(beside, names, decimal)
    return Entries(matrix, lines, bracketed, statistics, n_samples, decimal)


class _Divided(NamedTuple):
    """A row's cells in the matrix, without empty ones at the end, and those of statistics."""

    inside: list[str]
    others: list[tuple[str, str]]


def _placed(
    block: Block, names: list[Node], is_delimited: bool
) -> Iterator[tuple[int, Line, np.ndarray, list[str], list[tuple[str, str]]]]:
    """Yield each variable's row, with the columns that it fills and its divided cells."""
    rows = {i: row for i, row in block.rows if isinstance(i, int)}
    if not rows:
        return
    variables = np.array([c for c in block.columns.values() if isinstance(c, int)], int)
    needed = {
        shape: {i: int(fills(variables, i).sum()) for i in rows} for shape, fills in _SHAPES.items()
    }
    # R leaves out the heading above the labels.
    shift = max(max(row.start for row in rows.values()) - min(block.columns, default=0), 0)
    places = {place + shift: column for place, column in block.columns.items()}
    divide, counts, has_gaps = _by_place(places), {}, False
    for i, row in rows.items() if is_delimited else ():
        if (divided := divide(row)) is None:
            break
        counts[i], has_gaps = len(divided.inside), has_gaps or "" in divided.inside
    if len(counts) == len(rows):
        fitting = (shape for shape in _SHAPES if needed[shape] == counts and not has_gaps)
        shape = next(fitting, None)
    else:
        # Spaces, or tabs that only line the columns up, leave the rows' lengths to go by.
        divide = _by_count(list(places.values()))
        shape = _with_some_diagonal(rows, divide, variables)
        if shape is None:
            rows, shape = _counted_shape(rows, len(places) - len(variables), needed, names)
    for i, row in rows.items():
        cells, others = divide(row) or ([], [])
        columns = variables[_SHAPES[shape](variables, i)] if shape else variables[: len(cells)]
        yield i, row, columns[columns != i] if len(columns) > len(cells) else columns, cells, others


def _by_place(places: dict[int, int | str]) -> Callable[[Line], _Divided | None]:
    """Take each cell to be under its heading. A row with a cell under none gives None."""
    inside = [j for j, column in places.items() if isinstance(column, int)]
    outside = {j: column for j, column in places.items() if isinstance(column, str)}
    width = max(places, default=0) + 1
    unheaded = [j for j in range(width) if j not in places]

    def divide(row: Line) -> _Divided | None:
        cells = row.cells
        if any(cells[max(width, row.start) :]):
            return None
        cells = [""] * row.start + cells[row.start :] + [""] * (width - len(cells))
        if any(cells[j] for j in unheaded):
            return None
        chosen = list(map(cells.__getitem__, inside))
        while chosen and not chosen[-1]:
            chosen.pop()
        return _Divided(chosen, [(kind, cells[j]) for j, kind in outside.items()])

    return divide


def _by_count(columns: list[int | str]) -> Callable[[Line], _Divided | None]:
    """Take the statistics from the two ends of a row, and the matrix from between them."""
    kinds = [column for column in columns if isinstance(column, str)]
    before = next((j for j, column in enumerate(columns) if isinstance(column, int)), len(columns))

    def divide(row: Line) -> _Divided:
        cells = list(filter(None, row.cells[row.start :]))
        end = len(cells) - (len(kinds) - before)
        return _Divided(cells[before:end], list(zip(kinds, cells[:before] + cells[end:])))

    return divide


def _with_some_diagonal(
    rows: dict[int, Line], divide: Callable[[Line], _Divided | None], variables: np.ndarray
) -> str | None:
    """Return the triangle whose diagonal has a dash or brackets in some rows, and else nothing."""
    if len(variables) < len(rows) or not 2 < len(rows) <= _MAX_PRINTED:
        return None
    marked = {
        i: [is_blank(cell) or cell != unbracketed(cell) for cell in (divide(row) or [[]])[0]]
        for i, row in rows.items()
    }
    for shape in "a lower triangle", "an upper triangle":
        whole = {i: (variables[_SHAPES[shape](variables, i)] == i).tolist() for i in rows}
        if all(marked[i] in (whole[i], [False] * whole[i].count(False)) for i in rows):
            return shape
    return None


def _counted_shape(
    rows: dict[int, Line], n_others: int, needed: dict[str, dict[int, int]], names: list[Node]
) -> tuple[dict[int, Line], str]:
    """Return the shape that the rows' lengths show, and the rows as they fit it.

    Spaces may have split a minus from its number, or the 2 from the label "Time 2", whose
    name in `names` is then made whole.
    """
    for minus, shapes in _LOOSE_MINUS:
        mended = {i: row._replace(joined=minus.sub("-", row.joined)) for i, row in rows.items()}
        counts = {i: sum(map(bool, row.cells[row.start :])) - n_others for i, row in mended.items()}
        for shape in (shape for shape in shapes if needed[shape] == counts):
            return mended, shape
    rows = mended
    wrong = {shape: [i for i in rows if counts[i] != needed[shape][i]] for shape in _SHAPES}
    for shape in sorted(wrong, key=lambda shape: len(wrong[shape])):
        over = [i for i in wrong[shape] if counts[i] == needed[shape][i] + 1 and rows[i].label]
        if over == wrong[shape] and all(index_of(rows[i].entries[0]) is not None for i in over):
            for i in over:
                if rows[i].label.endswith(str(names[i])):
                    names[i] = f"{names[i]} {rows[i].entries[0]}"
                rows[i] = rows[i].with_longer_label()
            return rows, shape
    shape = min(wrong, key=lambda shape: len(wrong[shape]))
    i = wrong[shape][0]
    fault = "Some lie outside the triangle or square" if counts[i] > needed[shape][i] else ""
    raise line_error(
        rows[i].number,
        f"the row of {names[i]!r} has {max(counts[i], 0)} entries in the matrix, and in {shape} it "
        f"needs {needed[shape][i]}. {fault or 'Some are missing'}. Correct the row, or separate "
        "the cells with tabs or commas if some are empty.",
    )


def _under(
    kind: str, row: Line, variables: list[int], size: int
) -> list[tuple[str, int, int, str]]:
    """Return the cells of a row of statistics, by variable."""
    cells = list(filter(None, row.cells[row.start :]))
    if kind not in (*_WORDS, "mean and sd"):
        return [(kind, 0, row.number, cell) for cell in dict.fromkeys(cells)]
    if kind == "mean and sd" and not any(_PAIR.search(cell[1:]) for cell in cells):
        cells = [f"{mean}({unbracketed(sd)})" for mean, sd in zip(cells[::2], cells[1::2])]
    if len(cells) not in (size, len(variables)):
        raise line_error(
            row.number,
            f"{excerpt(row.label)} has {len(cells)} entries for {size} variables. Give one each.",
        )
    order = variables if len(cells) == len(variables) else range(size)
    return [(kind, i, row.number, cell) for i, cell in zip(order, cells)]


def _statistics(
    beside: list[tuple[str, int, int, str]], names: list[Node], decimal: str
) -> dict[str, Array]:
    found: _Cells = {}
    for kind, i, line, cell in beside:
        pairs = [(kind, cell)] * (kind in _WORDS)
        if kind == "mean and sd":
            pairs = list(zip(("mean", "sd"), [*_PAIR.split(cell.rstrip(")"), maxsplit=1), ""]))
        for part, text in pairs:
            if i in found.setdefault(part, {}):
                raise line_error(
                    line, f"the table gives each {_WORDS[part]} twice. Keep those of one group."
                )
            found[part][i] = line, unbracketed(text)
    for kind, _, line, _ in beside:
        if kind.startswith("unknown ") and not found.keys() & {"sd", "variance"}:
            raise line_error(
                line,
                f"the column {excerpt(kind.partition(' ')[2])} is no variable and no known "
                "statistic. If it holds the standard deviations, head it SD. Otherwise remove it.",
            )
    statistics = {}
    for kind, cells in found.items():
        statistics[kind] = np.empty(len(names))
        for i, name in enumerate(names):
            line, cell = cells.get(i) or (min(cells.values())[0], "")
            if is_blank(cell):
                raise line_error(
                    line,
                    f"the {_WORDS[kind]} of {name!r} is missing. Give one for each variable, or "
                    "none.",
                )
            statistics[kind][i] = to_numbers(line, [cell], decimal)[0]
    return statistics
