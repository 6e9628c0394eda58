"""The second stage of reading a matrix: find what each row and each column stands for."""

import re
from collections import Counter
from typing import NamedTuple

from skmag._utils._labels import show_labels
from skmag.io._cells import FOOTNOTE_MARKS, JOINT, is_fraction
from skmag.io._files import excerpt, line_error
from skmag.io._table_lines import MAX_VARIABLES, Found, Line, too_large
from skmag.io._table_words import folded, index_of, is_corner, split_number, statistic_of

_MAX_WORDS = 12  # in a heading that spaces have split


class Row(NamedTuple):
    """A row without its label."""

    line: int
    label: str
    joined: str

    @property
    def cells(self) -> list[str]:
        return self.joined.split(JOINT) if self.joined else []


class Labelled(NamedTuple):
    """A table whose rows and columns are known."""

    names: list[str] | None
    size: int
    columns: list[int | str]  # the index of a variable, or a kind of statistic
    rows: dict[int, Row]  # by variable
    statistics: list[tuple[str, Row]]  # the rows of means and the like
    is_aligned: bool  # a cell's place tells its column, as it does not between spaces
    is_numbered: bool = False


def label_table(found: Found, n_names: int | None) -> Labelled:
    """Match the rows with the columns. `n_names` is the number of names that the caller has."""
    line, heads = found.header or (found.rows[0].number, [])
    body = [row for row in found.rows if row.is_row]
    if len(body) > MAX_VARIABLES + 10:
        raise too_large(body[-1].number)
    at = _label_column(heads, body)
    heads, rows, is_aligned = _without_labels(heads, found, at)
    if at is None:
        return _by_order(line, heads if found.header else None, rows, is_aligned, n_names)
    if not heads:
        heads = [str(i + 1) for i, row in enumerate(rows) if not statistic_of(row.label)]
    if found.delimiter == " ":
        heads = _whole_headings(heads, rows)
    table = _by_number(line, heads, rows) or _by_name(line, heads, rows)
    return table._replace(is_aligned=is_aligned)


def _cell(row: Line, at: int) -> str:
    cells = row.head if at < len(row.head) else row.cells
    return cells[at] if at < len(cells) else ""


def _label_column(heads: list[str], body: list[Line]) -> int | None:
    """Return the column of the row labels, which may be numbers."""
    places = Counter(
        row.label_at for row in body if not statistic_of(row.label) or row.label in heads
    )
    at, count = places.most_common(1)[0] if places else (body[0].label_at, len(body))
    if at is not None and 2 * count > places.total():
        return at
    at = next((j for j, cell in enumerate(body[0].head) if cell), 0)
    firsts = [_cell(row, at) for row in body if not statistic_of(row.label)]
    if len(set(firsts)) < len(firsts) or any(map(is_fraction, firsts)):
        return None
    if not all(first in heads or index_of(first) is not None for first in firsts):
        return None
    named = sum(map(bool, heads))
    has_corner = len(heads) > at and (not heads[at] or named == len(firsts) + 1)
    is_wider = bool(heads) and max(row.width for row in body) - at > named
    is_marked = all(not first.isdigit() and not first.endswith(".") for first in firsts)
    return at if has_corner or is_wider or is_marked else None


def _without_labels(
    heads: list[str], found: Found, at: int | None
) -> tuple[list[str], list[Row], bool]:
    """Take the labels and the empty columns out of the header and the rows."""
    lines = [line for line in found.rows if line.is_row or at is not None]
    body = [line for line in lines if line.is_row]
    is_aligned = found.delimiter != " "
    # "1" and "Stress" may have a column each.
    numbers = [_cell(line, at - 1) for line in body if not statistic_of(line.label)] if at else []
    has_numbers = bool(numbers) and numbers == [
        f"{i + 1}{'.' * numbers[0].endswith('.')}" for i in range(len(numbers))
    ]
    taken = [] if at is None else [at - 1, at] if has_numbers else [at]
    if is_aligned and at is not None and at < len(heads):
        # R leaves out the heading above the labels.
        labels = {_cell(line, at) for line in lines}
        is_first = heads[at] in labels or index_of(heads[at]) or statistic_of(heads[at])
        if at or not is_first or heads.count(heads[0]) > 1 or is_corner(heads[0]):
            heads = [head for j, head in enumerate(heads) if j not in taken]
    rows = []
    for line in lines:
        if not taken:
            rows.append(Row(line.number, "", line.joined))
            continue
        cells = line.cells
        if line.is_row and not _cell(line, taken[-1]) and statistic_of(line.label):
            label, cells[line.label_at or 0] = line.label, ""
            del cells[taken[0] : taken[-1] + 1]
        elif line.is_row:
            label = " ".join(cells[taken[0] : taken[-1] + 1]).strip()
            del cells[taken[0] : taken[-1] + 1]
        else:
            label, cells = " ".join(filter(None, cells)), []
        rows.append(Row(line.number, label, JOINT.join(cells).rstrip(JOINT)))
    unnamed = {j for j, head in enumerate(heads) if not head}
    if not found.header:
        unnamed = set(range(min(len(row.joined) - len(row.joined.lstrip(JOINT)) for row in rows)))
    overflows = bool(heads) and any(row.joined.count(JOINT) >= len(heads) for row in rows)
    if unnamed or (overflows and found.delimiter == "\t"):
        used = any(cell and j in unnamed for row in rows for j, cell in enumerate(row.cells))
        # Tabs that only line the columns up say no more than spaces do.
        is_aligned = is_aligned and not (used or overflows)
        for i, row in enumerate(rows):
            kept = (c for j, c in enumerate(row.cells) if (j not in unnamed if is_aligned else c))
            rows[i] = row._replace(joined=JOINT.join(kept))
    return [head for head in heads if head], rows, is_aligned


