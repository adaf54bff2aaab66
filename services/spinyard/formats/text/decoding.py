"""From the bytes of a file, however it was packed and saved, to text with plain line ends."""

import codecs
import io
import re
import zlib
from importlib import import_module

from spinyard.errors import InputError, LimitError
from spinyard.formats.limits import MAX_FILE_BYTES

_COMPRESSIONS = {
    "gzip": (re.compile(rb"\x1f\x8b"), "gzip"),
    "xz": (re.compile(rb"\xfd7zXZ\x00"), "lzma"),
    "bzip2": (re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"), "bz2"),
}
_ARCHIVES = {
    re.compile(rb"PK\x03\x04"): "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    re.compile(rb"\xd0\xcf\x11\xe0"): "a workbook; save the sheet as CSV",
    re.compile(rb"\x28\xb5\x2f\xfd"): "packed with zstd; unpack it, or pack it with gzip or xz",
    re.compile(rb".{257}ustar[ \x00]", re.DOTALL): "a tar archive; unpack it",
}
# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# A byte that is not UTF-8, as `surrogateescape` keeps it, to its Windows-1252 or else Latin-1 character.
_LEGACY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_FENCED = re.compile(r"(\s*+)```\w*+(\n.*\n)```\s*+", re.DOTALL)
_CHUNK_BYTES = 2**20
_KEPT_UNMEASURED_CHUNKS = 32
_TYPOGRAPHY = {
    **dict.fromkeys("\u00a0\u2009\u202f\u3000\f\v", " "),
    **dict.fromkeys("\u200b\ufeff", ""),
    "\u2212": "-",
    "≤": "<=",
    "≥": ">=",
}


def require_small_file(byte_count: int, state: str = "is") -> None:
    if byte_count > MAX_FILE_BYTES:
        raise LimitError(f"the file {state} larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")


def unpacked(data: bytes) -> bytes:
    require_small_file(len(data))
    if compression := _compression(data):
        data = _decompressed(data, compression)
        if _compression(data):
            raise LimitError("the file is compressed twice; the limit is once")
    for signature, advice in _ARCHIVES.items():
        if signature.match(data):
            raise InputError(f"the file is {advice}")
    return data


def _compression(data: bytes) -> str | None:
    return next((name for name, (signature, _) in _COMPRESSIONS.items() if signature.match(data)), None)


def _decompressed(data: bytes, compression: str) -> bytes:
    """Large contents are measured first and unpacked again, so that a bomb never takes the memory."""
    library = import_module(_COMPRESSIONS[compression][1])
    chunks: list[bytes] = []
    size = 0
    try:
        with library.open(io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                require_small_file(size, "unpacks to something")
                if len(chunks) < _KEPT_UNMEASURED_CHUNKS:
                    chunks.append(chunk)
            if size == sum(map(len, chunks)):
                return b"".join(chunks)
            stream.seek(0)
            return stream.read()
    except EOFError:
        raise InputError(f"the {compression} data is cut short; expected more of it") from None
    except (OSError, MemoryError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
        raise InputError(f"the {compression} data is damaged: {error}") from None


def decoded(data: bytes) -> str:
    """Text whose lines end in a line feed, out of any Markdown fence that it was pasted with."""
    text = _characters(data).rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (position := text.find("\0")) >= 0:
        raise InputError("expected text, got binary data", line_at(text, position))
    fenced = _FENCED.fullmatch(text)
    return fenced[1] + fenced[2] if fenced else text


def _characters(data: bytes) -> str:
    mark, encoding = next((pair for pair in _MARKS if data.startswith(pair[0])), (b"", _unmarked_utf16(data)))
    if encoding:
        body = data[len(mark) :]
        try:
            return body.decode(encoding)
        except UnicodeDecodeError as error:
            before = body[: error.start].decode(encoding)
            cause = f"expected {encoding.upper()} text, as the file starts: {error.reason}"
            raise InputError(cause, line_at(before, len(before))) from None
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_LEGACY_BYTES)


def _unmarked_utf16(data: bytes) -> str:
    """In UTF-16, mostly ASCII text has a zero in every other byte."""
    even, odd = data[:512:2], data[1:512:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * high.count(0) > len(high) and 8 * low.count(0) < len(low):
            return encoding
    return ""


def plain(text: str) -> str:
    """The text with the spaces and signs that word processors put in changed back to ASCII."""
    for typographic, replacement in _TYPOGRAPHY.items():
        if typographic in text:
            text = text.replace(typographic, replacement)
    return text


def line_at(text: str, position: int) -> str:
    """The place of a character, for an error."""
    return "line " + str(text.count("\n", 0, position) + 1)
