"""Digests of values, files and code: the names under which results are kept."""

from __future__ import annotations

import ast
import dataclasses
import datetime
import enum
import functools
import hashlib
import importlib.metadata
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import cftime
import numpy as np
import pandas as pd
import pydantic
import xarray as xr

import heatlib
from heatlib import aliases

_LIBRARIES = (
    "numpy scipy pandas xarray numba pymc pytensor nutpie arviz keras tensorflow tensorflow-cpu kmedoids "
    "scikit-learn shapely pyproj cftime"
)
_RUNNER = heatlib.PACKAGE / "publishing" / "runner.py"  # how notebooks are run changes no result
_ROOT = heatlib.PACKAGE / "__init__.py"  # it reaches the whole package, so only the names taken from it are followed
_LAZY = {"heatlib.open": "heatlib.studies.results", "heatlib.fit": "heatlib.studies.pipeline"}


class Unhashable(TypeError):
    """The value has no content by which it could be recognised again."""


def digest(*values: Any) -> str:
    """A digest of the content of ``values``, which is the same after a round trip through :mod:`heatlib.base.store`.

    Args:
        values: Numbers, text, arrays, xarray and pandas objects, paths, dataclasses, and containers of those.
    """
    state = hashlib.sha256()
    for part in _parts(values):
        data = part.encode() if isinstance(part, str) else part
        state.update(len(data).to_bytes(8, "little"))
        state.update(data)
    return state.hexdigest()[:32]


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ndarray | np.generic):
        yield from _array_parts(np.asarray(value))
    elif value is None or isinstance(value, bool | int | float | str | bytes | range | slice | enum.Enum):
        yield repr(value)
    elif isinstance(value, datetime.date | datetime.timedelta | cftime.datetime):
        yield repr(value)
    elif isinstance(value, list | tuple):
        yield f"sequence {len(value)}"
        for item in value:
            yield from _parts(item)
    else:
        yield from _parts(_content(value))


