"""What a notebook needs around its statistics: its study, the results of earlier chapters, and prose from the run."""

import json
import logging
import os
import re
import shlex
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr
from IPython.display import display

from heatlib.base import parallel, store
from heatlib.base.cache import Cache
from heatlib.base.errors import InputError
from heatlib.base.job import Job, Result
from heatlib.plots.prose import SMOKE, SYNTHETIC, text
from heatlib.publishing import builders, chapters, plan
from heatlib.studies.study import Study, check_names, load, stamp

__all__ = ["SMOKE", "SYNTHETIC", "Run", "say", "text"]  # what the notebooks import
RUN_PARAMETERS = ("study", "out", "workers", "scheduler")
_NEEDS_STEPS = ("threshold", "leave_out", "event_in_fit", "event_return_period")  # the library alone cannot honour them
_MARK = "unsaved_model"


def say(markdown: str) -> None:
    """Show prose computed in the run. The book renders it as MyST; pass names from files through :func:`text`."""
    display({"text/markdown": _plain(markdown), "text/plain": markdown}, metadata={"myst": markdown}, raw=True)


def _plain(markdown: str) -> str:
    """The same for JupyterLab, which knows no directives: an admonition becomes a quotation, or folds as HTML."""

    def quote(found: re.Match[str]) -> str:
        heading = found["title"].strip() if found["kind"] == "admonition" else found["kind"].capitalize()
        body = found["body"] if found["kind"] == "admonition" else found["title"] + "\n" + found["body"]
        lines = [line for line in body.strip().splitlines() if not re.match(r":[\w-]+:", line)]
        if ":class: dropdown" in body:
            return "\n\n".join([f"<details><summary>{heading}</summary>", "\n".join(lines).strip(), "</details>"])
        return "\n".join(f"> {line}" for line in (f"**{heading}**", "", *lines))

    kinds = "admonition|attention|caution|danger|error|hint|important|note|tip|warning"
    pattern = rf"^(?P<fence>`{{3,}}|:{{3,}})\{{(?P<kind>{kinds})\}}(?P<title>[^\n]*)\n(?P<body>.*?)^(?P=fence)[ \t]*$"
    return re.sub(pattern, quote, markdown, flags=re.M | re.S)


def default_out(study: str | Path | Study) -> Path:
    """Where a study's results go unless told otherwise: a folder in ``_build``."""
    return Path("_build", "study" if isinstance(study, Study) else Path(study).stem).absolute()


