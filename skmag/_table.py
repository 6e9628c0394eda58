"""The table that the functions of a fitted model return."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, overload

import numpy as np

from skmag._utils._checks import invalid_parameter, is_count
from skmag._utils._labels import near_match, show_labels
from skmag._utils._latex import latex_table
from skmag._utils._markup import aligned, markdown_table

# In print, a table is cut past pandas' default of 60 rows, to what fills a screen.
_MAX_ROWS = 60
_ROWS_AT_EACH_END = 15
_MAX_CHARACTERS = 60
_MISSING = "-"
_MAX_DIGITS = 15  # all that a float holds
_P_DIGITS = 3  # as journals print p-values
# In a cell such as `a -> "b c"`, what parts the names, and how a name with symbols is quoted.
_EDGE_OR_QUOTED = re.compile(r"""( (?:<?->|--) |"(?:[^"\\]|\\.)*")""")


class PValues(np.ndarray):
    """A column given as this view shows zero as a bound: a p-value is zero only by underflow."""


class Counts(np.ndarray):
    """A column given as this view shows integers, held as floats so that they can be missing."""


class Table:
    """Named columns of equal length, with notes.

    ``table["name"]`` is a column, as an array. ``table[3]`` is a row, as a dict, and iterating
    yields the rows. A slice, a mask or an array of row numbers gives a table of those rows, and a
    list of names a table of those columns.

    In print, a missing figure is a dash, and long tables and cells are cut. `to_string` shows all,
    as do `to_markdown` and `to_latex`.

    Parameters
    ----------
    columns : mapping from str to sequence
        The values are copied. An array keeps its dtype, and a list of numbers or of booleans gets
        NumPy's. Text and all else is held as objects, so labels of mixed types stay as they are.
    notes : sequence of str, default=()
        Lines to show beneath the table.

    See Also
    --------
    parameter_table, path_effects : Two of the functions that return one.

    Examples
    --------
    >>> table = Table({"node": ["rain", 7], "z": [4.5, float("nan")]}, notes=["7 is constant."])
    >>> table
    node      z
    rain  4.500
    7         -
    7 is constant.
    >>> table[table["z"] > 2][0]
    {'node': 'rain', 'z': 4.5}
    """

    def __init__(self, columns: Mapping[str, Iterable[Any]], *, notes: Sequence[str] = ()) -> None:
        self._columns = {name: _as_column(name, values) for name, values in columns.items()}
        self._p_values = {name for name in columns if isinstance(columns[name], PValues)}
        self._counts = {name for name in columns if isinstance(columns[name], Counts)}
        self._notes = (notes,) if isinstance(notes, str) else tuple(notes)
        lengths = {name: len(values) for name, values in self._columns.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns must be equally long, but have the lengths {lengths}.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The tables that 0.1.0 stored took their formats from these names.
        self._p_values = {name for name in state["_columns"] if str(name).startswith("p_")}
        self._counts = {"df"}
        vars(self).update(state)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns."""
        return tuple(self._columns)

    @property
    def notes(self) -> tuple[str, ...]:
        """The lines beneath the table."""
        return self._notes

    def __len__(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[row] for row in range(len(self)))

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    @overload
    def __getitem__(self, key: str) -> np.ndarray: ...

    @overload
    def __getitem__(self, key: int | np.integer) -> dict[str, Any]: ...

    @overload
    def __getitem__(self, key: slice | np.ndarray | list[Any]) -> Table: ...

    def __getitem__(self, key: Any) -> np.ndarray | dict[str, Any] | Table:
        if isinstance(key, str):
            return self._column(key)
        if isinstance(key, int | np.integer) and not isinstance(key, bool):
            if not -len(self) <= key < len(self):
                raise IndexError(f"There is no row {key} in a table of {len(self)} rows.")
            return {name: values.item(int(key)) for name, values in self._columns.items()}
        if isinstance(key, list) and key and all(isinstance(name, str) for name in key):
            return self._with({name: self._column(name) for name in key}, self._notes)
        rows = key if isinstance(key, slice) else _as_rows(key)
        return self._with({name: v[rows] for name, v in self._columns.items()}, self._notes)

    def _with(self, columns: Mapping[str, np.ndarray], notes: Sequence[str]) -> Table:
        """Return a table whose columns are shown as those of the same names are here."""
        table = Table(columns, notes=notes)
        table._p_values, table._counts = self._p_values, self._counts
        return table

    def _column(self, name: str) -> np.ndarray:
        if name not in self._columns:
            match = near_match(name, self._columns)
            hint = "" if match is None else f" Did you mean {match!r}?"
            raise KeyError(f"No column {name!r} among {show_labels(self._columns)}.{hint}")
        return self._columns[name]

    def to_pandas(self) -> Any:
        """Return a copy as a pandas DataFrame, with the notes in ``attrs["notes"]``."""
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas: pip install pandas") from error
        frame = pd.DataFrame(self._columns, copy=True)
        frame.attrs["notes"] = self._notes
        return frame

    def to_string(self) -> str:
        """Return the table as aligned text, with no row or cell cut."""
        return self._text(cut=False)

    def to_markdown(
        self, digits: int | Mapping[str, int] | None = None, labels: Mapping[Any, Any] | None = None
    ) -> str:
        """Return the whole table as GitHub-flavoured Markdown, with its notes beneath.

        Parameters
        ----------
        digits : int or mapping from column to int, default=None
            The decimals of every number, or of the columns named. A p-value then has at least
            three and no leading zero, and a smaller one is "< .001". By default, as in print.
        labels : mapping, default=None
            The text to show for a node, also within an edge or a path, for any other text in a
            cell, or for the name of a column. A key that matches a cell leaves the header alone,
            and one that matches nothing is passed over.

        Returns
        -------
        str
            Names and notes are escaped, so that they show as they are written.

        Examples
        --------
        >>> table = Table({"path": ["x -> y", "a|b"], "z": [4.512, -1.0]})
        >>> print(table.to_markdown(digits=1, labels={"x": "Rain", "path": "Path"}))
        | Path      |    z |
        | :-------- | ---: |
        | Rain -> y |  4.5 |
        | a\\|b      | -1.0 |
        """
        return markdown_table(*self._cells_for_paper(digits, labels), self._numeric())

    def to_latex(
        self, digits: int | Mapping[str, int] | None = None, labels: Mapping[Any, Any] | None = None
    ) -> str:
        r"""Return the whole table as a LaTeX ``tabular``, with its notes beneath.

        Parameters
        ----------
        digits, labels : default=None
            As in `to_markdown`.

        Returns
        -------
        str
            It needs no package. Names and notes are escaped, so that they show as they are
            written, and edges such as ``->`` become arrows. Greek letters, accents and common
            signs become commands. For another script, pdflatex shows code points unless the
            document sets that script up. XeLaTeX and LuaLaTeX leave it to the document's font.

        Examples
        --------
        >>> print(Table({"path": ["a_1 -> y"], "z": [-4.5]}).to_latex(digits=2))
        \begin{tabular}{lr}
        \hline
        path & z \\
        \hline
        a\_1 $\rightarrow$ y & $-4.50$ \\
        \hline
        \end{tabular}
        """
        return latex_table(*self._cells_for_paper(digits, labels), self._numeric())

    def _cells_for_paper(self, digits: Any, labels: Any) -> tuple[list[tuple[str, ...]], list[str]]:
        """Do as `_cells` does, with the user's decimals and labels."""
        decimals, texts = self._decimals(digits), _label_texts(labels)
        used: set[str] = set()
        columns = {}
        for name, values in self._columns.items():
            cells = values.tolist()
            if values.dtype == object:
                cells = [_relabel(cell, texts, used) for cell in cells]
            columns[name] = [self._format(cell, name, decimals.get(name)) for cell in cells]
        # The label of a node z is not meant for the column of z statistics.
        header = [name if name in used else texts.get(str(name), name) for name in columns]
        rows = zip(*([one_line(name), *cells] for name, cells in zip(header, columns.values())))
        return list(rows), self._footer()

    def _decimals(self, digits: Any) -> Mapping[str, int]:
        if digits is None:
            return {}
        by_column = digits if isinstance(digits, Mapping) else dict.fromkeys(self._columns, digits)
        for name, count in by_column.items():
            self._column(name)
            if not is_count(count, 0) or count > _MAX_DIGITS:
                expected = f"an integer from 0 to {_MAX_DIGITS}, or a mapping from columns to those"
                raise invalid_parameter("digits", digits, expected)
        return by_column

    def _numeric(self) -> list[bool]:
        return [values.dtype.kind in "iuf" for values in self._columns.values()]

    def __repr__(self) -> str:
        return self._text(cut=True)

    def _text(self, *, cut: bool) -> str:
        rows, footer = self._cells(cut=cut)
        lines = ["  ".join(row).rstrip() for row in aligned(rows, self._numeric())]
        return "\n".join([*lines, *footer])

    def _repr_html_(self) -> str:
        rows, footer = self._cells(cut=True)
        sides = ["right" if numeric else "left" for numeric in self._numeric()]

        def line(tag: str, row: Sequence[str]) -> str:
            cells = (
                f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(row, sides)
            )
            return f"<tr>{''.join(cells)}</tr>"

        head = "".join(line("th", row) for row in rows[:1])
        body = "\n".join(line("td", row) for row in rows[1:])
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in footer)
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n</table>{notes}</div>"
        )

    def _cells(self, *, cut: bool) -> tuple[list[tuple[str, ...]], list[str]]:
        """Return the header and the rows as text, and the lines that go beneath."""
        hidden = len(self) - 2 * _ROWS_AT_EACH_END if cut and len(self) > _MAX_ROWS else 0
        shown = np.r_[:_ROWS_AT_EACH_END, -_ROWS_AT_EACH_END:0] if hidden else slice(None)
        columns = []
        for name, values in self._columns.items():
            cells = [self._format(value, name) for value in values[shown].tolist()]
            if hidden:
                cells.insert(_ROWS_AT_EACH_END, "...")
            columns.append([one_line(name), *(map(_shorten, cells) if cut else cells)])
        counted = [f"({hidden} of {len(self)} rows not shown; to_string() shows all)"]
        return list(zip(*columns)), [*(counted if hidden else ()), *self._footer()]

    def _footer(self) -> list[str]:
        notes = [one_line(note) for note in self._notes]
        return notes if len(self) else ["(no rows)", *notes]

    def _format(self, value: Any, column: str, decimals: int | None = None) -> str:
        if value is None:
            return _MISSING
        if not isinstance(value, float | np.floating):
            return one_line(value)
        if column in self._counts and float(value).is_integer():
            return str(int(value))
        if decimals is None or not abs(value) < 10**_MAX_DIGITS:
            underflow = column in self._p_values and value == 0
            return "<1e-300" if underflow else format_number(float(value))
        if column in self._p_values:
            return _format_p_value(float(value), max(decimals, _P_DIGITS))
        return f"{float(value):z.{decimals}f}"


