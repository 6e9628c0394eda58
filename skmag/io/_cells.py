"""Lines of text as cells, and cells as numbers in either decimal convention."""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from skmag._utils._types import Array
from skmag.io._files import excerpt, line_error

# No text holds this character, so a row can be kept as one string and not as a string a cell.
JOINT = "\x1f"

_DASHES = "-\xad\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d"
_GROUP_SIGNS = " '\u2019\xa0\u2009\u202f"
# Stars, daggers and raised letters, which mark significance or point to a footnote.
FOOTNOTE_MARKS = "*\u2217\u204e\u2020\u2021\xa7\u1d43\u1d47\u1d9c\u1d48"
_MARKS = (
    rf"(?:[{FOOTNOTE_MARKS}+^\s]|\(?n\.?s\.?\)?|(?<=[.,][0-9]{{2}})[a-d]|(?<=[.,][0-9]{{3}})[a-d])"
)
_DIGITS = rf"(?:[0-9]|[.,\xb7][0-9])(?:[0-9.,\xb7]|[{_GROUP_SIGNS}](?=[0-9]{{3}}))*+"
_NUMBER = rf"(?:[{_DASHES}+]\s?)?{_DIGITS}(?:[eEdD][{_DASHES}+]?[0-9]++)?"
# A p-value or a standard error in parentheses may follow.
_MARKED_NUMBER = re.compile(rf"({_NUMBER}){_MARKS}*+(?:\((?:p ?)?[<=]? ?[0-9.,]++\){_MARKS}*+)?")
_BRACKETED = re.compile(rf"(?:\(|\[(?!,))\s?({_NUMBER})(?<!,)\s?[)\]]{_MARKS}*+")
_BLANK = re.compile(rf"[{_DASHES}_]{{0,4}}|\.|<?(?:NA|N/A|n/a|NaN|nan)>?|#N/A")
_ONLY_MARKS = re.compile(rf"[{FOOTNOTE_MARKS}]++")
_FRACTION = re.compile(r"[.,\xb7][0-9]")
_LETTER = re.compile(r"[^\W\d]")
_GAP = re.compile(r"\s[\s\u2013\u2212][0-9]")
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S++)')
_QUOTED = re.compile(r'"[^"]*+"')
_TWO_NUMBERS = re.compile(r"(?:^|[\t|]) *+-?[0-9.,]++\** ++(?![0-9]{3}\b)-?[.,]?[0-9]++(?![-\w])")
# Between spaces, a mean and its deviation are two cells, and a minus is part of its number.
_TIGHT_PAIR = re.compile(r"(?<=[0-9])(?:\xb1|(?=\([0-9.,]++\)))")
_LOOSE_MINUS = re.compile("(?<=\u2212)[\xa0\u2009\u202f]")
_NUMBER_LIKE = re.compile(rf"[<>\u2264]? ?[{_DASHES}+]?[.,]?[0-9]|\.\.|\u2026")
# The markup of LaTeX, HTML and Markdown.
_AROUND_AN_ENTRY = re.compile(r"\\[A-Za-z]*+|</?[a-z]++>|[${}^`]")
_NEEDS_CARE = re.compile(rf'["{FOOTNOTE_MARKS}\xb1\u2212(]')

