"""The further evidence on an event in words, as Markdown. ``rows`` are those of the table that is named."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from heatlib.attribution.robustness import STEADY_SCALE
from heatlib.plots import headline, prose, report, storyline
from heatlib.plots.prose import interval
from heatlib.record import dates


def event(days: pd.Series, seen: pd.Series, measure: str, sites: int) -> str:
    """Describe the named ``days``, from their own climate's row of ``storyline.csv``."""
    when, length = dates.in_words(days["start"], days["end"]), f"{days['duration']:.0f} days"
    length = "one day" if days["duration"] == 1 else length
    words = f"Over the {length} of {when}, {measure} averaged {days.get('temperature', np.nan):.1f} °C. It"
    if days.get("regional", True):
        words = f"The heatwave of {when} lasted {'at least ' * bool(days['at_least'])}{length}"
        words += f", and covered {days['extent']:.0%} of the region at its widest" * (sites > 1)
        words += f". {measure.capitalize()}"
    words += (
        f" peaked at {seen['mean_temperature']:.1f} °C, and was up to {seen['mean_intensity']:.1f} °C above normal."
    )
    return words + f" The hottest site reached {seen['temperature']:.1f} °C." * (sites > 1)


def longer(row: Any, quantity: str = "maximum") -> str:
    """Give the answer for the longer spell of which a heatwave is a part."""
    subject = f"a hot spell as rare as the {row['days']} days of {row['start']} to {row['end']}"
    words = headline.sentence(row, subject, quantity=quantity).replace("**", "")
    return (
        f"**The heatwave is part of a longer and rarer spell.** {words} Such a spell comes "
        f"{headline.once(row, 'return_period')}. That allows for our having picked the rarest of several lengths."
    )


def same_weather(rows: pd.DataFrame) -> str:
    """Say what the days of ``storyline.csv`` would have been without warming."""
    cold = rows[rows["climate"] == "counterfactual"].iloc[0]
    days = storyline.cell(cold, "duration", " days").replace("≥", "at least")
    made = {True: f", and made a heatwave of {days}", False: ", and made no heatwave"}[cold["duration"] > 0]
    peak = storyline.cell(cold, "mean_temperature", " °C")
    if cold.get("implausible"):
        return ""
    never = rows.loc[rows["climate"].astype(str).str.isdecimal(), "duration"].eq(0).any()  # not even in its own year
    return f"Without warming, the same weather would have peaked at {peak}{made * (days != 'unknown' and not never)}."


def other_way(rows: pd.DataFrame) -> str:
    """Say how the answer of ``both_ways.csv`` depends on the event's own season."""
    if len(rows) == 1:
        inside = rows["event_in_fit"].iloc[0]
        return (
            "" if inside else "The event's season is not complete or was left out, so the fit has not seen the event."
        )
    other = rows.iloc[1]
    return (
        f"With the event's own season {'put into' if other['event_in_fit'] else 'left out of'} the fit, the "
        f"probability ratio is {interval(other, 'probability_ratio')}, and the return period is "
        f"{interval(other, 'return_period')} years."
    )


def answers_table(rows: pd.DataFrame, first: dict[str, Any]) -> str:
    """Set answers with the columns of ``event.csv`` side by side, after the columns ``first``."""
    names = [name for name in ("return_period", "probability_ratio", "mean_intensity_change") if name in rows]
    return prose.table(first | {report.HEADS[n]: [interval(row, n) for _, row in rows.iterrows()] for n in names})


def ways_table(rows: pd.DataFrame) -> str:
    """Tabulate ``both_ways.csv``."""
    names = [("in the fit" if inside else "left out") for inside in rows["event_in_fit"]]
    return answers_table(rows, {"The event's season": [f"{names[0]} (the study's answer)", *names[1:]]})


def robustness(rows: pd.DataFrame) -> str:
    """Say what the answer hangs on, if the rows of ``robustness.csv`` disagree or 0 K lies outside the record."""
    own = rows.iloc[0]
    unforeseen = rows["differs"] & (rows["variant"] != STEADY_SCALE)  # the fit allows for a trend in the scale
    differs = bool(unforeseen.any())
    others = "; ".join(f"{row['variant']}, {interval(row, 'probability_ratio')}" for _, row in rows[1:].iterrows())
    words = [
        f"**The answer depends on how the record is fitted.** The fit changes by more than chance would explain "
        f"({'; '.join(rows.loc[unforeseen, 'variant'])}), and the intervals do not allow for that." * differs,
        f"**The climate without warming is an extrapolation.** Even the coolest years of the record had "
        f"{own['coolest']:.2f} °C of global warming." * bool(own["zero_outside"]),
    ]
    words.append(f"Fitted in other ways, the record gives these ratios: {others}." * bool(others and any(words)))
    return " ".join(filter(None, words))


def models(listed: pd.DataFrame, text: Callable[[Any], str] = prose.text) -> str:
    """Name the models of ``models.csv`` that are used, and those that are left out."""
    names, used = listed["model"].map(text) + np.where(listed["synthetic"], " (synthetic)", ""), listed["used"]
    groups = {
        "**Left out:**": (names + " fails on " + listed["fails"].astype(str))[~used],
        "The statistical model fails its check on the runs of:": names[listed["model_check"] == "fail"],
        "Fitted at smoke effort, which only tests the code:": names[used & (listed["effort"] == "smoke")],
    }
    words = [f"Climate models that pass their tests against the record: {', '.join(names[used]) or 'none'}."]
    words += [f"{head} {'; '.join(group)}." for head, group in groups.items() if len(group)]
    notes = zip(names, listed["note"].astype(object).fillna(""), strict=True)
    return " ".join(words + [f"{name}: {text(note)}" for name, note in notes if note])


def combined(rows: pd.DataFrame, listed: pd.DataFrame, own: Any) -> str:
    """Say what went into the synthesis, from one climate's rows of ``synthesis.csv`` and the record's ``own`` row."""
    count, both, years = int(listed["used"].sum()), rows.iloc[-1], float(listed["return_period"].iloc[0])
    if not count:
        return "No climate model passes its tests, so the answer rests on the record alone."
    how = "cannot be combined" if np.isnan(both["probability_ratio_low"]) else "are combined in this finding"
    words = (
        f"The record and {count} climate model{'s' * (count > 1)} {how}. Alone, the record gives a probability ratio "
        f"of {interval(own, 'probability_ratio')}, and the models of {interval(rows.iloc[-2], 'probability_ratio')}. "
        "Observations cannot name a cause; that rests on the models, in which the causes of the warming are known."
    )
    if both[["probability_ratio_agree", "mean_intensity_change_agree"]].eq(False).any():
        words += " The two disagree by more than their errors, so the combined interval is widened."
    if years < 0.999 * own["return_period"]:
        words += f" The models were asked about a {years:,.0f}-year event, which is commoner than the observed one."
    return words
