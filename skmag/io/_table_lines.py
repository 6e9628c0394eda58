"""The first stage of reading a matrix: split each line into a label and entries."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from skmag.io._cells import (
    JOINT,
    delimiter_of,
    is_fraction,
    is_number,
    is_text,
    not_a_number,
    split_cells,
)
from skmag.io._files import line_error
from skmag.io._table_words import COEFFICIENT, NUMBERED, PROSE, index_of, is_corner, statistic_of

MAX_VARIABLES = 5_000
# Room for labels and statistics beside the matrix. It is also how many cells we look at to tell
# what a line is, which keeps that independent of the size of the matrix.
MARGIN = 40
_MAX_LINES = MAX_VARIABLES + 5 * MARGIN
_MAX_LINE_LENGTH = 200 * MAX_VARIABLES
_MAX_PROSE = 50 * MARGIN

_FILLED_LINE = re.compile(r'^(?:[^\S\n]|[,;|"])*+[^\n]++', re.MULTILINE)
_COMMENT = re.compile(
    r'\s*+"?(?:/covariance[\s,;"]*+$|sep=.[\s"]*+$|# (?!.*\b1\W++2\b)|#$|//)', re.IGNORECASE
)
_DELIMITED_FRACTION = re.compile(r"[\t,;| ]-?\d*+\.\d|;-?\d*+,\d")
# A rule, which in polars holds the types of the columns.
_RULE = re.compile(r"(?=.*?(?:[-=_\u2500-\u257f]{3}|\|))(?:[-=_+:|\s\u2500-\u257f]|f64|f32)++")
_ARRAY = re.compile(r"\s*+(?:(?:np\.)?array\()?\[\s*+\[")
# The prefixes of knitr and reprex, and R's opening quote before the text for getCov.
_PREFIX = re.compile(r"^\s*+(?:#[#>] |[\w.]++ *+(?:<-|=) *+')")
_SUFFIX = re.compile(r"(?<=[\s0-9])'\)?\s*+$| \\$")  # that quote's end, and pandas' wrapped line
_BOUND = r"[-\u2212\u2013]?\d*+\.\d++"
# Right after a word it is part of a name, as in "age_(0.5, 1.5]".
_INTERVAL = re.compile(rf"(?<![^\W\d]|=)[\[(] ?{_BOUND} ?(?:[,;]|to) ?{_BOUND} ?[\])]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")
_BAR = re.compile("[\u2502\u2503\u2506\u2551]")
_MARKUP = {
    "|": re.compile(
        r"</?(?:sup|sub|b|i|em|strong)>|&nbsp;|[`$^]|\\(?=[*._])"
        r"|(?<!\w)\*++|\*++(?!\w)|(?<=\| )_++(?=\S++_ \|)|(?<=[^\W_])_++(?= \|)"
    ),
    "&": re.compile(r"\\multicolumn\{1\}\{\w\}|\\phantom\{.\}|\\[A-Za-z]++|\\[\\,]?|[${}^]"),
}
_WHOLE_AS_DECIMAL = re.compile(r"([0-9]{1,3})[.,]0++")
_OPENING_QUOTE = re.compile(r'(?:^|[\s,;|])"')
_DIGITS, _LETTERS = re.compile(r"[0-9][0-9.]*+"), re.compile(r"[^\W\d_]{2,}+")
SIZE_LINE = re.compile(
    r"""[\s,;|"]*+([0-9]{1,3}(?:[.,' \xa0\u202f][0-9]{3})++|[0-9]++(?:[.,]0*+)?)[\s,;|"]*+"""
)


class Line(NamedTuple):
    """A line of the file."""

    number: int
    text: str  # its beginning
    joined: str  # all its cells
    start: int  # the first cell after the label
    label: str
    entries: list[str]  # the first few that are not empty
    n_numbers: int  # among those, or 0 for a sentence that has numbers in it

    @classmethod
    def of(cls, number: int, text: str, cells: list[str], start: int) -> "Line":
        """Describe cells of which the first `start` are the label."""
        label = " ".join(filter(None, cells[:start]))
        label = COEFFICIENT.sub("", label).strip() or label
        entries = list(islice(filter(None, cells[start:]), MARGIN))
        n_numbers, n_words = sum(map(is_number, entries)), sum(map(is_text, entries))
        if n_words > n_numbers or ((n_words or n_numbers < 2) and PROSE.search(text[:_MAX_PROSE])):
            n_numbers = 0
        return cls(number, text[:_MAX_PROSE], JOINT.join(cells), start, label, entries, n_numbers)

    @property
    def cells(self) -> list[str]:
        return self.joined.split(JOINT)

    @property
    def width(self) -> int:
        """The number of cells that are not empty."""
        cells = self.cells
        return len(cells) - cells.count("")

    @property
    def has_fraction(self) -> bool:
        """Whether it has decimals, as no header does."""
        return bool(self.n_numbers) and any(map(is_fraction, self.entries))

    def with_longer_label(self) -> "Line":
        """Take the first entry into the label."""
        cells = self.cells
        return Line.of(self.number, self.text, cells, cells.index(self.entries[0], self.start) + 1)


class Block(NamedTuple):
    """Rows under one header. Each row and column is a variable's index or a kind of statistic."""

    columns: dict[int, int | str]  # by the place of the heading among the header's cells
    rows: list[tuple[int | str, Line]]


