"""The third stage of reading a matrix: put each cell in its place, as a number."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skmag._utils._types import Array, Node
from skmag.io._cells import JOINT, decimal_sign, is_blank, to_numbers, unbracketed
from skmag.io._files import line_error
from skmag.io._table_labels import Labelled, Row

# The columns that row i fills, in each shape that a symmetric matrix is printed in.
_SHAPES: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "a lower triangle": np.less_equal,
    "a square": lambda columns, i: columns >= 0,
    "an upper triangle": np.greater_equal,
    "a lower triangle with no diagonal": np.less,
    "an upper triangle with no diagonal": np.greater,
    "a square with no diagonal": np.not_equal,
}


class Entries(NamedTuple):
    """The numbers of a table, with NaN where it has none."""

    matrix: Array
    lines: list[int]  # of each variable's row
    statistics: dict[str, Array]  # "mean", "sd", "variance" and "n"
    decimal: str


def with_whole_labels(table: Labelled) -> Labelled:
    """Give the 2 of "Time 2" back to its label, if spaces left it in the row and it is one over."""
    if table.is_aligned or table.names is None or not table.is_numbered:
        return table
    extras = sum(isinstance(column, str) for column in table.columns)
    counts = {i: len(row.cells) - extras for i, row in table.rows.items()}
    loose = {i for i, row in table.rows.items() if row.joined.partition(JOINT)[0].isdigit()}
    for needed in _needed_counts(table).values() if loose else ():
        over = {i for i in counts if counts[i] != needed[i]}
        if over <= loose and all(counts[i] == needed[i] + 1 for i in over):
            rows, names = dict(table.rows), list(table.names)
            for i in over:
                number, _, rest = rows[i].joined.partition(JOINT)
                rows[i], names[i] = rows[i]._replace(joined=rest), f"{names[i]} {number}"
            if len(set(names)) == len(names):
                return table._replace(rows=rows, names=names)
    return table


def as_triangle(table: Labelled, size: int) -> Labelled:
    """Rearrange a lower triangle with no names, whose lines break anywhere, into `size` rows."""
    rows = list(table.rows.values())
    counts = [row.joined.count(JOINT) + 1 for row in rows]
    if table.size == size - 1 and counts == list(range(1, size)):
        by_variable = {i + 1: row for i, row in enumerate(rows)}  # it has no diagonal
    elif sum(counts) == size * (size + 1) // 2 and table.size != size:
        cells: list[str] = []
        by_variable, remaining = {}, iter(rows)
        for i in range(size):
            while len(cells) <= i:
                row = next(remaining)
                cells += row.cells
            by_variable[i] = row._replace(joined=JOINT.join(cells[: i + 1]))
            del cells[: i + 1]
    else:
        return table
    return table._replace(size=size, columns=list(range(size)), rows=by_variable, is_aligned=False)


def read_entries(table: Labelled, names: list[Node], delimiter: str) -> Entries:
    """Convert the matrix and the statistics beside it."""
    rows = [*table.rows.values(), *(row for kind, row in table.statistics if kind != "n")]
    decimal = decimal_sign([(row.line, row.joined) for row in rows], delimiter)
    variables = np.array([column for column in table.columns if isinstance(column, int)])
    extras = {j: column for j, column in enumerate(table.columns) if isinstance(column, str)}
    counts = {i: len(_divided(row, table, extras)[0]) for i, row in table.rows.items()}
    shape = _shape(table, counts, names)
    lines = [(table.rows.get(i) or rows[0]).line for i in range(table.size)]
    matrix = np.full((table.size, table.size), np.nan)
    beside: dict[int, list[tuple[int, str]]] = {j: [(n, "") for n in lines] for j in extras}
    for i, row in table.rows.items():
        cells, others = _divided(row, table, extras)
        columns = variables[_SHAPES[shape](variables, i)] if shape else variables[: len(cells)]
        for j in np.flatnonzero(columns == i):
            # Brackets on the diagonal hold a reliability, which is no part of the matrix.
            cells[j] = cells[j] if cells[j] == unbracketed(cells[j]) else ""
        matrix[i, columns] = to_numbers(row.line, cells, decimal)
        if shape and "triangle" in shape:
            for j in np.flatnonzero(np.isnan(matrix[i, columns]) & (columns != i))[:1]:
                raise line_error(
                    row.line,
                    f"{cells[j]!r} is not a number, so the entry for {names[i]!r} and "
                    f"{names[columns[j]]!r} is missing. Give the whole triangle.",
                )
        for place, cell in zip(extras, others):
            beside[place][i] = row.line, cell
    listed = [(extras[j], cells) for j, cells in beside.items()]
    listed += [(kind, _under(table, kind, row, variables)) for kind, row in table.statistics]
    return Entries(matrix, lines, _statistics(listed, names, decimal), decimal)


def _divided(row: Row, table: Labelled, extras: dict[int, str]) -> tuple[list[str], list[str]]:
    """Return a row's cells in the matrix, and those in the columns of statistics."""
    cells = row.cells
    if not extras:
        return cells, []
    width = len(table.columns)
    if table.is_aligned:
        cells += [""] * (width - len(cells))
        inside = JOINT.join(cell for j, cell in enumerate(cells) if j not in extras).rstrip(JOINT)
        return row._replace(joined=inside).cells, [cells[j] for j in extras]
    cells += [""] * (len(extras) - len(cells))
    before = next(j for j in range(width + 1) if j not in extras)
    end = len(cells) - (len(extras) - before)
    return cells[before:end], cells[:before] + cells[end:]


