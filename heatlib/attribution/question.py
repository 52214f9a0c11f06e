"""What a study asks: which kinds of heatwave are attributed, and in which climates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from heatlib import attribution
from heatlib.attribution.targets import Target
from heatlib.record import events, properties

USUAL_DAYS = 3  #: the length of the index in most attribution studies


@dataclass(frozen=True)
class Question:
    """The first of the ``targets``, in the ``reference`` climate, is the study's headline."""

    targets: list[Target]
    warming: xr.DataArray  #: from :func:`heatlib.attribution.scenarios`
    reference: str
    subject: str  #: the first target, in words
    named: bool  #: whether the study names an event, by date or by levels
    year: int | None = None  #: of an event named by date
    return_period: float | None = None  #: in years; the first target's level is then found by simulation
    note: str = ""  #: what was assumed, or is to be kept in mind
    event: pd.Series | None = None  #: the named days: a heatwave's row, or else a row of ``windows``
    windows: pd.DataFrame | None = None  #: from :func:`heatlib.record.steps.named_windows`; see :func:`with_rarest`
    today: str = ""  #: what the climate ``today`` is, in a sentence


def window_name(days: int) -> str:
    """The property that is a summer's hottest regional mean over so many days."""
    return f"{properties.WINDOW}{days}"


def index_days(question: Question, season: int) -> int:
    """The length of the event's index: that of its nearest window, or else the usual one, in a ``season`` of days."""
    if question.windows is None or question.event is None:
        return min(USUAL_DAYS, season)
    lengths = question.windows["days"]
    return int(lengths.iloc[abs(np.log(lengths / question.event["duration"])).argmin()])


def _today(study: Any, by_year: pd.Series) -> tuple[float, str]:
    """Today's warming in K, and a sentence on it."""
    if study.warming_today is not None:
        return study.warming_today, f"Today is {study.warming_today:.2f} K of global warming, as the study sets it."
    smoothed = f", smoothed over {study.gmst_smoothing} years," * (study.gmst_smoothing > 1)
    return float(by_year.iloc[-1]), (
        f"Today is {by_year.index[-1]}, the latest year of the record, when the global mean temperature{smoothed} was "
        f"{by_year.iloc[-1]:.2f} K above that of {study.gmst_baseline[0]}–{study.gmst_baseline[1]}."
    )


def pose(
    study: Any,
    observed: pd.DataFrame,
    gmst: xr.DataArray,
    running: Mapping[str, Any] | None = None,
    named: tuple[pd.Series, pd.DataFrame | None] | None = None,
) -> Question:
    """Work out the question of a study, from its ``observed`` factual events and its warming ``gmst`` (year) in K.

    A heatwave named by date is first described by its severity. That is one number, so its return period means what it
    says, and one site cannot swing it. Other named days are described by their windows. Without a named event the
    question is about any regional heatwave, and then about one as long as the record's longest.

    ``running`` has the attributes of ``data.nc``, and ``named`` the study's ``event`` and its windows.
    """
    by_year, assumed = gmst.to_series().dropna().groupby(level="year").mean(), {}
    if running and "running_year" in running:
        by_year[running["running_year"]] = running["running_warming"]
        assumed = {running["running_year"]: running["running_assumed"]}
    today, words = _today(study, by_year.sort_index())
    warming = attribution.scenarios(study.warming_levels, {"today": today})
    if study.event:
        event, windows = named or (events.holding(observed, study.event), None)
        year, note = int(event["year"]), f"{assumed.get(event['year'], '')} {event.get('note', '')}".strip()
        warming = attribution.scenarios(study.warming_levels, {str(year): float(by_year[year]), "today": today})
        question = Question([], warming, str(year), "", True, year, None, note, event, windows, words)
        return _dated(question, event, study.min_days)
    if study.event_return_period:
        return replace(as_rare(study.event_return_period, warming, "today", study.min_days), today=words)
    if levels := {name: v for name in properties.HEATWAVE if (v := getattr(study, f"event_{name}", None)) is not None}:
        targets = attribution.targets_like(levels, study.min_days)
        return Question(targets, warming, "today", f"a heatwave with {targets[0].wording}", True, today=words)
    lengths = sorted({study.min_days, *observed["duration"].nlargest(1)})
    targets = [Target({"duration": float(days)}) for days in lengths]
    subject = f"a summer with a heatwave of at least {study.min_days} days over {study.area_fraction:.0%} of the region"
    return Question(targets, warming, "today", subject, False, today=words)