class Layout(NamedTuple):
    """What the second stage finds: the variables, and which of them each line is about."""

    line: int  # of the header
    size: int
    names: list[str] | None
    blocks: list[Block]
    prose: str  # the titles and the notes
    is_printed: bool = False  # it looks like a paper's table, and not like a program's file
    size_line: Line | None = None  # holds only the sample size


def too_large(line: int) -> ValueError:
    """Build the error for a file past the limits."""
    return line_error(
        line,
        f"the matrix has over {MAX_VARIABLES:,} rows or columns. If these are observations, load "
        "them as a frame and call fit; otherwise load the matrix with NumPy.",
    )


def split_lines(text: str) -> tuple[list[Line], str]:
    """Return the lines that hold something, and their delimiter, " " being any white space."""
    texts = list(_filled_lines(text))
    sample = texts if len(texts) < 2 * MARGIN else texts[:MARGIN] + texts[-MARGIN:]
    delimiter = _delimiter([text[:_MAX_PROSE] for _, text in sample])
    top = [_cells(*line, delimiter) for line in sample[:MARGIN]]
    header = _header_with_decimals(top)
    moved = _inner_labels([_renumbered(cells, header) for cells in top])
    lines = []
    for number, text in texts:
        cells = _renumbered(_cells(number, text, delimiter), header)
        if moved and len(cells) >= moved:
            cells = [*(cells[moved : moved + 1] or [""]), *cells[:moved], *cells[moved + 1 :]]
        if any(cells):
            lines.append(Line.of(number, text, cells, _label_length(cells)))
    if delimiter != " ":
        _refuse_text_cell(lines)
    return lines, delimiter


def _header_with_decimals(rows: list[list[str]]) -> list[str] | None:
    """Return the words of a header whose column numbers were saved as 1.0 2.0 3.0, if any."""
    filled = [i for i, cells in enumerate(rows) if _has_entries(cells)]
    if len(filled) < 2 or _first_of_run(rows[filled[0]]) not in (1, 2):
        return None
    words, below = _words(rows[filled[0]]), _words(rows[filled[1]])
    above = rows[filled[0] - 1] if filled[0] else []
    # Under a line of names, such numbers are the first row of the matrix.
    if not below or statistic_of(below[0]) or not {*words[:1], below[0]}.isdisjoint(above):
        return None
    is_heading = not words or any(statistic_of(word) or is_corner(word) for word in words)
    own, following = (bool(NUMBERED.match(" ".join(rows[i]).strip())) for i in filled[:2])
    return words if is_heading or (following and not own) else None


def _renumbered(cells: list[str], header: list[str] | None) -> list[str]:
    """Drop the decimals from the numbers of the columns in such a `header`, and of a row."""
    if header is None:
        return cells
    if _first_of_run(cells) and set(_words(cells)) <= set(header):
        return [whole[1] if (whole := _WHOLE_AS_DECIMAL.fullmatch(x)) else x for x in cells]
    if len(cells) > 1 and is_text(cells[1]) and (whole := _WHOLE_AS_DECIMAL.fullmatch(cells[0])):
        return [whole[1], *cells[1:]]
    return cells


def _has_entries(cells: list[str]) -> bool:
    return any(map(is_fraction, cells[:MARGIN])) and not PROSE.search(" ".join(cells[:MARGIN]))


def _words(cells: list[str]) -> list[str]:
    return list(filter(is_text, cells[:MARGIN]))


