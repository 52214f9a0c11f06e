"""Attribution of heatwaves as space-time events, after Gasser, Segers and Ragone."""

import hashlib
import importlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs

from heatlib import aliases

if TYPE_CHECKING:
    from heatlib.studies.pipeline import fit
    from heatlib.studies.results import Fit, open

__all__ = ["Fit", "cache_folder", "fit", "open"]
__version__ = "0.3.0"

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
    """Where fits, simulations and downloads are kept: ``$HEATLIB_CACHE``, or the user's cache folder."""
    return Path(os.environ.get("HEATLIB_CACHE") or platformdirs.user_cache_dir("heatlib")).expanduser().absolute()


def _place_compiled_kernels() -> None:
    """Keep numba's files out of the package, in a folder per version: numba overlooks edits to a kernel's callees."""
    kernels = b"".join(source for source in SOURCES_AT_IMPORT.values() if b"numba" in source)
    os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder() / "numba" / hashlib.sha256(kernels).hexdigest()[:16]))
    if "numba" in sys.modules:
        sys.modules["numba"].config.reload_config()


_place_compiled_kernels()
sys.meta_path.append(aliases.Finder())
