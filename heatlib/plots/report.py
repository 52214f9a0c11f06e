"""Numbers as words and Markdown tables, for the prose of the chapters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.attribution import ratios, statistics
from heatlib.base import diagnostics
from heatlib.nbe import estimator, prior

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
}
PROPERTY_HEADS = {
    "start": "Start",
    "end": "End",
    "duration": "Duration (days)",
    "intensity": "Intensity (K)",
    "mean_intensity": "Mean intensity (K)",
    "extent": "Extent",
    "severity": "Severity (K days)",
}
FAILED_CHECK = "The model fails its check: its heatwaves do not look like the observed ones, so distrust the ratios."
NARROW_PASS = 0.15  #: a p-value up to which the model check's pass is called narrow
MC_LIMIT = 0.5  #: a triple's relative Monte Carlo error from which an interval is said to be widened by it
#: The answers that a misfit touches, by the first of these words in its statistic's group and name.
_TOUCHES = {
    statistics.WARMING: "every ratio and every change in intensity",
    "share of hot days": "every return period, unless `threshold` is seasonal",
    "between years": "the odds of long heatwaves and of whole hot summers",
    "long spells": "the odds of long heatwaves, and of all heatwaves in warm climates",
    "duration": "answers about duration and severity",
    "extent": "answers about extent",
    "(K)": "answers about intensity and severity",
    "": "the return period of any heatwave",
}
estimator_warnings = estimator.doubts


def number(value: float, digits: int = 2) -> str:
    """A number to some significant digits, without an exponent.

    >>> number(1234.5), number(0.04321), number(float("inf")), number(float("nan")), number(-2.04)
    ('1,200', '0.043', '∞', 'undefined', '−2.0')
    """
    value = float(value)
    if not np.isfinite(value) or value == 0:
        return {np.inf: "∞", -np.inf: "−∞", 0: "0"}.get(value, "undefined")
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - int(np.floor(np.log10(abs(rounded)))), 0)}f}".replace("-", "−")


def span(estimate: float, low: float, high: float, digits: int = 2) -> str:
    """An estimate with its interval in brackets."""
    if np.isnan(estimate) or np.isnan(low) or np.isnan(high):
        return number(estimate, digits) + ("" if np.isnan(estimate) else " (no interval)")
    if low == estimate == high and 0 < estimate < np.inf:  # given, and not estimated
        return number(estimate, digits)
    return f"{number(estimate, digits)} ({number(low, digits)} to {number(high, digits)})"


def interval(row: Any, column: str, digits: int = 2) -> str:
    """A column of a table's row, with its ``_low`` and ``_high``."""
    return span(row[column], row[f"{column}_low"], row[f"{column}_high"], digits)


def posterior(draws: xr.DataArray, digits: int = 3) -> str:
    """The mean and central 95% of draws."""
    return span(float(draws.mean()), float(draws.quantile(0.025)), float(draws.quantile(0.975)), digits)


