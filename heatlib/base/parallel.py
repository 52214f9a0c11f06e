"""Run independent tasks on local cores or on a Dask cluster, and show progress."""

from __future__ import annotations

import concurrent.futures
import functools
import hashlib
import json
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, ParamSpec, Protocol, TypeVar

import loky
import threadpoolctl
from tqdm import tqdm

import heatlib
from heatlib.base.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

PROGRESS_MARK = "heatlib-progress "
"""Starts each line of progress that a notebook sends to the runner on its standard error."""

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_MOST_THREADS = 4  # more would wait for the interpreter
_state = threading.local()


class TaskCache(Protocol):
    """What :func:`map` needs of a :class:`heatlib.base.cache.Cache`."""

    def key(self, function: Callable[..., Any], *args: Any) -> str | None: ...
    def get(self, key: str) -> Any: ...
    def put(self, key: str, result: Any, function: Callable[..., Any]) -> Any: ...
    def claim(self, key: str) -> AbstractContextManager[Any] | None: ...


def count(workers: int | None = None) -> int:
    """The number of local processes that ``workers`` stands for; None is every core this process may use.

    Args:
        workers: A positive whole number, or None.
    """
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
    cache: TaskCache | None = None,
    compiled: bool = False,
) -> list[T]:
    """Return ``[function(*task) for task in tasks]``, bit for bit the same wherever the tasks run.

    Each task runs with one BLAS thread: on ``workers`` local processes (None for all cores), of which this is one,
    or on the Dask cluster at the address ``scheduler``. With a ``cache``, each result is stored as it
    arrives, and tasks that are stored already, or that another run is computing, are not computed again.

    Args:
        label: The name of the progress bar; without one there is none.
        cache: Where results are kept. They must then be Datasets or DataArrays.
        compiled: Whether the function spends most of its time outside the interpreter. A few local workers are then
            threads, which start at once.

    >>> map(pow, [(2, 3), (3, 2)], workers=1)
    [8, 9]
    """
    finished = _finish(function, tasks, count(workers), scheduler, cache, compiled)
    results = dict(progress(finished, label, len(tasks)) if label else finished)
    return [results[index] for index in range(len(tasks))]


def _finish(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    workers: int,
    scheduler: str | None,
    cache: TaskCache | None,
    compiled: bool,
) -> Iterator[tuple[int, T]]:
    """Yield (index, result) as tasks finish. Only the tasks in flight are claimed, so that runs share the work."""
    waiting = deque((index, cache.key(function, *task) if cache else None) for index, task in enumerate(tasks))
    running: dict[Future[T], tuple[int, str | None, ExitStack]] = {}
    with ExitStack() as stack:
        crew: _Crew | None = None
        while waiting or running:
            for _ in range(len(waiting)):
                if crew and not crew.has_room(len(waiting)):
                    break
                index, key = waiting.popleft()
                claim = stack.enter_context(ExitStack())
                if cache and key:
                    if (lock := cache.claim(key)) is None:
                        waiting.append((index, key))
                        continue
                    claim.enter_context(lock)
                    if (stored := cache.get(key)) is not None:
                        claim.close()
                        yield index, stored
                        continue
                if crew is None:
                    useful = min(workers, len(waiting) + 1)
                    crew = stack.enter_context(_crew(function, useful, workers, scheduler, compiled))
                running[future := crew.submit(tasks[index])] = index, key, claim
                if future.done():  # store it before the next is begun
                    break
            if waiting and not running:
                time.sleep(0.1)
            starting = [future for future in crew.starting if not future.done()] if crew and running else []
            for future in concurrent.futures.wait([*running, *starting], 1, "FIRST_COMPLETED").done & set(running):
                index, key, claim = running.pop(future)
                with claim:
                    result = cache.put(key, future.result(), function) if cache and key else future.result()
                yield index, result


