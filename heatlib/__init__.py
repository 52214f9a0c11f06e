"""Attribution of heatwaves as space-time events, after Gasser, Segers and Ragone."""

import hashlib
import importlib
import os
import stat
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs

from heatlib import aliases

if TYPE_CHECKING:
    from heatlib.studies.pipeline import fit
    from heatlib.studies.results import Fit, open

__all__ = ["Fit", "cache_folder", "fit", "open"]
__version__ = "0.4.0"

PACKAGE = Path(__file__).resolve().parent
# The code that this process runs. A result is not cached under the name of source that was edited afterwards.
SOURCES_AT_IMPORT = {
    path: path.read_bytes() for path in sorted(PACKAGE.rglob("*.py")) if PACKAGE / "sources" not in path.parents
}


def __getattr__(name: str) -> Any:
    """Load ``fit``, ``open`` and ``Fit`` on first use, so that importing heatlib stays quick."""
    if name not in ("fit", "open", "Fit"):
        raise AttributeError(f"module 'heatlib' has no attribute {name!r}")
    return getattr(importlib.import_module(f"heatlib.studies.{'pipeline' if name == 'fit' else 'results'}"), name)


def cache_folder() -> Path:
    """Where fits, simulations and downloads are kept: ``$HEATLIB_CACHE``, or else the user's cache folder.

    A ``$HEATLIB_CACHE`` that this user may only read still gives its fits, but new ones go to the user's folder.
    """
    named = named_cache()
    return named if os.access(named, os.W_OK) or not named.exists() else platformdirs.user_cache_path("heatlib")


def named_cache() -> Path:
    """The cache that the user has named, whether or not it can be written."""
    return Path(os.environ.get("HEATLIB_CACHE") or platformdirs.user_cache_dir("heatlib")).expanduser().absolute()


def private_folder() -> Path:
    """Where all that may hold code is kept: the cache, or the user's cache folder if others can write to the cache."""
    folder = cache_folder().resolve()
    for path in filter(Path.exists, (folder, *folder.parents) if os.name == "posix" else ()):
        status = path.stat()
        guarded = path != folder and status.st_mode & stat.S_ISVTX  # as in /tmp, where no one can move another's files
        if status.st_uid not in (0, os.getuid()) or (status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not guarded):
            return platformdirs.user_cache_path("heatlib")
    return cache_folder()


def _place_compiled_files() -> None:
    """Keep numba's and PyTensor's files in the cache. numba overlooks edits to a kernel's callees, hence the digest."""
    kernels, folder = b"".join(source for source in SOURCES_AT_IMPORT.values() if b"numba" in source), private_folder()
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba" / hashlib.sha256(kernels).hexdigest()[:16]))
    if "compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
        os.environ["PYTENSOR_FLAGS"] = f'base_compiledir="{folder / "pytensor" / "compiled"}",{flags}'.rstrip(",")
    if "numba" in sys.modules:
        sys.modules["numba"].config.reload_config()


_place_compiled_files()
sys.meta_path.append(aliases.Finder())
