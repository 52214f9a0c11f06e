"""What a cache holds, and removing what has not been used for longest."""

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
_GATE = Path("locks", "gate")  # held during a prune, and while a study makes itself known
#: Each subfolder of a cache, with the pattern of its entries and what they are. No other file is ever removed.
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


@dataclass(frozen=True)
class Entry:
    """Files that are kept or removed together."""

    kind: str
    path: Path
    size: int  #: bytes
    used: float  #: when it was last written or read, in seconds since 1970


def entries(folder: Path) -> list[Entry]:
    """The entries of a cache, the longest unused first."""
    found = []
    for kind, (pattern, _) in KINDS.items():
        for path in (folder / kind).glob(pattern):
            with suppress(FileNotFoundError):  # a run has just replaced it
                if kind != "downloads" or not path.is_dir():
                    inside = () if path.is_symlink() else path.rglob("*")
                    files = [file.lstat() for file in inside if file.is_file()] or [path.lstat()]
                    used = max(max(file.st_atime, file.st_mtime) for file in files)
                    found.append(Entry(kind, path, sum(file.st_size for file in files), used))
    return sorted(found, key=lambda entry: entry.used)


def note_use(path: Path) -> None:
    """Mark a file as just used. Many disks do not note reads by themselves."""
    with suppress(OSError):
        os.utime(path)


@contextmanager
def in_use(folder: Path) -> Iterator[None]:
    """Keep :func:`prune` off a cache meanwhile. The system ends the hold if this process dies."""
    with ExitStack() as held:
        with suppress(OSError), filelock.FileLock(folder / _GATE):  # whatever needs to write there reports a failure
            mark = folder / "locks" / f"study-{uuid.uuid4().hex}.lock"
            held.callback(mark.unlink, missing_ok=True)
            held.enter_context(filelock.FileLock(mark))
        yield


def prune(
    folder: Path, days: float | None = None, size: float | None = None, downloads: bool = False, dry_run: bool = False
) -> list[Entry]:
    """Remove what has not been used for ``days``, and then the longest unused until ``size`` bytes are left.

    Downloads stay, and do not count, unless ``downloads`` is set. A running study is an error, since what it will need
    next cannot be known. A study that starts meanwhile waits.
    """
    with ExitStack() as held:
        if folder.is_dir() and not dry_run:
            held.enter_context(filelock.FileLock(folder / _GATE))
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
    """The bytes in a size such as ``500MB``. The units are powers of 1,000.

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
