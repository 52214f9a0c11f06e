"""Start each chapter's process as a copy of one that has already imported the large libraries.

That saves some seconds a chapter. Copies are safe only on Linux; elsewhere a process starts afresh.
"""

import gc
import multiprocessing
import os
import runpy
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from heatlib.base import parallel

# None of these starts a thread that a copy would miss, or chooses Matplotlib's backend.
_LIBRARIES = (
    "ipykernel.kernelapp ipykernel.debugger xarray h5netcdf h5py dask.array dask.distributed scipy.stats scipy.signal "
    "numba numba.np.arrayobj numba.np.linalg matplotlib.pyplot cartopy.crs jupytext pydantic.main loky"
)
#: glibc keeps what each thread has freed for that thread alone. With one shared heap, which is trimmed beyond 32 MB,
#: chapter 5 needs about 0.4 GB less. Other C libraries ignore these variables.
_HEAP = {"MALLOC_ARENA_MAX": "1", "MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**25)}
_CONTEXT: Any = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")


class Process(_CONTEXT.Process):
    """A process with as much of :class:`subprocess.Popen` as Jupyter uses."""

    stdin = stdout = stderr = None

    def poll(self) -> int | None:
        return self.exitcode

    def wait(self) -> int | None:
        self.join()
        return self.exitcode

    def send_signal(self, number: int) -> None:
        if self.is_alive():
            os.kill(self.pid, number)


class Launcher:
    """Starts processes in one folder and environment. Leaving the context ends those that are still running."""

    def __init__(self, cwd: Path, environment: Mapping[str, str] | None = None, quiet: bool = False) -> None:
        self._setting = cwd, {**os.environ, **(environment or {})}, quiet
        self._started: list[Process] | None = []
        self._turn = threading.Lock()

    def start(self, module: str, arguments: Sequence[str], log: Path) -> Process:
        """Do as ``python -m`` would, in a session of its own. All its output but progress goes to ``log``."""
        with self._turn:
            if self._started is None:
                raise RuntimeError("The run has ended.")
            os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")  # or the kernel's debugger prints a warning
            os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")  # it tidies up after killed kernels
            for name, value in _HEAP.items():
                os.environ.setdefault(name, value)
            multiprocessing.set_forkserver_preload(_LIBRARIES.split())
            multiprocessing.current_process().daemon = False  # or a Dask worker could not run a member of a sweep
            process = Process(target=_main, args=(module, arguments, log, *self._setting), daemon=False)
            process.start()
            self._started.append(process)
            return process

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self._turn:
            started, self._started = self._started or [], None
        for process in started:
            process.kill()
            process.join()


def _main(module: str, arguments: Sequence[str], log: Path, cwd: Path, environment: dict, quiet: bool) -> None:
    import matplotlib
    import numpy as np

    def end_with_parent() -> None:
        _CONTEXT.parent_process().join()
        os._exit(1)

    gc.freeze()  # or the collector's visits would make each copy duplicate the shared memory
    threading.Thread(target=end_with_parent, daemon=True).start()
    getattr(os, "setsid", int)()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    parallel.terminal = open(os.devnull if quiet else os.dup(2), "w", buffering=1, errors="replace")
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666), stream)
    matplotlib.rcParams["backend"] = os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    np.random.seed()
    sys.argv[1:] = arguments
    runpy.run_module(module, run_name="__main__", alter_sys=True)
