"""The further evidence on an event in words, as Markdown. ``text`` is :func:`heatlib.plots.prose.text`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from heatlib.plots import multimethod, report, storyline


def times(estimate: float, low: float, high: float) -> str:
    """Put a probability ratio in words.

    >>> times(12.3, 3, 80), times(12.3, 3, np.inf), times(np.inf, 30, np.inf)
    ('12 times as likely (3.0 to 80)', '12 times as likely (at least 3.0)', 'at least 30 times as likely')
    """
    if np.isnan(low) or (not np.isfinite(estimate) and low <= 1):
        return "too rare to be given a ratio"
    if not np.isfinite(estimate):
        return f"at least {report.number(low)} times as likely"
    bounds = f"at least {report.number(low)}" if np.isinf(high) else f"{report.number(low)} to {report.number(high)}"
    return f"{report.number(estimate)} times as likely ({bounds})"


def event(row: Any, rows: pd.DataFrame, own: str) -> str:
    """Describe an observed heatwave.

    Args:
        row: Its row of ``events.csv``.
        rows: Those of ``storyline.csv``.
    """
    seen, going = rows[rows["climate"] == own].iloc[0], bool(row["ongoing"])
    span = f"began on {row['start']} and was still under way on" if going else f"ran from {row['start']} to"
    return (
        f"The heatwave {span} {row['end']}: {'at least ' * going}{row['duration']} days, over "
        f"{'at least ' * going}{row['extent']:.0%} of the region at its widest. The hottest site reached "
        f"{seen['temperature']:.1f} °C. The regional mean peaked at {seen['mean_temperature']:.1f} °C, and stood up to "
        f"{row['mean_intensity']:.1f} K above normal. Its severity, the heat above the threshold summed over its days, "
        f"is {'at least ' * going}{report.number(row['severity'], 3)} K days."
    )


def same_weather(rows: pd.DataFrame) -> str:
    """Say what an event would have been without warming.

    Args:
        rows: Those of ``storyline.csv``.
    """
    cold = rows[rows["climate"] == "counterfactual"].iloc[0]
    days = storyline.cell(cold, "duration").replace("≥", "at least")
    length = f"lasted {days} days" if cold["duration"] else "made no regional heatwave"
    return (
        f"Without warming, the same weather would have {length}, and reached {storyline.cell(cold, 'extent')} of the "
        f"region, with a regional mean of {storyline.cell(cold, 'mean_temperature')} °C on the hottest day."
    )


def other_way(rows: pd.DataFrame) -> str:
    """Say how the answer depends on the event's own season.

    Args:
        rows: Those of ``both_ways.csv``.
    """
    if len(rows) == 1:
        return "The event's season is not complete, so it enters no fit. The fit has therefore not seen this event."
    other = rows.iloc[1]
    ratio = times(*(other[f"probability_ratio{end}"] for end in ("", "_low", "_high")))
    way = "With its own season put into" if other["event_in_fit"] else "With its own season left out of"
    return (
        f"{way} the fit, the event is {ratio}, with a return period of {report.interval(other, 'return_period')} years."
    )


def ways_table(rows: pd.DataFrame) -> str:
    """Set the two answers side by side.

    Args:
        rows: Those of ``both_ways.csv``.
    """
    heads = {"return_period": "Return period (years)"} | dict(list(multimethod.HEADS.items())[:2])
    names = [("in the fit" if inside else "left out") for inside in rows["event_in_fit"]]
    cells = {head: [report.interval(row, name) for _, row in rows.iterrows()] for name, head in heads.items()}
    return report.table({"The event's season": [f"{names[0]} (the study's answer)", *names[1:]]} | cells)


def models(listed: pd.DataFrame, text: Callable[[Any], str]) -> str:
    """Name the models that are used, and those that are left out.

    Args:
        listed: The rows of ``models.csv``.
    """
    names, used = listed["model"].map(text) + np.where(listed["synthetic"], " (synthetic)", ""), listed["used"]
    words = [f"Climate models that pass their tests against the record: {', '.join(names[used]) or 'none'}."]
    if not used.all():
        failed = (f"{name} fails on {what}" for name, what in zip(names[~used], listed["fails"][~used], strict=True))
        words.append(f"**Left out:** {'; '.join(failed)}.")
    if (doubted := listed["model_check"] == "fail").any():
        words.append(f"The statistical model fails its check on the runs of: {', '.join(names[doubted])}.")
    if (smoke := used & (listed["effort"] == "smoke")).any():
        words.append(f"Fitted at smoke effort, which only tests the code: {', '.join(names[smoke])}.")
    noted = listed["note"].notna() & (listed["note"] != "")
    return " ".join(
        words + [f"{name}: {text(note)}" for name, note in zip(names[noted], listed["note"][noted], strict=True)]
    )


def combined(rows: pd.DataFrame, listed: pd.DataFrame, headline: Any) -> str:
    """Give the answer of observations and models together.

    Args:
        rows: Those of ``synthesis.csv`` in the headline's climate.
        listed: Those of ``models.csv``.
        headline: The study's own row of ``event.csv``.
    """
    count, both, years = int(listed["used"].sum()), rows.iloc[-1], float(listed["return_period"].iloc[0])
    if not count:
        return "No climate model passes its tests, so the answer rests on the record alone."
    ratio, change = (multimethod.quoted(both, name) for name in ("probability_ratio", "mean_intensity_change"))
    words = f"The record and {count} climate model{'s' * (count > 1)} together: "
    words += f"{both['warming']:.2f} K of global warming makes the event "
    if np.isnan(ratio[1]):
        alone = times(*multimethod.quoted(rows.iloc[-2], "probability_ratio"))
        words = f"The record and the models cannot be combined. In the models alone the event is {alone}."
    else:
        words += f"**{times(*ratio)}**" + (
            "." if np.isnan(change).any() else f" and **{report.span(*change)} K hotter**."
        )
    if any(multimethod.conflict(both, name) for name in ("probability_ratio", "mean_intensity_change")):
        words += " They disagree by more than their errors, so the interval is widened; read them apart too."
    if years < 0.999 * headline["return_period"]:
        words += f" The models were asked about a {years:,.0f}-year event, which is commoner than the observed one."
    return words