def _format_p_value(value: float, decimals: int) -> str:
    if value < 10.0**-decimals:
        return f"< .{'1'.zfill(decimals)}"
    return f"{value:.{decimals}f}".removeprefix("0")


def _label_texts(labels: Any) -> dict[str, str]:
    """Return the labels by the text of their keys. A figure's line breaks become spaces."""
    if labels is None:
        return {}
    if not hasattr(labels, "keys"):
        raise invalid_parameter("labels", labels, "a mapping such as {'a': 'Age'}")
    return {str(key): " ".join(str(text).splitlines()) for key, text in dict(labels).items()}


def _relabel(cell: Any, texts: Mapping[str, str], used: set[str]) -> Any:
    """Put labels in place of a cell or of the nodes in it, and add their keys to `used`."""
    if cell is None or not texts:
        return cell
    if str(cell) in texts:
        used.add(str(cell))
        return texts[str(cell)]
    if isinstance(cell, tuple):
        return tuple(_relabel(part, texts, used) for part in cell)
    if not isinstance(cell, str):
        return cell
    parts = _EDGE_OR_QUOTED.split(cell)
    names = [re.sub(r'^"|"$|\\(.)', r"\1", part) for part in parts]
    used.update(texts.keys() & names)
    return "".join(texts.get(name, part) for name, part in zip(names, parts))


