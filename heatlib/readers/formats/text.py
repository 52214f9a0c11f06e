"""The one place where bytes become text."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from heatlib.base.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
#: Characters that are decoded at once.
PIECE = 1_000_000


def _evident_encoding(raw: bytes) -> str | None:
    """The encoding that the bytes themselves show: by a mark, by the zeros of UTF-16, or by being valid UTF-8."""
    for name, marks in MARKS.items():
        if raw.startswith(marks):
            return name
    even, odd = raw[:4000:2].count(0), raw[1:4000:2].count(0)
    if max(even, odd) > len(raw[:4000]) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    # UTF-8 with a stray byte is still UTF-8. A code page would garble every accent in it.
    stray = accents = 0
    for text in codecs.iterdecode((raw[at : at + PIECE] for at in range(0, len(raw), PIECE)), "utf-8", "replace"):
        stray, accents = stray + text.count("\ufffd"), accents + len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if 2 * stray <= accents else None


def pieces(raw: bytes, name: str, encoding: str | None = None, notes: list[str] | None = None) -> Iterator[str]:
    """Decode a file a piece at a time. `encoding` is that of bytes that are not Unicode, by default Windows-1252."""
    chosen = _evident_encoding(raw) or encoding
    if encoding and chosen == "utf-8" and "\ufffd" in raw.decode("utf-8", "replace"):
        chosen = encoding
    if chosen is None:
        chosen = "cp1252"
        if notes is not None:
            notes.append("Text that is not Unicode was read as Windows-1252; set `encoding` if names look wrong.")
    try:
        stream = io.TextIOWrapper(io.BytesIO(raw), chosen, newline="")
        while text := stream.read(PIECE) + stream.readline():
            if "\0" in text:
                raise InputError(f"{name} is not text: it holds a zero byte. Give CSV, xlsx, NetCDF or Zarr.")
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            yield text.lstrip("\ufeff").rstrip("\x1a")
    except LookupError:
        raise InputError(f"`encoding`: {chosen!r} is not known. Use a name such as cp1250 or shift_jis.") from None
    except UnicodeError:
        line = raw.decode(chosen, "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(
            f"{name}, line {line}: this is not {chosen} text. Save the file as UTF-8, or set `encoding`."
        ) from None


def decode(raw: bytes, name: str, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """The whole text of a file."""
    return "".join(pieces(raw, name, encoding, notes))


def read_bytes(path: str | Path, size: int = -1) -> bytes:
    """The content of a file, or its first `size` bytes."""
    try:
        with open(path, "rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The text of a file, however it was saved; see `decode`."""
    return decode(read_bytes(path), Path(path).name, encoding)
