"""Keep the results of slow functions on disk, under a digest of their arguments and their code."""

import functools
import inspect
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import filelock
import xarray as xr

import heatlib
from heatlib.base import fingerprint, housekeeping, store

P = ParamSpec("P")
R = TypeVar("R", bound=xr.Dataset | xr.DataArray)

_WHERE_NOT_WHAT = ("workers", "scheduler", "cache")
_ARRAY = "heatlib_array"


class Cache:
    """A folder of NetCDF files that any number of runs can share.

    ``cache(function)(*args)`` calls a function that returns a Dataset or DataArray, unless its result is stored.
    The arguments ``workers``, ``scheduler`` and ``cache`` are not part of the key. A function from a notebook or a
    script counts by its code and all that it uses. A call that uses something which cannot be recognised again, such
    as an open file, is computed every time.
    """

    def __init__(self, folder: str | Path | None = None) -> None:
        self.folder = Path(folder).absolute() if folder else heatlib.cache_folder()
        self._read = [self.folder] if folder else [self.folder, heatlib.named_cache()]

    def __call__(self, function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def cached(*args: P.args, **kwargs: P.kwargs) -> R:
            key = self.key(function, *args, **kwargs)
            if key is None:
                return function(*args, **kwargs)
            with self.lock(key):
                stored = self.get(key)
                return self.put(key, function(*args, **kwargs), function) if stored is None else stored

        return cached

    def key(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> str | None:
        """The name of a call's entry, or None if the call cannot be cached."""
        if isinstance(function, functools.partial):
            return self.key(function.func, *function.args, *args, **(function.keywords | kwargs))
        try:
            code = fingerprint.function_digest(function)
            given = inspect.signature(function).bind(*args, **kwargs)
            named = sorted(item for item in given.kwargs.items() if item[0] not in _WHERE_NOT_WHAT)
            placed = [item for item in zip(given.arguments, given.args, strict=False) if item[0] not in _WHERE_NOT_WHAT]
            content = fingerprint.digest(store.FORMAT_VERSION, code, placed, given.args[len(given.arguments) :], named)
        except (fingerprint.Unhashable, RecursionError):
            return None
        return f"{function.__module__.rpartition('.')[2]}.{function.__name__.strip('<>')}/{content}"

    def get(self, key: str) -> Any:
        """The Dataset or DataArray that is stored under a :meth:`key`, or None if there is none that is whole."""
        for path in (folder / "results" / f"{key}.nc" for folder in self._read):
            with suppress(OSError, ValueError, KeyError):
                if (dataset := store.read_netcdf(path)).attrs.pop("heatlib_key") == key:
                    housekeeping.note_use(path)
                    return dataset[_ARRAY].rename(dataset.attrs["name"]) if _ARRAY in dataset else dataset
        return None

    def put(self, key: str, result: Any, function: Callable[..., Any]) -> Any:
        """Store the result of ``function`` and return it as read back, so that a miss equals every later hit."""
        dataset = result
        if isinstance(result, xr.DataArray):
            dataset = result.to_dataset(name=_ARRAY).assign_attrs(name=result.name)
        if not isinstance(dataset, xr.Dataset):
            raise TypeError(f"{key} returned a {type(result).__name__}; only a Dataset or DataArray can be cached.")
        with suppress(fingerprint.Unhashable):  # the source was edited meanwhile, and workers may have run either
            fingerprint.function_digest(getattr(function, "func", function))
            store.write_netcdf(self.folder / "results" / f"{key}.nc", dataset.assign_attrs(heatlib_key=key))
            if (stored := self.get(key)) is not None:
                return stored
        return result

    def lock(self, key: str) -> filelock.BaseFileLock:
        """The lock held while an entry is computed. The system releases it when its process dies."""
        return filelock.FileLock(self.folder / "locks" / f"{key.replace('/', '-')}.lock")

    def claim(self, key: str) -> ExitStack | None:
        """Take an entry's lock without waiting, until the end of the context returned; None if another run holds it."""
        held = ExitStack()
        try:
            held.enter_context(self.lock(key).acquire(blocking=False))
        except filelock.Timeout:
            return None
        return held
