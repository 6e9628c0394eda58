"""Reading and writing graphs as text, in whichever format."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from skmag._utils._labels import show_labels
from skmag.graph._arguments import GraphLike
from skmag.graph._convert import as_graph
from skmag.graph._drawing import Drawing, Graph, Undirected
from skmag.graph._foreign import foreign_format, refuse_lookalike
from skmag.graph._text import MAX_TEXT_LENGTH
from skmag.io._dagitty import DOT_KINDS, KINDS, DagittyParser, format_dagitty, graph_type
from skmag.io._dot import DotParser, format_dot
from skmag.io._files import FilePath, Source, clean_text, read_text, write_text
from skmag.io._lavaan import parse_lavaan
from skmag.io._lavaan_writer import format_lavaan
from skmag.io._native import format_native, parse_native
from skmag.io._tetrad import format_tetrad, is_tetrad, parse_tetrad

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
    r"|(?P<lavaan>[~\u02dc\u223c])|(?P<dagitty>[\[@])"
)


def parse_graph(
    text: str,
    format: str | None = None,
    *,
    undirected: Undirected = None,
    sem_covariances: bool | None = None,
    ancestral: bool = True,
) -> Graph:
    """Read a graph from text.

    A CPDAG is oriented to a DAG, and nodes marked latent or selected are projected out.

    Parameters
    ----------
    text : str
    format : {"skmag", "tetrad", "dagitty", "lavaan", "dot"}, default=None
        None recognises it from the text.
    undirected : {"orient", "keep", "repair"}, default=None
        What an undirected edge means. "orient": its direction is unknown, as in the CPDAG of PC
        or GES. "keep": it is an ancestral graph's. "repair": as "orient", but where no DAG fits
        the edges, make one with the same adjacent pairs and warn of what changed. None follows
        the source, or where that does not say, works it out from the edges and raises if it cannot.
    sem_covariances : bool, default=None
        For lavaan: whether to add the covariances that ``sem()`` adds unasked, among pure
        predictors and among pure outcomes. None adds none, and warns if ``sem()`` would.
    ancestral : bool, default=True
        How to project out latent nodes. True gives a maximal ancestral graph, and warns if one of
        its arrows takes in a confounder. False keeps the arrows as drawn and shows confounding as
        ``<->``, for a fit with ``require_ancestral=False``.

    Returns
    -------
    MixedGraph or PAG
        A PAG where the text has circle marks or says that it is one.

    See Also
    --------
    read_graph : The same for a file.
    format_graph : Write a graph as text.
    skmag.graph.latent_projection : What `ancestral` chooses.

    References
    ----------
    Dor, D. and Tarsi, M. (1992). A simple algorithm to construct a consistent extension of a
    partially oriented graph. Technical Report R-185, UCLA.

    Examples
    --------
    >>> from skmag.io import parse_graph
    >>> print(parse_graph("dag { u [latent]; a -> b; u -> {b c} }"))
    a -> b; b <-> c
    >>> print(parse_graph("y ~ a + b", sem_covariances=True))
    a -> y; b -> y; a <-> b
    >>> print(parse_graph("dag { u [latent]; z -> x -> y; x <- u -> y }", ancestral=False))
    z -> x; x -> y; x <-> y
    """
    return _parse(text, format, sem_covariances).to_graph(undirected, ancestral)


def read_graph(
    path: Source,
    format: str | None = None,
    *,
    undirected: Undirected = None,
    sem_covariances: bool | None = None,
    ancestral: bool = True,
    encoding: str | None = None,
) -> Graph:
    """Read a graph from a file.

    Parameters
    ----------
    path : str, path-like or open file
    format, undirected, sem_covariances, ancestral : optional
        As in `parse_graph`. The format is recognised from the contents, not from the suffix.
    encoding : str, default=None
        The encoding of a file with no byte-order mark. None reads UTF-8 and UTF-16, and what looks
        like Windows-1252 with a UnicodeWarning.

    Returns
    -------
    MixedGraph or PAG

    See Also
    --------
    parse_graph : The same for text.
    write_graph : Write a graph to a file.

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
    return _parse(text, format, sem_covariances).to_graph(undirected, ancestral)


def format_graph(g: Graph | GraphLike, format: str) -> str:
    """Write a graph as text.

    Parameters
    ----------
    g : MixedGraph, PAG, str or networkx graph
    format : {"skmag", "tetrad", "dagitty", "lavaan", "dot"}
        lavaan has neither circles nor undirected edges, so it gets a graph with the same model.

    Returns
    -------
    str

    Raises
    ------
    ValueError
        If the format cannot hold a name or the model.

    See Also
    --------
    write_graph : The same for a file.
    parse_graph : Read the text back.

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
    return _WRITERS[_checked_format(format)](as_graph(g))


def write_graph(g: Graph | GraphLike, path: FilePath, format: str | None = None) -> None:
    """Write a graph to a UTF-8 file. If that fails, an existing file stays as it was.

    Parameters
    ----------
    g : MixedGraph, PAG, str or networkx graph
    path : str or path-like
    format : {"skmag", "tetrad", "dagitty", "lavaan", "dot"}, default=None
        None goes by the suffix: a format's name, ``.dag``, ``.lav`` or ``.gv``. With ``.txt`` or
        no suffix it is "skmag".

    See Also
    --------
    format_graph : The same as a string.
    read_graph : Read the file back.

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
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"The first argument is the graph and the second a path, not a {type(path).__name__}. "
            "For a string use format_graph."
        )
    if format is None:
        suffix = Path(path).suffix
        format = _FORMAT_OF_SUFFIX.get(suffix.lower())
        if format is None:
            raise ValueError(
                f"The suffix {suffix!r} names no format. Pass format=, one of "
                f"{show_labels(_WRITERS)}."
            )
    write_text(path, format_graph(g, format))


def _checked_format(format: object) -> str:
    if not isinstance(format, str) or format.lower() not in _WRITERS:
        raise ValueError(f"format must be one of {show_labels(_WRITERS)}, not {format!r}.")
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
    name = _recognise(text) if format is None else _checked_format(format)
    try:
        return _parse_as(name, text, sem_covariances)
    except ValueError as fault:
        if advice := foreign_format(text, fault):
            raise ValueError(advice) from None
        if format is None and name == "skmag" and "{" in text:
            # dagitty's statements need neither a header nor a ';' between them.
            with suppress(ValueError):
                return DagittyParser(text).parse()
        raise


def _parse_as(format: str, text: str, sem_covariances: bool | None) -> Drawing:
    if format == "skmag":
        return parse_native(text)
    if format == "lavaan":
        return parse_lavaan(text, sem_covariances)
    if format == "tetrad":
        return parse_tetrad(text)
    return (DotParser if graph_type(text) in DOT_KINDS else DagittyParser)(text).parse()


def _recognise(text: str) -> str:
    if not text.strip():
        raise ValueError("The text is empty, so there is no graph to read.")
    if is_tetrad(text):
        return "tetrad"
    refuse_lookalike(text)
    if (word := graph_type(text)) in KINDS | DOT_KINDS:
        return "dot" if word in DOT_KINDS else "dagitty"
    signs = (match.lastgroup for match in _TELLING_SIGN.finditer(text))
    return next(filter(None, signs), "skmag")