@dataclass(frozen=True)
class Run:
    """One notebook's part in a study. Begin with ``run = Run.start("bsqr", globals())``."""

    stage: str
    study: Study
    out: Path
    workers: int | None = None
    scheduler: str | None = None
    notebooks: Path = chapters.BUILT_IN
    fingerprints: Mapping[str, str] = field(default_factory=dict, repr=False)
    cached: Cache = field(default_factory=Cache, repr=False)  #: keeps a slow call: ``run.cached(bsqr.fit)(...)``
    namespace: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    model: builders.Cell = field(default=builders.Cell(), repr=False)  #: as it was saved when this notebook started

    @classmethod
    def start(cls, stage: str, namespace: Mapping[str, Any]) -> Self:
        """Resolve the study from the parameters in a notebook's ``globals()``, and show any caveat."""
        check_names([stage], plan.NEEDS, "notebook")
        known = [*RUN_PARAMETERS, *Study.model_fields]
        check_names(_parameter_names(namespace), known, "parameter")
        given = {name: namespace[name] for name in known if namespace.get(name, ...) is not ...}
        source, out = given.pop("study", "synthetic"), given.pop("out", None)
        if isinstance(earlier := namespace.get("run"), Run) and source is earlier.study:  # the cell is run again
            out = out or earlier.out
            # Later cells reuse names such as `gmst` for arrays, which are no settings.
            given = {name: v for name, v in given.items() if isinstance(v, str | int | float | list | Path | None)}
        workers, scheduler = given.pop("workers", None), given.pop("scheduler", None)
        parallel.count(workers)
        study = load(source, given)
        if planned := json.loads(os.environ.get("HEATLIB_PLAN", "{}")):
            if changed := [key for key, value in study.settings().items() if value != planned["settings"][key]]:
                raise InputError(f"The notebook sets `{changed[0]}` for itself. Move that to the study file.")
            folder, fingerprints = Path(planned["notebooks"]), planned["fingerprints"]
        else:
            folder = chapters.find(Path.cwd())
            fingerprints = plan.fingerprints(study, folder)
        declared = _parameter_names(namespace, injected=False)
        for key in _NEEDS_STEPS if declared and stage != "tour" else ():
            if key not in declared and getattr(study, key) != Study.model_fields[key].default:
                raise InputError(
                    f"These notebooks are older than `{key}`, and would ignore it. `heatlib init` makes new ones."
                )
        quieten()
        if stage != "tour" and study.effort == "smoke" and not planned:  # the book marks every page itself
            say(f"```{{warning}}\n{SMOKE}\n```")
        if stage != "tour" and study.source == "synthetic":
            say(f"```{{note}}\n{SYNTHETIC}\n```")
        out = Path(out).expanduser().absolute() if out else default_out(source)
        model = builders.saved(folder, stage)
        return cls(stage, study, out, workers, scheduler, folder, fingerprints, Cache(), namespace, model)

    @property
    def job(self) -> Job:
        """The study and the means to compute it, which every step takes. It has earlier chapters' edited models."""
        earlier = [stage for stage in plan.NEEDS[self.stage] if stage in builders.FIELDS]
        edited: dict = {builders.FIELDS[s]: builders.edited(self.notebooks, s, bool(self._unsaved(s))) for s in earlier}
        return Job(self.study, self.workers, self.scheduler, self.cached, **edited)

    @property
    def compute(self) -> dict[str, Any]:
        """``workers``, ``scheduler`` and ``cache``, to pass on: ``nbe.simulate_bank(..., **run.compute)``."""
        return self.job.compute

    def save(self, main: xr.Dataset, /, **groups: xr.Dataset) -> None:
        """Write this stage's result to OUT/results/STAGE.nc, with ``main`` at the root and a group per keyword."""
        self.keep({"": main, **groups})

    def keep(self, result: Result) -> None:
        """The same for the ``result`` of a chapter's steps, which has its root under ``""``."""
        unsaved = self.model.departure(self.namespace) if self.stage in builders.FIELDS else self._unsaved(self.stage)
        store.write_result(self._path(self.stage), result, self._record() | ({_MARK: unsaved} if unsaved else {}))

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        """Write OUT/results/NAME.csv, and beside it NAME.csv.json with its format version, settings and versions."""
        store.write_table(self.out / "results" / f"{name}.csv", table, self._record())

    def write_page(self, name: str, html: str) -> None:
        """Write OUT/results/NAME.html, which the book gets a copy of, and beside it NAME.html.json."""
        store.write_bytes(self.out / "results" / f"{name}.html.json", json.dumps(self._record(), indent=1).encode())
        store.write_bytes(self.out / "results" / f"{name}.html", html.encode())

    def results(self) -> dict[str, Result]:
        """The whole results of the stages that this one may load, by stage."""
        return {stage: store.read_result(self._current(stage)) for stage in plan.NEEDS[self.stage]}

    def has(self, stage: str, group: str | None = None) -> bool:
        """Whether a stage's result, or one ``group`` of it, is there and up to date. Nothing is computed."""
        check_names([stage], plan.NEEDS["index"], "stage")
        attrs, groups = store.read_header(self._path(stage))
        current = attrs.get("fingerprint") == self.fingerprints[stage] and attrs.get(_MARK, "") == self._unsaved(stage)
        return current and (group is None or group in groups)

    def load(self, stage: str, group: str | None = None) -> xr.Dataset:
        """Read the root or a ``group`` of an earlier stage's result, computing it first if it is missing or stale."""
        path = self._current(stage)
        if group and group not in store.read_header(path)[1]:
            raise InputError(f"The result of `{stage}` has no group `{group}`. Ask with run.has({stage!r}, {group!r}).")
        return store.read_group(path, group or "")

    def _current(self, stage: str) -> Path:
        """The file of a stage's result, once it is up to date."""
        if stage != self.stage and stage not in plan.NEEDS[self.stage]:
            raise InputError(f"`{self.stage}` cannot load `{stage}`. It may load: {', '.join(plan.NEEDS[self.stage])}.")
        if not self.has(stage):
            self._catch_up(stage)
        if stage in builders.FIELDS and self._unsaved(stage):
            say(f"```{{warning}}\n{builders.differs(stage)} This page uses the model that ran. {builders.REMEDY}\n```")
        return self._path(stage)

    def _unsaved(self, stage: str) -> str:
        """What tells apart the models behind a stage's result, where they are not those of the saved notebooks."""
        models = (name for name in builders.FIELDS if name in (*plan.NEEDS[stage], stage))
        return "".join(store.read_header(self._path(name))[0].get(_MARK, "") for name in models)

    def _catch_up(self, stage: str) -> None:
        if stage == self.stage or "HEATLIB_PLAN" in os.environ:
            command = f"heatlib run STUDY -o {shlex.quote(str(self.out))}"
            raise InputError(f"`{stage}` has no result for this study yet. `{command}` computes it.")
        from heatlib.publishing.runner import Runner  # it loads papermill

        job = Runner(self.study, self.out, self.notebooks, self.workers, self.scheduler)
        if job.fingerprints[stage] != self.fingerprints[stage]:
            raise InputError("The inputs or the code changed after this notebook started. Restart it from the top.")
        for name in (name for name in builders.FIELDS if name in plan.NEEDS[self.stage] and self._unsaved(name)):
            since = chapters.file(self.notebooks, name).stat().st_mtime > self._path(name).stat().st_mtime
            saved = since or builders.saved(self.notebooks, name).identity() == self._unsaved(name)
            if name in plan.NEEDS[stage] if self.has(name) else not saved:  # the runner knows only what is saved
                raise InputError(f"{builders.differs(name)} So `{stage}` cannot be computed here. {builders.REMEDY}")
        job.compute([name for name in (*plan.NEEDS[stage], stage) if not self.has(name)])

    def _record(self) -> dict[str, Any]:
        return stamp(self.study, self.stage, self.fingerprints[self.stage])

    def _path(self, stage: str) -> Path:
        return self.out / "results" / f"{stage}.nc"


def _parameter_names(namespace: Mapping[str, Any], injected: bool = True) -> list[str]:
    """The names assigned by the parameters cell as last run, and by the cell that papermill put after it."""
    names: list[str] = []
    for cell in namespace.get("In", ()):
        if cell.startswith(chapters.PARAMETERS_HEADER):
            names = []
        if cell.startswith(chapters.PARAMETERS_HEADER) or (injected and cell.startswith("# Parameters\n")):
            names += re.findall(r"(?m)^(\w+) *=", cell)
    return names


def quieten() -> None:
    """Keep the libraries' logs and notices of deprecation out of the pages."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    logging.disable(logging.WARNING)
    for category in (DeprecationWarning, FutureWarning):
        warnings.simplefilter("ignore", category)
    warnings.filterwarnings("ignore", "IProgress not found")
