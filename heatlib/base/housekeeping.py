"""What a cache holds, and removing what has not been used for longest."""

from __future__ import annotations

import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock

from heatlib.base.errors import InputError

_KEY = "[0-9a-f]" * 16 + "*"
KINDS = {
    "results": (f"*.*/*{_KEY}.nc*", "fits, networks and simulations"),
    "stages": (_KEY, "executed chapters with their results"),
    "books": (_KEY, "pages built by earlier releases"),
    "numba": (_KEY, "compiled kernels"),
    "pytensor": ("compiled", "compiled PyMC models"),
    "inputs": (_KEY, "digests of large input files"),
    "unpacked": (_KEY, "the contents of zip archives"),
    "downloads": ("**/*", "downloaded data"),
}
"""Each subfolder of a cache, with the pattern of its entries and what they are. No other file is ever removed."""


@dataclass(frozen=True)
class Entry:
    """Files that are kept or removed together."""

    kind: str
    path: Path
    size: int  #: bytes
    used: float  #: when it was last written or read, in seconds since 1970


def entries(folder: Path) -> list[Entry]:
    """List a cache."""
    found = []
    for kind, (pattern, _) in KINDS.items():
        for path in (folder / kind).glob(pattern):
            with suppress(FileNotFoundError):  # a run has just replaced it
                if kind != "downloads" or not path.is_dir():
                    files = [file.lstat() for file in _files(path)] or [path.lstat()]
                    used = max(max(file.st_atime, file.st_mtime) for file in files)
                    found.append(Entry(kind, path, sum(file.st_size for file in files), used))
    return sorted(found, key=lambda entry: entry.used)


def _files(path: Path) -> list[Path]:
    if path.is_dir() and not path.is_symlink():
        return [file for file in path.rglob("*") if file.is_file()]
    return [path]


def note_use(path: Path) -> None:
    """Mark a file as just used. Many disks do not note reads by themselves."""
    with suppress(OSError):
        os.utime(path)


@contextmanager
def in_use(folder: Path) -> Iterator[None]:
    """Keep :func:`prune` off a cache meanwhile. The system ends the hold if this process dies."""
    with ExitStack() as held:
        with suppress(OSError), _gate(folder):  # a cache that cannot be written is reported by whatever needs to
            mark = folder / "locks" / f"study-{uuid.uuid4().hex}.lock"
            held.callback(mark.unlink, missing_ok=True)
            held.enter_context(filelock.FileLock(mark))
        yield


def _gate(folder: Path) -> filelock.BaseFileLock:
    (folder / "locks").mkdir(parents=True, exist_ok=True)
    return filelock.FileLock(folder / "locks" / "gate")


def prune(
    folder: Path, days: float | None = None, size: float | None = None, downloads: bool = False, dry_run: bool = False
) -> list[Entry]:
    """Remove entries, the longest unused first. A study that starts meanwhile waits.

    Args:
        days: Remove what has not been used for this many days.
        size: Go on until the cache holds at most this many bytes.
        downloads: Whether downloads may go. If not, they do not count towards ``size`` either.

    Raises:
        InputError: If a study is running. What it will need next cannot be known, so nothing is removed.
    """
    with ExitStack() as held:
        if folder.is_dir() and not dry_run:
            held.enter_context(_gate(folder))
            _clear_locks(folder)
        candidates = [entry for entry in entries(folder) if downloads or entry.kind != "downloads"]
        left, now, chosen = sum(entry.size for entry in candidates), time.time(), []
        for entry in candidates:
            if (days is not None and now - entry.used >= days * 86400) or (size is not None and left > size):
                chosen.append(entry)
                left -= entry.size
        for entry in [] if dry_run else chosen:
            if entry.path.is_dir() and not entry.path.is_symlink():
                # Renamed first, so that an interruption leaves no entry half there.
                shutil.rmtree(entry.path.replace(entry.path.with_name(uuid.uuid4().hex)))
            else:
                entry.path.unlink(missing_ok=True)
        return chosen


def _clear_locks(folder: Path) -> None:
    for path in filter(lambda path: re.search(r"[0-9a-f]{32}", path.name), (folder / "locks").glob("*.lock")):
        try:
            filelock.FileLock(path).acquire(blocking=False).lock.release()
        except filelock.Timeout:
            raise InputError(f"A study is using {folder}, so nothing was removed. Prune when it has ended.") from None
        with suppress(OSError):
            path.unlink()


def parse_size(text: str) -> float:
    """Read a size such as ``500MB``.

    Args:
        text: A number with one of the units B, kB, MB, GB and TB, which are powers of 1,000; or ``0``.

    >>> parse_size("1.5 GB"), parse_size("20m"), parse_size("0")
    (1500000000.0, 20000000.0, 0.0)
    """
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([kmgt]?)(b?)", text.strip().lower())
    if not found or (float(found[1]) and not found[2] + found[3]):
        raise InputError(f"The size is {text!r}. Give a number and a unit, as in 500MB or 2GB.")
    return float(found[1]) * 1000 ** " kmgt".index(found[2] or " ")


def show_size(size: float) -> str:
    """Write a size for reading.

    >>> show_size(1_234_567), show_size(0)
    ('1.2 MB', '0 B')
    """
    power = min((len(str(int(size))) - 1) // 3, 4)
    return f"{size / 1000**power:.{min(power, 1)}f} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"