def _whole_headings(words: list[str], rows: list[Row]) -> list[str]:
    """Join the words of each heading, and drop those above the labels."""
    labels = {folded(text) for row in rows for text in (row.label, split_number(row.label)[1])}
    longest = min(max(label.count(" ") + 1 for label in labels) + 1, _MAX_WORDS)
    heads: list[str] = []
    start, is_known = 0, []
    while start < len(words):
        for end in range(min(start + longest, len(words)), start, -1):
            head = " ".join(words[start:end])
            known = folded(head) in labels or statistic_of(head) not in (None, "mean and sd")
            if known:
                break
        heads.append(head)
        is_known.append(known or index_of(head) is not None)
        start = end
    first = is_known.index(True) if any(is_known) else 0
    # The column before the first known one is a variable if the triangle leaves out its row.
    is_short = first == 1 and not is_corner(heads[0]) and len(heads) == len(rows)
    return heads[0 if is_short else first + (is_corner(heads[first]) and len(heads) > len(rows)) :]


def _by_order(
    line: int, heads: list[str] | None, rows: list[Row], is_aligned: bool, n_names: int | None
) -> Labelled:
    """Label a table whose rows have no labels, but perhaps for those of statistics."""
    statistics = []
    while len(rows) > 1 and (kind := statistic_of(rows[-1].joined.partition(JOINT)[0])):
        last = rows.pop()
        statistics.append((kind, last._replace(joined=last.joined.partition(JOINT)[2])))
    size = len(rows)
    if heads is not None and len(heads) != size:
        # With names from the caller, a line that cannot be the header is a title.
        widest = max(row.joined.count(JOINT) for row in rows) + 1
        if n_names is None or len(heads) in (n_names, widest):
            raise _miscounted(line, heads, size)
        heads = None
    return Labelled(heads, size, list(range(size)), dict(enumerate(rows)), statistics, is_aligned)


def _by_number(line: int, heads: list[str], rows: list[Row]) -> Labelled | None:
    """Label a table whose columns are headed by the numbers of its rows, if it is one."""
    indices = [index for head in heads if (index := index_of(head)) is not None]
    labels = {row.label for row in rows}
    if not indices or any(head in labels and not statistic_of(head) for head in heads):
        return None
    if sorted(indices) != list(range(min(indices), min(indices) + len(indices))):
        raise line_error(line, "the numbers of the columns skip or repeat one. Correct them.")
    parts = [
        (index, "") if (index := index_of(row.label)) is not None else split_number(row.label)
        for row in rows
    ]
    has_numbers = any(number is not None for number, _ in parts)
    numbered: dict[int, Row] = {}
    statistics = []
    for row, (number, name) in zip(rows, parts):
        kind = statistic_of(name)
        if (
            number is None
            and kind
            and (has_numbers or len(numbered) >= len(indices) or kind != "mean")
        ):
            statistics.append((kind, row))
        elif number is None and not row.joined and (has_numbers or numbered):
            continue  # the heading of a group of rows
        elif (number is None and has_numbers) or number in numbered:
            raise line_error(
                row.line,
                f"the row {excerpt(row.label)} has no number of its own, and is no statistic such "
                "as M or SD. Number it, or remove it. A file can hold only one table.",
            )
        elif row.joined or number not in numbered:
            name = name.rstrip(FOOTNOTE_MARKS + " ")
            numbered[len(numbered) + 1 if number is None else number] = row._replace(label=name)
    start = min([*numbered, *indices]) if has_numbers else 1
    size = max([*numbered, *indices]) - start + 1
    if len(numbered) != size or len(indices) < size - 1 or min(indices) < start:
        raise _miscounted(line, [str(index) for index in indices], len(numbered))
    names = [numbered[start + i].label for i in range(size)]
    columns = [
        index - start if (index := index_of(head)) is not None else statistic_of(head) or "other"
        for head in heads
    ]
    by_variable = {number - start: row for number, row in numbered.items()}
    return Labelled(
        names if any(names) else None, size, columns, by_variable, statistics, True, True
    )


