"""What the words in and around a printed table of correlations mean."""

import re
import unicodedata

# What only a title or a note says.
PROSE = re.compile(
    r"""^[\s"|*_]*+(?:notes?[*_]*+[.:]|source:|table\s++[A-Z]?[0-9IVX]++\b(?![\t,;]\s?-?[0-9.]))"""
    r"|\bp[*_$]*+\s*+[<>=\u2264]\s*+0?[.,][0-9]|\b(?:ns?|obs)[*_$]*+\s*+=\s*+[0-9]"
    r"|is significant at|^\s*+\\(?:begin|end|caption|label|[a-z]+rule)",
    re.IGNORECASE,
)
_SAMPLE_SIZE = re.compile(
    r"\b(?:n|obs|sample size)[*_$]*+\s*+[=:]\s*+"
    r"([0-9]{1,3}(?:[,.'\xa0\u202f ][0-9]{3}\b)++|[0-9]++)"
    r"(\s*+(?:[-\u2013\u2014]|to\b)\s*+[0-9])?",
    re.IGNORECASE,
)
_INDEX = re.compile(r"\[,?([0-9]{1,9}),?\]|\(([0-9]{1,9})\)|([0-9]{1,18})[.)]?")
_NUMBERED = re.compile(
    r"(?:[(\[]?([0-9]{1,4})(?:[.)\]:]\s*+|\s++))(?:[-\u2013]\s)?(?=[^\W\d]|[#%])"
)
_CORNER = re.compile(r"(?:variable|var|measure|scale|construct|factor|item|name|no)s?|")

_MEAN = r"(?:m|means?|average|avg|mw|mittelwert)"
_SD = r"(?:sds?|s d|(?:st|std|stand|standard) ?dev(?:iations?|s)?|std)"
_STATISTICS = {
    "mean": re.compile(_MEAN),
    "sd": re.compile(_SD),
    "mean and sd": re.compile(f"{_MEAN} {_SD}"),
    "variance": re.compile("variances?|var"),
    "n": re.compile("n|obs|observations"),
    "other": re.compile(
        r"(?:cronbach ?s? )?(?:alpha|\u03b1)|omega|\u03c9|reliability|cr|ave|msv|icc|vif|se|df"
        r"|min(?:imum)?|max(?:imum)?|range|median|mdn|iqr|skew(?:ness)?|kurt(?:osis)?|items"
        r"|p|p value|sig(?: [12] tailed)?"
    ),
}


def folded(name: str) -> str:
    """Return a name without the differences that retyping brings."""
    plain = unicodedata.normalize("NFC", name).casefold()
    return " ".join(re.findall(r"[^\W_]++", plain)) or plain.strip()


def statistic_of(heading: str) -> str | None:
    """Return the kind of descriptive statistic that a heading announces, if any."""
    words = folded(heading[:100])
    return next((kind for kind, pattern in _STATISTICS.items() if pattern.fullmatch(words)), None)


def is_corner(heading: str) -> bool:
    """Tell whether a heading is a usual one for the column of labels."""
    return bool(_CORNER.fullmatch(folded(heading)))


def index_of(cell: str) -> int | None:
    """Return the number in "3", "3.", "(3)" or R's "[,3]"."""
    found = _INDEX.fullmatch(cell)
    return int(found[found.lastindex or 0]) if found else None


def split_number(label: str) -> tuple[int | None, str]:
    """Split "1. Stress" into its number and its name."""
    found = _NUMBERED.match(label)
    return (int(found[1]), label[found.end() :]) if found else (None, label)


def stated_size(prose: str) -> int | None:
    """Return the "N = 250" of a title or a note, unless it gives several sizes or a range."""
    found = _SAMPLE_SIZE.findall(prose)
    sizes = {int(re.sub(r"\D", "", size)[:18]) for size, _ in found}
    return (sizes.pop() or None) if len(sizes) == 1 and not any(to for _, to in found) else None
