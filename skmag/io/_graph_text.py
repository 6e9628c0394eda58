"""Reading and writing graphs as text, in whichever format."""

import re
from collections.abc import Callable, Collection
from pathlib import Path

from skmag._utils._labels import show_labels
from skmag.graph._text import MAX_TEXT_LENGTH
from skmag.io._dagitty import format_dagitty, parse_dagitty
from skmag.io._dot import format_dot
from skmag.io._drawing import Drawing, Graph, Undirected, check_graph
from skmag.io._files import FilePath, clean_text, read_text, write_text
from skmag.io._lavaan import format_lavaan, parse_lavaan
from skmag.io._native import format_native, parse_native
from skmag.io._tetrad import TETRAD_HEADING, format_tetrad, parse_tetrad

_PARSERS = {"skmag": parse_native, "tetrad": parse_tetrad, "dagitty": parse_dagitty}
_WRITERS: dict[str, Callable[[Graph], str]] = {
    "skmag": format_native,
    "tetrad": format_tetrad,
    "dagitty": format_dagitty,
    "lavaan": format_lavaan,
    "dot": format_dot,
}
_FORMAT_OF_SUFFIX = {
    **{f".{name}": name for name in _WRITERS},
    "": "skmag",
    ".txt": "skmag",
    ".dag": "dagitty",
    ".lav": "lavaan",
    ".gv": "dot",
}
# Outside comments and quotes, each of these signs belongs to one format alone.
_TELLING_SIGN = re.compile(
    r"""(?:[\#!]|//)[^\n]*+|"(?:\\.|[^"\n])*+"?|'(?:\\.|[^'\n])*+'?"""
    r"|(?P<lavaan>~)|(?P<dagitty>[{\[@])"
)


def parse_graph(
    text: str,
    format: str | None = None,
    *,
    undirected: Undirected = None,
    sem_covariances: bool | None = None,
) -> Graph:
    """Read a graph from text.

    A CPDAG is oriented to a DAG, and nodes marked latent or selected are projected out.

    Parameters
    ----------
    text : str
    format : {"skmag", "tetrad", "dagitty", "lavaan"}, default=None
        None recognises it from the text.
    undirected : {"orient", "keep"}, default=None
        What an undirected edge means. "orient": its direction is unknown, as in the CPDAG of PC
        or GES. "keep": it is an ancestral graph's. None follows the source, or where that does
        not say, works it out from the edges and raises if it cannot.
    sem_covariances : bool, default=None
        For lavaan: whether to add the covariances that ``sem()`` adds unasked, among pure
        predictors and among pure outcomes. None adds none, and warns if ``sem()`` would.

    Returns
    -------
    MixedGraph or PAG
        A PAG where the text has circle marks or says that it is one.

    Examples
    --------
    >>> from skmag.io import parse_graph
    >>> print(parse_graph("dag { u [latent]; a -> b; u -> {b c} }"))
    a -> b; b <-> c
    >>> print(parse_graph("y ~ a + b", sem_covariances=True))
    a -> y; b -> y; a <-> b
    """
    return _parse(text, format, sem_covariances).to_graph(undirected)


def read_graph(
    path: FilePath,
    format: str | None = None,
    *,
    undirected: Undirected = None,
    sem_covariances: bool | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read a graph from a file.

    Parameters
    ----------
    path : str or path-like
    format, undirected, sem_covariances : default=None
        As in `parse_graph`. The format is recognised from the contents, not from the suffix.
    encoding : str, default=None
        The encoding of a file with no byte-order mark. None reads UTF-8 and UTF-16, and what looks
        like Windows-1252 with a UnicodeWarning.

    Returns
    -------
    MixedGraph or PAG

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skmag.io import read_graph
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.txt")
    ...     _ = path.write_text("dag { a -> b <-> c }")
    ...     print(read_graph(path))
    a -> b; b <-> c
    """
    text = read_text(path, encoding, MAX_TEXT_LENGTH)
    return _parse(text, format, sem_covariances).to_graph(undirected)


def format_graph(g: Graph, format: str) -> str:
    """Write a graph as text.

    Parameters
    ----------
    g : MixedGraph or PAG
    format : {"skmag", "tetrad", "dagitty", "lavaan", "dot"}
        lavaan has neither circles nor undirected edges, so it gets a graph with the same model.

    Returns
    -------
    str

    Raises
    ------
    ValueError
        If the format cannot hold a name or the model.

    Examples
    --------
    >>> from skmag import MixedGraph
    >>> from skmag.io import format_graph
    >>> print(format_graph(MixedGraph.from_string("a -> b <-> c"), "lavaan"))
    b ~ a
    a ~~ a
    b ~~ b
    b ~~ c
    c ~~ c
    """
    check_graph(g)
    return _WRITERS[_checked_format(format, _WRITERS)](g)


def write_graph(g: Graph, path: FilePath, format: str | None = None) -> None:
    """Write a graph to a UTF-8 file. If that fails, an existing file stays as it was.

    Parameters
    ----------
    g : MixedGraph or PAG
    path : str or path-like
    format : {"skmag", "tetrad", "dagitty", "lavaan", "dot"}, default=None
        None goes by the suffix: a format's name, ``.dag``, ``.lav`` or ``.gv``. With ``.txt`` or
        no suffix it is "skmag".

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skmag import MixedGraph
    >>> from skmag.io import write_graph
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.dagitty")
    ...     write_graph(MixedGraph.from_string("a -> b"), path)
    ...     print(path.read_text())
    dag {
    a
    b
    a -> b
    }
    """
    check_graph(g)
    if format is None:
        suffix = Path(path).suffix
        format = _FORMAT_OF_SUFFIX.get(suffix.lower())
        if format is None:
            raise ValueError(
                f"The suffix {suffix!r} names no format. Pass format=, one of "
                f"{show_labels(_WRITERS)}."
            )
    write_text(path, format_graph(g, format))


def _checked_format(format: object, known: Collection[str]) -> str:
    if not isinstance(format, str) or format.lower() not in known:
        hint = " DOT can be written, but not read." if format == "dot" else ""
        raise ValueError(f"format must be one of {show_labels(known)}, not {format!r}.{hint}")
    return format.lower()


def _parse(text: str, format: str | None, sem_covariances: bool | None) -> Drawing:
    if not isinstance(text, str):
        raise ValueError(
            f"Graph text must be a string, not {type(text).__name__}. For a file use read_graph."
        )
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError(
            f"The graph text has {len(text):,} characters and the limit is {MAX_TEXT_LENGTH:,}. "
            "Build so large a graph with MixedGraph."
        )
    if sem_covariances not in (None, True, False):
        raise ValueError(f"sem_covariances must be True, False or None, not {sem_covariances!r}.")
    text = clean_text(text)
    name = _recognise(text) if format is None else _checked_format(format, [*_PARSERS, "lavaan"])
    if name == "lavaan":
        return parse_lavaan(text, sem_covariances)
    return _PARSERS[name](text)


def _recognise(text: str) -> str:
    if not text.strip():
        raise ValueError("The text is empty, so there is no graph to read.")
    if TETRAD_HEADING.search(text):
        return "tetrad"
    signs = (match.lastgroup for match in _TELLING_SIGN.finditer(text))
    return next(filter(None, signs), "skmag")
