"""Zip and gzip files, as the data services hand them out."""

import gzip
import hashlib
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from heatlib import private_folder
from heatlib.base.errors import InputError
from heatlib.readers.formats.text import read_bytes
from heatlib.readers.options import TABLE_SUFFIXES

#: Documentation that comes with station data, and holds neither temperatures nor positions.
BESIDE_DATA = re.compile(
    r"(?i)metadaten_(?!geographie)|metadata\.txt|readme|licen[cs]e|elements\.|ghcnd-(?!stations)|\._"
)
ARRAY_SUFFIXES = (".nc", ".nc4", ".grib", ".grb", ".grib2")
#: The largest table that is read, in bytes once unpacked: about 35 million rows.
MAX_TABLE = 1_000_000_000


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, RuntimeError) as error:
        raise InputError(f"{path.name} cannot be unpacked ({error}). If it was downloaded, fetch it again.") from None


def _is_zip(path: Path) -> bool:
    """By its content. A workbook is a zip archive too, but is read as a table."""
    if not path.is_file() or path.suffix.lower() == ".xlsx" or read_bytes(path, 4) not in (b"PK\3\4", b"PK\5\6"):
        return False
    with zipfile.ZipFile(path) as archive:
        return "[Content_Types].xml" not in archive.namelist()


def _members(path: Path, suffixes: tuple[str, ...]) -> Iterator[tuple[str, zipfile.ZipInfo, IO[bytes]]]:
    """The name, entry and content of each file in a zip archive that has one of these suffixes, and is data."""
    with zipfile.ZipFile(path) as archive:
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            name = PurePosixPath(member.filename.replace("\\", "/")).name
            if name.lower().endswith(suffixes) and not BESIDE_DATA.match(name):
                yield name, member, archive.open(member)


def _require_small(name: str, size: int) -> None:
    if size > MAX_TABLE:
        raise InputError(
            f"{name} holds over {MAX_TABLE / 1e9:g} GB of text, the limit for one table. "
            "Split it by station or by year, or keep only the region and the season."
        )


def contents(path: Path) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of a table, or of each one in an archive. Too large a table is refused before it is read."""
    with _unpacking(path):
        if _is_zip(path):
            for name, member, content in _members(path, TABLE_SUFFIXES):
                _require_small(name, member.file_size)
                yield f"{path.name}/{name}", content.read()
        elif read_bytes(path, 2) == b"\x1f\x8b":
            with gzip.open(path) as stream:
                _require_small(path.name, stream.seek(MAX_TABLE + 1))
            yield path.name, gzip.decompress(read_bytes(path))
        else:
            _require_small(path.name, path.stat().st_size)
            yield path.name, read_bytes(path)


def unpacked(path: Path) -> list[Path]:
    """The NetCDF files in a zip archive, unpacked into the cache once. Any other file stands for itself."""
    files = []
    with _unpacking(path):
        for name, member, content in _members(path, ARRAY_SUFFIXES) if _is_zip(path) else []:
            key = hashlib.sha256(f"{path} {member.CRC} {member.file_size}".encode()).hexdigest()[:16]
            files.append(private_folder() / "unpacked" / key / name)
            if not files[-1].exists():
                files[-1].parent.mkdir(parents=True, exist_ok=True)
                with tempfile.NamedTemporaryFile(dir=files[-1].parent, delete=False) as part:
                    shutil.copyfileobj(content, part)
                Path(part.name).replace(files[-1])
    return files or [path]
