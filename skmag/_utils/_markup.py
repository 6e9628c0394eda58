"""Rows of text laid out as a plain, Markdown or LaTeX table, in which text stays text."""

import re
import unicodedata
from collections.abc import Sequence

# What opens inline markup in CommonMark, or in GitHub's tables, strikethrough and math. An
# underscore between letters opens nothing, nor does the "<" of "<->" before a space or the end.
# GitHub also makes a link of a bare web address.
_MARKDOWN = re.compile(r"[\\`*\[\]|~$&]|<(?!->(?: |$))|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
# What makes a line a heading, quote, list or rule. The last character is the one to escape.
_MARKDOWN_BLOCK = re.compile(r"^(\d*)((?<=\d)[.)](?= |$)|(?<!\d)[#>+=-])")
_MARKDOWN_RULE = ":---"

_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # At the start of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
_LATEX_ARROWS = {"->": r"$\rightarrow$", "<-": r"$\leftarrow$", "<->": r"$\leftrightarrow$"}
_LATEX_LIGATURE = re.compile(r"([-',])(?=\1)")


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
    return _MARKDOWN.sub(r"\\\g<0>", text)


def latex_table(
    rows: Sequence[Sequence[str]], notes: Sequence[str], numeric: Sequence[bool]
) -> str:
    """Write a header and rows of one-line cells as a tabular, and each note as a paragraph."""
    paragraphs = [rf"{{\footnotesize {_latex_text(note)}\par}}" for note in notes]
    if rows:
        writers = [_latex_number if right else _latex_text for right in numeric]
        lines = [
            rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}",
            r"\hline",
            " & ".join(map(_latex_text, rows[0])) + r" \\",
            r"\hline",
            *(" & ".join(f(cell) for f, cell in zip(writers, row)) + r" \\" for row in rows[1:]),
            r"\hline",
            r"\end{tabular}",
        ]
        paragraphs.insert(0, "\n".join(lines))
    return "\n\n".join(paragraphs)


def _latex_text(text: str) -> str:
    escaped = (
        _LATEX_ARROWS.get(word) or "".join(_LATEX.get(c, c) for c in word)
        for word in text.split(" ")
    )
    return _LATEX_LIGATURE.sub(r"\1{}", " ".join(escaped))


def _latex_number(text: str) -> str:
    if text == "-":
        return "--"
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return "$" + text.replace("inf", r"\infty") + "$"
