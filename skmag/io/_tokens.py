"""A stream of tokens that know their lines, for the formats in which a statement may span lines."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from skmag.io._files import excerpt, line_error


class Token(NamedTuple):
    """`kind` is the name of the group that matched, or "end"."""

    kind: str
    text: str
    line: int


class Tokens:
    """The matches of a pattern of named groups, without those of its group "blank"."""

    def __init__(self, pattern: re.Pattern[str], text: str) -> None:
        self._rest = self._scan(pattern, text)
        self.next = next(self._rest)

    @staticmethod
    def _scan(pattern: re.Pattern[str], text: str) -> Iterator[Token]:
        line = last_line = 1
        for match in pattern.finditer(text):
            if match.lastgroup != "blank":
                yield Token(str(match.lastgroup), match.group(), line)
                last_line = line
            line += match.group().count("\n")
        while True:
            yield Token("end", "", last_line)

    def take(self) -> Token:
        """Return the next token and move past it."""
        token, self.next = self.next, next(self._rest)
        return token

    def accept(self, *texts: str) -> bool:
        """Move past the next token if it is one of `texts`, and tell whether it was."""
        return self.next.text in texts and bool(self.take())

    def expected(self, what: str, advice: str = "") -> ValueError:
        """Build the error for a next token that is out of place."""
        found = "the end of the text" if self.next.kind == "end" else excerpt(self.next.text)
        return line_error(self.next.line, f"expected {what} and found {found}. {advice}".strip())
