"""What the words in and around a printed table of correlations mean."""

import re
import unicodedata

from skmag.io._cells import FOOTNOTE_MARKS

# What only a title or a note says.
PROSE = re.compile(
    r"""^[\s"|*_]*+(?:notes?[*_]*+[.:]|source:|table\s++(?-i:[A-Z]?[0-9IVX]++)\b(?![\t,;]\s?-?[0-9.]))"""
    r"|\bp[*_$]*+\s*+[<>=\u2264]\s*+0?[.,][0-9]|\b(?:ns?|obs)[*_$]*+\s*+=\s*+[0-9]"
    r"|is significant at|(?:correlation|covariance) matrix|^\s*+sample size:",
    re.IGNORECASE,
)
# What SPSS, SAS, JASP and jamovi print beside the name of each row of the matrix.
COEFFICIENT = re.compile(
    r"\b(?:Pearson(?: Correlation|'s r|-Korrelation)|Spearman's rho|Correlation Coefficient"
    r"|Korrelation nach Pearson|Correlaci\xf3n de Pearson|Corr\xe9lation de Pearson)\b"
    r"|^(?:Correlation|CORR|COV)(?= |$)"
)
_COUNT = r"([0-9]{1,3}(?:,[0-9]{3})++|[0-9]++)"
_SAMPLE_SIZE = re.compile(
    r"\b(?:n|obs|sample size)[*_$]*+\s*+[=:]\s*+"
    r"([0-9]{1,3}(?:[,.'\xa0\u2009\u202f ][0-9]{3}\b)++|[0-9]++)"
    # On a line of its own, as Stata, Mplus and lavaan print it.
    rf"|^[ \t(]*+(?:number of )?(?:observations|cases)[ \t=:]++{_COUNT}[ \t)]*+$"
    rf"|^[ \t(]*+{_COUNT} observations[ \t)]*+$"
    # Under a caption or a command, as R and Stata print it.
    r"|^[ \t>.$]*+(?:n|n\.?obs|sample[ ._](?:size|nobs)|nrow\([\w.]++\)|count)[ \t:]*+\n"
    rf"[ \t]*+(?:\[1\] )?{_COUNT}[ \t]*+$",
    re.IGNORECASE | re.MULTILINE,
)
_SEVERAL_SIZES = re.compile(
    r"\bn'?s?[*_$]*+\s*+(?:rang|var[iy]|=\s*+[0-9,]++\s*+(?:[-\u2013\u2014/]|to\b)\s*+[0-9])", re.I
)
_INDEX = re.compile(r"\[,?([0-9]{1,9}),?\]|\(([0-9]{1,9})\)|([0-9]{1,18})[.)]?")
NUMBERED = re.compile(r"\(?[0-9]++[.)]")
_KEY_FIRST = re.compile(
    r"[(\[]?([0-9]{1,4}|(?:[A-Z]|[IVX]{2,5})(?=[.)] ))"
    r"(?:[.)\]:](?:\s++|(?![0-9]))|\s++)(?:[-\u2013]\s)?(?=\S)"
)
_KEY_LAST = re.compile(r" \((\w{1,12})\)$")
_CORNER = re.compile(
    r"(?:\w+ )?(?:variable|var|measure|scale|construct|factor|item|name|no|term)s?"
    r"|(?:row)?type|varname|"
)

_WHOLE = "(?:(?:sample|scale|total|overall) )?"
_MEAN = r"(?:m|means?|average|avg|\u03bc|x bar|mw|mittelwerte?|m[e\xe9]dias?|moy(?:enne)?s?)"
_SD = (
    r"(?:sds?|s d|(?:st|std|stand|standard) ?dev(?:iations?|s)?|std|\u03c3|standardabweichung"
    r"|dt|dp|[e\xe9]carts? types?|desviaci\xf3n (?:t\xedpica|est\xe1ndar))"
)
_STATISTICS = {
    # As in "Sample mean", "Standard deviation (SD)", or with the letter of a footnote.
    "mean": re.compile(f"{_WHOLE}{_MEAN}(?: (?:m|scores?|values?|[a-c]))?"),
    "sd": re.compile(f"{_WHOLE}{_SD}(?: (?:sd|[a-c]))?"),
    "mean and sd": re.compile(f"{_MEAN} {_SD}"),
    "variance": re.compile("variances?|var"),
    "n": re.compile("n|obs|observations|sample size"),
    "other": re.compile(
        r"(?:cronbach ?s? |coefficient )?(?:alpha|\u03b1)|(?:mcdonald s )?(?:omega|\u03c9)"
        r"|(?:composite )?reliability|cr|ave|msv|asv|icc(?: ?[12])?|vif|sem?|df|(?:no of )?items"
        r"|min(?:imum)?|max(?:imum)?|(?:(?:possible|observed|actual) )?range|median|mdn|iqr"
        r"|skew(?:ness)?|kurt(?:osis)?|(?:upper |lower )?95 ci(?: upper| lower)?"
        r"|p|p values?|probability values.*|sig(?:nifikanz)?(?: (?:[12] \w+|bilat\w+))?"
    ),
}


def folded(name: str) -> str:
    """Return a name without the differences that retyping brings."""
    plain = unicodedata.normalize("NFC", name).casefold()
    return " ".join(re.findall(r"[^\W_]++", plain)) or plain.strip()


def statistic_of(heading: str) -> str | None:
    """Return the kind of descriptive statistic that a heading announces, if any."""
    words = folded(unicodedata.normalize("NFKC", heading[:100].rstrip(FOOTNOTE_MARKS)))
    return next((kind for kind, pattern in _STATISTICS.items() if pattern.fullmatch(words)), None)


def is_corner(heading: str) -> bool:
    """Tell whether a heading is a usual one for the column of labels."""
    return bool(_CORNER.fullmatch(folded(heading[:100])))


def index_of(cell: str) -> int | None:
    """Return the number in "3", "3.", "(3)" or R's "[,3]"."""
    found = _INDEX.fullmatch(cell)
    return int(found[found.lastindex or 0]) if found else None


def split_key(label: str) -> tuple[str, str]:
    """Split "1. Stress", "A. Stress" or "Stress (1)" into what may head its column and its name."""
    if (index := index_of(label)) is not None:
        return str(index), ""
    if found := _KEY_FIRST.match(label):
        return found[1].lstrip("0") or "0", label[found.end() :]
    if found := _KEY_LAST.search(label):
        return found[1], label[: found.start()]
    return "", label


def abbreviates(short: str, long: str) -> bool:
    """Tell whether `short` could be `long` with letters left out, as lavaan and Stata print it."""
    short, letters = folded(short[:100]).replace(" ", ""), iter(folded(long[:100]))
    return short[:1] == next(letters, None) and all(letter in letters for letter in short[1:])


def stated_size(prose: str) -> int | None:
    """Return the "N = 250" of a title or a note, unless it gives several sizes or a range."""
    written = ("".join(groups) for groups in _SAMPLE_SIZE.findall(prose))
    sizes = {int(re.sub(r"\D", "", size)[:18]) for size in written}
    return (sizes.pop() or None) if len(sizes) == 1 and not _SEVERAL_SIZES.search(prose) else None
