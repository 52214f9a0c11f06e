"""Run independent tasks on local cores or on a Dask cluster, and show progress."""

import concurrent.futures
import functools
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace
from typing import IO, Any, TypeVar

import loky
import scipy.linalg  # noqa: F401  (only a BLAS that is loaded can be limited)
import threadpoolctl
from tqdm import tqdm

import heatlib
from heatlib.base import fingerprint
from heatlib.base.cache import Cache
from heatlib.base.errors import InputError

T = TypeVar("T")

Submit = Callable[[Callable[[], Any]], Future[Any]]

terminal: IO[str] | None = None  #: in a kernel of `heatlib run`, where the user sees progress and notices
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_MOST_THREADS = 4  # more would wait for the interpreter
_state = threading.local()


def count(workers: int | None = None) -> int:
    """The number of local processes that ``workers`` stands for; None is every core this process may use."""
    if workers is None:
        return int(loky.cpu_count())
    if isinstance(workers, bool) or not hasattr(workers, "__index__") or workers < 1:
        raise InputError(f"workers is {workers!r}. Give a whole number of at least 1, or leave it out for all cores.")
    return int(workers)


def map(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    label: str = "",
    cache: Cache | None = None,
    compiled: bool = False,
) -> list[T]:
    """Return ``[function(*task) for task in tasks]``, bit for bit the same wherever the tasks run.

    Each task runs with one BLAS thread: on ``workers`` local processes (None for all cores), of which this is one,
    or on the Dask cluster at the address ``scheduler``. A ``label`` names a progress bar. With a ``cache``, each
    result is stored as it arrives, and a run that has the same tasks as another waits for that one's results.
    If the function is ``compiled``, and so lets go of the interpreter, a few local workers are threads.

    >>> map(pow, [(2, 3), (3, 2)], workers=1)
    [8, 9]
    """
    workers, keys = count(workers), [cache and cache.key(function, *task) for task in tasks]
    with cache.lock(fingerprint.digest(keys)) if cache and any(keys) else nullcontext():
        results: list = [cache.get(key) if cache and key else None for key in keys]
        calls = {k: functools.partial(function, *task) for k, task in enumerate(tasks) if results[k] is None}
        with _slots(len(calls), workers, scheduler, compiled) as free:
            for k, result in progress(_finish(calls, free), label, len(calls)):
                results[k] = cache.put(key, result, function) if cache and (key := keys[k]) else result
    return results


def _finish(calls: dict[int, functools.partial[T]], free: list[Submit]) -> Iterator[tuple[int, T]]:
    """Give each call to a slot as soon as one is ``free``, and yield its number and result when it ends."""
    waiting = deque(calls)
    running: dict[Future[T], tuple[int, Submit]] = {}
    while waiting or running:
        while waiting and free:
            k, submit = waiting.popleft(), free.pop()
            running[submit(calls[k])] = k, submit
        for future in concurrent.futures.wait(running, 1, "FIRST_COMPLETED").done:
            k, submit = running.pop(future)
            free.append(submit)
            yield k, future.result()


@contextmanager
def _slots(tasks: int, workers: int, scheduler: str | None, compiled: bool) -> Iterator[list[Submit]]:
    """A way to submit a call, for each of the ``tasks`` that can be under way at once. The last is used first."""
    useful, here = min(workers, tasks), functools.partial(in_background, _as_worker)
    with one_thread():
        if scheduler and tasks:
            with _cluster(scheduler) as client:  # with room for workers that join later, as those of a queue do
                remote = client.get_executor(pure=False)
                room = max(128, 2 * sum(client.nthreads().values()))
                yield [lambda call: remote.submit(functools.partial(_on_worker, call, _code()))] * room
        elif useful <= 1 or getattr(_state, "on_worker", False):
            yield [_at_once]
        elif compiled and useful <= _MOST_THREADS:
            yield [here] * useful
        else:  # this process is one of the workers, which saves the time and the memory of starting another
            single = dict.fromkeys(_THREAD_VARIABLES, "1")
            # Workers are reused while these arguments stay the same, so a new import path gives new workers.
            start = {"initializer": _start_worker, "initargs": (list(sys.path),)}
            pool = loky.get_reusable_executor(workers - 1, timeout=120, env=single, **start)
            try:
                yield [functools.partial(pool.submit, _as_worker)] * (useful - 1) + [here]
            except BaseException:
                pool.shutdown(kill_workers=True)
                raise


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    """A Dask client. Workers may be waiting in a queue, so it is no error to have none, but it is said each minute."""
    import distributed

    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one, or leave out the scheduler."
        ) from error
    notice = f"heatlib: Waiting: the Dask scheduler has no workers. Start some with `dask worker {address}`."

    def watch() -> None:  # the tasks themselves report a lost connection
        while client.status == "running":
            if idle := not client.nthreads():
                print(f"{notice} Or run without a scheduler.", file=terminal or sys.stderr)
            time.sleep(60 if idle else 5)

    with client:
        in_background(watch)
        yield client


def _at_once(call: Callable[[], T]) -> Future[T]:
    future: Future[T] = Future()
    future.set_result(call())
    return future


def _as_worker(call: Callable[[], T]) -> T:
    _state.on_worker = True
    return call()


def _on_worker(call: Callable[[], T], code: str) -> T:
    if code != _code():
        raise InputError("A Dask worker runs other heatlib code than this process. Install the same and restart it.")
    threadpoolctl.threadpool_limits(1)
    return _as_worker(call)


@functools.cache
def _code() -> str:
    return fingerprint.digest(list(heatlib.SOURCES_AT_IMPORT.values()))


def _start_worker(path: list[str]) -> None:
    """Give a local worker its parent's import path, and end it once the parent has been killed."""
    sys.path[:] = path

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


@contextmanager
def one_thread() -> Iterator[None]:
    """Let BLAS use one thread, so that its sums do not depend on the number of cores."""
    with threadpoolctl.threadpool_limits(1):
        yield


steady = one_thread()  #: the same as a decorator; a sampler or a training run would magnify any change in rounding


@contextmanager
def threads(workers: int | None = None) -> Iterator[concurrent.futures.ThreadPoolExecutor]:
    """Threads for compiled code that lets go of the interpreter. Unlike processes, they start at once."""
    size = 1 if getattr(_state, "on_worker", False) else count(workers)
    with one_thread(), concurrent.futures.ThreadPoolExecutor(size) as pool:
        yield pool


def in_background(function: Callable[..., T], *args: Any) -> Future[T]:
    """Call a function in a thread that, unlike an executor's, does not keep an interrupted program waiting."""
    future: Future[T] = Future()

    def call() -> None:
        try:
            future.set_result(function(*args))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


def progress(iterable: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """Iterate while showing progress in the terminal or in JupyterLab. Nothing stays behind in a page."""
    if not label or total == 0 or getattr(_state, "on_worker", False):
        return iterable
    bar = functools.partial(tqdm, iterable, label, total, leave=False, mininterval=0.5)
    if terminal and not terminal.isatty():  # a log gets a line now and then
        return bar(file=_lines(lambda line: line and terminal.write(f"  {line}\n")), delay=10, mininterval=10)
    if not terminal and "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        from IPython.display import display

        output = display({"text/plain": label}, raw=True, display_id=True)
        return bar(file=_lines(lambda line: output.update({"text/plain": line}, raw=True)))
    return bar(file=terminal, disable=None)


def _lines(show: Callable[[str], Any]) -> Any:
    """A file for tqdm, which hands each state of the bar to ``show``."""
    return SimpleNamespace(write=lambda text: show(text.strip()))
