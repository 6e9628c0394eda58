"""The third stage of reading a matrix with labelled rows: match the rows with the columns.

Here a variable goes by the label of its row.
"""

import re

from skmag._utils._labels import show_labels
from skmag.io._cells import FOOTNOTE_MARKS
from skmag.io._files import excerpt, line_error
from skmag.io._table_grid import miscounted
from skmag.io._table_lines import SIZE_LINE, Block, Layout, Line
from skmag.io._table_parts import Part, aliases, headings
from skmag.io._table_words import (
    NUMBERED,
    abbreviates,
    folded,
    index_of,
    is_corner,
    split_key,
    statistic_of,
)

_STARRED = re.compile(rf"[0-9] ?\\?[{FOOTNOTE_MARKS}]")


def labelled_layout(lines: list[Line], parts: list[Part], is_spaced: bool) -> Layout:
    """Find the variables, and say of each row and column of the `parts` what it holds."""
    top = parts[0].header or parts[0].body[0]
    known = aliases(
        [x.label for part in parts for x in part.body if x.entries or x.label != top.label]
    )
    heads = [headings(part.header, known, is_spaced) if part.header else {} for part in parts]
    texts = [head for some in heads for head in some.values()]
    indices = {index_of(head) for head in texts} - {None}
    named = [head for head in texts if head in known and index_of(head) is None]
    is_numbered = len(indices) > len(named) or not texts
    if is_numbered:
        bodies = _numbered([part.body for part in parts], len(indices))
    else:
        # A name such as NA or 2020 was taken for an entry.
        lost = {head for head in texts if head not in known}
        bodies = [
            [x.with_longer_label() if not x.label and x.entries[0] in lost else x for x in body]
            for _, body in parts
        ]
    rows: dict[str, Line] = {}
    for row in (row for body in bodies for row in body):
        if split_key(row.label)[0].isdigit() if is_numbered else row.label:
            rows.setdefault(row.label, row)
    if not texts:
        heads[0] = dict(enumerate(dict.fromkeys(split_key(label)[0] for label in rows)))

    names: dict[str, str] = {}  # by label, in the order of the matrix
    matches = [_match(some, rows, names, is_numbered) for some in heads]
    if names:
        names = _with_unheaded(names, rows, heads, matches, is_numbered)
    index = {label: i for i, label in enumerate(names)}
    blocks, is_doubtful = [], False
    for (header, _), body, some, match in zip(parts, bodies, heads, matches):
        listed = _listed(body, index, list(names.values()))
        start = max((row.start for key, row in listed if isinstance(key, int)), default=0)
        corner = _corner(some, match, 0 if is_spaced else start)
        is_doubtful |= is_spaced and not all(is_corner(some[j]) for j in corner)
        columns = _columns({j: some[j] for j in some if j not in corner}, match, index, is_numbered)
        if columns is None or not names:
            shown = [x for j, x in some.items() if j not in corner and not statistic_of(x)]
            raise _unmatched((header or top).number, shown, body, set(match.values()))
        blocks.append(Block(columns, listed))
    used = {row.number for block in blocks for _, row in block.rows if row.has_fraction}
    prose = "\n".join(x.text for x in lines if x.number not in used)
    is_printed = any(_STARRED.search(x.text) for x in lines if x.number in used)
    found = list(names.values()) if any(names.values()) else None
    is_printed = bool(found) and (is_numbered or is_printed or is_doubtful)
    has_size = lines[1:2] == [top] and SIZE_LINE.fullmatch(lines[0].text)
    size_line = lines[0] if has_size else None
    return Layout(top.number, len(names), found, blocks, prose, is_printed, size_line)


def _unmatched(line: int, heads: list[str], body: list[Line], matched: set[str]) -> ValueError:
    rows = [row for row in body if row.label and row.entries]
    strays = [row for row in rows if row.label not in matched]
    if strays and len(rows) == len(heads):
        return _stray_row(strays[0], heads)
    return miscounted(line, heads, len(rows))


def _stray_row(row: Line, names: list[str]) -> ValueError:
    return line_error(
        row.number,
        f"the row {excerpt(row.label)} is not that of a column, and no statistic such as M or SD. "
        f"The columns are {show_labels(names)}. Correct it or remove it.",
    )


def _numbered(bodies: list[list[Line]], count: int) -> list[list[Line]]:
    """Give each variable's row its number, where its label wraps or only the columns have one."""
    if any(split_key(row.label)[0].isdigit() for row in bodies[0] if row.n_numbers):
        return list(map(_unwrapped, bodies))
    numbers: dict[str, int] = {}
    for i, row in enumerate(bodies[0]):
        is_row = row.n_numbers or (count and len(row.entries) <= 1 and (row.entries or not i))
        # Until the rows are complete, M is a mediator.
        if row.label and is_row and (len(numbers) < count or not statistic_of(row.label)):
            numbers.setdefault(row.label, len(numbers) + 1)
    numbered = []
    for body in bodies:
        unused = dict(numbers)
        labels = [
            f"{unused.pop(x.label)}. {x.label}" if x.label in unused else x.label for x in body
        ]
        numbered.append([row._replace(label=label) for row, label in zip(body, labels)])
    return numbered


def _unwrapped(body: list[Line]) -> list[Line]:
    rows: list[Line] = []
    for row in body:
        is_rest = row.has_fraction and not (split_key(row.label)[0] or statistic_of(row.label))
        if is_rest and rows and not rows[-1].entries and split_key(rows[-1].label)[0].isdigit():
            row = row._replace(label=f"{rows.pop().label} {row.label}".strip())
        rows.append(row)
    return rows


