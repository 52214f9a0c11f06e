"""A study's finding in words, for the front page, chapter 6 and the summary. A ``row`` is one of ``event.csv``."""

import re
from typing import Any

import numpy as np
import xarray as xr

from heatlib.attribution import ratios
from heatlib.plots.prose import DAILY, both_ends, bound, bounds, ends, everyday, is_rough, number
from heatlib.record import anomalies, trend

RATIO = "probability_ratio"
ABOUT_ZERO = 0.05  #: an interval from below this to infinity says nothing
MEDIANS = "Each estimate is its own median over plausible fits, so the ratio need not be the quotient of the others."
_FAILED = "The statistical model fails its check on this record, so do not quote its figures."


def _rounded(value: float, towards: Any) -> str:
    return bound(value, towards, 1 if 5 <= value < 10 else 2).removesuffix(".0")


def _too_few(row: Any) -> bool:
    return bool(row["mc_share"] > ratios.MC_SHARE if "mc_share" in row else row["mc_error_triple"] > 0.5)


def _beyond(row: Any) -> str:
    """Say so if most draws of the parameters put the level above the fitted upper bound."""
    climates = {"Even with the warming": "beyond_bound", "Without the warming": "beyond_bound_counterfactual"}
    when = next((when for when, column in climates.items() if row.get(column, 0) >= 0.5), "")
    return when and (
        f"{when}, such heat lies beyond the upper bound that most fits give to the temperature. That bound is itself "
        "uncertain, so this means very rare, and not impossible."
    )


def sentence(row: Any, subject: str, passed: bool = True, quantity: str = "maximum") -> str:
    """The sentence to quote, on the ``subject`` less any final bracket.

    It stresses the end of the interval that is nearer to no change, and no number unless the model's check ``passed``.
    """
    (ratio, low, high), climate = ends(row, RATIO), str(row.get("climate"))
    subject = everyday(re.sub(r" \([^()]*\)$", "", subject)).replace(" of any length", "")
    if quantity == "minimum":
        subject = re.sub(r"\b(heat|(hot )?spell)", r"night-time \1", subject, count=1)
    level = f"{row['warming']:.2f} °C of global warming"
    level = f"the {level} reached by {climate}" if climate.isdecimal() else "today's " * (climate == "today") + level
    best = number(ratio, 1 if ratio >= max(20, 3 * low) else 2)
    counted_well = 0 < ratio < np.inf and not np.isinf(row.get("mc_error", 0))
    best = f", with a best estimate of about {best}{' times' * bool(1 < low < 1.1)}" if counted_well else ""
    if low > 1:
        claim = f"at least {_rounded(low, np.floor)} times as likely** as" if low >= 1.1 else "more likely** than"
        words = f"At {level}, {subject} is **{claim} without it{best}."
    elif 0 < high < 1:
        claim = f"**less likely, at most {_rounded(high, np.ceil)} times as likely** as"
        words = f"At {level}, {subject} is {claim} without it{best}."
    elif low == high == 1:
        words = f"At {level}, {subject} is **as likely** as without it."
    elif np.isnan(ratio) or (low < ABOUT_ZERO and high == np.inf) or _too_few(row):
        words = f"**This study cannot say** whether {subject} is more or less likely at {level} than without it."
    else:
        least, most = both_ends(row, RATIO)
        reach = f"to {most} times as likely" if high < np.inf else "times as likely upwards"
        words = f"**These data do not show a change** in the chance of {subject} at {level}: it could be "
        words += f"anything from {least} {reach}." if low > 0 else "less or more likely."
    plain = words.replace("**", "")
    return words if passed else f"**{_FAILED}** Taken at face value, {plain[0].lower()}{plain[1:]}"


def once(row: Any, column: str) -> str:
    """A return period in words."""
    years, low, high = ends(row, column)
    if np.isinf(years):
        return f"at most once in {bound(low, np.floor)} years" if np.isfinite(low) else "in no simulated summer"
    if years < 1.05:
        return "nearly every year"
    if not low < high:  # it was given, and not estimated
        return f"about once in {number(years)} years"
    reach = " to ".join(both_ends(row, column)) if high < np.inf else bounds(low, high)
    return f"about once in {number(years)} years ({reach})"