def _first_of_run(cells: list[str]) -> int:
    """Return 4 for cells whose only numbers are 4.0 5.0 6.0, and 0 if they do not count so."""
    found = [_WHOLE_AS_DECIMAL.fullmatch(cell) for cell in cells[:MARGIN] if is_number(cell)]
    numbers = [int(whole[1]) if whole else 0 for whole in found]
    is_run = numbers and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return numbers[0] if is_run else 0


def _refuse_text_cell(lines: list[Line]) -> None:
    """Name a cell such as #DIV/0! that would pass for the end of one row's label."""
    rows = [line for line in lines if line.has_fraction and not statistic_of(line.label)]
    starts = Counter(row.start for row in rows)
    if len(starts) == 2 < len(rows) and starts[max(starts)] == 1 and (usual := min(starts)):
        row = max(rows, key=lambda row: row.start)
        if is_text(row.cells[usual - 1]) and row.cells[usual - 1] != row.label:
            raise not_a_number(row.number, row.cells[row.start - 1])


def _filled_lines(text: str) -> Iterator[tuple[int, str]]:
    number, place, is_array = 1, 0, False
    for count, found in enumerate(_FILLED_LINE.finditer(text)):
        number, place = number + text.count("\n", place, found.start()), found.start()
        if count > _MAX_LINES or found.end() - place > _MAX_LINE_LENGTH:
            raise too_large(number)
        line = found[0] if found[0].isascii() else _BAR.sub("|", _INVISIBLE.sub("", found[0]))
        if prefix := _PREFIX.match(line):
            line = line[prefix.end() :]
        is_array = is_array or bool(_ARRAY.match(line))
        if is_array:
            line = re.sub(r"(?:np\.)?array|[][()]", "", line)
        elif "[" in line or "(" in line:
            line = _INTERVAL.sub("", line)
        if "'" in line or line.endswith("\\"):
            line = _SUFFIX.sub("", line)
        # A comment has no delimiter of a table, as "# of children,1,.5" does.
        is_comment = _COMMENT.match(line) and not (count and _DELIMITED_FRACTION.search(line))
        if not (is_comment or _RULE.fullmatch(line)):
            yield number, line


def _delimiter(texts: list[str]) -> str:
    """Judge by the lines that are mostly numbers."""
    rows = [text for text in texts if not (PROSE.search(text) or SIZE_LINE.fullmatch(text))]
    numeric = [text for text in rows if len(_DIGITS.findall(text)) > len(_LETTERS.findall(text))]
    return delimiter_of(numeric or [text for text in rows if _DIGITS.search(text)] or texts[-1:])


def _cells(number: int, text: str, delimiter: str) -> list[str]:
    if delimiter == "&":
        # LaTeX escapes what is part of a name. No text holds the null character.
        text = re.sub(r"\\(?=[_%#])", "", text.replace("\\&", "\0"))
    if delimiter in _MARKUP:
        text = _MARKUP[delimiter].sub("", text)
    if text.count('"') % 2 and _OPENING_QUOTE.search(text) and not PROSE.search(text[:_MAX_PROSE]):
        raise line_error(number, "a quote is never closed. Keep each cell on one line.")
    cells = split_cells(number, text, delimiter)
    if len(cells) > MAX_VARIABLES + MARGIN:
        raise too_large(number)
    return [cell.replace("\0", "&") for cell in cells] if "\0" in text else cells


def _inner_labels(rows: list[list[str]]) -> int:
    """Return the column of the labels if a spreadsheet has it after some entries, or else 0."""
    places: Counter[int] = Counter()
    for cells in rows:
        texts = [j for j, cell in enumerate(cells[:MARGIN]) if is_text(cell)]
        if len(texts) == 1 and (before := " ".join(cells[: texts[0]]).strip()):
            places[texts[0]] += index_of(before) is None
    return next((j for j, count in places.items() if count > 1 and 2 * count > len(rows)), 0)


def _label_length(cells: list[str]) -> int:
    """Count the cells up to the last text before any number with decimals."""
    length = 0
    for j, cell in enumerate(cells[:MARGIN]):
        # After the number of a row, NA is negative affect.
        if is_text(cell) or (cell == "NA" and j == 1 and NUMBERED.fullmatch(cells[0])):
            length = j + 1
        elif is_fraction(cell):
            break
    return length
