"""A path or an open file, to its unpacked content, and that to lines of text."""

import codecs
import importlib
import io
import os
import re
from typing import IO, Any

from ..._support import InputWarning, LimitError, ModelError, brief, check_limits, remedy

Source = str | bytes | os.PathLike[Any] | IO[str] | IO[bytes]

# The marks of UTF-32 come first, since one of them starts with a mark of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
FOR_MATRICES = "a matrix of rates can be loaded in Python and given to Model.from_matrix"
_CONTAINERS = {
    b"\x93NUMPY": f"a NumPy array, not a table; {FOR_MATRICES}",
    b"MATLAB 5.0 MAT-file": f"a MAT-file, not a table; {FOR_MATRICES}",
    b"MATLAB 7.3 MAT-file": f"a MAT-file, not a table; {FOR_MATRICES}",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it, or use gzip, bzip2 or xz",
    b"PAR1\x15": "in the Parquet format; save the table as CSV",
    b"{\\rtf": "rich text; save it as plain text",
}
_COMPRESSED = {
    "gzip": re.compile(b"\x1f\x8b"),
    "bz2": re.compile(b"BZh[1-9](?:1AY&SY|\x17rE8P)"),
    "lzma": re.compile(b"\xfd7zXZ\0"),
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e]")
_WESTERN = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
_CHUNK = 1 << 22
_MEMORY_PER_BYTE = 12  # a low estimate of the peak while a table becomes a model
# A small file must not unpack to a huge one. Even a ring of equal rates shrinks far less than this.
_MOST_EXPANSION = 300
_ALWAYS_UNPACKED = 1 << 23  # bytes


class CodePageWarning(InputWarning, UnicodeWarning):
    """The encoding of a file was guessed, and the guess affects a label or a name."""


def read_content(source: Source) -> str | bytes:
    """What a file holds, unpacked if its first bytes show that it is compressed."""
    content = _content(source)
    for module, start in _COMPRESSED.items():
        if isinstance(content, bytes) and start.match(content):
            opener = importlib.import_module(module).open
            try:
                with io.BytesIO(content) as packed, opener(packed) as file:
                    return _drain(file, packed)
            except (LimitError, MemoryError):
                raise
            except Exception as error:  # each library has its own classes for damaged data
                kind = module.replace("lzma", "xz")
                raise ModelError(f"the {kind} file is damaged or cut short: {error}") from None
    return content


def check_size(size: int, packed: int | None = None) -> None:
    """Refuse a table of `size` bytes that is too large, or far larger than its `packed` form."""
    if packed is not None and size > max(_ALWAYS_UNPACKED, _MOST_EXPANSION * packed):
        raise LimitError(
            f"the file unpacks to over {_MOST_EXPANSION} times its size, which is the limit; "
            "if it is a true table, unpack it or save it as CSV"
        )
    advice = "use a smaller cell" + remedy(
        "only in Python", ", or give arrays to Model.from_arrays"
    )
    check_limits("the table", advice, memory=size * _MEMORY_PER_BYTE)


def to_text(content: str | bytes, encoding: str | None) -> tuple[list[str], bool]:
    """The lines of a file, without invisible marks, and whether its code page was guessed."""
    text, guessed = (content, False) if isinstance(content, str) else _decode(content, encoding)
    if not text.isascii():
        text = _INVISIBLE.sub("", text)
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (place := text.find("\0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise _not_text(f"line {line} holds a NUL character")
    return text.split("\n"), guessed


def _not_text(fault: str) -> ModelError:
    return ModelError(
        f"{fault}, so the file is not plain text. Save a table as CSV or .xlsx; {FOR_MATRICES}"
    )


def _content(source: Source) -> str | bytes:
    if isinstance(source, str | bytes | os.PathLike):
        name = os.fsdecode(source)
        if "\0" in name or ("\n" in name and not os.path.exists(name)):
            raise ModelError(
                f"{brief(name)} is not a path; to read a table from a string, pass "
                "io.StringIO(text)"
            )
        with open(name, "rb") as file:
            return _drain(file)
    if not hasattr(source, "read"):
        raise ModelError(f"expected a path or an open file, not {brief(source)}")
    try:
        return _drain(source)
    except UnicodeError as error:
        raise ModelError(
            f"the file was opened with the wrong encoding ({error}); pass its path, or open it "
            "in binary mode"
        ) from None


def _drain(file: IO[Any], packed: IO[bytes] | None = None) -> str | bytes:
    """All that is left in a file, which may be a stream with no end, or unpack `packed`."""
    chunks, size = [], 0
    while chunk := file.read(_CHUNK):
        chunks.append(chunk)
        size += len(chunk)
        check_size(size, None if packed is None else packed.tell())
    return "".join(chunks) if chunks and isinstance(chunks[0], str) else b"".join(chunks)


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    for start, what in _CONTAINERS.items():
        if data.startswith(start):
            raise ModelError(f"the file is {what}")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise ModelError("the file is a tar archive; take the table out of it")
    known = encoding or _evident_encoding(data)
    try:
        return data.decode(known or "utf-8"), False
    except LookupError:
        raise ModelError(f"unknown encoding {brief(encoding)}") from None
    except UnicodeDecodeError as error:
        if known:
            line = error.object[: error.start].decode(known, "replace").count("\n") + 1
            fault = f"line {line} is not valid {known}"
            if encoding or data.startswith(tuple(_MARKS)):
                raise ModelError(f"{fault}: {error.reason}") from None
            raise _not_text("the bytes fit no encoding") from None
    return re.sub("[\x80-\xff]+", _letters, data.decode("latin-1")), True


def _letters(run: re.Match[str]) -> str:
    """Bytes beyond ASCII: as UTF-8 where a file is a mixture, or else a character for each."""
    try:
        return run[0].encode("latin-1").decode("utf-8")
    except UnicodeDecodeError:
        return run[0].translate(_WESTERN)


def _evident_encoding(data: bytes) -> str | None:
    """From a byte-order mark, or from the zero bytes that wide encodings give to ASCII."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    shape = "".join("0" if head[i::4].count(0) > len(head) / 16 else "x" for i in range(4))
    layouts = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    return layouts.get(shape)
