"""Lines of delimited text as cells, and cells as numbers in either decimal convention."""

import csv
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skmag.io._files import excerpt, line_error

_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S++)')
_QUOTED = re.compile(r'"[^"]*+"')
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[1-9][0-9]{{0,2}}(?:[{group} '\u2019\xa0\u202f][0-9]{{3}})++|[0-9]++)"
        rf"(?:[{decimal}][0-9]*+)?|[{decimal}][0-9]++)(?:[eE][-+]?[0-9]++)?"
    )
    for decimal, group in (".,", ",.")
}
_TO_PYTHON = {
    decimal: str.maketrans(decimal, ".", f"{group} '\u2019\xa0\u202f")
    for decimal, group in (".,", ",.")
}


class Row(NamedTuple):
    """The cells of one line."""

    line: int
    cells: list[str]


def delimiter_of(line: str) -> str:
    """Return the delimiter of a line of names, " " standing for any white space."""
    unquoted = _QUOTED.sub("x", line).rstrip()
    return next((mark for mark in "\t;,|" if mark in unquoted), " ")


def split_cells(number: int, line: str, delimiter: str) -> Row:
    """Split a line, without the empty cells at its end."""
    if line.count('"') % 2:
        raise line_error(number, "a quote is never closed. Keep each cell on one line.")
    if delimiter == " ":
        cells = [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise line_error(number, f"{error}. Check its quotes and delimiters.") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in either convention."""
    cell = cell.replace("\u2212", "-")
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def to_numbers(rows: list[Row], delimiter: str) -> list[NDArray[np.float64]]:
    """Convert rows under the one decimal sign that suits them all. An empty cell gives NaN."""
    rows = [Row(line, [cell.replace("\u2212", "-") for cell in cells]) for line, cells in rows]
    table = _TO_PYTHON[_decimal_sign(rows, delimiter)]
    numbers = []
    for line, cells in rows:
        values = np.array([float(cell.translate(table) or "nan") for cell in cells])
        if np.isinf(values).any():
            raise line_error(line, "a number is too large. Rescale the variable.")
        numbers.append(values)
    return numbers


def _decimal_sign(rows: list[Row], delimiter: str) -> str:
    misfits = {}
    for decimal, pattern in _NUMBER.items():
        cells = ((line, cell) for line, cells in rows for cell in cells if cell)
        misfit = next((found for found in cells if not pattern.fullmatch(found[1])), None)
        if misfit is not None:
            misfits[decimal] = misfit
    if len(misfits) == 2:
        for line, cell in ((line, cell) for line, cells in rows for cell in cells if cell):
            if not is_number(cell):
                raise line_error(
                    line, f"{excerpt(cell)} is not a number. Give every entry as a plain number."
                )
        (_, first), (line, second) = sorted(misfits.values())
        raise line_error(
            line,
            f"{excerpt(first)} and {excerpt(second)} have different decimal signs. Use just one.",
        )
    if misfits:
        return "," if "." in misfits else "."
    # Every sign is followed by three digits, and only the delimiter hints at its meaning.
    usual, unusual = (",", ".") if delimiter == ";" else (".", ",")
    for line, cell in ((line, cell) for line, cells in rows for cell in cells if unusual in cell):
        raise line_error(
            line,
            f"in {excerpt(cell)} the {unusual!r} may mark decimals or thousands. "
            "Write the numbers with no thousands separator, or with a fourth decimal.",
        )
    return usual