def _dated(question: Question, event: pd.Series, min_days: int) -> Question:
    """Fill in the targets and the subject for named days."""
    table = [] if question.windows is None else question.windows.itertuples()
    windows = [Target({window_name(row.days): row.level}) for row in table]  # type: ignore[arg-type,dict-item]
    if not event.get("regional", True):
        return _about_window(replace(question, targets=[*windows, Target({"duration": float(min_days)})]), 0)
    targets = sorted(attribution.targets_like(event, min_days), key=lambda target: target.name != "severity")
    like = "as severe" if targets[0].name == "severity" else "as long, as hot and as wide"
    subject = f"a heatwave {like} as that of {event['start']} to {event['end']} ({targets[0].wording})"
    return replace(question, targets=targets + windows, subject=subject)


def _about_window(question: Question, number: int) -> Question:
    """Make one of the windows the event."""
    assert question.windows is not None and question.event is not None
    row = question.windows.iloc[number]
    event = pd.Series({**question.event, **row, "duration": row["days"]})
    days = f"the {row['days']} days of {row['start']} to {row['end']}" if row["days"] > 1 else f"that of {row['end']}"
    like = "a hot spell of any length as rare" if len(question.windows) > 1 else "a spell as hot"
    return replace(question, event=event, subject=f"{like} as {days} (a regional mean of {row['temperature']:.1f} °C)")


def with_rarest(question: Question, windows: pd.DataFrame) -> Question:
    """Add the target that allows for having picked the rarest window: a summer with *any* window as rare.

    It is the headline unless the date lies in a regional heatwave. The ``windows`` say which one is ``rarest``, and
    give each a level in degC that is ``as_rare``.
    """
    ordered = windows.sort_values("rarest", ascending=False, kind="stable")
    target = Target(dict(zip(map(window_name, ordered["days"]), ordered["as_rare"], strict=True)), either=True)
    if question.event is None or question.event.get("regional", True):
        return replace(question, targets=[*question.targets, target], windows=windows)
    question = replace(question, targets=[target, *question.targets], windows=windows)
    return _about_window(question, int(windows["rarest"].argmax()))


def as_rare(years: float, warming: xr.DataArray, reference: str, min_days: int = 3) -> Question:
    """Ask about the heatwave whose severity comes once in some years. :func:`settled` fills in its level."""
    targets = [Target({"severity": 0.0}), Target({"duration": float(min_days)})]
    return like(Question(targets, warming, reference, "", True), years, len(targets))


def like(question: Question, years: float, targets: int = 1) -> Question:
    """Keep the first ``targets``, and ask about the headline's kind of event at a return period in ``years``.

    Joint levels rise and fall in proportion, and windows of several lengths stay equally rare.
    """
    subject = f"a {years:,.4g}-year {'hot spell' if question.targets[0].windows else 'heatwave'}"
    return Question(question.targets[:targets], question.warming, question.reference, subject, True, None, years)


def settled(question: Question, level: float, exact: bool = True) -> Question:
    """Give a question about a return period the ``level`` that was found, which is ``exact`` or the nearest."""
    targets = [question.targets[0].at(level), *question.targets[1:]]
    if exact:
        return replace(question, targets=targets, subject=f"{question.subject} ({targets[0].wording})")
    if level > (1 if targets[0].name == "duration" else 0):  # it is not the lowest of its curve
        note = f"No level is as rare as once in {question.return_period:.3g} years, so the answer is for the highest."
        return replace(question, targets=targets, subject=f"a heatwave with {targets[0].wording}", note=note)
    note = (
        f"Even the mildest regional heatwave comes less often than once in {question.return_period:.3g} years, so the "
        "answer is for that one. Lower `area_fraction` or `threshold_quantile` to ask about commoner events."
    )
    return replace(question, targets=targets, subject="any regional heatwave", note=note)
