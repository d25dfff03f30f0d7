"""Text from the bytes of a file, however an editor saved it."""

import codecs
import io
from collections.abc import Iterator
from typing import BinaryIO

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 4096
_CHUNK_BYTES = 1 << 20


def decode(data: bytes, source: str | None = None) -> str:
    r"""The text in `data`, with no byte-order mark and with every line ending in a line feed.

    >>> decode("T 0\r\n".encode("utf-16"))
    'T 0\n'
    >>> decode("# café".encode("cp1252"))
    '# café'
    """
    name = source or "The input"
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_narrow(data)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{name} starts as {encoding} text but is damaged or cut off at byte {error.start}."
        ) from None
    if "\0" in text:
        line = plain_line_ends(text[: text.index("\0")]).count("\n") + 1
        raise ValueError(
            f"{name} is not a text file: line {line} holds a zero byte. "
            "If it is compressed, unpack it first."
        )
    return plain_line_ends(text).lstrip("\ufeff")


def text_lines(file: BinaryIO) -> Iterator[bytes]:
    r"""The lines of a stream of ASCII text, without their ends, however it was saved.

    >>> list(text_lines(io.BytesIO("01\r\r10".encode("utf-16"))))
    [b'01', b'', b'10']
    """
    data = file.read(_SNIFFED_BYTES)
    encoding = _wide_encoding(data) or "utf-8-sig"
    characters = codecs.getincrementaldecoder(encoding)(errors="replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    unfinished = b""
    while True:
        *lines, unfinished = (unfinished + decoder.decode(data, not data).encode()).split(b"\n")
        yield from lines
        if not data:
            break
        if b"\0" in unfinished:  # binary data need not have a line end at all
            break
        data = file.read(_CHUNK_BYTES)
    if unfinished:
        yield unfinished


def plain_line_ends(text: str) -> str:
    """`text` with CRLF and CR turned into line feeds."""
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character, always on one side.
    head = data[:_SNIFFED_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_narrow(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Line by line, because a file that two editors have touched mixes their encodings.
        return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        # Other legacy code pages garble only comments and tags: they all agree on ASCII.
        return line.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