def one_line(value: object) -> str:
    """Return a value as text, with line breaks and other control characters spelled out."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def format_number(value: float) -> str:
    """Show three decimals where they are informative, an exponent elsewhere, and NaN as a dash."""
    if math.isnan(value):
        return _MISSING
    if value == 0:
        return "0.000"
    if 1e-3 <= abs(value) < 1e-2:
        return f"{value:.5f}"
    return f"{value:.3f}" if 1e-2 <= abs(value) < 1e9 else f"{value:.2e}"


def _as_column(name: str, values: Iterable[Any]) -> np.ndarray:
    if isinstance(values, np.ndarray):
        if values.ndim != 1:
            raise ValueError(f"Column {name!r} must have one dimension, not shape {values.shape}.")
        values = np.asarray(values) if isinstance(values, PValues | Counts) else values
        return values.astype(object) if values.dtype.kind == "U" else values.copy()
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"Column {name!r} must be a sequence of values, not {values!r}.")
    listed = list(values)
    if all(isinstance(value, Real | np.bool_) for value in listed):
        return np.array(listed)
    return np.fromiter(listed, object, len(listed))


def _as_rows(key: Any) -> np.ndarray:
    rows = np.asarray(key)
    if isinstance(key, tuple) or rows.ndim != 1 or (rows.size and rows.dtype.kind not in "biu"):
        raise TypeError(
            "Index a table by a column name, a list of names, a row number, a slice, a mask or "
            f"an array of row numbers, not {key!r}."
        )
    return rows if rows.size else rows.astype(int)


def _shorten(text: str) -> str:
    if len(text) <= _MAX_CHARACTERS:
        return text
    kept = _MAX_CHARACTERS - len("... (+999 characters)")
    return f"{text[:kept]}... (+{len(text) - kept} characters)"
