"""The model check, and other reasons to doubt a study, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from heatlib.attribution import statistics
from heatlib.base import diagnostics
from heatlib.base.job import Result
from heatlib.plots.prose import bullets, everyday, interval, number, table, text

FAILED_CHECK = "The model fails its check: its heatwaves do not look like the observed ones, so distrust the ratios."
NARROW_PASS = 0.15  #: a p-value up to which the model check's pass is called narrow
#: The answers that a misfit touches, by the first of these words in its statistic's group and name.
_TOUCHES = {
    statistics.WARMING: "every ratio and every change in intensity",
    statistics.INDEX: "the answers for windows, and any comparison with a study of the hottest days in °C",
    "curvature": "every ratio, since a straight line in warming does not describe the record",
    "wide spells": "the chance of any heatwave that covers much of the region",
    "share of hot days": "every return period, unless `threshold` is seasonal",
    "between years": "the chance of long heatwaves and of whole hot summers",
    "long spells": "the chance of long heatwaves, and of all heatwaves in warm climates",
    "duration": "answers about duration and severity",
    "extent": "answers about extent",
    "(K)": "answers about intensity and severity",
    "": "the return period of any heatwave",
}


def _group(checked: pd.DataFrame) -> pd.Series:
    """Each statistic's group, with its world and years unless those are the factual ones of the fit."""
    label = checked["group"]
    for column, usual in {"world": "factual", "years": "fitted"}.items():
        if column in checked:
            label = label.where(checked[column] == usual, label + "; " + checked[column])
    return label


def check_table(checked: pd.DataFrame) -> str:
    """The result of :func:`heatlib.attribution.check.table`."""
    group = _group(checked)
    rows = {
        "On": group.where(group != group.shift(), ""),
        "Statistic": checked["statistic"],
        "Observed": [number(value, 3) if np.isfinite(value) else "no event" for value in checked["observed"]],
        "Simulated (95% range)": [interval(row, "simulated", 3) for _, row in checked.iterrows()],
        "Score": [f"{score:.1f}".replace("-", "−") for score in checked["score"]],
        "Verdict": checked["verdict"].replace("fail", "**fail**"),
    }
    return table(rows)


def touched(row: Any) -> str:
    """The answers that a misfit in one statistic touches."""
    return next(words for key, words in _TOUCHES.items() if key in f"{row['group']} {row['statistic']}")


def _mismatch(row: Any) -> str:
    """One statistic's misfit in words: what, by how much, and which answers that touches."""
    values = f"{number(row['observed'], 3)} in the record, and {interval(row, 'simulated', 3)} in the model"
    return f"The statistic *{row['statistic']}* ({row['label']}) is {values}. It bears on {touched(row)}."


def check_verdict(verdict: str, p_value: float, checked: pd.DataFrame) -> str:
    """The model check's verdict in words. ``checked`` is the result of :func:`heatlib.attribution.check.table`."""
    share = f"{p_value:.0%}" if p_value >= 0.01 else "Under 1%"
    evidence = (
        "The check simulates many copies of the record. A statistic's score is how far the record lies from their "
        "mean, in standard deviations. "
        f"{share} of the copies have a worst score as large as the record's; 5% or less is a failure. "
        "In a statistic's name, u is the quantile above which a day counts as hot."
    )
    ordered = checked.assign(label=_group(checked)).sort_values("score", key=abs, ascending=False)
    worst = [_mismatch(row) for _, row in ordered.drop_duplicates("label").iterrows() if row["verdict"] == "fail"]
    if verdict == "fail":
        return "\n\n".join([f"**{FAILED_CHECK}**", bullets(worst[:3]), evidence])
    if (checked.loc[checked["group"].str.match("ranks|anomalies"), "verdict"] == "untested").all():
        return (
            "**The check found no heatwaves to compare, so only its other statistics have passed.** To test the "
            f"heatwaves, run it with a lower `min_days` or `area_fraction`. {evidence}"
        )
    weakest = f"Even the largest gap is within chance. {_mismatch(ordered.iloc[0])}"
    return f"**The model passes its check{', but narrowly' * (p_value <= NARROW_PASS)}.** {weakest} {evidence}"


def doubts(study: Any, results: Mapping[str, Result]) -> list[str]:
    """The warnings about the record and the fits, from the results of as many stages as have run."""
    attrs = {stage: result[""].attrs for stage, result in results.items()}
    found = [text(everyday(words).replace("`", "")) for words in attrs.get("data", {}).get("warnings", [])]
    if len(attrs.get("nbe", {}).get("warnings", [])):
        found.append("The model of how hot days cluster is at its limits on this record; see chapter 5 of the book.")
    for stage, name in {"bsqr": "ordinary days", "gev": "the hottest days"}.items():
        if stage in results and (shortfall := diagnostics.shortfall(results[stage]["convergence"])):
            found.append(f"The fit for {name} has not converged: {shortfall}. Look for a faulty site, or an edit.")
    if floored := attrs.get("attribution", {}).get("floored"):
        found.append(f"The fits for ordinary and for the hottest days clash at some sites for {', '.join(floored)}.")
    if study.uncertainty == "paper":
        found.append("With `uncertainty: paper`, the intervals take sites and days as independent, and are too narrow.")
    return found
