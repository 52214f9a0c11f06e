"""``heatlib check``: take a study through chapter 1, and find what would stop the later ones, without fitting."""

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.attribution import steps as attribution
from heatlib.base.errors import InputError
from heatlib.base.job import Job
from heatlib.gev import steps as tail
from heatlib.readers import inputs
from heatlib.readers.assembling.assembly import event_season
from heatlib.readers.notes import WARNING, some
from heatlib.record import anomalies, design, events, worlds
from heatlib.record import steps as record
from heatlib.studies import models, synthetic
from heatlib.studies.study import Study

LISTED = 5  #: events, and values set aside
FEWEST_MAXIMA = 5  #: a site's GEV has this many parameters


def _require_in_record(temperatures: xr.Dataset, study: Study) -> None:
    """What the record's first and last year and its season decide."""
    anomalies.baseline_years(temperatures["tasmax"], study.baseline)
    for key in ("min_days", "event_duration"):
        if (getattr(study, key) or 0) > (days := temperatures.sizes["day"]):
            raise InputError(f"`{key}` is {getattr(study, key):g}, but a season has {days} days. Lower it.")
    if not (when := study.event_words):
        return
    first, last = temperatures["year"].values[[0, -1]]
    if (year := event_season(study)) is None:
        raise InputError(f"`event`: {when} is outside the months of `season`, {study.season}. Change either.")
    if not first <= year <= last and "running" not in temperatures:
        raise InputError(
            f"`event`: {when} is outside the record, which has the seasons {first} to {last}. "
            "Add the files of that season, or correct the date."
        )


def require_fittable(data: xr.Dataset) -> None:
    """Refuse a result of chapter 1 that would stop the fits of the margins."""
    for world, one in worlds.split(tail.maxima(data)).items():
        design.matrix(one["gmst"])
        if (few := (one["maxima"].count("year") < FEWEST_MAXIMA).values).any():
            raise InputError(
                f"{some(data['name'].values[few])}: under {FEWEST_MAXIMA} {world} seasons have values on "
                f"{1 - anomalies.MAX_MISSING:.0%} of their days, as a season's maximum needs. "
                "List them in `exclude_sites`, raise `min_coverage`, or shorten `season`."
            )


def _indented(table: pd.DataFrame) -> list[str]:
    table = table.drop(columns=[flag for flag in table.select_dtypes(bool) if not table[flag].any()])
    return [f"  {line}" for line in table.to_string(index=False, float_format="{:.2f}".format).splitlines()]


def _largest(data: xr.Dataset, job: Job) -> list[str]:
    table = record.heatwaves(data, job).query("world == 'factual'")
    if table.empty:
        return [f"{WARNING}The record has no regional heatwave. Lower `area_fraction` or `min_days` to see some."]
    shown = table.nlargest(LISTED, "severity")
    heads = {"duration": "days", "intensity": "intensity (K)", "extent": "extent", "severity": "severity (K days)"}
    columns = ["start", "end", *heads, "at_least", "ongoing"]
    title = f"The largest of {len(table)} heatwave(s) over {data.sizes['site']} site(s):"
    return [title, *_indented(shown[columns].rename(columns=heads))]


def _no_heatwave(data: xr.Dataset, study: Study) -> str:
    """Why the date of ``event`` is in no regional heatwave."""
    one = data.sel(world="factual")
    area = events.area_in_heatwave(one["anomaly"], one["threshold"], one["weight"], study.min_days)
    share = area.where(one["date"] == study.event).max().item()
    return (
        f"That day is in no regional heatwave: {share:.0%} of the area was hot for `min_days`, and `area_fraction` "
        f"asks for {study.area_fraction:.0%}. So it is judged by its windows."
    )


def _chapter_one(temperatures: xr.Dataset, job: Job, lines: list[str]) -> None:
    """Add to `lines` what the steps find, so that an error can follow the events it might have meant."""
    field = record.to_anomalies(temperatures, job)
    field = field.isel(site=record.studied(field, job))
    unnamed = Job(job.study.model_copy(update={"event": None}))
    data = record.define(field, unnamed)
    said = temperatures.attrs.get("warnings", [])  # the description has these
    lines += [*_largest(data, unnamed), *(WARNING + doubt for doubt in data.attrs["warnings"] if doubt not in said)]
    data = record.define(field, job)
    require_fittable(data)
    question = attribution.ask(data, job)
    named = record.named_event(data, job) if job.study.event else {"note": ""}
    doubts = [record.lopsided(data, job), note := named["note"]]
    if (highest := float(np.max(question.warming))) > job.study.max_warming:
        doubts.append(f"The question reaches {highest:.1f} K of warming, beyond `max_warming`. Raise that.")
    lines += [WARNING + doubt for doubt in doubts if doubt]
    if job.study.event:
        table = record.named_windows(data, job).drop(columns=["level", "year"])
        lines += [f"The windows of {job.study.event_words}, with the region's mean in degC:", *_indented(table)]
        if isinstance(job.study.event, str) and not (named["regional"] or named["at_least"]):
            lines.append(_no_heatwave(data, job.study))
    lines.append(f"A run will attribute {question.subject}. {question.note.replace(note, '')}".strip())
    for name, model in models.studies(job.study).items():
        with models.about(name):
            model = model.model_copy(update={"region": models.box(data)}) if model.region == "all" else model
            seen = synthetic.load(model) if model.source == "synthetic" else inputs.glance(model, False)
        words = seen if isinstance(seen, str) else inputs.describe(seen)
        lines += [f"The model {name}:", *(f"  {line}" for line in words.splitlines())]


def check(study: Study, whole: bool = False) -> str:
    """Say what a study's inputs hold, or why it cannot run. Nothing is downloaded or fitted.

    Without ``whole``, only three seasons of a large array are read, and no events are found. An error holds as much of
    the report as is known, and ends with its cause.
    """
    temperatures = synthetic.load(study) if study.source == "synthetic" else inputs.glance(study, whole)
    if isinstance(temperatures, str):
        return temperatures
    lines = [inputs.describe(temperatures)]
    if len(table := inputs.screened(temperatures)):
        shown = table.groupby("reason").head(LISTED).drop(columns=["world", "member"])
        lines += [f"Set aside ({len(shown)} of {len(table)}; a run lists all in screening.csv):", *_indented(shown)]
    try:
        _require_in_record(temperatures, study)
        if temperatures.attrs.get("sampled") or temperatures["gmst"].isnull().any():
            lines.append(f"{WARNING}Only a sample was read, so the run may still stop. `--whole` checks everything.")
        else:
            _chapter_one(temperatures, Job(study), lines)
    except InputError as error:
        raise InputError("\n".join(["The input was read, but the study cannot run.", *lines, "", str(error)])) from None
    return "\n".join(lines)
