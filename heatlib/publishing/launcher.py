"""Start Python processes quickly, as copies of one that has already imported the large libraries.

Each chapter still has a fresh process, and imports heatlib for itself. Copies are safe only on Linux; elsewhere a
process starts in the usual way. The server runs this file as a script, so it must import nothing from heatlib.
"""

from __future__ import annotations

import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

# None of these starts a thread that a copy would miss, or chooses Matplotlib's backend.
_LIBRARIES = (
    "ipykernel.kernelapp ipykernel.debugger xarray h5netcdf h5py dask.array dask.distributed scipy.stats scipy.signal "
    "numba matplotlib.pyplot cartopy.crs jupytext pydantic.main loky"
)
_BACKEND = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
_waiting: list[subprocess.Popen[str]] = []


class Copy:
    """A process that the server started, with as much of :class:`subprocess.Popen` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid, self.ended = pid, False

    def poll(self) -> int | None:
        """None while the process runs, and then 0: its real status is not known."""
        try:
            self.ended = self.ended or b") Z " in Path(f"/proc/{self.pid}/stat").read_bytes()
        except OSError:
            self.ended = True
        return 0 if self.ended else None

    def wait(self) -> int:
        """Wait for the process to end."""
        while self.poll() is None:
            time.sleep(0.02)
        return 0

    def send_signal(self, number: int) -> None:
        """Signal the process, if it still runs."""
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        """End the process at once."""
        self.send_signal(signal.SIGKILL)


def _forks() -> bool:
    return sys.platform == "linux"


def _new_server(environment: Mapping[str, str]) -> subprocess.Popen[str]:
    pipes: dict = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    command = [sys.executable, "-P", __file__]
    return subprocess.Popen(command, env=environment, text=True, start_new_session=True, **pipes)


def _stop(server: subprocess.Popen[str]) -> None:
    server.kill()
    with suppress(OSError):
        server.__exit__(None, None, None)


@contextmanager
def ahead() -> Iterator[None]:
    """Let a server import the libraries now, for the next :class:`Launcher`, while this process imports its own."""
    _waiting.extend([_new_server({**os.environ, **_BACKEND})] if _forks() else [])
    try:
        yield
    finally:
        while _waiting:
            _stop(_waiting.pop())


class Launcher:
    """Starts processes in one folder and environment. Leaving the context ends those that are still running."""

    def __init__(self, cwd: Path, environment: Mapping[str, str] | None = None) -> None:
        self.cwd, self.environment = cwd, {**os.environ, **_BACKEND, **(environment or {})}
        self._server: subprocess.Popen[str] | None = None
        self._started: list[Copy | subprocess.Popen[bytes]] = []
        self._turn, self._closed = threading.Lock(), False

    def start(self, module: str, arguments: Sequence[str], log: Path) -> Copy | subprocess.Popen[bytes]:
        """Do as ``python -m`` would, in a session of its own."""
        with self._turn:
            if self._closed:
                raise RuntimeError("The run has ended.")
            pid = self._ask(module, list(arguments), str(log), str(self.cwd), self.environment) if _forks() else ""
            if pid.isdigit():
                self._started.append(Copy(int(pid)))
            else:
                with log.open("ab") as file:
                    where: dict = {"cwd": self.cwd, "env": self.environment | {"JPY_PARENT_PID": str(os.getpid())}}
                    where |= {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file, "start_new_session": True}
                    self._started.append(subprocess.Popen([sys.executable, "-P", "-m", module, *arguments], **where))
            return self._started[-1]

    def _ask(self, *request: object) -> str:
        """The id of a new copy; empty if the server has failed, so that a plain start can show why."""
        if self._server is None:
            self._server = _waiting.pop() if _waiting else _new_server(self.environment)
        assert self._server.stdin and self._server.stdout
        with suppress(OSError, ValueError):
            print(json.dumps(request), file=self._server.stdin, flush=True)
            return self._server.stdout.readline().strip()
        return ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._closed = True
        for process in self._started:
            process.kill()
            process.wait()
        if self._server:
            _stop(self._server)


def _serve() -> None:
    """Fork for each request on standard input. When that closes, the run has died, and its copies end with it."""
    answers, copies = os.dup(1), []
    os.dup2(2, 1)
    os.environ["JPY_PARENT_PID"] = str(os.getpid())  # read on import; a kernel then ends if this process dies
    gc.disable()
    for name in _LIBRARIES.split():
        with suppress(ImportError):
            importlib.import_module(name)
    sys.modules["numba"].njit(lambda: 0)()  # numba loads most of itself on first use
    gc.freeze()  # or the collector's visits would make each copy duplicate the shared memory
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for line in sys.stdin:
        if pid := os.fork():
            copies.append(Copy(pid))
            os.write(answers, b"%d\n" % pid)
            continue
        module, sys.argv[1:], log, cwd, environment = json.loads(line)
        os.chdir(cwd)
        os.environ.update(environment | {"JPY_PARENT_PID": os.environ["JPY_PARENT_PID"]})
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.setsid()
        os.close(answers)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for stream in (1, 2):
            os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666), stream)
        sys.modules["numpy"].random.seed()
        runpy.run_module(module, run_name="__main__", alter_sys=True)
        return
    for copy in copies:
        copy.kill()


if __name__ == "__main__":
    _serve()