class _Crew:
    """Does tasks in this process, one at a time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.starting: list[Future[Any]] = []  #: each ends when one more worker is ready
        self.given: list[Future[Any]] = []

    def has_room(self, left: int) -> bool:
        return True

    def submit(self, task: tuple[Any, ...]) -> Future[Any]:
        future: Future[Any] = Future()
        with one_thread():
            future.set_result(self.function(*task))
        return future


class _Threads(_Crew):
    """Threads of this process."""

    def __init__(self, function: Callable[..., Any], width: int) -> None:
        super().__init__(function)
        self.width = width

    def has_room(self, left: int) -> bool:
        self.given = [future for future in self.given if not future.done()]
        return len(self.given) < self.width

    def submit(self, task: tuple[Any, ...]) -> Future[Any]:
        self.given.append(in_background(_in_thread, self.function, task))
        return self.given[-1]


class _Cluster(_Threads):
    """Hands tasks to Dask."""

    def __init__(self, function: Callable[..., Any], client: Any) -> None:
        # Room for workers that join later, as those of a batch queue do.
        super().__init__(function, max(128, 2 * sum(client.nthreads().values())))
        self.remote = client.get_executor(pure=False)

    def submit(self, task: tuple[Any, ...]) -> Future[Any]:
        self.given.append(self.remote.submit(_on_worker, _Call(self.function, task, _code())))
        return self.given[-1]


def _in_thread(function: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    _state.on_worker = True
    return function(*task)


class _Cores(_Crew):
    """A thread of this process begins at once. Other processes take seconds to start, and join in when they have."""

    def __init__(self, function: Callable[..., Any], pool: Any, others: int) -> None:
        super().__init__(function)
        self.pool, self.starting = pool, [pool.submit(callable, function) for _ in range(others)]
        self.own: Future[Any] | None = None

    def has_room(self, left: int) -> bool:
        self.given = [future for future in self.given if not future.done()]
        ready, each = sum(future.done() for future in self.starting), 2 if left > len(self.starting) + 1 else 1
        return self.own is None or self.own.done() or len(self.given) < ready * each

    def submit(self, task: tuple[Any, ...]) -> Future[Any]:
        if self.own is None or self.own.done():
            self.own = in_background(_in_thread, self.function, task)
            return self.own
        self.given.append(self.pool.submit(_on_worker, _Call(self.function, task)))
        return self.given[-1]


@contextmanager
def _crew(
    function: Callable[..., Any], useful: int, workers: int, scheduler: str | None, compiled: bool
) -> Iterator[_Crew]:
    """Whoever is to do the tasks, of which no more than ``useful`` can run at once."""
    if scheduler:
        import distributed

        try:
            client = distributed.Client(scheduler, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler!r} ({error}). Start one, or leave out the scheduler."
            ) from error
        with client:
            yield _Cluster(function, client)
    elif useful == 1 or getattr(_state, "on_worker", False):
        yield _Crew(function)
    elif compiled and useful <= _MOST_THREADS:
        with one_thread():
            yield _Threads(function, useful)
    else:
        single = dict.fromkeys(_THREAD_VARIABLES, "1")
        # Workers are reused while these arguments stay the same, so a new import path gives new workers.
        start = {"initializer": _start_worker, "initargs": (list(sys.path),)}
        pool = loky.get_reusable_executor(workers - 1, timeout=120, env=single, **start)
        try:
            with one_thread():
                yield _Cores(function, pool, useful - 1)
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise


class _Call:
    """A task and the code it expects, wrapped so that Dask does not read its tuples and lists as a graph."""

    def __init__(self, function: Callable[..., Any], task: tuple[Any, ...], code: str | None = None) -> None:
        self.function, self.task, self.code = function, task, code


@functools.cache
def _code() -> str:
    return hashlib.sha256(b"".join(heatlib.SOURCES_AT_IMPORT.values())).hexdigest()


def _start_worker(path: list[str]) -> None:
    """Give a local worker its parent's import path, and end it once the parent has been killed."""
    sys.path[:] = path

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


def one_thread() -> Any:
    """A context in which BLAS uses one thread, so that its sums do not depend on the number of cores."""
    import scipy.linalg  # noqa: F401  (only a BLAS that is loaded can be limited)

    return threadpoolctl.threadpool_limits(1)


def steady(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function with :func:`one_thread`. A sampler or a training run would magnify any change in rounding.

    Returns:
        The same function, with a result that does not depend on the number of cores.
    """

    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with one_thread():
            return function(*args, **kwargs)

    return limited


@contextmanager
def threads(workers: int | None = None) -> Iterator[concurrent.futures.ThreadPoolExecutor]:
    """Threads for compiled code that lets go of the interpreter. Unlike processes, they start at once.

    Args:
        workers: The number of threads; None for all cores. Each has one BLAS thread.

    Yields:
        The executor.
    """
    size = 1 if getattr(_state, "on_worker", False) else count(workers)
    with one_thread(), concurrent.futures.ThreadPoolExecutor(size) as pool:
        yield pool


def _on_worker(call: _Call) -> Any:
    if call.code not in (None, _code()):
        raise InputError("A Dask worker runs other heatlib code than this process. Install the same and restart it.")
    if not getattr(_state, "on_worker", False):
        _state.on_worker = True
        one_thread()
    return call.function(*call.task)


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


def progress(iterable: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Iterate while showing progress in the terminal or in JupyterLab. Nothing stays behind in a page.

    Args:
        total: The number of items, if ``iterable`` has no length.
    """
    if total is None and isinstance(iterable, Sized):
        total = len(iterable)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if getattr(_state, "on_worker", False):
        yield from iterable
    elif not hasattr(shell, "kernel"):
        yield from tqdm(iterable, desc=label, total=total, leave=False, disable=None, delay=1)
    else:
        yield from _notebook_progress(iterable, label, total)


def _notebook_progress(iterable: Iterable[T], label: str, total: int | None) -> Iterator[T]:
    from IPython.display import display

    handle = None if "HEATLIB_PLAN" in os.environ else display({"text/plain": label}, raw=True, display_id=True)

    def show(line: str) -> None:
        if handle is None:
            print(f"\n{PROGRESS_MARK}{json.dumps(line)}", file=sys.stderr, flush=True)
        else:
            handle.update({"text/plain": line}, raw=True)

    start = shown = time.monotonic()
    show(label)
    try:
        for done, item in enumerate(iterable, 1):
            yield item
            if (now := time.monotonic()) - shown > 0.5:
                shown = now
                show(tqdm.format_meter(done, total, now - start, prefix=label, ascii=True))
    finally:
        show("")
