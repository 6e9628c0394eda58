"""The first stage of reading a matrix: find the table among titles, rules and notes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from skmag.io._cells import (
    JOINT,
    delimiter_of,
    is_entry,
    is_fraction,
    is_number,
    split_cells,
    unbracketed,
)
from skmag.io._files import line_error
from skmag.io._table_words import PROSE, folded, index_of, is_corner, split_number, statistic_of

MAX_VARIABLES = 5_000
# Room for labels and statistics beside the matrix. It is also how far into a line we look to tell
# what it is, which keeps that independent of the size of the matrix.
_MARGIN = 40
_MAX_LINES = MAX_VARIABLES + 5 * _MARGIN
_MAX_LINE_LENGTH = 200 * MAX_VARIABLES

_FILLED_LINE = re.compile(r'^(?:[^\S\n]|[,;|"])*+[^\n]++', re.MULTILINE)
_COMMENT = re.compile(r'\s*+"?(?:/covariance[\s,;"]*+$|sep=.[\s"]*+$|# |#$|//)', re.IGNORECASE)
_RULE = re.compile(r"(?=.*?(?:[-=_\u2500-\u257f]{3}|\|))[-=_+:|\s\u2500-\u257f]++")
_INTERVAL = re.compile(r"\[ ?[-\u2212\u2013]?[0-9]*+\.[0-9]++ ?[,;] ?[^\][,]{1,12}\]")
_ARRAY = re.compile(r"\s*+(?:(?:np\.)?array\()?\[\s*+\[")
# R's quotes around the text for getCov, pandas' mark of a wrapped line, and the second column of
# labels that SPSS and jamovi print.
_WRAPPING = re.compile(r"^\s*+[\w.]++ *+(?:<-|=) *+'|'\)?\s*+$| \\$")
_COEFFICIENT = re.compile(r"Pearson(?: Correlation|'s r)")
_MARKUP = {
    "|": re.compile(r"</?(?:sup|sub|b|i|em|strong)>|\\(?=[*.])|&nbsp;|`|\$"),
    "&": re.compile(r"\\multicolumn\{1\}\{\w\}|\\(?:text|math|emph)[a-z]*+|\\[\\,]|\\hline|[${}^]"),
}
_EMPHASIS = re.compile(r"(?<=\|) *+(\*\*?|__?)([^*|_]++)\1 *+(?=\|)")
_OPENING_QUOTE = re.compile(r'(?:^|[\s,;|])"')
_DIGITS, _LETTERS = re.compile(r"[0-9][0-9.]*+"), re.compile(r"[^\W\d_]{2,}+")
_SIZE_LINE = re.compile(r"""[\s,;|"]*+([0-9](?:[0-9]|[.,' \xa0\u202f](?=[0-9]))*+)[\s,;|"]*+""")


@dataclass(frozen=True)
class Line:
    """A line of the file, split into cells."""

    number: int
    text: str
    joined: str  # the cells
    head: list[str]  # the first of them
    width: int
    label_at: int | None  # the first cell that is text
    is_row: bool

    @property
    def cells(self) -> list[str]:
        return self.joined.split(JOINT) if self.width else []

    @property
    def label(self) -> str:
        if self.label_at is None:
            return ""
        return (self.head if self.label_at < len(self.head) else self.cells)[self.label_at]


class Found(NamedTuple):
    """The parts of a file."""

    header: tuple[int, list[str]] | None  # its line and its cells
    rows: list[Line]  # with any lines of text between them, which may be rows without entries
    size: tuple[int, str] | None  # a line that holds only the sample size
    prose: str  # the title and the notes
    delimiter: str


def too_large(line: int) -> ValueError:
    """Build the error for a file past the limits."""
    return line_error(
        line,
        f"the matrix has over {MAX_VARIABLES:,} rows or columns. If these are observations, load "
        "them as a frame and call fit; otherwise load the matrix with NumPy.",
    )


def find_table(text: str) -> Found:
    """Split a text into the header, the rows and what stands around them."""
    texts = list(_filled_lines(text))
    delimiter = _delimiter([text for _, text in texts])
    lines = [_split(number, _without_markup(text, delimiter), delimiter) for number, text in texts]
    lines = [line for line in lines if line.width]
    anchor = _surest_row(lines)
    top = _header_index(lines, anchor)
    first = top + 1 if top is not None else _top_of_run(lines, anchor)
    if top is None and _is_size(lines[first:]):
        first += 1
    above = lines[: first if top is None else top]
    size = None
    if above and (alone := _SIZE_LINE.fullmatch(above[-1].text)):
        size = above[-1].number, alone[1]
    rows, notes = _rows_and_notes(lines[first:])
    if not any(row.is_row for row in rows):
        raise line_error(lines[anchor].number, "no rows follow. Give a row for each variable.")
    header = None
    if top is not None:
        header = lines[top].number, _header_cells(lines[top], rows, delimiter)
        header, rows = _unwrapped(header, rows, delimiter)
    prose = "\n".join(line.text[:2000] for line in above + notes)
    return Found(header, rows, size, prose, delimiter)


def _filled_lines(text: str) -> Iterator[tuple[int, str]]:
    number, place, is_array = 1, 0, False
    for count, found in enumerate(_FILLED_LINE.finditer(text)):
        number, place = number + text.count("\n", place, found.start()), found.start()
        if count > _MAX_LINES or found.end() - place > _MAX_LINE_LENGTH:
            raise too_large(number)
        line = found[0]
        is_array = is_array or bool(_ARRAY.match(line))
        if is_array:
            line = re.sub(r"(?:np\.)?array|[][()]", "", line)
        elif "[" in line:
            line = _INTERVAL.sub("", line)
        if "'" in line or line.endswith("\\"):
            line = _WRAPPING.sub("", line)
        # A comment has no delimiter of a table, as "# of children,1,.5" does.
        is_comment = _COMMENT.match(line) and not (count and re.search(r"[\t,;|] ?-?[0-9.]", line))
        if not (is_comment or _RULE.fullmatch(line)):
            yield number, _COEFFICIENT.sub("", line)


def _delimiter(texts: list[str]) -> str:
    """Judge by the lines that are mostly numbers, from both ends of the table."""
    sample = texts if len(texts) < 2 * _MARGIN else texts[:_MARGIN] + texts[-_MARGIN:]
    starts = [text[: 50 * _MARGIN] for text in sample]
    starts = [text for text in starts if not (PROSE.search(text) or _SIZE_LINE.fullmatch(text))]
    numeric = [text for text in starts if len(_DIGITS.findall(text)) > len(_LETTERS.findall(text))]
    return delimiter_of(numeric or [text for text in starts if _DIGITS.search(text)] or sample[-1:])


def _without_markup(text: str, delimiter: str) -> str:
    if delimiter in _MARKUP:
        text = _MARKUP[delimiter].sub("", text)
    return _EMPHASIS.sub(r"\2", text) if delimiter == "|" else text


def _split(number: int, text: str, delimiter: str) -> Line:
    if text.count('"') % 2 and _OPENING_QUOTE.search(text) and not PROSE.search(text[:200]):
        raise line_error(number, "a quote is never closed. Keep each cell on one line.")
    cells = split_cells(number, text, delimiter)
    if len(cells) > MAX_VARIABLES + _MARGIN and not PROSE.search(text[:200]):
        raise too_large(number)
    if delimiter == " ":
        cells = _with_whole_label(cells)
    head = cells[:_MARGIN]
    looked_at = [*range(len(head)), *range(len(cells))[_MARGIN:][-1:]]
    texts = [j for j in looked_at if not is_entry(cells[j])]
    label_at = texts[0] if texts else None
    # The number before a label is part of it.
    entries = head[label_at:] if label_at and index_of("".join(head[:label_at])) else head
    entries = [cell for cell in entries if cell and is_entry(cell)] or cells[_MARGIN:][-1:]
    numbers = sum(map(is_number, entries))
    is_row = len(texts) <= max(numbers, 1) and any(map(is_entry, entries))
    if delimiter == " " and len(texts) > 1 and head[0].count(" ") > 1:
        is_row = numbers > 2 * len(texts)  # or else a sentence with numbers in it
    if is_row and texts and sum(map(is_fraction, entries)) < 2:
        is_row = not PROSE.search(text[:200])
    return Line(number, text, JOINT.join(cells), head, len(cells), label_at, is_row)


def _with_whole_label(words: list[str]) -> list[str]:
    """Join the words before the entries into one cell."""
    head = words[:_MARGIN]
    end = next((j for j, word in enumerate(head) if is_fraction(word)), None)
    if end is None:
        if len(words) > _MARGIN and not is_entry(head[-1]):
            return words
        end = len(head)
    while end and is_entry(head[end - 1]):
        end -= 1
    return [" ".join(words[:end]), *words[end:]] if end else words


def _surest_row(lines: list[Line]) -> int:
    """Return the first line that is unmistakably a row, or failing that the likeliest."""
    rows = [i for i, line in enumerate(lines) if line.is_row]
    if not rows:
        raise ValueError("The file holds no matrix. Give a line of names, then a row for each.")
    several = [i for i in rows if sum(map(is_number, lines[i].head)) > 1]
    sure = (i for i in several if any(map(is_fraction, lines[i].head)))
    return next(sure, several[0] if several else rows[-1])


def _top_of_run(lines: list[Line], anchor: int) -> int:
    """Return where the rows begin that, like the anchor, have a label or have none."""
    bare = lines[anchor].label_at is None
    while anchor and lines[anchor - 1].is_row and (lines[anchor - 1].label_at is None or not bare):
        anchor -= 1
    return anchor


def _header_index(lines: list[Line], anchor: int) -> int | None:
    upward = range(anchor, max(anchor - _MAX_LINES, -1), -1)
    for i in upward:
        if _is_numbered_header(lines[i], lines, i + 1):
            return i
    labels = {
        folded(split_number(line.label)[1]) for line in lines[anchor:][:_MARGIN] if line.is_row
    }
    labels.discard("")
    texts = [i for i in upward if not lines[i].is_row][:_MARGIN]
    for i in texts:
        words = " ".join(map(folded, re.split(r"[\t,;|]", " , ".join(lines[i].head))))
        if any(f" {label} " in f" {words} " for label in labels) and not PROSE.search(
            lines[i].text
        ):
            return i
    first = _top_of_run(lines, anchor)
    # Lines above the rows that begin with "1." are rows without entries.
    while first and split_number(lines[first - 1].label)[0] == 1 and lines[first - 1].width == 1:
        first -= 1
    if (
        not first
        or PROSE.search(lines[first - 1].text)
        or _SIZE_LINE.fullmatch(lines[first - 1].text)
    ):
        return None
    return first - 1


def _is_numbered_header(line: Line, lines: list[Line], start: int) -> bool:
    """Tell whether a line heads the columns with numbers, and so only looks like a row."""
    words = " ".join(line.head).split()
    if start == len(lines) or any(map(is_fraction, words)) or PROSE.search(line.text[:200]):
        return False
    indices = [index for word in words if (index := index_of(word)) is not None]
    if not indices or len(set(indices)) < len(indices):
        return False
    if "[," in line.text[:200]:
        return True
    below = [row for row in lines[start : start + _MARGIN] if row.is_row or row.width == 1]
    starts = [" ".join(row.head).split()[0] for row in below if any(row.head)]
    numbers = [split_number(" ".join(row.head).strip())[0] for row in below]
    others = [word for word in words if index_of(word) is None]
    if any(row.label_at is not None and row.is_row for row in below):
        in_order = indices[0] in (1, 2) and indices == list(range(indices[0], indices[-1] + 1)[:99])
        announced = not others or is_corner(others[0]) or any(map(statistic_of, others[1:]))
        is_row = split_number(" ".join(words))[0] is not None
        if in_order and not is_row and (1 in numbers or (announced and len(indices) > 1)):
            return True
    if others or not line.head[0]:
        # The names may be integers that label the rows too.
        labels = list(map(index_of, starts[: len(indices)]))
        is_matched = line.width > _MARGIN or set(indices) == set(labels)
        return len(indices) > 1 and None not in labels and is_matched
    # Bare integers are names if nothing else is, and there is still a row for each column.
    above = lines[start - 2] if start > 1 else line
    is_headed = not above.is_row and line.width in (above.width, len(above.text.split()))
    if not lines[start].is_row or (is_headed and not PROSE.search(above.text[:200])):
        return False
    rows = [row.width for row in lines[start:] if row.is_row]
    return len(rows) == line.width and max(rows) <= line.width + (line.width > 1)


def _is_size(lines: list[Line]) -> bool:
    """Tell whether a matrix with no header begins with the sample size, and not with a variance."""
    if len(lines) < 2 or lines[0].width > 1 or not _SIZE_LINE.fullmatch(lines[0].text):
        return False
    widths = [line.width for line in lines if line.is_row]
    is_triangle = widths == list(range(1, len(widths) + 1))
    return not is_triangle and max(widths) - 1 <= len(widths) - 1 <= max(widths)


def _rows_and_notes(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """Divide the lines under the header. The table ends at the first note after its numbers."""
    is_note = [not line.is_row and bool(PROSE.search(line.text[:2000])) for line in lines]
    sure = (
        i
        for i in reversed(range(len(lines)))
        if lines[i].is_row and lines[i].width > 2 and any(map(is_fraction, lines[i].head))
    )
    end = next((i for i in range(next(sure, 0) + 1, len(lines)) if is_note[i]), len(lines))
    rows: list[Line] = []
    for line, skipped in zip(lines[:end], is_note):
        # Standard errors and p-values stand in brackets under the row that they belong to.
        is_bracketed = all(cell != unbracketed(cell) for cell in line.head if cell)
        if not (skipped or (is_bracketed and rows and rows[-1].label)):
            rows.append(line)
    return rows, [line for i, line in enumerate(lines) if i >= end or not line.is_row]


def _header_cells(header: Line, rows: list[Line], delimiter: str) -> list[str]:
    """Split the header, whose delimiter in a file typed by hand is not that of the rows."""
    count = sum(row.is_row for row in rows)
    own = split_cells(header.number, header.text, delimiter)
    unquoted = re.sub(r'"[^"]*+"', "", header.text)
    if delimiter == " " or len(own) < count:
        for other in [*(mark for mark in "\t;,|" if mark in unquoted), " "]:
            cells = split_cells(header.number, header.text, other)
            if sum(map(bool, cells)) == count:
                return cells
    return own


def _unwrapped(
    header: tuple[int, list[str]], rows: list[Line], delimiter: str
) -> tuple[tuple[int, list[str]], list[Line]]:
    """Join the blocks of columns in which R, Mplus and journals print a wide table."""
    columns, joined, wrapped = list(header[1]), list(rows[:0]), False
    place: dict[str, int] = {}
    for row in rows:
        if more := _further_columns(row, columns, place, delimiter):
            columns += more
            wrapped = True
        elif wrapped and row.is_row and row.label_at == 0 and row.label in place:
            earlier = joined[place[row.label]]
            cells = earlier.cells + row.cells[1:]
            joined[place[row.label]] = replace(
                earlier, joined=JOINT.join(cells), width=len(cells), is_row=True
            )
        else:
            if row.is_row:
                place[row.label] = len(joined)
            joined.append(row)
    return (header[0], columns), joined


def _further_columns(
    line: Line, columns: list[str], labels: dict[str, int], delimiter: str
) -> list[str]:
    """Return the cells of a line that heads a further block, and nothing for any other line."""
    if any(map(is_fraction, line.head)) or not (columns and any(labels)):
        return []
    cells = [cell for cell in split_cells(line.number, line.text, delimiter) if cell]
    cells = cells[bool(cells) and is_corner(cells[0]) :]
    if (last := index_of(columns[-1])) is not None:
        follows = list(map(index_of, cells)) == list(range(last + 1, last + 1 + len(cells)))
    else:
        follows = all(cell in labels for cell in cells) and set(columns).isdisjoint(cells)
    return cells if follows else []
