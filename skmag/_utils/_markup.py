"""Rows of text laid out as a plain or Markdown table, in which text stays text."""

import re
import unicodedata
from collections.abc import Sequence

# What opens inline markup in CommonMark, or in GitHub's tables, strikethrough and math. An
# underscore between letters opens nothing, nor does "<" or "<->" before a space or the end.
# GitHub also makes a link of a bare web address.
_MARKDOWN = re.compile(
    r"[\\`*\[\]|~$&]|<(?!(?:->)?(?: |$))|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\."
)
# GitHub finds mail addresses, mentions and emoji after it has removed the backslashes, so only an
# empty comment keeps them text.
_GITHUB = re.compile(r"@|:(?=[\w+-]+:)")
# What makes a line a heading, quote, list or rule. The last character is the one to escape.
_MARKDOWN_BLOCK = re.compile(r"^(\d*)((?<=\d)[.)](?= |$)|(?<!\d)[#>+=-])")
_MARKDOWN_RULE = ":---"


def aligned(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> list[list[str]]:
    """Pad the cells of each column to one width in a terminal."""
    widths = [max(map(_width, cells)) for cells in zip(*rows)]
    return [list(map(_pad, row, widths, right)) for row in rows]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in spacing)


def _pad(text: str, width: int, right: bool) -> str:
    padding = " " * (width - _width(text))
    return padding + text if right else text + padding


def markdown_table(
    rows: Sequence[Sequence[str]], notes: Sequence[str], numeric: Sequence[bool]
) -> str:
    """Write a header and rows of one-line cells as a pipe table, and each note as a paragraph."""
    paragraphs = [_MARKDOWN_BLOCK.sub(r"\1\\\2", _markdown_text(note.strip())) for note in notes]
    if rows:
        header, *body = ([_markdown_text(cell) for cell in row] for row in rows)
        header, rule, *body = aligned([header, [_MARKDOWN_RULE] * len(header), *body], numeric)
        dashes = ["-" * (len(cell) - 1) for cell in rule]
        rule = [f"{line}:" if right else f":{line}" for line, right in zip(dashes, numeric)]
        paragraphs.insert(0, "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body)))
    return "\n\n".join(paragraphs)


def _markdown_text(text: str) -> str:
    return _GITHUB.sub(r"\g<0><!-- -->", _MARKDOWN.sub(r"\\\g<0>", text))