def _why_open(row: Any, warm: bool, share: float) -> str:
    """Why a ``share`` of the fits have no such heat in one climate: their upper bound, or too few summers."""
    fits = "most of the plausible fits" if share >= 0.5 else "some of the plausible fits"
    climate = "with the warming" if warm else "without the warming"
    if row.get("beyond_bound" if warm else "beyond_bound_counterfactual", 0) >= share:
        return f"{fits} never give such heat {climate}"
    return f"in {fits} such heat is too rare to be counted {climate}"


def _ratio_range(row: Any) -> str:
    """Where the ratio lies. If its estimate or an end is not finite, that is explained."""
    ratio, low, high = ends(row, RATIO)
    if low == 0 and np.isinf(high):
        return "has no bound on either side, because such heat is too rare to be counted"
    if np.isinf(ratio):
        return f"has only a lower bound, because {_why_open(row, warm=False, share=0.5)}"
    if ratio == 0:
        return f"has only an upper bound, because {_why_open(row, warm=True, share=0.5)}"
    if np.isinf(high):
        return f"has no upper end, because {_why_open(row, warm=False, share=0.025)}"
    if low == 0:
        return f"has no lower end, because {_why_open(row, warm=True, share=0.025)}"
    return f"lies between {' and '.join(both_ends(row, RATIO))}"


def odds(row: Any) -> str:
    """The numbers behind the :func:`sentence`: the return periods, the ratio's interval, and what limits them."""
    if np.isnan(row[RATIO]):
        words = ["It occurred in no simulated summer, so the probability ratio is undefined."]
        if np.isfinite(row["return_period_low"]):
            words.append(f"Such heat comes {once(row, 'return_period')} with this warming.")
    else:
        words = [
            f"Such heat comes {once(row, 'return_period')} with this warming, and "
            f"{once(row, 'return_period_counterfactual')} without it.",
            f"The ratio of the two chances, or *probability ratio*, {_ratio_range(row)}.",
            "All ranges are 95% intervals.",
        ]
        if ratios.ROUGH[RATIO] in row:  # results of formats 1 to 3 lack this column, and hold no medians
            words.append(MEDIANS)
        if row["extrapolated"]:
            words.append("This much warming lies outside the record, so these are extrapolations.")
    if beyond := _beyond(row):
        words.append(beyond)
    elif np.isinf(row["return_period"]) or np.isinf(row["return_period_counterfactual"]):
        words.append("Heat that most fits make too rare to be counted is not impossible.")
    if row.get("undefined_share", 0) >= 0.5 and not np.isnan(row[RATIO]):
        words.append("The ratio's bound rests only on the few fits in which such heat was counted at all.")
    return " ".join(words)


def warming_rate(data: xr.Dataset) -> str:
    """How fast the region of a study has warmed, with a warning if that is hard to believe."""
    found = trend.of(data)

    def slope(one: trend.Slope) -> str:
        return f"{one.estimate:+.1f} °C ({one.low:+.1f} to {one.high:+.1f})".replace("-", "−")

    if np.isnan(found.hottest.estimate):
        return "The record has too few complete seasons to state its trend."
    words = (
        f"For each degree of global warming, the season's hottest day in this record has changed by "
        f"{slope(found.hottest)}, and its average day by {slope(found.mean)}."
    )
    if found.doubt:
        words += f" **Over {trend.STEEPEST:g} °C a degree is seldom real, so doubt this record and its answer.**"
    return words


def finding(row: Any, subject: str, passed: bool = True, quantity: str = "maximum") -> str:
    """The :func:`sentence` to quote, and the :func:`odds` behind it."""
    return f"{sentence(row, subject, passed, quantity)} {odds(row)}"


