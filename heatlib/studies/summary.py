"""The one page to hand on: a single HTML file that needs no other and prints on one sheet."""

from __future__ import annotations

import base64
import html
import io
from typing import TYPE_CHECKING

import pandas as pd
from markdown_it import MarkdownIt

import heatlib
from heatlib.attribution import check
from heatlib.base import diagnostics
from heatlib.plots import multimethod, protocol, report, storyline, style
from heatlib.plots.prose import SMOKE, SYNTHETIC, text
from heatlib.record import anomalies
from heatlib.record import steps as record

if TYPE_CHECKING:
    from heatlib.studies.results import Fit

# A4 is the narrower sheet and Letter the shorter. The script shrinks a page that is too long for them.
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
@page {{ margin: 12mm }}
body {{ font: 9.5pt/1.35 system-ui, sans-serif; color: #1a1a1a; background: white; margin: 0 }}
main {{ max-width: 186mm; margin: auto; display: flow-root; overflow-wrap: anywhere }}
h1 {{ font-size: 1.8em; margin: 0 0 .3em }}
h2 {{ font-size: 1.1em; margin: .8em 0 .2em; color: #005a8d; border-bottom: 1px solid #ccc }}
p, ul {{ margin: .3em 0 }} ul {{ padding-left: 1.2em }} img {{ width: 100% }}
blockquote {{ margin: .3em 0; padding: 0 .6em; border: 2px solid #b3261e; font-weight: bold }}
table {{ border-collapse: collapse; width: 100%; font-size: .88em; white-space: nowrap }}
th, td {{ text-align: left; padding: .1em .4em; border-bottom: 1px solid #e4e4e4 }}
@media screen {{ body {{ padding: 1.2em; font-size: 10.5pt }} table {{ display: block; overflow-x: auto }} }}
@media print {{ main {{ zoom: var(--fit, 1) }} }}
</style></head><body><main>
{body}</main>
<script>
addEventListener("load", () => {{
  const main = document.querySelector("main");
  main.style.cssText = "width: 186mm; font-size: 9.5pt";
  const fit = Math.min(1, 930 / main.offsetHeight);
  main.style.cssText = "--fit: " + fit;
}});
</script></body></html>
"""


def _headline(fit: Fit) -> pd.Series:
    return fit.answers[fit.answers["climate"] == fit.question.reference].iloc[0]


def sources(fit: Fit) -> pd.DataFrame:
    """Pick the rows of ``synthesis.csv`` in the headline's climate.

    Args:
        fit: A study with ``models``.

    Returns:
        The observations, each model that passed, their mean and the synthesis.
    """
    return fit.synthesis()[fit.synthesis()["climate"].astype(str) == fit.question.reference]


def further(fit: Fit) -> list[str]:
    """Say what there is to add to the study's own finding.

    Returns:
        Markdown on the synthesis, the models, and the event's own season, as far as the study has them.
    """
    listed, words = fit.tables.get("models"), []
    if listed is not None:
        words += [protocol.combined(sources(fit), listed, _headline(fit)), protocol.models(listed, text)]
    return words + ([protocol.other_way(fit.both_ways())] if _dated(fit) else [])


def _dated(fit: Fit) -> bool:
    return bool(fit.study.event) and "in_fit" in fit.data  # results of format 1 have neither that nor temperatures


def _figure(fit: Fit, rows: pd.DataFrame) -> str:
    """The event's days, if it has any, and the ratio from each source or else in each climate."""
    names = [storyline.label(climate, warming) for climate, warming in rows[["climate", "warming"]].values]
    bars = rows.assign(kind="observations", source=names)
    if "models" in fit.tables and fit.tables["models"]["used"].any():
        bars = sources(fit)
    figure, panels = style.panels(2, 2, max(2.2 if _dated(fit) else 1.7, 0.8 + 0.2 * len(bars)))
    bars = bars.reindex(
        columns=bars.columns.union([f"{n}_outer_{e}" for n in multimethod.HEADS for e in ("low", "high")])
    )
    if _dated(fit):
        storyline.draw_course(panels[0], fit.story, "daily_temperature", fit.story.attrs["own"])
        panels[0].set_ylabel("Regional mean (°C)")
        figure.legend(loc="outside upper left", ncols=6, fontsize=8, columnspacing=1, handlelength=1.3)
    else:
        hotter = "mean_intensity_change" if "mean_intensity_change" in bars else "intensity_change"
        multimethod.draw_bars(panels[0], bars, hotter)
    multimethod.draw_bars(panels[1], bars, "probability_ratio")
    figure.savefig(png := io.BytesIO(), format="png", dpi=160)
    alt = "The event's days in each climate" if _dated(fit) else "The change in intensity"
    return f"![{alt}, and the probability ratio](data:image/png;base64,{base64.b64encode(png.getvalue()).decode()})"


def _table(fit: Fit, rows: pd.DataFrame) -> str:
    """The odds in each climate, and the same weather there."""
    lines = {"counterfactual": {"Climate": "no warming"}}
    lines["counterfactual"]["Once in (years)"] = report.interval(rows.iloc[0], "return_period_counterfactual")
    lines["counterfactual"]["Times as likely"] = ""
    for _, row in rows.iterrows():
        lines[row["climate"]] = {
            "Climate": storyline.label(row["climate"], row["warming"]) + " †" * row["extrapolated"],
            "Once in (years)": report.interval(row, "return_period"),
            "Times as likely": report.interval(row, "probability_ratio"),
        }
    heads = {"duration": "Its days", "extent": "Its area", "mean_temperature": "Its peak mean (°C)"}
    for _, row in fit.storyline().iterrows() if _dated(fit) else ():
        lines[row["climate"]] |= {head: storyline.cell(row, name) for name, head in heads.items()}
    if _dated(fit) and fit.storyline().set_index("climate")["extrapolated"]["counterfactual"]:
        lines["counterfactual"]["Climate"] += " †"
    note = "Brackets and bars are 95% intervals. The table is from the study's own record."
    note += " † Beyond its warming: an extrapolation." * any("†" in line["Climate"] for line in lines.values())
    note += " The last three columns are for the event's own weather." * _dated(fit)
    if _dated(fit) and fit.storyline()["duration_at_least"].any():
        note += " ≥ It reaches an end of the season or of the data."
    return f"{report.table(pd.DataFrame(lines.values()).fillna('')).replace(' to ', '–')}\n\n{note}"


def _checks(fit: Fit) -> list[str]:
    checked = fit.check()
    verdict = report.check_verdict(checked.attrs["verdict"], checked.attrs["p_value"], checked).split("**")[1]
    failed = ", ".join(checked.loc[checked["verdict"] == "fail", "statistic"].unique()[:3])
    found = [
        f"**{verdict.replace('The model', 'The statistical model')}** "
        f"The check sets {len(checked)} statistics of the record against simulated copies "
        f"(p = {checked.attrs['p_value']:.2f}; {check.LEVEL} or less fails)."
        + f" It is off in: {failed}."
        * bool(failed)
    ]
    for stage, name in {"bsqr": "quantile model", "gev": "GEV model"}.items():
        if shortfall := diagnostics.shortfall(fit.results[stage]["convergence"]):
            found.append(f"The chains of the {name} have not converged: {shortfall}.")
    if floored := fit.results.get("attribution", {"": fit.data})[""].attrs.get("floored"):
        found.append(f"Bulk and tail contradict each other at some sites for {', '.join(floored)}.")
    if fit.study.uncertainty == "paper":
        found.append("With `uncertainty: paper`, the intervals take sites and days as independent, and are too narrow.")
    return found + [*map(text, fit.data.attrs.get("warnings", [])), *fit.results["nbe"][""].attrs["warnings"]]


def _data(fit: Fit) -> str:
    study, data, listed = fit.study, fit.data, fit.tables.get("models")
    period = anomalies.baseline_years(data["anomaly"], study.baseline)
    reference = "the run without human forcing" if data.sizes["world"] > 1 else f"{period.start}–{period.stop}"
    credits = [data.attrs.get("credit"), *([] if listed is None else listed["credit"].dropna())]
    credit = "; ".join(text(one).removesuffix("&#46;") for one in dict.fromkeys(credits) if one)
    files = "; ".join(text(data.attrs[key]) for key in ("files", "gmst_source") if data.attrs.get(key))
    return (
        f"{text(data.attrs.get('label', 'Daily maxima'))}; the region has {data.sizes['site']} sites. A heatwave is "
        f"{study.min_days} or more days on which {study.area_fraction:.0%} of the region is among the hottest "
        f"{100 - 100 * study.threshold_quantile:.3g}% of anomalies of {reference}. Global warming counts from "
        f"{study.gmst_baseline[0]}–{study.gmst_baseline[1]}. {f'Read from {files}. ' * bool(files)}"
        f"{f'Credit: {credit}.' if credit else 'The files name no producer.' * (study.source != 'synthetic')} "
        f"Made with heatlib {heatlib.__version__}, after Gasser, Segers and Ragone (2026)"
        f"{' and Otto et al. (2024)' * (listed is not None)}."
    )


def page(fit: Fit) -> str:
    """Write the page."""
    study, question, headline, more = fit.study, fit.question, _headline(fit), further(fit)
    rows = fit.answers.iloc[: question.warming.size - 1].sort_values("warming", kind="stable")
    rows = rows[(rows["climate"] != "0 K") | (rows["climate"] == question.reference)]
    event, sure = f"The study asks about {question.subject}.", more[2:] if "models" in fit.tables else more
    finding = [report.finding(headline, "such a heatwave")]
    if pd.notna(headline.get("mean_intensity_change")):
        finding[0] += (
            f" Heat as rare is {report.interval(headline, 'mean_intensity_change')} K hotter in the regional mean."
        )
    if "models" in fit.tables:
        finding = [more[0], f"The record alone: {finding[0].replace('**', '').replace('At', 'at', 1)}"]
    if _dated(fit):
        event = protocol.event(record.named_event(fit.data, fit.job), fit.storyline(), fit.story.attrs["own"])
        finding.append(protocol.same_weather(fit.storyline()))
    if fit.check().attrs["verdict"] == "fail":
        finding.insert(0, "> The statistical model fails its check on this record, so distrust these figures.")
    if fit.data.sizes["world"] > 1:
        sure.append("The ratio holds within the climate model that made the data, and is as realistic as that is.")
    elif "models" not in fit.tables or not fit.tables["models"]["used"].any():
        sure.append("One record shows what went along with global warming. Naming the cause takes climate models.")
    sure.append(
        f"The intervals allow for the short record, but not for errors in the data. {report.monte_carlo(headline)}"
    )
    title = study.title or (f"The heatwave of {study.event}" if study.event else "Heatwaves and global warming")
    parts = [
        f"# {text(title)}",
        *(f"> {words}" for words in [SMOKE] * (study.effort == "smoke") + [SYNTHETIC] * (study.source == "synthetic")),
        f"## The event\n\n{event} {question.note}",
        "## The finding",
        *finding,
        _figure(fit, rows),
        _table(fit, rows),
        "## How sure it is\n\n" + "\n".join(f"- {line}" for line in sure),
        "## The checks\n\n" + "\n".join(f"- {line}" for line in _checks(fit) + more[1:2] * ("models" in fit.tables)),
        f"## The data\n\n{_data(fit)}",
    ]
    body = MarkdownIt("commonmark", {"html": False}).enable("table").render("\n\n".join(parts))
    return _PAGE.format(title=html.escape(title), body=body)
