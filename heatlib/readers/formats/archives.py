"""Zip and gzip files, as the data services hand them out."""

import gzip
import hashlib
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from heatlib import private_folder
from heatlib.base.errors import InputError
from heatlib.readers.formats.text import read_bytes
from heatlib.readers.options import TABLE_SUFFIXES

#: Documentation that comes with station data, and holds neither temperatures nor positions.
BESIDE_DATA = re.compile(
    r"(?i)metadaten_(?!geographie)|metadata\.txt|readme|licen[cs]e|elements\.|ghcnd-(?!stations)|\._"
)
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, RuntimeError)
#: The largest table that is read, in bytes once unpacked: about 35 million rows.
MAX_TABLE = 1_000_000_000
GZIP = b"\x1f\x8b"


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path.name} cannot be unpacked ({error}). If it was downloaded, fetch it again.")


def _is_zip(path: Path) -> bool:
    """By its content. A workbook is a zip archive too, but is read as a table."""
    if not path.is_file() or read_bytes(path, 2) != b"PK" or not read_bytes(path, 4).endswith((b"\3\4", b"\5\6")):
        return False
    if path.suffix.lower() == ".xlsx":
        return False
    with zipfile.ZipFile(path) as archive:
        return "[Content_Types].xml" not in archive.namelist()


def _require_small(name: str, size: int) -> None:
    if size > MAX_TABLE:
        raise InputError(
            f"{name} holds over {MAX_TABLE / 1e9:g} GB of text, the limit for one table. "
            "Split it by station or by year, or keep only the region and the season."
        )


def contents(path: Path) -> Iterator[tuple[str, bytes]]:
    """Unpack tables. One of more than `MAX_TABLE` bytes is refused before it is parsed.

    Args:
        path: A file, which may be a zip or gzip archive under any name.

    Returns:
        The name and bytes of the file, or of each table packed in it.
    """
    try:
        if read_bytes(path, 2) == GZIP:
            with gzip.open(path) as stream:
                _require_small(path.name, stream.seek(MAX_TABLE + 1))
            yield path.name, gzip.decompress(read_bytes(path))
        elif not _is_zip(path):
            _require_small(path.name, path.stat().st_size)
            yield path.name, read_bytes(path)
        else:
            with zipfile.ZipFile(path) as archive:
                for member in sorted(archive.namelist()):
                    name = PurePosixPath(member).name
                    if name.lower().endswith(TABLE_SUFFIXES) and not BESIDE_DATA.match(name):
                        _require_small(name, archive.getinfo(member).file_size)
                        yield f"{path.name}/{name}", archive.read(member)
    except DAMAGE as error:
        raise _damaged(path, error) from None


def unpacked(path: Path) -> list[Path]:
    """The NetCDF files in a zip archive, unpacked into the cache once. Any other file stands for itself."""
    files = []
    try:
        if not _is_zip(path):
            return [path]
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                name = PurePosixPath(member.filename.replace("\\", "/")).name
                if not name.lower().endswith((".nc", ".nc4", ".grib", ".grb", ".grib2")) or name.startswith("."):
                    continue
                key = hashlib.sha256(f"{path} {member.CRC} {member.file_size}".encode()).hexdigest()[:16]
                files.append(private_folder() / "unpacked" / key / name)
                if not files[-1].exists():
                    files[-1].parent.mkdir(parents=True, exist_ok=True)
                    with tempfile.NamedTemporaryFile(dir=files[-1].parent, delete=False) as part:
                        shutil.copyfileobj(archive.open(member), part)
                    Path(part.name).replace(files[-1])
    except DAMAGE as error:
        raise _damaged(path, error) from None
    return files or [path]
