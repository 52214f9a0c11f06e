"""What a study asks: which kinds of heatwave are attributed, and in which climates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from heatlib import attribution
from heatlib.attribution.montecarlo import Target
from heatlib.record import events

RECENT_YEARS = 5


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


def pose(study: Any, observed: pd.DataFrame, gmst: xr.DataArray, running: Mapping[str, Any] | None = None) -> Question:
    """Work out the question of a study.

    An event named by date is first described by its severity. That is one number, so its return period means what it
    says, and one site cannot swing it. Without a named event the question is about any regional heatwave, and then
    about one as long as the record's longest.

    Args:
        observed: The factual events, from :func:`heatlib.record.events.find`.
        gmst: The factual warming (year) in K.
        running: The attributes of ``data.nc``, if the event may lie in a running season.
    """
    by_year, note = gmst.to_series().dropna().groupby(level="year").mean(), ""
    today = {
        "today": float(by_year.iloc[-RECENT_YEARS:].mean()) if study.warming_today is None else study.warming_today
    }
    if study.event:
        event = events.holding(observed, study.event)
        year, targets = int(event["year"]), attribution.targets_like(event, study.min_days)
        if running and running.get("running_year") == year:
            by_year[year], note = running["running_warming"], running["running_assumed"]
        if event.get("ongoing"):
            note += f" The heatwave is still under way: it lasts at least {event['duration']} days, and may be rarer."
        warming = attribution.scenarios(study.warming_levels, {str(year): float(by_year[year])} | today)
        targets.sort(key=lambda target: list(target.levels) != ["severity"])
        like = "as severe" if "severity" in targets[0].levels else "as long, as hot and as wide"
        subject = f"a heatwave {like} as that of {event['start']} to {event['end']} ({targets[0].wording})"
        return Question(targets, warming, str(year), subject, True, year, note=note.strip())
    warming = attribution.scenarios(study.warming_levels, today)
    if study.event_return_period:
        return as_rare(study.event_return_period, warming, "today", study.min_days)
    if levels := {name: v for name in events.PROPERTIES if (v := getattr(study, f"event_{name}")) is not None}:
        targets = attribution.targets_like(levels, study.min_days)
        return Question(targets, warming, "today", f"a heatwave with {targets[0].wording}", True)
    targets = [
        Target({"duration": float(days)}) for days in sorted({study.min_days, *observed["duration"].nlargest(1)})
    ]
    subject = f"a summer with a heatwave of at least {study.min_days} days over {study.area_fraction:.0%} of the region"
    return Question(targets, warming, "today", subject, False)


def as_rare(years: float, warming: xr.DataArray, reference: str, min_days: int = 3) -> Question:
    """Ask about the heatwave whose severity comes once in some years.

    Args:
        warming: From :func:`heatlib.attribution.scenarios`.

    Returns:
        The question. :func:`settled` fills in its level.
    """
    targets = [Target({"severity": 0.0}), Target({"duration": float(min_days)})]
    return Question(targets, warming, reference, f"a {years:,.4g}-year heatwave", True, return_period=years)


def settled(question: Question, severity: float) -> Question:
    """Give a question from :func:`as_rare` the level that was found.

    Args:
        severity: The level in K days; 0 if every heatwave is rarer than was asked.
    """
    target = Target({"severity": severity})
    if severity > 0:
        subject = f"{question.subject} ({target.wording})"
        return replace(question, targets=[target, *question.targets[1:]], subject=subject)
    note = (
        f"Even the mildest regional heatwave comes less often than once in {question.return_period:.3g} years, so the "
        "answer is for that one. Lower `area_fraction` or `threshold_quantile` to ask about commoner events."
    )
    return replace(question, targets=[target, *question.targets[1:]], subject="any regional heatwave", note=note)
