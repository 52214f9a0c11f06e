"""Run a study's notebooks in order, skipping those that are up to date, and build its book.

An executed notebook is its own record: its metadata names the key it was run under and the digest of every file it
wrote. Notebook and files are also copied to the cache, from which any run that needs the same key takes them.
"""

import json
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import filelock
import nbformat
from nbformat import NotebookNode

import heatlib
from heatlib.base import fingerprint, housekeeping, parallel, store
from heatlib.base.cache import Cache
from heatlib.base.errors import BuildError, InputError
from heatlib.publishing import book, chapters, kernel, plan
from heatlib.publishing.launcher import Launcher
from heatlib.studies import timing
from heatlib.studies.study import STAGES, Study, check_names

_ORDER = ("data", "gev", "bsqr", "copula", "tour", "nbe", "attribution", "evidence", "index")


@dataclass
class Runner:
    """One study and the folder its results go to. ``force`` executes even the notebooks that are up to date."""

    study: Study
    out: Path
    notebooks: Path = chapters.BUILT_IN
    workers: int | None = None
    scheduler: str | None = None
    quiet: bool = False
    force: bool = False

    def __post_init__(self) -> None:
        parallel.count(self.workers)
        self._only_for = ""  # once a result may not be what its key says, a mark by which only this run accepts it
        self.out, self.notebooks = self.out.absolute(), self.notebooks.resolve()
        self.cache = Cache(heatlib.private_folder())  # a notebook's output can be code, so no one else's is taken
        self.fingerprints = plan.fingerprints(self.study, self.notebooks)
        # A copy of the first release's notebooks has a front page, but none for further evidence.
        self._evidence = chapters.exists(self.notebooks, "evidence") or not chapters.exists(self.notebooks, "index")
        self.sources = {name: chapters.read(self.notebooks, name) for name in plan.NEEDS}
        if self.study.models and not self._evidence:
            raise InputError(f"`models` needs the notebook `evidence`. Add it to {self.notebooks} by `heatlib init`.")
        self._code = {name: plan.code_digest(source, self.notebooks) for name, source in self.sources.items()}

    def run(self, until: str = STAGES[-1]) -> Path:
        """Run the stages, the tour and the front page, and build the book."""
        check_names([until], STAGES, "stage")
        book.check_target(self.out)
        if self.study.effort == "paper":
            self._tell(timing.expected_time(self.study, self.workers))
        with self._folder():
            last = ["evidence"] * (self._evidence and until == STAGES[-1])
            self._update_all([*STAGES[: STAGES.index(until) + 1], *last, "tour", "index"], solutions=True)
            pages = {
                chapters.stem(name): book.page(source, self._finished(self.out, name, [self._key(name, True)]))
                for name, source in self.sources.items()
            }
            self._tell("book: building")
            first = book.build(pages, self.out, smoke=self.study.effort == "smoke", label=self.fingerprints["index"])
            for name, source in self.sources.items():
                book.offer(source, chapters.stem(name), self.out)
            for page in (self.out / "results").glob("*.html"):
                store.write_bytes(first.with_name(page.name), page.read_bytes())
            return first

    def compute(self, stages: Sequence[str] = STAGES) -> None:
        """Bring the results of these stages up to date, without the exercises' solutions and without a book."""
        if any(need not in stages for name in stages for need in plan.NEEDS[name]):
            self._only_for = uuid.uuid4().hex  # they build on results that may have been made by hand, with edits
        with self._folder():
            self._update_all(stages, solutions=False)

    @contextmanager
    def _folder(self) -> Iterator[None]:
        """Hold the output folder, cleared of all that does not belong to this study."""
        with exclusive(self.out), housekeeping.in_use(self.cache.folder), housekeeping.in_use(heatlib.cache_folder()):
            for name in plan.NEEDS:
                self._set_aside(name, unless=self.fingerprints[name])
            book.set_aside(self.out, unless=self.fingerprints["index"])
            for partial in (self.out / "results").glob(".*.partial"):
                partial.unlink()
            store.write_settings(self.out / "results", self.study.settings())
            planned = {"settings": self.study.settings(), "fingerprints": self.fingerprints}
            variables = {"HEATLIB_PLAN": json.dumps(planned | {"notebooks": str(self.notebooks)})}
            cwd = self.out if self.notebooks == chapters.BUILT_IN else self.notebooks
            with Launcher(cwd, variables, self.quiet) as self._launcher:
                yield

    def _key(self, name: str, solutions: bool) -> str:
        loaded = () if name in STAGES else plan.NEEDS[name]
        shown = [fingerprint.file_digest(self.out / "results" / f"{stage}.nc") for stage in loaded]
        return fingerprint.digest(self.fingerprints[name], self._code[name], solutions, shown)

    def _update_all(self, names: Sequence[str], solutions: bool) -> None:
        """Go through the notebooks in order. Given two cores, chapter 3 runs beside those that follow it.

        Chapter 5 waits for it, since PyMC and TensorFlow together would take too much memory.
        """
        beside: list[Future[None]] = []
        try:
            for name in sorted(names, key=_ORDER.index):
                if beside and _ORDER.index(name) >= _ORDER.index("nbe"):
                    beside[0].result()
                if name == "gev" and parallel.count(self.workers) > 1:
                    beside.append(parallel.in_background(self._update, name, solutions))
                else:
                    self._update(name, solutions)
        except Exception:
            wait(beside)  # its work is kept, and the folder stays ours until it stops writing there
            raise
        for future in beside:
            future.result()

    def _update(self, name: str, solutions: bool) -> None:
        stem = chapters.stem(name)
        keys = [self._key(name, solutions), self._key(name, True)]
        if not self.force and self._finished(self.out, name, keys):
            return self._tell(f"{stem}: up to date")
        self._set_aside(name)
        if (claim := self.cache.claim(keys[0])) is None:
            self._tell(f"{stem}: waiting for another run that is computing the same")
        with claim or self.cache.lock(keys[0]):
            for key in [] if self.force else keys:
                if executed := self._finished(self.cache.folder / "stages" / key, name, keys):
                    _copy(executed, stem, self.cache.folder / "stages" / key, self.out)
                    housekeeping.note_use(self.cache.folder / "stages" / key / "executed" / f"{stem}.ipynb")
                    return self._tell(f"{stem}: taken from the cache")
            self._tell(f"{stem}: running")
            start = time.monotonic()
            executed = self._execute(name, solutions)
            files = {path.name: fingerprint.file_digest(path) for path in self._files(name)}
            if plan.fingerprints(self.study, self.notebooks, on_disk=True)[name] != self.fingerprints[name]:
                self._only_for = self._only_for or uuid.uuid4().hex
                self._tell(f"{stem}: the inputs or the code changed during this run, so the next one will repeat it")
            executed.metadata["heatlib"] = {"key": keys[0], "files": files, "only_for": self._only_for}
            store.write_bytes(self.out / "executed" / f"{stem}.ipynb", nbformat.writes(executed).encode())
            if not self._only_for:
                _copy(executed, stem, self.out, self.cache.folder / "stages" / keys[0])
            self._tell(f"{stem}: done in {time.monotonic() - start:.0f} s")

    def _execute(self, name: str, solutions: bool) -> NotebookNode:
        study = str(self.out / "results" / "settings.yml")
        executed = kernel.execute(
            self.sources[name] if solutions else chapters.without(self.sources[name], *chapters.EXTRAS),
            {"study": study, "out": str(self.out), "workers": self.workers, "scheduler": self.scheduler},
            name=chapters.stem(name),
            logs=self.out / "logs",
            launcher=self._launcher,
        )
        if name in STAGES and not (self.out / "results" / f"{name}.nc").is_file():
            raise BuildError(f"Chapter {chapters.stem(name)} ended without a result. It must call run.save().")
        return executed

    def _finished(self, folder: Path, name: str, keys: list[str]) -> NotebookNode | None:
        """The executed notebook in ``folder``, if it ran under one of these keys and its files are as it left them."""
        path = folder / "executed" / f"{chapters.stem(name)}.ipynb"
        record = store.read_json(path).get("metadata", {}).get("heatlib", {})
        if record.get("key") not in keys or record["only_for"] not in ("", self._only_for):
            return None
        if any(fingerprint.file_digest(folder / "results" / f) != sha for f, sha in record["files"].items()):
            return None
        return nbformat.read(path, as_version=4)

    def _files(self, name: str) -> dict[Path, str | None]:
        """The files in OUT/results that a notebook wrote, each with the fingerprint it was made under."""
        result = self.out / "results" / f"{name}.nc"
        files = {result: store.read_header(result)[0].get("fingerprint")}
        for note in result.parent.glob("*.*.json"):
            if (record := store.read_json(note)).get("heatlib_stage") == name:
                files |= dict.fromkeys([note.with_suffix(""), note], record.get("fingerprint"))
        return {path: made_under for path, made_under in files.items() if path.is_file()}

    def _set_aside(self, name: str, unless: str = "") -> None:
        """Move a notebook's results to OUT/previous, so that no failure or --until leaves them looking current."""
        stale = [path for path, made_under in self._files(name).items() if made_under != unless]
        store.set_aside(stale and [self.out / "executed" / f"{chapters.stem(name)}.ipynb", *stale], self.out)

    def _tell(self, message: str) -> None:
        if not self.quiet:
            print(f"{message}\n", end="", file=sys.stderr, flush=True)  # in one piece: two threads may speak at once


@contextmanager
def exclusive(out: Path) -> Iterator[None]:
    """Create an output folder, and keep other runs out of it meanwhile."""
    try:
        (out / "logs").mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(out / "logs" / ".lock").acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"Another run is writing to {out}. Wait for it, or choose another folder with -o.") from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot write to the folder {out}: {error.strerror}. Choose another with -o.") from None
    with lock:
        yield


def _copy(executed: NotebookNode, stem: str, source: Path, target: Path) -> None:
    """Copy a notebook's files, and last the notebook that vouches for them."""
    for file in [*(f"results/{name}" for name in executed.metadata.heatlib.files), f"executed/{stem}.ipynb"]:
        store.write_bytes(target / file, (source / file).read_bytes())