def _array_parts(array: np.ndarray) -> Iterator[Any]:
    if array.ndim == 0 and array.dtype.kind not in "mM":
        yield from _parts(array.item())
    elif array.dtype.kind in "OUST":
        yield from _parts(("objects", array.shape, array.ravel().tolist()))
    else:
        if array.dtype.kind in "mM":  # whatever the resolution
            array = array.astype(f"{array.dtype.kind}8[us]")
        elif array.dtype.kind == "f" and (missing := np.isnan(array)).any():  # whatever the sign of a NaN
            array = np.where(missing, array.dtype.type("nan"), array)
        yield f"array {array.dtype.str} {array.shape}"
        yield np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def _content(value: Any) -> tuple[Any, ...]:
    """What identifies a composite value, in simpler values."""
    if isinstance(value, xr.Dataset):
        return "dataset", _sorted(value.variables), sorted(map(str, value.coords)), _sorted(value.attrs)
    if isinstance(value, xr.DataArray):
        return "dataarray", value.name, value.variable, _sorted(value.coords.variables)
    if isinstance(value, xr.Variable):
        return "variable", value.dims, value.values, _sorted(value.attrs)
    if isinstance(value, pd.DataFrame):
        return "table", list(value.items())
    if isinstance(value, pd.Series):
        return "series", value.name, value.index.to_numpy(), value.to_numpy()
    if isinstance(value, Mapping):
        return "mapping", list(value.items())
    if isinstance(value, set | frozenset):
        return "set", sorted(digest(item) for item in value)
    if isinstance(value, Path):
        return "path", value.name, file_digest(value)
    if isinstance(value, np.random.SeedSequence):
        return "seed", value.entropy, value.spawn_key, value.n_children_spawned
    if isinstance(value, pydantic.BaseModel):
        return _class(value), value.cache_content() if hasattr(value, "cache_content") else dict(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _class(value), [getattr(value, field.name) for field in dataclasses.fields(value)]
    if callable(value) and str(getattr(value, "__module__", "")).startswith("heatlib."):
        return "function", function_digest(value)
    raise Unhashable(type(value).__name__)


def _sorted(mapping: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    return sorted(mapping.items(), key=lambda item: str(item[0]))


def _class(value: Any) -> tuple[str, str]:
    return type(value).__qualname__, _module_digest(type(value).__module__)


def file_digest(path: Path) -> str | None:
    """A digest of a file's bytes, or of all the files in a folder; None if there is nothing at ``path``.

    Returns:
        32 hexadecimal digits, or None.
    """
    if path.is_dir():
        return digest([(item.name, file_digest(item)) for item in sorted(path.iterdir())])
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def function_digest(function: Callable[..., Any]) -> str:
    """A digest of a module-level function's name, its module, the heatlib modules that imports, and the libraries.

    Args:
        function: The function. A local one, or one edited since its import, raises :class:`Unhashable`.
    """
    name = getattr(function, "__qualname__", "<object>")
    if "<" in name:
        raise Unhashable(f"{name} is not defined at the top of a module")
    return digest(name, _module_digest(function.__module__), getattr(function, "__self__", None), environment())


def _module_digest(name: str) -> str:
    file = getattr(sys.modules.get(name), "__file__", None)
    if name == "__main__" or not str(file).endswith(".py"):
        raise Unhashable(f"{name} has no source file")
    sources = with_imports([Path(str(file)).resolve()])
    if any(heatlib.SOURCES_AT_IMPORT.get(path, source) != source for path, source in sources.items()):
        raise Unhashable(f"{name} was edited after this process started")
    return code_digest(sources.values())


def code_digest(sources: Iterable[bytes]) -> str:
    """A digest of Python sources, whatever their comments and layout."""
    return digest(sorted(_parse(source)[0] for source in sources))


def with_imports(paths: Iterable[Path], folder: Path | None = None) -> dict[Path, bytes]:
    """The source of some files and of all that they import, at any depth.

    The ``__init__.py`` of every package above a module counts too, since it runs first. What it imports counts only
    where the package itself is imported.

    Args:
        folder: Where a user's own modules lie. Of all others, only heatlib's count.
    """
    sources: dict[Path, bytes] = {}
    queue = list(paths)
    while queue:
        if (path := queue.pop()) not in sources and path != _RUNNER:
            sources[path] = path.read_bytes()
            queue += [] if path == _ROOT else imported(sources[path], path.parent, folder)
    for home in {path.parent for path in sources}:
        for package in itertools.takewhile(Path.is_file, (above / "__init__.py" for above in (home, *home.parents))):
            sources[package] = sources.get(package) or package.read_bytes()
    return sources


def imported(source: bytes, home: Path, folder: Path | None = None) -> list[Path]:
    """The files that a source imports itself, also inside its functions and under the names of earlier releases.

    Args:
        folder: Where a user's own modules lie. Of all others, only heatlib's count.

    Returns:
        For each imported name, the file of the module that it is or lies in.
    """
    found = list(_from_heatlib(source, heatlib.PACKAGE))
    if not all(path.is_file() for path in found):  # the package was rearranged under this process
        found = _from_heatlib.__wrapped__(source, heatlib.PACKAGE)
    for level, name in _parse(source)[1]:
        root = (home, *home.parents)[level - 1] if level else folder
        if root is not None and (level or name.partition(".")[0] != "heatlib"):
            found += _locate(name, root, relative=bool(level))
    return found


@functools.cache
def _from_heatlib(source: bytes, package: Path) -> list[Path]:
    names = [name for level, name in _parse(source)[1] if not level and name.partition(".")[0] == "heatlib"]
    return [path for name in names for path in _locate(aliases.resolve(_LAZY.get(name, name)), package.parent)]


def _locate(name: str, root: Path, relative: bool = False) -> Iterator[Path]:
    """The file, if any, of the module that a name is or lies in."""
    parts = name.strip(".").split(".")
    if relative or (root / parts[0]).is_dir() or (root / f"{parts[0]}.py").is_file():
        stems = [root.joinpath(*parts[:end]) for end in range(len(parts), -1 if relative else 0, -1)]
        files = (path for stem in stems for path in (stem / "__init__.py", stem.with_name(stem.name + ".py")))
        yield from itertools.islice(filter(_is_module, files), 1)


def _is_module(path: Path) -> bool:
    """Whether there is a file of just this name: `Prior` is not prior.py, even where the disk ignores case."""
    return path.is_file() and all(part.name in os.listdir(part.parent) for part in (path, path.parent))


@functools.cache
def _parse(source: bytes) -> tuple[str, list[tuple[int, str]]]:
    try:
        tree = ast.parse(source)
    except SyntaxError:
        return digest(source), []
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):  # `import a.b` gives the use of `a` as well
            imports += [
                (0, name) for a in node.names for name in itertools.accumulate(a.name.split("."), "{}.{}".format)
            ]
        elif isinstance(node, ast.ImportFrom):
            imports += [(node.level, f"{node.module or ''}.{alias.name}") for alias in node.names]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "heatlib":
            imports.append((0, f"heatlib.{node.attr}"))
    return digest(ast.dump(tree)), sorted(set(imports))


@functools.cache
def versions() -> dict[str, str]:
    """The versions of heatlib, Python and the installed numerical libraries."""
    found = {"heatlib": heatlib.__version__, "python": "{}.{}".format(*sys.version_info)}
    for name in _LIBRARIES.split():
        for package in importlib.metadata.distributions(name=name):
            found.setdefault(name, package.version)
    return found


@functools.cache
def environment() -> str:
    """A digest of what every result depends on: library versions and the data shipped in the package."""
    return digest(versions(), heatlib.PACKAGE / "data")