def table(rows: pd.DataFrame | Mapping[str, Any] | list[dict[str, Any]], digits: int = 3) -> str:
    """A Markdown table without the index. Pass text from users' files through ``notebook.text`` first."""
    cells = pd.DataFrame(rows).map(lambda v: number(float(v), digits) if isinstance(v, float | np.floating) else str(v))
    lines = [list(map(str, cells.columns)), ["---"] * cells.shape[1], *cells.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def box(kind: str, body: str) -> str:
    """An admonition, such as a ``note`` or a ``warning``.

    Returns:
        MyST for ``say``.
    """
    return f"```{{{kind}}}\n{body}\n```"


def folded(title: str, body: str) -> str:
    """A box that opens on a click.

    Returns:
        MyST for ``say``.
    """
    return f"````{{admonition}} {title}\n:class: dropdown note\n\n{body}\n````"


def convergence(worst: xr.Dataset) -> str:
    """The result of :func:`heatlib.base.diagnostics.convergence` in a sentence, with its verdict.

    Args:
        worst: ``rhat`` and ``ess``.
    """
    verdict = "**That falls short; raise `effort`.**" if diagnostics.shortfall(worst) else "That is enough."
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


def _climate(row: Any) -> str:
    name = row["climate"] if row["climate"].endswith(" K") else f"{row['climate']}, {row['warming']:.2f} K"
    return name + (" †" if row["extrapolated"] else "")


def first_target(answers: pd.DataFrame) -> pd.DataFrame:
    """The headline's rows of :func:`heatlib.attribution.of_targets`, less a 0 K that repeats the counterfactual.

    Args:
        answers: The rows of ``event.csv``.
    """
    repeats = (answers["climate"] == "0 K") & (answers["p_factual"] == answers["p_counterfactual"])
    repeats &= answers["p_factual_high"] == answers["p_counterfactual_high"]
    return answers[(answers["definition"] == answers["definition"].iloc[0]) & ~repeats]


def fraction(row: Any) -> str:
    """The attributable fraction with its interval. Only an infinite ratio gives 1.

    Args:
        row: A row of ``event.csv``.
    """
    values = [row[f"far{end}"] for end in ("", "_low", "_high")]
    shown = [">0.999" if 0.999 < v < 1 else "1" if v == 1 else number(v, 3 if v > 0.99 else 2) for v in values]
    return shown[0] if np.isnan(values).any() else "{} ({} to {})".format(*shown)


def event_table(rows: pd.DataFrame) -> str:
    """One target's rows of :func:`heatlib.attribution.of_targets`, a line for each climate.

    Args:
        rows: One target's rows of ``event.csv``.
    """
    first, rows = rows.iloc[0], rows.sort_values("warming", kind="stable")
    lines = [["counterfactual", interval(first, "return_period_counterfactual"), "", "", "", ""]]
    for _, row in rows.iterrows():
        cells = [
            interval(row, c) for c in ("return_period", "probability_ratio", "intensity_change", "duration_change")
        ]
        lines.append([_climate(row), *cells[:2], fraction(row), *cells[2:]])
    heads = ["Climate", "Return period (years)", "Probability ratio", "Attributable fraction"]
    note = "\n\n† Outside the warming of the record: an extrapolation." if rows["extrapolated"].any() else ""
    cells = pd.DataFrame(lines, columns=[*heads, "Hotter by (K)", "Longer by (days)"])
    changes = {"Hotter by (K)": "intensity_change", "Longer by (days)": "duration_change"}
    return table(cells[[*heads, *(head for head, column in changes.items() if rows[column].notna().any())]]) + note


def between_worlds(rows: pd.DataFrame) -> str:
    """A caution if the factual fit at 0 K, among one target's rows, differs clearly from the counterfactual.

    Args:
        rows: One target's rows of ``event.csv``.
    """
    for _, row in rows[rows["climate"] == "0 K"].iterrows():
        if row["probability_ratio_low"] > 1 or row["probability_ratio_high"] < 1:
            return (
                f"The two worlds differ even at 0 K, by a ratio of {interval(row, 'probability_ratio')}. "
                "That is chance, or a forcing that GMST does not capture. It enters every ratio in the table."
            )
    return ""


def against_truth(row: Any, truth: Any) -> str:
    """The true ratio of a synthetic study, and whether the interval holds it.

    Args:
        row: A row of ``event.csv``.
    """
    words = f"**The true ratio of this simulation is {number(truth['probability_ratio'])}.**"
    if (
        truth["probability_ratio"] < row["probability_ratio_low"]
        or truth["probability_ratio"] > row["probability_ratio_high"]
    ):
        words += " The interval misses it; see [how often that happens](../book/measurements.md#coverage)."
    return words


def _too_few(row: Any) -> bool:
    return bool(row["mc_share"] > ratios.MC_SHARE if "mc_share" in row else row["mc_error_triple"] > MC_LIMIT)


def finding(row: Any, subject: str) -> str:
    """The probability ratio of one row in plain words, whatever its size. ``subject`` names the kind of heatwave.

    Args:
        row: A row of ``event.csv``.
    """
    ratio, low, high = (row[f"probability_ratio{end}"] for end in ("", "_low", "_high"))
    opening = f"At {row['warming']:.2f} K of global warming, {subject}"
    if np.isnan(ratio):
        return f"{opening} occurred in no simulated summer, with or without the warming. **The ratio is undefined.**"
    bounds = f"at least {number(low)}" if np.isinf(high) else f"{number(low)} to {number(high)}"
    if np.isinf(ratio) and low <= 1:
        return f"{opening} occurred in too few simulated summers to give a ratio, and in none without the warming."
    if np.isinf(ratio):
        words = f"{opening} is **at least {number(low)} times as likely** as without it (the 95% interval's lower end)."
        without = "It occurred in no simulated summer without the warming."
    else:
        words = f"{opening} is **{number(ratio)} times as likely** as without it (95% interval: {bounds})."
        without = f"Without the warming it is {interval(row, 'return_period_counterfactual')} years."
    words += f" Its return period is {interval(row, 'return_period')} years. {without}"
    if low <= 1 <= high and _too_few(row):
        words += " The interval includes 1, but too few summers were simulated to say whether the data show a change."
    elif low <= 1 <= high:
        words += " The interval includes 1, so these data do not show a change."
    if row["extrapolated"]:
        words += " This warming lies outside the record, so the figure is an extrapolation."
    return words


def monte_carlo(row: Any) -> str:
    """How much of a ratio's uncertainty is due to the finite number of simulated summers.

    Args:
        row: A row of ``event.csv``.
    """
    remedy = "Raise `max_summers` to simulate more."
    if np.isnan(row["probability_ratio"]):
        return f"The event is too rare for the simulated summers to give its ratio. {remedy}"
    words = "The simulated summers give this ratio a lower bound only."
    if np.isfinite(row["mc_error"]):
        words = (
            f"The finite number of simulated summers gives this ratio a standard error of up to {row['mc_error']:.0%}."
        )
    if _too_few(row):
        words += f" The runs behind the interval see the event so seldom that this widens it. {remedy}"
    else:
        words += " That widens its interval by less than a tenth."
    if row["undefined_share"] > 0.025:
        words += f" {row['undefined_share']:.0%} of those runs never see it, and are left out of the interval."
    return words


def place(ratio: float, row: Any) -> str:
    """Where a ratio lies in the interval of a row's ratio.

    Args:
        row: A row of ``event.csv``.
    """
    low, high = row["probability_ratio_low"], row["probability_ratio_high"]
    if np.isnan(ratio) or not np.isfinite(low):
        return "cannot be compared with"
    return "lies inside" if low <= ratio <= high else "lies outside"


def related_table(rows: pd.DataFrame, ways: Mapping[str, pd.DataFrame]) -> str:
    """Each target in one climate, with the interval of its ratio under each setting of ``uncertainty``.

    Args:
        rows: One climate's rows of ``event.csv``.
        ways: The same rows, by setting.
    """
    columns = {"Heatwave": list(rows["definition"])}
    columns["Return period (years)"] = [interval(row, "return_period") for _, row in rows.iterrows()]
    for way, found in ways.items():
        head = f"Ratio, `{way}`" if len(ways) > 1 else "Probability ratio"
        columns[head] = [interval(row, "probability_ratio") for _, row in found.iterrows()]
    return table(columns)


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


def _mismatch(row: Any, group: str) -> str:
    """One statistic's misfit in words: what, by how much, and which answers that touches."""
    touched = next(words for key, words in _TOUCHES.items() if key in f"{row['group']} {row['statistic']}")
    values = f"{number(row['observed'], 3)} in the record, and {interval(row, 'simulated', 3)} in the model"
    return f"*{row['statistic'][0].upper()}{row['statistic'][1:]}* ({group}) is {values}. That touches {touched}."


def check_verdict(verdict: str, p_value: float, checked: pd.DataFrame) -> str:
    """The model check's verdict in words. ``checked`` is the result of :func:`heatlib.attribution.check.table`.

    Args:
        verdict: ``"pass"`` or ``"fail"``.
        checked: From :func:`heatlib.attribution.check.table`.
    """
    share = f"{p_value:.0%}" if p_value >= 0.01 else "Under 1%"
    evidence = (
        "A score is a statistic's distance from its simulated mean, in standard deviations. "
        f"{share} of the simulated records have a worst score as large as the observed one; 5% or less is a failure."
    )
    ordered = checked.assign(label=_group(checked)).sort_values("score", key=abs, ascending=False)
    worst = [
        _mismatch(row, row["label"])
        for _, row in ordered.drop_duplicates("label").iterrows()
        if row["verdict"] == "fail"
    ]
    if verdict == "fail":
        return "\n\n".join([f"**{FAILED_CHECK}**", "\n".join(f"- {line}" for line in worst[:3]), evidence])
    if (checked.loc[checked["group"].str.match("ranks|anomalies"), "verdict"] == "untested").all():
        return (
            "**The check found no heatwaves to compare, so only its other statistics have passed.** To test the "
            f"heatwaves, run it with a lower `min_days` or `area_fraction`. {evidence}"
        )
    weakest = f"The largest gap is within chance: {_mismatch(ordered.iloc[0], ordered['label'].iloc[0])}"
    return f"**The model passes its check{', but narrowly' * (p_value <= NARROW_PASS)}.** {weakest} {evidence}"


def scope(two_worlds: bool) -> str:
    """What a study's ratio can be attributed to."""
    if two_worlds:
        return (
            "The counterfactual is a run with natural forcing only, taken at 0 K. The ratio therefore measures the "
            "effect of all human forcing, aerosols and land use included, within the model that made the data. It "
            "says as much about the real world as that model is realistic."
        )
    return (
        "With one record, the counterfactual is the same fit at 0 K, which is an extrapolation if the record starts "
        "warmer. The ratio measures change that *went along with* global warming. The record alone cannot separate "
        "that from cleaner air, changes of land use or of stations, or slow natural swings. To name human influence "
        "as the cause, set it beside runs of climate models with and without that influence."
    )
