"""Rows of text as a LaTeX table that needs no package, and in which text stays text."""

import re
import unicodedata
from collections.abc import Sequence

_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi
    rho varsigma sigma tau upsilon varphi chi psi omega"""
# LaTeX has no name for a Greek capital that looks like a Latin one.
_GREEK_CAPITALS = """mathrm{A} mathrm{B} Gamma Delta mathrm{E} mathrm{Z} mathrm{H} Theta mathrm{I}
    mathrm{K} Lambda mathrm{M} mathrm{N} Xi mathrm{O} Pi mathrm{P} Sigma Sigma mathrm{T} Upsilon Phi
    mathrm{X} Psi Omega"""
_MATH = {
    **{chr(0x3B1 + k): name for k, name in enumerate(_GREEK.split())},
    **{chr(0x391 + k): name for k, name in enumerate(_GREEK_CAPITALS.split())},
    **dict(zip("ϵϑϕ∆≤≥⩽⩾≠≈", "epsilon vartheta phi Delta leq geq leq geq neq approx".split())),
    **dict(zip("≡∼∝≪≫∓⋅∗∞√", "equiv sim propto ll gg mp cdot ast infty surd".split())),
    **dict(zip("∑∏∫∂∇∈∉∩∪⊂", "sum prod int partial nabla in notin cap cup subset".split())),
    **dict(zip("⊥∣∅ℓ→←↔", "perp mid emptyset ell rightarrow leftarrow leftrightarrow".split())),
    **dict(zip("⇒⇐⇔", ["Rightarrow", "Leftarrow", "Leftrightarrow"])),
}
# These are missing from the default font encoding, though LaTeX knows their names.
_ONLY_IN_T1 = {
    **dict(zip("ÐðÞþĐđŊŋ", "DH dh TH th DJ dj NG ng".split())),
    **dict(zip("«»‹›", "guillemotleft guillemotright guilsinglleft guilsinglright".split())),
    **dict(zip("‚„", ["quotesinglbase", "quotedblbase"])),
}
_ACCENTS = {
    **{chr(0x300 + k): "\\" + name for k, name in enumerate("`'^~=")},
    **{chr(code): "\\" + name for code, name in zip(range(0x306, 0x309), 'u."')},
    **{chr(code): "\\" + name for code, name in zip(range(0x30A, 0x30D), "rHv")},
    "\N{COMBINING DOT BELOW}": r"\d",
    "\N{COMBINING CEDILLA}": r"\c",
    "\N{COMBINING MACRON BELOW}": r"\b",
    "\N{COMBINING OGONEK}": r"\UseTextAccent{T1}{\k}",
}
_MATH_ACCENTS = {chr(0x301 + k): name for k, name in enumerate(["acute", "hat", "tilde", "bar"])}
# An accent above takes the place of the dot.
_UNDER_ACCENT = {base + chr(code): "\\" + base for base in "ij" for code in range(0x300, 0x30D)}
_CHARACTERS = {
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
    "\N{MINUS SIGN}": "$-$",
    "\N{PRIME}": "$'$",
    "\N{OGONEK}": r"\UseTextAccent{T1}{\k}{}",
    **{character: f"$\\{name}$" for character, name in _MATH.items()},
    **{character: rf"\UseTextSymbol{{T1}}{{\{name}}}" for character, name in _ONLY_IN_T1.items()},
}
_EDGES = {
    "->": r"$\rightarrow$",
    "<-": r"$\leftarrow$",
    "<->": r"$\leftrightarrow$",
    "o->": r"$\circ\!\!\rightarrow$",
    "<-o": r"$\leftarrow\!\!\circ$",
    "o-o": r"$\circ\!\!-\!\!\circ$",
}
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
# Every LaTeX since 2018 reads these as they are.
_READ_AS_IS = re.compile("[ -~¡-ÿıŁłŒœ–—‘’“”†‡•…‰€]")
_WITH_ITS_ACCENTS = re.compile(".[\u0300-\u036f]*")
_LIGATURE = re.compile(r"([-',])(?=\1)")
# Whether any other character can be set depends on the engine and on the document's packages.
# Where it cannot, its code point is shown, so that the document still compiles.
_OTHER = r"\skmagchar"
_DEFINE_OTHER = (
    rf"\providecommand{{{_OTHER}}}[2]{{\ifdefined\Umathcode#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else[U+#2]\fi\fi}%"
)


def latex_table(
    rows: Sequence[Sequence[str]], notes: Sequence[str], numeric: Sequence[bool]
) -> str:
    """Write a header and rows of one-line cells as a tabular, and each note as a paragraph."""
    paragraphs = [rf"{{\footnotesize {_text(note)}\par}}" for note in notes]
    if rows:
        writers = [_number if right else _text for right in numeric]
        lines = [
            rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}",
            r"\hline",
            " & ".join(map(_text, rows[0])) + r" \\",
            r"\hline",
            *(" & ".join(f(cell) for f, cell in zip(writers, row)) + r" \\" for row in rows[1:]),
            r"\hline",
            r"\end{tabular}",
        ]
        paragraphs.insert(0, "\n".join(lines))
    table = "\n\n".join(paragraphs)
    return f"{_DEFINE_OTHER}\n{table}" if _OTHER in table else table


def _text(text: str) -> str:
    words = (
        _EDGES.get(word) or "".join(map(_letter, _WITH_ITS_ACCENTS.findall(word)))
        for word in unicodedata.normalize("NFC", text).split(" ")
    )
    return _LIGATURE.sub(r"\1{}", " ".join(words))


def _letter(letter: str) -> str:
    """Write a character and the accents that follow it."""
    if letter in _CHARACTERS:
        return _CHARACTERS[letter]
    script = _SCRIPTS.get(unicodedata.decomposition(letter[0]).partition(" ")[0])
    if script:
        return f"{script}{{{_text(unicodedata.normalize('NFKC', letter))}}}"
    if _READ_AS_IS.fullmatch(letter):
        return letter
    decomposed = unicodedata.normalize("NFD", letter)
    base, accent = decomposed[0], decomposed[1:]
    if base.isascii() and base.isalpha() and accent in _ACCENTS:
        return f"{_ACCENTS[accent]}{{{_UNDER_ACCENT.get(base + accent, base)}}}"
    if base in _MATH and accent in _MATH_ACCENTS:
        return f"$\\{_MATH_ACCENTS[accent]}{{\\{_MATH[base]}}}$"
    if len(letter) > 1:
        return "".join(map(_letter, letter))
    return f"{_OTHER}{{{letter}}}{{{ord(letter):04X}}}"


def _number(text: str) -> str:
    if text == "-":
        return "--"
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return "$" + text.replace("inf", r"\infty") + "$"