def _match(
    heads: dict[int, str], rows: dict[str, Line], names: dict[str, str], is_numbered: bool
) -> dict[int, str]:
    """Return the label that goes with each heading that has one, and add its name to `names`."""
    known, texts = aliases(list(rows)), list(heads.values())
    if is_numbered:
        labels = [known.get(str(index_of(x))) if index_of(x) is not None else None for x in texts]
    else:
        labels = [known.get(head) or known.get(folded(head)) for head in texts]
    filled = [label for label, row in rows.items() if row.n_numbers and not statistic_of(label)]
    following, taken = dict(zip([None, *filled], filled)), set(labels)
    match: dict[int, str] = {}
    last = max((k for k, head in enumerate(texts) if not statistic_of(head)), default=0)
    for k, ((j, head), label) in enumerate(zip(heads.items(), labels)):
        # M may be a mediator, but not if it stands before SD and comes again.
        if label and statistic_of(head) == "mean" and label in labels[k + 1 :]:
            label = None if statistic_of(texts[k + 1]) == "sd" else label
        elif label and not k and is_corner(head) and not rows[label].has_fraction:
            label = label if head in texts[1:] or rows[label].n_numbers == 1 else None
        elif not (label or is_numbered) and (not statistic_of(head) or (match and k < last)):
            due = following.get(next(reversed(names), None))
            label = due if due and due not in taken and abbreviates(head, due) else None
        if label:
            match[j] = label
            names.setdefault(label, _name(head, label))
    return match


def _name(head: str, label: str) -> str:
    """Return the name of a variable, from the heading of its column and the label of its row."""
    key, name = split_key(label)
    if folded(head) == folded(label) and name:
        return name if NUMBERED.match(label) else head
    if not key.isdigit() and label.endswith(f"({head})"):
        return head
    return name.rstrip(FOOTNOTE_MARKS + " ") if key.isdigit() or key == head else label


def _with_unheaded(
    names: dict[str, str],
    rows: dict[str, Line],
    heads: list[dict[int, str]],
    matches: list[dict[int, str]],
    is_numbered: bool,
) -> dict[str, str]:
    """Add what a triangle with no diagonal leaves out: a column at one end, a row at the other."""
    if is_numbered:
        keys, known = [int(split_key(label)[0]) for label in names], aliases(list(rows))
        first, last = known.get(str(min(keys) - 1)), known.get(str(max(keys) + 1))
    else:
        least = min(2, len(names))
        filled = [x for x, row in rows.items() if row.n_numbers >= least and not statistic_of(x)]
        first, last = filled[:1] + filled[-1:] or (None, None)
    is_lower = last is not None and last not in names
    label = last if is_lower else first
    if label is None or label in names:
        return names
    added, rowless = {label: _name("", label)}, {}
    some, match = [pair for pair in zip(heads, matches) if pair[1]][0 if is_lower else -1]
    beside = [j for j in some if j < min(match)][-1:] if is_lower else []
    for j in beside if is_lower else [j for j in some if j > max(match)][:1]:
        if not (is_numbered or is_corner(some[j]) or statistic_of(some[j])):
            match[j], rowless = some[j], {some[j]: some[j]}
    return rowless | names | added if is_lower else added | names | rowless


def _listed(
    body: list[Line], index: dict[str, int], names: list[str]
) -> list[tuple[int | str, Line]]:
    """Pair rows with their variable or statistic. Pass over text, and p-values with no label."""
    listed: list[tuple[int | str, Line]] = []
    unused = dict(index)
    counts = [row for row in body if not row.label and all(map(str.isdigit, row.entries))]
    for row in body:
        if row.label in unused:
            listed.append((unused.pop(row.label), row))
        elif kind := statistic_of(row.label):
            listed += [(kind, row)] * bool(row.entries)
        elif row.label and row.has_fraction and row.n_numbers >= min(2, len(names)) and names:
            raise _stray_row(row, names)
    # Stata's pwcorr puts the number of rows under each entry, with no label.
    lengths = [len(row.entries) for key, row in listed if isinstance(key, int)]
    if len(lengths) > 1 and lengths == [len(row.entries) for row in counts]:
        listed += [("n", row) for row in counts]
    return listed


def _corner(heads: dict[int, str], match: dict[int, str], start: int) -> list[int]:
    """Return the places of the headings above the labels. A `start` of 0 is not known."""
    corner = []
    for j, head in heads.items():
        is_column = j in match or index_of(head) is not None
        if is_column or (statistic_of(head) and not is_corner(head)) or 0 < start <= j:
            break
        corner.append(j)
    return corner


def _columns(
    heads: dict[int, str], match: dict[int, str], index: dict[str, int], is_numbered: bool
) -> dict[int, int | str] | None:
    """Say what each column holds, or return None if one seems to be a variable with no row."""
    columns: dict[int, int | str] = {}
    last_statistic = max((j for j in heads if j not in match and statistic_of(heads[j])), default=0)
    for j, head in heads.items():
        if j in match:
            columns[j] = index[match[j]]
        elif kind := statistic_of(head):
            columns[j] = kind
        elif index_of(head) is None and (is_numbered or j < min(last_statistic, *match, j + 1)):
            columns[j] = f"unknown {head}"
        else:
            return None
    return columns
