"""The second stage of reading a matrix with labelled rows: find each header and its rows."""

from typing import NamedTuple

from skmag.io._cells import is_blank, is_fraction
from skmag.io._files import excerpt, line_error
from skmag.io._table_lines import MARGIN, Line
from skmag.io._table_words import (
    NUMBERED,
    abbreviates,
    folded,
    index_of,
    is_corner,
    split_key,
    statistic_of,
)

_MAX_WORDS = 12  # in a heading that spaces have split


class Part(NamedTuple):
    """A header with the lines under it. A wide table is printed in several parts."""

    header: Line | None
    body: list[Line]


def surest_row(lines: list[Line]) -> int:
    """Return the first line that is unmistakably a row, or failing that the likeliest."""
    rows = [i for i, line in enumerate(lines) if line.n_numbers]
    if not rows:
        raise ValueError("The file holds no matrix. Give a line of names, then a row for each.")
    # NA may be a name, as N and M may.
    rows = [
        i for i in rows if not statistic_of(lines[i].label) and lines[i].entries[0] != "NA"
    ] or rows
    sure = (i for least in (2, 1) for i in rows if lines[i].n_numbers >= least)
    return next((i for i in sure if lines[i].has_fraction), rows[-1])


def take_vectors(lines: list[Line]) -> tuple[list[Line], list[Part]]:
    """Set aside means as Mplus and lavaan print them: a caption, the names, then the numbers."""
    parts, taken = [], set()
    for caption, header, row in zip(lines, lines[1:], lines[2:]):
        is_caption = not caption.entries and statistic_of(caption.label) in ("mean", "sd")
        if is_caption and not header.entries and row.has_fraction and not row.label:
            if row.entries[0] == "1" and len(row.cells) == len(header.cells) + 1:
                row = row.with_longer_label()
            parts.append(Part(header, [row._replace(label=caption.label)]))
            taken |= {caption.number, header.number, row.number}
    return [line for line in lines if line.number not in taken], parts


def split_parts(lines: list[Line], anchor: int, is_spaced: bool) -> tuple[list[Line], list[Part]]:
    """Divide the lines wherever the labels of the rows begin again, and return those that count."""
    lines = _without_tests(lines, anchor)
    has_fractions = lines[anchor].has_fraction
    labels = [
        line.label
        for line in lines
        if line.label and (line.n_numbers or (line.entries and all(map(is_blank, line.entries))))
    ]
    known = aliases(labels)
    top = _best_header(lines, range(anchor)[: 2 * MARGIN], labels, known, is_spaced)
    tops, last = [top], anchor
    seen: set[str] = set()
    for i in range(top + 1, len(lines)):
        line = lines[i]
        if not (line.label and line.entries) or statistic_of(line.label):
            continue
        if line.label in seen and line.n_numbers:
            tops.append(_best_header(lines, range(last + 1, i), labels, known, is_spaced))
            if tops[-1] < 0:
                raise line_error(
                    line.number,
                    f"the row label {excerpt(line.label)} is repeated. Give each variable one "
                    "row. A file can hold only one table.",
                )
            seen, last = set(), i
        if line.has_fraction or (line.n_numbers and not has_fractions):
            seen.add(line.label)
            last = i
    # Mplus prints the correlations after the covariances, which say more.
    captions = [lines[i - 1].text.lower() if i > 0 else "" for i in tops]
    for k, caption in enumerate(captions):
        if "covariance" in captions[0] and "correlation" in caption and k:
            lines, tops = lines[: tops[k] - 1], tops[:k]
            break
    ends = [*tops[1:], len(lines)]
    return lines, [
        Part(lines[i] if i >= 0 else None, lines[i + 1 : end]) for i, end in zip(tops, ends)
    ]


def _without_tests(lines: list[Line], anchor: int) -> list[Line]:
    """Where a matrix of p-values or of counts follows, label each of its rows as that statistic."""
    seen: set[str] = set()
    section, result = "", []
    for i, line in enumerate(lines):
        # Its caption has a line of its own, or stands before the label of its first row.
        caption = line.label
        if line.entries:
            ends = (k for k, letter in enumerate(caption[:MARGIN]) if letter == " ")
            caption = next((caption[:k] for k in ends if caption[k + 1 :] in seen), "")
        if i > anchor and statistic_of(caption) in ("n", "other"):
            section = caption
        if section and line.entries and (line.label in seen or caption == section):
            line = line._replace(label=section)
        elif line.n_numbers and line.label and not statistic_of(line.label):
            seen.add(line.label)
        result.append(line)
    return result


def aliases(labels: list[str]) -> dict[str, str]:
    """Map all that may head a row's column to its label. The exact spellings come first."""
    known: dict[str, str] = {}
    forms = [(label, *split_key(label)) for label in labels]
    for spell in str, folded:
        for k in range(3):
            for form in forms:
                known.setdefault(spell(form[k]), form[0])
    known.pop("", None)
    return known


def headings(header: Line, known: dict[str, str], is_spaced: bool) -> dict[int, str]:
    """Return the headings by their place, with the words of each joined if spaces split them."""
    words = header.cells
    if not is_spaced:
        return {j: word for j, word in enumerate(words) if word}
    heads: list[str] = []
    start = 0
    while start < len(words):
        for end in range(min(start + _MAX_WORDS, len(words)), start, -1):
            head = " ".join(words[start:end])
            if end == start + 1 or (words[start] not in known and statistic_of(head)):
                break
            is_own = head == header.label and header.entries
            is_retyped = folded(head) in known and not is_blank(words[end - 1])
            if (head in known or is_retyped) and not is_own:
                break
        # Such a pair has a cell for each of the two.
        heads += ["M", "SD"] if statistic_of(head) == "mean and sd" else [head]
        start = end
    return dict(enumerate(filter(None, heads)))


def _best_header(
    lines: list[Line], among: range, labels: list[str], known: dict[str, str], is_spaced: bool
) -> int:
    """Return the line whose headings make the most sense, or -1 if none does."""
    best, most = -1, 1
    for i in among:
        heads = list(headings(lines[i], known, is_spaced).values())[:MARGIN]
        if not any(map(is_fraction, heads)):
            scores = _scores(lines[i], heads, labels[:MARGIN], known)
            # A title or a command may name more variables than the header under it.
            if sum(scores) >= most or (sum(scores) > 2 and min(scores) >= 0):
                best, most = i, sum(scores)
    return best


def _scores(line: Line, heads: list[str], labels: list[str], known: dict[str, str]) -> list[int]:
    """Give each heading 2 if it is a column's, 1 if it may be, and -1 if it is out of place."""
    if line.entries and NUMBERED.match(line.label):
        return [-1]
    offsets = [index - j for j, head in enumerate(heads) if (index := index_of(head)) is not None]
    scores = []
    for head in heads:
        if index_of(head) is not None:
            scores.append(2 if len(set(offsets)) == 1 else -1)
        elif is_corner(head):
            scores.append(0)
        elif head == line.label and line.n_numbers:
            scores.append(-1)
        elif folded(head) in known or statistic_of(head):
            scores.append(2)
        else:
            scores.append(1 if any(abbreviates(head, label) for label in labels) else -1)
    # One number after some words is the diagonal of a row, or belongs to a title.
    return [-1] if len(offsets) == 1 and min(scores) < 0 else scores