_STRICT = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[1-9][0-9]{{0,2}}(?:[{group}{_GROUP_SIGNS}][0-9]{{3}})++|[0-9]++)"
        rf"(?:[{decimal}][0-9]*+)?|[{decimal}][0-9]++)(?:[eE][-+]?[0-9]++)?"
    )
    for decimal, group in (".,", ",.")
}
_PLAIN_ROW = {decimal: re.compile(rf"[-+0-9eE{decimal}{JOINT}]*+") for decimal in ".,"}
# A sign that cannot separate thousands, by what follows it or by what precedes it.
_SURELY_DECIMAL = {
    decimal: re.compile(
        rf"[{decimal}](?:(?=[0-9])(?![0-9]{{3}}(?![0-9eEdD]))|(?=[0-9])(?<![0-9].)"
        rf"|(?<=0.)(?<![0-9]0.)|(?<=[0-9]{{4}}.)|(?<=[{group}][0-9]{{3}}.))"
    )
    for decimal, group in (".,", ",.")
}
_PLAIN_SIGNS = str.maketrans(_DASHES + "dD\xb7", "-" * len(_DASHES) + "ee.")
_TO_PYTHON = {
    decimal: str.maketrans(decimal, ".", group + _GROUP_SIGNS) for decimal, group in (".,", ",.")
}


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, perhaps with stars or in brackets."""
    return bool(_MARKED_NUMBER.fullmatch(cell) or _BRACKETED.fullmatch(cell))


def is_fraction(cell: str) -> bool:
    """Tell whether a cell is a number with decimals, which no heading or row number is."""
    return bool(_FRACTION.search(cell)) and is_number(cell)


def is_blank(cell: str) -> bool:
    """Tell whether a cell is empty, a dash or NA."""
    return bool(_BLANK.fullmatch(cell))


def is_text(cell: str) -> bool:
    """Tell whether a cell can be part of a label. A mistyped number such as ".5?" cannot."""
    if is_number(cell) or is_blank(cell):
        return False
    return bool(_LETTER.search(cell)) or not _NUMBER_LIKE.match(cell)


def unbracketed(cell: str) -> str:
    """Return "(.85)" as ".85", and any other cell as it is."""
    return found[1] if (found := _BRACKETED.fullmatch(cell)) else cell


def delimiter_of(lines: Iterable[str]) -> str:
    """Return the delimiter of some rows of numbers, " " standing for any white space."""
    rows = [_QUOTED.sub("0", line).rstrip() for line in lines]

    def fit(delimiter: str | None) -> int:
        cells = [cell.strip() for row in rows for cell in row.split(delimiter)]
        whole = sum(is_number(cell) and " " not in cell and cell[-1] != "," for cell in cells)
        return whole - sum(
            not (is_number(cell) or is_blank(cell) or _is_label(cell)) for cell in cells
        )

    holders = {mark: [row for row in rows if _sets_off_an_entry(mark, row)] for mark in "\t;|&"}
    # The first row of a triangle needs no delimiter.
    marks = [mark for mark, some in holders.items() if some and 2 * len(some) >= len(rows) - 1]
    has_commas = any("," in row for row in rows)
    if not marks:
        return "," if has_commas and fit(",") >= fit(None) else " "
    # Names such as "Zone (1;2;3)" may hold a mark too, but it sets off fewer numbers.
    best = max(marks + [","] * has_commas, key=lambda mark: max(fit(mark), 0))
    return " " if any(map(_TWO_NUMBERS.search, holders.get(best, []))) else best


def _sets_off_an_entry(mark: str, row: str) -> bool:
    """Tell a delimiter from the same mark within a name, as in "R&D" or "1 = town; 2 = farm"."""
    cells = (_AROUND_AN_ENTRY.sub("", cell).strip(" *") for cell in row.split(mark)[1:])
    return any(is_number(cell) or is_blank(cell) or _TWO_NUMBERS.match(cell) for cell in cells)


def _is_label(cell: str) -> bool:
    """Tell "Time 2" from the "Age   41" that a split at a decimal comma leaves."""
    return bool(_LETTER.search(cell)) and not _GAP.search(cell)


def split_cells(line: int, text: str, delimiter: str) -> list[str]:
    """Split a line, without the empty cells at its end. Stars on their own count as nothing."""
    plain = not _NEEDS_CARE.search(text)
    if delimiter == " ":
        text = text.replace(" |", " ")
        if plain:
            return text.split()
        text = _TIGHT_PAIR.sub(" ", _LOOSE_MINUS.sub("", text))
        words = [bare or quoted.replace('""', '"').strip() for quoted, bare in _WORD.findall(text)]
        return [word for word in words if word.strip(FOOTNOTE_MARKS + "\xb1")]
    if plain:
        cells = list(map(str.strip, text.split(delimiter)))
    else:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise line_error(line, f"{error}. Check its quotes and delimiters.") from None
        cells = ["" if _ONLY_MARKS.fullmatch(cell) else cell for cell in map(str.strip, cells)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def decimal_sign(rows: Iterable[tuple[int, list[str]]], delimiter: str) -> str:
    """Return "." or ",", from the first number that shows which."""
    # If every sign is followed by three digits, only the delimiter hints at its meaning.
    usual, unusual = (",", ".") if delimiter == ";" else (".", ",")
    doubts: list[tuple[int, str]] = []
    for line, cells in rows:
        text = JOINT.join(cells)
        if "." not in text and "," not in text:
            continue
        found = [(sure.search(text), sign) for sign, sure in _SURELY_DECIMAL.items()]
        if places := [(match.start(), sign) for match, sign in found if match]:
            return min(places)[1]
        if unusual in text and not doubts:
            doubts = [(line, cell) for cell in cells if unusual in cell and is_fraction(cell)]
    for line, cell in doubts[:1]:
        raise line_error(
            line,
            f"in {excerpt(cell)} the {unusual!r} may mark decimals or thousands. "
            "Write the numbers with no thousands separator, or with a fourth decimal.",
        )
    return usual


def to_numbers(line: int, cells: list[str], decimal: str) -> Array:
    """Convert the cells of one line. A blank cell gives NaN."""
    values = None
    if _PLAIN_ROW[decimal].fullmatch(text := JOINT.join(cells)):
        plain = cells if decimal == "." or not cells else text.replace(",", ".").split(JOINT)
        with suppress(ValueError):  # a dash, or a fault that is named below
            values = np.array([cell or "nan" for cell in plain] if "" in plain else plain, float)
    if values is None:
        known = {cell: _to_number(line, cell, decimal) for cell in dict.fromkeys(cells)}
        values = np.array([known[cell] for cell in cells])
    if np.isinf(values).any():
        raise line_error(line, "a number is too large. Rescale the variable.")
    return values


def _to_number(line: int, cell: str, decimal: str) -> float:
    if _STRICT[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    if is_blank(cell):
        return np.nan
    found = _MARKED_NUMBER.fullmatch(cell)
    number = re.sub(r"^([-+])\s", r"\1", found[1].translate(_PLAIN_SIGNS)) if found else ""
    if _STRICT[decimal].fullmatch(number):
        return float(number.translate(_TO_PYTHON[decimal]))
    if any(pattern.fullmatch(number) for pattern in _STRICT.values()):
        raise line_error(
            line,
            f"{excerpt(cell)} and the numbers with {decimal!r} have different decimal signs. "
            "Use just one.",
        )
    raise not_a_number(line, cell)


def not_a_number(line: int, cell: str) -> ValueError:
    """Build the error for text in place of an entry."""
    return line_error(line, f"{excerpt(cell)} is not a number. Give every entry as a plain number.")
