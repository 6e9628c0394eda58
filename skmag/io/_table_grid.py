"""The second stage of reading a matrix that a program wrote: only names and numbers."""

import re

from skmag._utils._labels import show_labels
from skmag.io._cells import JOINT, is_number, split_cells
from skmag.io._files import excerpt, line_error
from skmag.io._table_lines import SIZE_LINE, Block, Layout, Line
from skmag.io._table_words import PROSE, index_of, is_corner, statistic_of

_PLAIN = re.compile(r"[-+\u2212]?[0-9.,][-+0-9.,eE]*+|NA")


def square_layout(lines: list[Line], delimiter: str) -> Layout | None:
    """Read a header and a plain row for each name, with nothing else but the sample size.

    Any name will do here, even one that in a printed table would be a statistic or a number.
    """
    top = int(len(lines) > 2 and bool(SIZE_LINE.fullmatch(lines[0].text)))
    if len(lines) < top + 2:
        return None
    header, rows = lines[top], lines[top + 1 :]
    heads = _headings(header, delimiter, len(rows))
    is_labelled = bool(rows[0].label) or max(row.width for row in rows) > len(rows)
    if is_labelled and len(heads) > len(rows):
        corner = heads.pop(place := min(heads))
        # A number there suggests a matrix with no names, as R's [,1] does.
        is_column = is_number(corner) or (statistic_of(corner) and not is_corner(corner))
        if is_column or any(rows[0].cells[:place]):
            return None
    names = list(heads.values())
    if len(names) != len(rows) or names[0] == "[,1]":
        return None
    if is_labelled:
        rows = _without_labels(rows, names)
    elif all(map(is_number, names)) or (delimiter == " " and PROSE.search(header.text)):
        return None
    if not rows or not all(row.entries and all(map(_PLAIN.fullmatch, row.entries)) for row in rows):
        return None
    return _layout(header.number, names, heads, rows, lines[:top], [])


def grid_layout(lines: list[Line], anchor: int, delimiter: str, n_names: int | None) -> Layout:
    """Read the run of rows around `anchor`. `n_names` is how many names the caller has."""
    breaks = [-1, *(i for i, line in enumerate(lines) if line.label), len(lines)]
    first, end = max(i for i in breaks if i < anchor) + 1, min(i for i in breaks if i > anchor)
    above, rows, below = lines[:first], lines[first:end], lines[end:]
    widths = [row.width for row in rows]
    header = above[-1] if above and not PROSE.search(above[-1].text) else None
    heads = _headings(header, delimiter, len(rows)) if header else {}
    has_corner = len(heads) == len(rows) + 1 == max(widths)
    if header and (len(heads) == len(rows) or has_corner):
        above.pop()
    elif n_names and (reflowed := _reflowed(rows, widths, n_names)):
        return _layout(rows[0].number, None, {}, reflowed, above, below)
    else:
        if header and len(heads) in (n_names, max(widths)):
            raise miscounted(header.number, list(heads.values()), len(rows))
        if _begins_with_size(rows, widths):
            above, rows, widths = [*above, rows[0]], rows[1:], widths[1:]
        is_whole = all(cell.isdigit() for cell in rows[0].entries)
        if is_whole and widths != [1, 2] and widths[0] == len(rows) - 1 > bool(header):
            header, rows, widths = rows[0], rows[1:], widths[1:]
            heads = _headings(header, delimiter, len(rows))
        elif header and n_names is None:
            raise miscounted(header.number, list(heads.values()), len(rows))
        else:
            header, heads = None, {}  # it was a title
    if has_corner and len(heads) > len(rows):
        del heads[min(heads)]
    names = list(heads.values())
    if names and max(widths) > len(rows):
        rows = _without_labels(rows, names) or rows
    return _layout((header or rows[0]).number, names or None, heads, rows, above, below)


def miscounted(line: int, names: list[str], n_rows: int) -> ValueError:
    """Build the error for a header that does not go with the rows."""
    return line_error(
        line,
        f"it has {len(names)} names ({show_labels(name[:40] for name in names)}) and {n_rows} "
        "rows follow. Give one line of names and a row for each. Rows of data are for fit.",
    )


def _layout(
    line: int,
    names: list[str] | None,
    heads: dict[int, str],
    rows: list[Line],
    above: list[Line],
    below: list[Line],
) -> Layout:
    size = above.pop() if above and SIZE_LINE.fullmatch(above[-1].text) else None
    listed: list[tuple[int | str, Line]] = list(enumerate(rows))
    for other in above + below:
        if other.entries and (kind := statistic_of(other.label)):
            listed.append((kind, other))
        elif (other.n_numbers > 1) + other.has_fraction + (not other.label) > 1:
            raise line_error(
                other.number,
                f"{excerpt(other.text.strip())} is no row of the matrix, and no statistic such as "
                "M or SD. Correct it or remove it. A file can hold only one table.",
            )
    margin = min(len(row.joined) - len(row.joined.lstrip(JOINT)) for row in rows if row.entries)
    columns: dict[int, int | str] = {
        place: i for i, place in enumerate(heads or range(margin, margin + len(rows)))
    }
    prose = "\n".join(other.text for other in above + below)
    return Layout(line, len(rows), names, [Block(columns, listed)], prose, size_line=size)


def _headings(header: Line, delimiter: str, count: int) -> dict[int, str]:
    """Split the header, whose delimiter in a file typed by hand is not that of the rows."""
    own = {j: cell for j, cell in enumerate(header.cells) if cell}
    if delimiter == " " or len(own) < count:
        unquoted = "".join(header.text.split('"')[::2])
        for other in [*(mark for mark in "\t;,|" if mark in unquoted), " "]:
            cells = list(filter(None, split_cells(header.number, header.text, other)))
            if len(cells) == count:
                return dict(enumerate(cells))
    return own


def _begins_with_size(rows: list[Line], widths: list[int]) -> bool:
    """Tell whether a matrix with no names begins with the sample size, and not with a variance."""
    is_triangle = widths == list(range(1, len(widths) + 1))
    is_count = widths[0] == 1 and rows[0].entries[0].lstrip("0").isdigit()
    return is_count and not is_triangle and max(widths) - 1 <= len(rows) - 1 <= max(widths) + 1


def _without_labels(rows: list[Line], names: list[str]) -> list[Line]:
    """Set aside a first column that repeats the names or counts the rows, or else return none."""
    firsts, rests = [], []
    for row in rows:
        cells = row.cells
        start = next(j for j, cell in enumerate(cells, 1) if cell)
        firsts.append(cells[start - 1])
        rests.append(Line.of(row.number, row.text, cells, start))
    by_name = dict(zip(firsts, rests))
    if sorted(by_name) == sorted(names):
        return [by_name[name] for name in names]
    counts = [list(range(k, k + len(rows))) for k in (0, 1)]
    return rests if list(map(index_of, firsts)) in counts else []


def _reflowed(rows: list[Line], widths: list[int], size: int) -> list[Line]:
    """Return the rows of a matrix whose lines break anywhere, or a triangle with no diagonal."""
    if len(rows) == size - 1 and widths == list(range(1, size)):
        return [Line.of(rows[0].number, "", [], 0), *rows]
    counts = [size] * size if sum(widths) == size**2 else range(1, size + 1)
    if len(rows) == size or sum(widths) != sum(counts):
        return []
    cells: list[str] = []
    reflowed, remaining = [], iter(rows)
    for count in counts:
        while len(cells) < count:
            row = next(remaining)
            cells += filter(None, row.cells)
        reflowed.append(Line.of(row.number, "", cells[:count], 0))
        del cells[:count]
    return reflowed
