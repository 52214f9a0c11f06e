"""Run a study for every combination of some settings, and gather the results in one table."""

import itertools
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from heatlib.base import fingerprint, parallel, store
from heatlib.base.errors import InputError
from heatlib.publishing import book, chapters, kernel
from heatlib.publishing.launcher import Launcher
from heatlib.publishing.runner import Runner, exclusive
from heatlib.studies import studyfile, timing
from heatlib.studies.study import Study, check_names, load

DEFINITION = ("season", "threshold", "threshold_quantile", "min_days", "area_fraction")
"""The settings that say what a heatwave is."""


@dataclass(frozen=True)
class Member:
    """One combination: the varied settings as they were typed, and the study they make."""

    values: dict[str, str]
    study: Study

    @property
    def name(self) -> str:
        return ",".join(f"{key}={value}" for key, value in self.values.items())

    def folder(self, out: Path) -> Path:
        """Where its results go: its name, made fit for any file system and still unique."""
        safe = re.sub(r"[^A-Za-z0-9_=,.+-]+", "_", self.name)[:100]
        return out / "members" / (safe if safe == self.name else f"{safe}-{fingerprint.digest(self.name)[:8]}")


def members(study: str, vary: Sequence[str], overrides: Mapping[str, Any] | None = None) -> list[Member]:
    """Every combination of options such as ``"min_days=3,5"``, validated. The name ``study`` varies the study itself.

    >>> [member.name for member in members("synthetic", ["min_days=3,5", "region=[2, 49]"])]
    ['min_days=3,region=[2, 49]', 'min_days=5,region=[2, 49]']
    """
    axes: dict[str, list[str]] = {}
    for option in vary:
        name, _, listed = option.partition("=")
        key = studyfile.normal_key(name)
        check_names([key], ["study", *Study.model_fields])
        values = [value.strip() for value in re.split(r",(?![^\[]*\])", listed)]
        if not all(values) or len(set(values)) < len(values):
            raise InputError(f"--vary {option}: list distinct values, as in min_days=3,5 or 'season=[6,7],[7,8]'.")
        if key in axes or key in (overrides or {}):
            raise InputError(f"`{key}` is given twice. List all its values in one --vary.")
        axes[key] = values
    found = []
    for combination in itertools.product(*axes.values()):
        typed = dict(zip(axes, combination, strict=True))
        changes = {key: studyfile.value(value) for key, value in typed.items() if key != "study"}
        found.append(Member(typed, load(typed.get("study", study), {**(overrides or {}), **changes})))
    return found


def run(
    members: Sequence[Member],
    out: Path,
    notebooks: Path = chapters.BUILT_IN,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, str]:
    """Run the members, and write the tables and the comparison. Return why each failed member failed."""
    out = out.absolute()
    parallel.count(workers)
    book.check_target(out)
    if (out / "results" / "settings.yml").exists():
        raise InputError(f"{out} holds a single run. Give the sweep a folder of its own with -o.")
    if slow := [member.study for member in members if member.study.effort == "paper"]:
        print(f"For each member with fits of its own: {timing.expected_time(slow[0], workers)}", file=sys.stderr)
    with exclusive(out):
        book.set_aside(out)  # an interrupted sweep must not leave the last comparison looking current
        store.set_aside([out / "results" / f"{name}.csv" for name in ("sweep", "members", "synthesis")], out)
        # The first member has every core for the stages that all share. The others then take one core each.
        first, *others = members
        print(f"Member 1 of {len(members)}: {first.name}", file=sys.stderr)
        reasons = [_run_member(first, out, notebooks, workers, scheduler, quiet=False)]
        tasks = [(member, out, notebooks, 1 if len(others) > 1 or scheduler else workers) for member in others]
        reasons += parallel.map(_run_member, tasks, workers=workers, scheduler=scheduler, label="Other members")
        failures = {member.name: reason for member, reason in zip(members, reasons, strict=True) if reason}
        _write_tables(members, failures, out)
        if len(failures) < len(members):
            source = chapters.read(notebooks if chapters.exists(notebooks, "sweep") else chapters.BUILT_IN, "sweep")
            with Launcher(out) as launcher:
                executed = kernel.execute(source, {"out": str(out)}, name="sweep", logs=out / "logs", launcher=launcher)
            smoke = any(member.study.effort == "smoke" for member in members)
            book.build({"sweep": book.page(source, executed)}, out, smoke=smoke, label="sweep", alone=True)
    return failures


def _run_member(
    member: Member, out: Path, notebooks: Path, workers: int | None, scheduler: str | None = None, quiet: bool = True
) -> str:
    """Run one member. Return why it failed, or nothing."""
    if not out.is_dir():
        return f"This worker cannot see {out}. A sweep on a cluster needs a shared file system."
    try:
        Runner(member.study, member.folder(out), notebooks, workers, scheduler, quiet=quiet).compute()
        reason = ""
    except Exception as error:  # whatever it is, the other members go on
        reason = str(error) or type(error).__name__
    print(f"{member.name}: {'failed' if reason else 'done'}", file=sys.stderr, flush=True)
    return reason


def _heatwave(member: Member, members: Sequence[Member]) -> str:
    """A member's definition of a heatwave, less the settings that are varied by name or are the same in all."""
    differing = [key for key in DEFINITION if len({str(getattr(other.study, key)) for other in members}) > 1]
    return ", ".join(f"{key} = {getattr(member.study, key)}" for key in differing if key not in member.values)


def _write_tables(members: Sequence[Member], failures: Mapping[str, str], out: Path) -> None:
    listed, tables = [], []
    for member in members:
        results = member.folder(out) / "results"
        label = {"run": member.name, **member.values, "model_check": ""}
        if member.name not in failures:
            label["model_check"] = store.read_header(results / "attribution.nc")[0].get("model_check", "")
            for kind in ("attribution", "event"):
                if (results / f"{kind}.csv").is_file():
                    table = pd.read_csv(results / f"{kind}.csv")
                    front = pd.DataFrame(label | {"table": kind}, index=table.index)
                    table = table.rename(columns={key: f"{key}_result" for key in front})
                    tables.append(front.join(table).assign(heatwave=_heatwave(member, members)))
        status = {"status": "failed" if member.name in failures else "done", "error": failures.get(member.name, "")}
        listed.append(label | status | {"folder": member.folder(out).relative_to(out).as_posix()})
    store.write_csv(out / "results" / "members.csv", pd.DataFrame(listed))
    if tables:
        record = {
            "format_version": store.FORMAT_VERSION,
            "varied": list(members[0].values),
            "synthetic": any(member.study.source == "synthetic" for member in members),
            "versions": fingerprint.versions(),
        }
        store.write_table(out / "results" / "sweep.csv", pd.concat(tables, ignore_index=True), record)


def read(out: str | Path) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """The content of ``sweep.csv``, ``members.csv`` and ``sweep.csv.json``. Varied settings are text, as typed."""
    results = Path(out) / "results"
    if not (results / "sweep.csv").is_file():
        raise InputError(f"{out} holds no sweep. `heatlib sweep STUDY -o OUT --vary NAME=V1,V2` makes one.")
    record = store.read_json(results / "sweep.csv.json")
    listed = pd.read_csv(results / "members.csv", dtype=str, keep_default_na=False)
    texts = dict.fromkeys(["model_check", "heatwave", *record["varied"]], str)
    return pd.read_csv(results / "sweep.csv", converters=texts), listed, record