def _needed_counts(table: Labelled) -> dict[str, dict[int, int]]:
    variables = np.array([column for column in table.columns if isinstance(column, int)])
    return {
        shape: {i: int(np.count_nonzero(fills(variables, i))) for i in table.rows}
        for shape, fills in _SHAPES.items()
    }


def _shape(table: Labelled, counts: dict[int, int], names: list[Node]) -> str | None:
    """Return the shape that the rows' lengths show, or None if the cells' places are to decide."""
    needed = _needed_counts(table)
    wrong = {shape: [i for i in counts if counts[i] != needed[shape][i]] for shape in _SHAPES}
    shape = min(wrong, key=lambda shape: len(wrong[shape]))
    if not wrong[shape]:
        return shape
    if table.is_aligned and all(counts[i] <= needed["a square"][i] for i in counts):
        return None
    i = wrong[shape][0]
    fault = "Some lie outside the triangle or square" if counts[i] > needed[shape][i] else ""
    raise line_error(
        table.rows[i].line,
        f"the row of {names[i]!r} has {counts[i]} entries in the matrix, and in {shape} it needs "
        f"{needed[shape][i]}. {fault or 'Some are missing'}. Correct the row, or separate the "
        "cells with tabs or commas if some are empty.",
    )


def _under(table: Labelled, kind: str, row: Row, variables: np.ndarray) -> list[tuple[int, str]]:
    """Return the cells of a row of statistics, by variable."""
    cells = row.cells
    if kind == "mean and sd" and not table.is_aligned:
        cells = [f"{mean} {sd}" for mean, sd in zip(cells[::2], cells[1::2])]
    if len(cells) == len(table.columns) > len(variables):
        cells = [cell for cell, column in zip(cells, table.columns) if isinstance(column, int)]
    if len(variables) < table.size == len(cells):
        variables = np.arange(table.size)
    if len(cells) > len(variables) and kind not in ("n", "other"):
        raise line_error(row.line, f"it has {len(cells)} entries for {table.size} variables.")
    by_variable = dict(zip(variables.tolist(), cells))
    return [(row.line, by_variable.get(i, "")) for i in range(table.size)]


def _statistics(
    listed: list[tuple[str, list[tuple[int, str]]]], names: list[Node], decimal: str
) -> dict[str, Array]:
    found: dict[str, Array] = {}
    sizes: set[str] = set()
    for kind, cells in listed:
        if kind == "n":
            sizes.update(re.sub(r"[,.' ](?=\d{3}$)", "", cell) for _, cell in cells if cell)
        elif kind == "mean and sd":
            pairs = [
                (line, [*re.split(r"\s*[\xb1( ]\s*\(?", cell.rstrip(")"), maxsplit=1), ""])
                for line, cell in cells
            ]
            listed += [
                (part, [(line, pair[k]) for line, pair in pairs])
                for k, part in enumerate(("mean", "sd"))
            ]
        elif kind != "other":
            word = "standard deviation" if kind == "sd" else kind
            if kind in found:
                raise line_error(
                    cells[0][0], f"the table gives each {word} twice. Keep those of one group."
                )
            for name, (line, cell) in zip(names, cells):
                if is_blank(cell):
                    raise line_error(
                        line,
                        f"the {word} of {name!r} is missing. Give one for each variable, or none.",
                    )
            found[kind] = np.concatenate(
                [to_numbers(line, [unbracketed(cell)], decimal) for line, cell in cells]
            )
    if len(sizes) == 1 and re.fullmatch("[1-9][0-9]{0,14}", size := sizes.pop()):
        found["n"] = np.array([float(size)])
    return found