def change(estimate: float, low: float, high: float) -> str:
    """A change of temperature in words, whatever its sign.

    >>> change(2.1, 1, 3.2), change(-1, -1.8, -0.2), change(0.3, -0.5, 1.2)
    ('2.1 °C hotter (1.0 to 3.2)', '1.0 °C cooler (0.2 to 1.8)', 'between 0.5 °C cooler and 1.2 °C hotter')
    """
    if low < 0 < high:
        return f"between {-low:.1f} °C cooler and {high:.1f} °C hotter"
    near, far = sorted([abs(low), abs(high)])
    return f"{abs(estimate):.1f} °C {'cooler' if estimate < 0 else 'hotter'} ({near:.1f} to {far:.1f})"


def measured(study: Any, data: xr.Dataset) -> str:
    """Name the temperature that a page speaks of."""
    return f"the {'regional mean of' if data.sizes['site'] > 1 else 'site’s'} {DAILY[study.quantity]}"


def hotter(row: Any, measure: str) -> str:
    """How much hotter equally rare heat has become, in the ``measure`` that :func:`measured` names."""
    window = "window" in str(row.get("property"))
    column = "level_change" if window else "mean_intensity_change"
    if column not in row or np.isnan(ends(row, column)).any():
        return ""
    when = "over a spell of that length" if window else "on the season's hottest day"
    return f"Equally rare heat is {change(*ends(row, column))} than without the warming, in {measure} {when}."


def monte_carlo(row: Any) -> str:
    """How much of a ratio's uncertainty is due to the finite number of simulated summers."""
    remedy = "" if _beyond(row) else " Raise `max_summers` to simulate more."
    if np.isnan(row[RATIO]):
        return f"The event is too rare for the simulated summers to give its ratio.{remedy}"
    if np.isinf(row[RATIO]):
        words = "Chances are counted in simulated summers, which give this ratio a lower bound only."
    elif np.isinf(row["mc_error"]):
        words = "Chances are counted in simulated summers, and with so few events the estimate may be far too extreme."
    else:
        words = f"Chances are counted in simulated summers, which adds an error of about {row['mc_error']:.0%}."
    if any(is_rough(row, column) for column in ratios.ROUGH):
        words += " An end that another seed would move much is given roughly."
    if _too_few(row):
        words += f" The event is so rare in them that this widens the interval.{remedy}"
    if row["undefined_share"] > 0.025:
        words += (
            f" {row['undefined_share']:.0%} of the parameter draws never give it, and are left out of the interval."
        )
    return words


def scope(two_worlds: bool) -> str:
    """What a study's ratio can be attributed to."""
    if two_worlds:
        return (
            "This compares two simulated worlds, one with human influence and one without. In a climate model, that "
            "influence includes air pollution and land use. The answer holds for the real world only as far as the "
            "simulation is realistic."
        )
    return (
        "Observations alone cannot name a cause. They show how heat changed as the world warmed, but cleaner air, "
        "changes of land use or of stations, and slow natural swings may have had a part in that. It takes climate "
        "models to name human influence as the cause."
    )


def definition(study: Any, data: xr.Dataset) -> str:
    """The study's heatwave, in words from which a reader could list the same events."""
    period, days = anomalies.baseline_years(data["anomaly"], study.baseline), study.min_days
    reference = "the run without human influence" if data.sizes["world"] > 1 else f"{period.start} to {period.stop}"
    region = f", and the region is in one while that holds for at least {study.area_fraction:.0%} of it"
    return (
        f"The study uses {DAILY[study.quantity]}. A day is hot at a site if it is further above the normal for its "
        f"date than {100 * study.threshold_quantile:.3g}% of the season's days"
        f"{' round that date' * (study.threshold == 'seasonal')} were in {reference}. A site is in a heatwave on "
        + (f"each day that completes {days} hot days in a row" if days > 1 else "each hot day")
        + f"{region * (data.sizes['site'] > 1)}. "
        + "A heatwave's dates include the hot days that led up to it. " * (days > 1)
        + "Its severity adds up, day by day, the heat beyond what counts as hot. Global warming is measured from the "
        f"mean of {study.gmst_baseline[0]}–{study.gmst_baseline[1]}."
    )
