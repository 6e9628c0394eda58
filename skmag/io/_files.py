"""Bytes to text and back: the one place that opens a file."""

import codecs
import errno
import os
import re
import shutil
import uuid
from pathlib import Path
from typing import IO, Any, TypeAlias

from skmag._utils._checks import warn

FilePath: TypeAlias = "str | os.PathLike[str]"
Source: TypeAlias = "FilePath | IO[str] | IO[bytes]"

_PIECE = 1 << 16  # the buffer of a pipe
# UTF-32 first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINE_END = re.compile("\r{1,2}\n|[\r\v\f\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f]")
# A run of high bytes is another script, and the pairs are UTF-8 in a file that is partly not.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def line_error(line: int, problem: str) -> ValueError:
    """Build the error for a fault on one line of a text."""
    return ValueError(f"Cannot read line {line}: {problem}")


def excerpt(text: str) -> str:
    """Quote the user's text for a message, cutting it short."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def clean_text(text: str) -> str:
    """Return a text with one kind of line end, and without the marks that editors add."""
    text = _LINE_END.sub("\n", text.replace("\ufeff", "").rstrip("\x00\x1a"))
    if control := _CONTROL.search(text):
        raise line_error(
            text.count("\n", 0, control.start()) + 1,
            f"it has the control character {control.group()!r}. Save the file as plain text.",
        )
    return text


def read_text(path: Source, encoding: str | None, max_bytes: int) -> str:
    """Decode a file of at most `max_bytes`, given by its path or already open."""
    name = repr(os.fspath(path)) if isinstance(path, str | os.PathLike) else "The file"
    data = _contents(path, max_bytes)
    if data is None or len(data) > max_bytes:
        raise ValueError(
            f"{name} is larger than the limit of {max_bytes:,} bytes. "
            "Check that it is the right file, or build the object in Python."
        )
    if isinstance(data, str):
        return data
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF-")):
        raise ValueError(
            f"{name} is a workbook, a document or an archive. "
            "Save its contents as plain text or CSV."
        )
    known = _marked_encoding(data) or encoding or _unmarked_utf16(data)
    if known is not None:
        return _decode(data, known)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        first = error.start
    text = _decode(data, "utf-8" if _NOT_WESTERN.search(data) else "cp1252")
    if not _CONTROL.search(text.rstrip("\x00\x1a")):
        warn(
            f"{name} is not UTF-8, and was read as Windows-1252, in which it has "
            f"{text[max(first - 12, 0) : first + 12]!r}. Name its code page, as in "
            "encoding='cp1252' or encoding='cp1250'.",
            UnicodeWarning,
        )
    return text


def _contents(source: Source, max_bytes: int) -> str | bytes | None:
    """Return up to one more than `max_bytes`, or None if the file is known to have more."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise TypeError(f"Expected a path or an open file, not {type(source).__name__}.")
        return _read_at_most(source, max_bytes + 1)
    if isinstance(source, str) and "\n" in source and not os.path.exists(source):
        raise FileNotFoundError(
            f"{excerpt(source)} is no file's path. To read text, pass io.StringIO(text)."
        )
    with Path(source).expanduser().open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        return None if size > max_bytes else _read_at_most(file, max_bytes + 1, size)


def _read_at_most(file: IO[Any], limit: int, expected: int = 0) -> str | bytes:
    """Read in pieces, since ``file.read(limit)`` allocates the limit however small the file."""
    pieces = [file.read(min(expected + _PIECE, limit))]
    while pieces[-1] and (limit := limit - len(pieces[-1])) > 0:
        pieces.append(file.read(min(_PIECE, limit)))
    # Joining one piece does not copy it.
    return pieces[0][:0].join(list(filter(None, pieces)))


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 by the zero byte in each of its ASCII characters."""
    head = data[:4096].rstrip(b"\x00")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if len(data) % 2 or 10 * max(even, odd) <= len(head):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(
            f"encoding={encoding!r} is not a text encoding. Use a name such as 'cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        raise line_error(
            _LINE_END.sub("\n", before).count("\n") + 1,
            f"it is not {encoding} text. Save the file as UTF-8, or name its code page with "
            "a keyword such as encoding='cp1251'.",
        ) from None


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8, so that a failure at any point leaves an existing file as it was."""
    data = text.encode("utf-8")
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():
        # A pipe or a device must not be replaced.
        target.write_bytes(data)
        return
    target = target.resolve()
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(data)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
