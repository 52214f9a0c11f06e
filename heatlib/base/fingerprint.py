"""Digests of values, files and code: the names under which results are kept."""

import bisect
import dataclasses
import datetime
import dis
import enum
import functools
import hashlib
import importlib.metadata
import importlib.util
import itertools
import re
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cftime
import numpy as np
import pandas as pd
import pydantic
import xarray as xr

import heatlib

_LIBRARIES = (
    "numpy scipy pandas xarray numba pymc pytensor nutpie arviz keras tensorflow tensorflow-cpu kmedoids "
    "scikit-learn shapely pyproj cftime"
)
_INSTALLED = (sysconfig.get_path("stdlib"), *(path for path in sys.path if path.endswith("-packages")))
_IMPORT = re.compile(rb"(?m)(?:^|[;:])[ \t]*(?:from +[\w.]+ +)?import +(?:\([^)]*\)|(?:.*\\\n)*.*)")
_PLAIN = (int, float, str, bytes, range, slice, enum.Enum, datetime.date, datetime.timedelta, cftime.datetime)
_VALUED = {*dis.hasconst, *dis.hasname}


class Unhashable(TypeError):
    """The value has no content by which it could be recognised again."""


def digest(*values: Any) -> str:
    """A digest of the content of ``values``, which is the same after a round trip through :mod:`heatlib.base.store`."""
    state = hashlib.sha256()
    for part in _parts(values):
        data = part.encode() if isinstance(part, str) else part
        state.update(len(data).to_bytes(8, "little"))
        state.update(data)
    return state.hexdigest()[:32]


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ndarray | np.generic):
        yield from _array_parts(np.asarray(value))
    elif value is None or value is ... or isinstance(value, _PLAIN):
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
    if isinstance(value, pydantic.BaseModel):
        return type(value), value.cache_content() if hasattr(value, "cache_content") else dict(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return type(value), [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, FunctionType):  # by its code, so that a chapter's copy of a model equals the package's
        return "function", _function(value)
    if callable(value) and (used := _used(value)) is not value:
        return "callable", used
    raise Unhashable(type(value).__name__)


def _sorted(mapping: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    return sorted(mapping.items(), key=lambda item: str(item[0]))


def file_digest(path: Path) -> str | None:
    """A digest of a file's bytes, or of all the files in a folder; None if there is nothing at ``path``."""
    if path.is_dir():
        return digest([(item.name, file_digest(item)) for item in sorted(path.iterdir())])
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def function_digest(function: Callable[..., Any]) -> str:
    """A digest of what a function computes, and of the libraries' versions.

    One of heatlib's own counts by its name and by the code of the folders that it may reach. Any other counts by its
    compiled code and all that this uses. If that cannot be told, :class:`Unhashable` is raised.
    """
    return digest(_used(function), environment())


def _used(value: Any, names: Sequence[str] = (), within: tuple[Any, ...] = ()) -> Any:
    """What identifies a value that is used ``within`` some functions, the innermost of which has these ``names``."""
    if any(value is outer for outer in within):  # a function that calls itself, or a method that names its class
        return "enclosing", value.__name__
    if isinstance(value, ModuleType):
        attributes = (name for name in names if name in vars(value))  # only read for a user's own module
        return _installed(value) or [(name, _used(vars(value)[name], names, (*within, value))) for name in attributes]
    home, name = sys.modules.get(getattr(value, "__module__", "")), getattr(value, "__qualname__", "<none>")
    beside = isinstance(value, FunctionType | type) and within and within[0].__module__ == value.__module__
    if home and vars(home).get(name) is value and not beside and (version := _installed(home)):
        return name, version
    if isinstance(value, MethodType | functools.partial):
        parts = (value.__func__, value.__self__) if isinstance(value, MethodType) else value.__reduce__()[2]
        return [_used(part, names, within) for part in parts]
    if isinstance(value, type):
        own = [(name, item) for name, item in vars(value).items() if callable(item) or name[0] != "_"]
        return [(name, _used(item, names, (*within, value))) for name, item in [*enumerate(value.__bases__), *own]]
    return _function(value, within) if isinstance(value, FunctionType) else value


def _function(function: FunctionType, within: tuple[Any, ...] = ()) -> list[Any]:
    """A function's code and defaults, and the variables that it reads from outside, as they are now."""
    steps = list(_steps(function.__code__))
    names = [argument for _, argument in steps if isinstance(argument, str)]
    imported = {argument.partition(".")[0] for step, argument in steps if step == "IMPORT_NAME"}
    for module in imported - {"heatlib"}:
        if not module or not _in_library(getattr(importlib.util.find_spec(module), "origin", None)):
            raise Unhashable(f"{function.__name__} imports the user's module {module!r} for itself")
    read = {name for step, name in steps if step in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__}
    values = [function.__globals__[name] for name in sorted(read)] + list(function.__defaults__ or ())
    values += [cell.cell_contents for cell in function.__closure__ or ()] + [heatlib] * ("heatlib" in imported)
    values += [*itertools.chain(*(function.__kwdefaults__ or {}).items(), *vars(function).items())]
    return [steps, [_used(value, names, (*within, function)) for value in values]]


def _steps(code: CodeType) -> Iterator[tuple[str, Any]]:
    """Compiled code, which is what runs whatever its file says by now. It comes out the same for a cell and a module.

    Python calls a method of an imported name in another way when it sees the import, as it does in a module only.
    """
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("PUSH_NULL", "EXTENDED_ARG", "NOP")]
    place = functools.partial(bisect.bisect_left, [step.offset for step in steps])
    guarded = [(place(e.start), place(e.end), place(e.target)) for e in vars(dis.Bytecode(code))["exception_entries"]]
    yield "code", (code.co_argcount, code.co_varnames, guarded)
    for step in steps:
        argument = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if isinstance(argument, CodeType):
            yield from _steps(argument)
        elif step.opcode in dis.hasjrel:
            yield step.opname, place(argument)
        else:
            yield step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument if step.opcode in _VALUED else step.arg


def _in_library(file: str | None) -> bool:
    """Whether a module's file came with Python or was installed."""
    return file in ("built-in", "frozen") or str(file).startswith(_INSTALLED)


def _installed(module: ModuleType) -> tuple[str, str] | None:
    """The name and version of a module of heatlib or of a library; None for a notebook or a user's own module."""
    top, _, rest = module.__name__.partition(".")
    if top == "heatlib":
        return module.__name__, package_digest(rest.partition(".")[0])
    known = top != "__main__" and _in_library(vars(module).get("__file__") or getattr(module.__spec__, "origin", None))
    return (module.__name__, str(getattr(sys.modules.get(top), "__version__", ""))) if known else None


def package_digest(folder: str) -> str:
    """A digest of one of heatlib's folders and of all those that it imports from; of all of heatlib for ``""``."""
    files, content = _layers(folder)
    if any(not path.is_file() or path.read_bytes() != heatlib.SOURCES_AT_IMPORT[path] for path in files):
        raise Unhashable("heatlib was edited after this process started")
    return content


@functools.cache
def _layers(folder: str) -> tuple[list[Path], str]:
    sources = heatlib.SOURCES_AT_IMPORT
    home = {path: path.relative_to(heatlib.PACKAGE).parts[0] for path in sources}
    folders = {name: b"".join(sources[path] for path in home if home[path] == name) for name in set(home.values())}
    wanted = reached(folders[folder], folders) | {folder} if folder in folders else set(folders)
    files = [path for path in home if home[path] in wanted]
    return files, digest([sources[path] for path in files])


def reached(source: bytes, modules: Mapping[str, bytes]) -> set[str]:
    """Those of ``modules`` that a source may import, at any depth: every word in an import statement counts."""
    found: set[str] = set()
    queue = [source]
    while queue:
        words = re.findall(r"\w+", b" ".join(_IMPORT.findall(queue.pop())).decode(errors="replace"))
        new = set(words) & set(modules) - found
        found |= new
        queue += [modules[name] for name in new]
    return found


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