def _by_name(line: int, heads: list[str], rows: list[Row]) -> Labelled:
    """Label a table whose columns are headed by names."""
    check_distinct(line, [head for head in heads if not statistic_of(head)])
    heads, labels = _unnumbered(heads), _unnumbered([row.label for row in rows])
    key = folded if len(set(map(folded, heads))) == len(set(heads)) else str
    labels = _as_headed(labels, heads, rows)
    in_rows, in_heads = set(map(key, labels)), set(map(key, heads))
    # M may be a mediator. It is the mean if it has no row, or if it stands before SD.
    kinds = [statistic_of(head) for head in heads]
    for j, head in enumerate(heads):
        if key(head) in in_rows and not (heads.count(head) > 1 and kinds[j + 1 : j + 2] == ["sd"]):
            kinds[j] = None
    names = [head for head, kind in zip(heads, kinds) if not kind]
    row_of: dict[str, Row] = {}
    statistics, spare = [], []
    for row, label in zip(rows, labels):
        if key(label) in in_heads and key(label) not in row_of:
            row_of[key(label)] = row
        elif kind := statistic_of(label):
            statistics.append((kind, row))
        elif row.joined:
            spare.append(row._replace(label=label))
    lacking = [name for name in names if key(name) not in row_of]
    # A triangle without its diagonal has no need of one column, or of one row too.
    ends = [row for row in rows if row.joined and not statistic_of(row.label)] or rows
    offset = 0
    if len(spare) == 1 and key(spare[0].label) not in in_heads:
        is_last, is_first = spare[0].line == ends[-1].line, spare[0].line == ends[0].line
        if (is_last and lacking in ([], names[:1])) or (is_first and lacking in ([], names[-1:])):
            counts = [sum(map(bool, row.cells)) for row in (ends[0], ends[-1])]
            if counts[0] != counts[1] or len(ends) == 1:
                row, offset, lacking = spare.pop(), int(not is_last), []
                row_of[key(row.label)] = row
                names.insert(len(names) if is_last else 0, row.label)
    for row in spare:
        raise line_error(
            row.line,
            f"the row label {excerpt(row.label)} is repeated or is not a column's. "
            f"The columns are {show_labels(names)}: give each one row.",
        )
    if lacking or not names:
        raise _miscounted(line, names, len(row_of))
    place = iter(range(offset, len(names)))
    columns: list[int | str] = [kind or next(place) for kind in kinds]
    by_variable = {i: row_of[key(name)] for i, name in enumerate(names) if key(name) in row_of}
    return Labelled(names, len(names), columns, by_variable, statistics, True)


def _unnumbered(labels: list[str]) -> list[str]:
    """Drop the "1." from labels that are numbered in order."""
    parts = [
        split_number(label) if re.match(r"\(?\d+[.)]", label) else (None, label) for label in labels
    ]
    numbers = [number for number, _ in parts if number is not None]
    names = [name for _, name in parts]
    in_order = numbers == list(range(1, len(numbers) + 1))
    return names if in_order and len(set(names)) == len(set(labels)) else labels


def _as_headed(labels: list[str], heads: list[str], rows: list[Row]) -> list[str]:
    """Return the headings in place of labels that only count the rows or spell the headings out."""
    names = [head for head in heads if head in labels or not statistic_of(head)]
    if set(labels) >= set(names):
        return labels
    for shown in (heads, names):
        counted = [index_of(label) for label in labels[: len(shown)]]
        if counted in (list(range(len(shown))), list(range(1, len(shown) + 1))):
            return shown + labels[len(shown) :]
    for shown in (heads, names):
        if len(labels) >= len(shown) and all(map(_abbreviates, shown, labels)):
            renamed = {folded(new) for old, new in zip(shown, labels) if folded(old) != folded(new)}
            if renamed.isdisjoint(map(folded, shown)):
                return shown + labels[len(shown) :]
    return labels


def _abbreviates(short: str, long: str) -> bool:
    letters = iter(folded(long))
    is_within = all(letter in letters for letter in folded(short).replace(" ", ""))
    return f"({short})" in long or (is_within and folded(short)[:1] == folded(long)[:1])


def _miscounted(line: int, names: list[str], n_rows: int) -> ValueError:
    return line_error(
        line,
        f"it has {len(names)} names ({show_labels(name[:40] for name in names)}) and {n_rows} "
        "rows follow. Give one line of names and a row for each. Rows of data are for fit.",
    )


def check_distinct(line: int, names: list[str]) -> None:
    """Refuse an empty name, and one that occurs twice."""
    if "" in names:
        raise line_error(line, f"variable {names.index('') + 1} has no name. Name it.")
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise line_error(line, f"several variables are named {show_labels(repeated)}. Rename them.")
