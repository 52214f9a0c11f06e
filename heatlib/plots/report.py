"""The chapters' tables and remarks, as Markdown. A ``row`` is one of ``event.csv``.

A chapter needs this module alone: it also hands on the pieces of prose, the finding and the check's verdict.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.base import diagnostics
from heatlib.nbe import estimator, prior
from heatlib.plots.checks import FAILED_CHECK, check_table, check_verdict  # noqa: F401
from heatlib.plots.headline import finding, monte_carlo, scope, warming_rate  # noqa: F401
from heatlib.plots.prose import box, folded, interval, number, span, table  # noqa: F401
from heatlib.record import properties

SYMBOLS = {
    "delta": "δ",
    "theta": "θ (km)",
    "omega": "ω (rad)",
    "eta": "η",
    "kappa": "κ (days)",
    "lam": "λ",
    "rho_s": "ρₛ (km)",
    "rho_t": "ρₜ (days)",
    "nu": "ν",
    "nugget": "nugget",
    "slow": "a",
    "kappa_slow": "κₛ (days)",
    "feedback": "b",
    "local": "w",
    "local_growth": "c",
    "slowing": "g",
}
PROPERTY_HEADS = {name: properties.heading(name) for name in ("start", "end", *properties.HEATWAVE)}
#: The heads of the answers' columns, which are the same on every page.
HEADS = {
    "return_period": "Return period (years)",
    "probability_ratio": "Probability ratio",
    "far": "Attributable fraction",
    "mean_intensity_change": "Regional mean hotter by (K)",
    "intensity_change": "Hottest site hotter by (K)",
    "duration_change": "Longer by (days)",
}
estimator_warnings = estimator.doubts


def posterior(draws: xr.DataArray, digits: int = 3) -> str:
    """The mean and central 95% of draws."""
    return span(float(draws.mean()), float(draws.quantile(0.025)), float(draws.quantile(0.975)), digits)


def convergence(worst: xr.Dataset) -> str:
    """The result of :func:`heatlib.base.diagnostics.convergence` in a sentence, with its verdict."""
    verdict = "**That falls short.**" if diagnostics.shortfall(worst) else "That is enough."
    rhat, ess = float(worst["rhat"].max()), float(worst["ess"].min())
    return f"$\\hat R$ is at most {rhat:.3f} and the ESS at least {ess:,.0f}. {verdict}"


def on_scale(name: str) -> str:
    """A parameter's symbol on the scale of learning."""
    symbol = SYMBOLS[name].split()[0]
    return {0.0: f"log {symbol}", 1.0: f"log(1 + {symbol})"}.get(prior.LOG_SHIFT.get(name, -1), SYMBOLS[name])


def score_table(score: pd.DataFrame) -> str:
    """The result of :func:`heatlib.nbe.score`."""
    rows = {
        "Parameter": [on_scale(name) for name in score.index],
        "Bias": score["bias"].values,
        "Median error": score["median_error"].values,
        "Error ratio": score["error_ratio"].values,
        "Coverage": [f"{share:.0%}" for share in score["coverage"]],
        "Identified": np.where(score["identified"], "yes", "no"),
    }
    return table(rows, digits=2)


def label(climate: str, warming: float) -> str:
    """Name a climate, with its warming in K.

    >>> label("today", 1.234), label("2 K", 2), label("counterfactual", 0)
    ('today, 1.23 K', '2 K', 'no warming')
    """
    usual = climate if climate.endswith(" K") else f"{climate}, {warming:.2f} K"
    return "no warming" if climate == "counterfactual" else usual


def first_target(answers: pd.DataFrame) -> pd.DataFrame:
    """The headline's rows of :func:`heatlib.attribution.of_targets`, less a 0 K that repeats the counterfactual."""
    repeats = (answers["climate"] == "0 K") & (answers["p_factual"] == answers["p_counterfactual"])
    repeats &= answers["p_factual_high"] == answers["p_counterfactual_high"]
    return answers[(answers["definition"] == answers["definition"].iloc[0]) & ~repeats]


def fraction(row: Any) -> str:
    """The attributable fraction with its interval. Only an infinite ratio gives 1."""
    values = [row[f"far{end}"] for end in ("", "_low", "_high")]
    shown = [">0.999" if 0.999 < v < 1 else "1" if v == 1 else number(v, 3 if v > 0.99 else 2) for v in values]
    return shown[0] if np.isnan(values).any() else "{} ({} to {})".format(*shown)


def event_table(rows: pd.DataFrame) -> str:
    """One target's rows, a line for each climate. Each change is headed by what it is a change of."""
    first, rows = rows.iloc[0], rows.sort_values("warming", kind="stable")
    shown = {name: head for name, head in HEADS.items() if name in rows and rows[name].notna().any()}
    if "intensity_change" in shown and np.allclose(rows["intensity_change"], rows["mean_intensity_change"]):
        del shown["intensity_change"]  # there is one site
    cool = "without warming" + " †" * bool(first.get("extrapolated_counterfactual"))
    lines = [{"Climate": cool, HEADS["return_period"]: interval(first, "return_period_counterfactual")}]
    for _, row in rows.iterrows():
        line = {"Climate": label(row["climate"], row["warming"]) + " †" * row["extrapolated"]}
        lines.append(line | {head: fraction(row) if n == "far" else interval(row, n) for n, head in shown.items()})
    note = "\n\n† Outside the warming of the record: an extrapolation."
    return table(pd.DataFrame(lines).fillna("")) + note * any("†" in line["Climate"] for line in lines)


def between_worlds(rows: pd.DataFrame) -> str:
    """A caution if the factual fit at 0 K, among one target's rows, differs clearly from the counterfactual."""
    for _, row in rows[rows["climate"] == "0 K"].iterrows():
        if row["probability_ratio_low"] > 1 or row["probability_ratio_high"] < 1:
            return (
                f"The two worlds differ even at 0 K, by a ratio of {interval(row, 'probability_ratio')}. "
                "That is chance, or a forcing that GMST does not capture. It enters every ratio in the table."
            )
    return ""


def against_truth(row: Any, truth: Any) -> str:
    """The true ratio of a synthetic study, and whether the interval holds it."""
    true = truth["probability_ratio"]
    miss = " The interval misses it; see [how often that happens](../book/measurements.md#coverage)."
    return f"**The true ratio of this simulation is {number(true)}.**{miss * (place(true, row) == 'lies outside')}"


def place(ratio: float, row: Any) -> str:
    """Where a ratio lies in the interval of a row's ratio."""
    low, high = row["probability_ratio_low"], row["probability_ratio_high"]
    if np.isnan(ratio) or not np.isfinite(low):
        return "cannot be compared with"
    return "lies inside" if low <= ratio <= high else "lies outside"


def related_table(rows: pd.DataFrame, ways: Mapping[str, pd.DataFrame]) -> str:
    """Each target in one climate, with the interval of its ratio under each setting of ``uncertainty``."""
    columns = {"Heatwave": list(rows["definition"])}
    columns["Return period (years)"] = [interval(row, "return_period") for _, row in rows.iterrows()]
    for way, found in ways.items():
        head = f"Ratio, `{way}`" if len(ways) > 1 else "Probability ratio"
        columns[head] = [interval(row, "probability_ratio") for _, row in found.iterrows()]
    return table(columns)
