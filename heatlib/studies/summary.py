"""The whole finding of a study, and the one page to hand on: an HTML file that needs no other and prints on one sheet.

``fit`` is anything with the attributes of a fitted study, as :func:`heatlib.open` gives it.
"""

import html
from typing import Any

import pandas as pd
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import heatlib
from heatlib.attribution.storyline import without_implausible
from heatlib.plots import checks, headline, index, maps, multimethod, prose, protocol, storyline, style
from heatlib.plots.prose import everyday, interval, text

# A4 is the narrower sheet and Letter the shorter. The script shrinks a page that is too long for them.
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
@page {{ margin: 12mm }}
body {{ font: 9pt/1.35 system-ui, sans-serif; color: #1a1a1a; background: white; margin: 0 }}
main {{ max-width: 186mm; margin: auto; display: flow-root }}
h1 {{ font-size: 1.8em; margin: 0 0 .3em }} h1 ~ p:first-of-type {{ font-size: 1.3em }}
h2 {{ font-size: 1.1em; margin: .8em 0 .2em; color: #005a8d; border-bottom: 1px solid #ccc }}
h1, p, ul {{ overflow-wrap: anywhere }} p, ul {{ margin: .35em 0 }} ul {{ padding-left: 1.2em }}
p:has(img) {{ display: flex; flex-wrap: wrap; justify-content: center; gap: 12px }} img {{ width: 225px }}
img[title] {{ width: 560px; max-width: 100% }}
blockquote {{ margin: .3em 0; padding: 0 .6em; border: 2px solid #b3261e; font-weight: bold }}
table {{ border-collapse: collapse; width: 100%; font-size: .88em }}
th, td {{ text-align: left; padding: .1em .3em; border-bottom: 1px solid #e4e4e4 }}
@media screen {{ body {{ padding: 1em; font-size: 10.5pt }} }}
@media screen and (max-width: 500px) {{ table {{ font-size: .75em }} img {{ width: 300px }} }}
@media print {{ main {{ zoom: var(--fit, 1) }} }}
</style></head><body><main>
{body}</main>
<script>
addEventListener("load", () => {{
  const main = document.querySelector("main");
  main.style.cssText = "width: 186mm; font-size: 9pt";
  main.style.cssText = "--fit: " + Math.min(1, 930 / main.offsetHeight);
}});
</script></body></html>
"""


def _headline(fit: Any) -> pd.Series:
    return fit.answers[fit.answers["climate"] == fit.question.reference].iloc[0]


def _dated(fit: Any) -> bool:
    return bool(fit.study.event) and "in_fit" in fit.data  # results of format 1 have neither that nor temperatures


def sources(fit: Any) -> pd.DataFrame:
    """The rows of ``synthesis.csv`` in the headline's climate: the record, each model, their mean and the synthesis."""
    return fit.synthesis()[fit.synthesis()["climate"].astype(str) == fit.question.reference]


def _combined(fit: Any) -> bool:
    return "models" in fit.tables and pd.notna(sources(fit)["probability_ratio_low"].iloc[-1])


def further(fit: Any) -> list[str]:
    """Markdown on the synthesis, the models, and the event's own season, as far as the study has them."""
    listed, words = fit.tables.get("models"), []
    if listed is not None:
        words += [protocol.combined(sources(fit), listed, _headline(fit)), protocol.models(listed)]
    return words + ([protocol.other_way(fit.both_ways())] if _dated(fit) else [])


def finding(fit: Any) -> list[str]:
    """The paragraphs that open the front page and the summary. The first is the sentence to quote."""
    study, question, own, both = fit.study, fit.question, _headline(fit), _combined(fit)
    row = multimethod.quoted(sources(fit)).iloc[-1] if both else own
    cause = further(fit)[:1] * ("models" in fit.tables) + [headline.scope(fit.data.sizes["world"] > 1)] * (not both)
    hotter = headline.hotter(row, headline.measured(study, fit.data))
    paragraphs = [
        headline.sentence(row, question.subject, fit.check().attrs["verdict"] != "fail", study.quantity),
        " ".join(cause),
        f"{hotter} The figures that follow are from the record alone. " * both
        + f"{headline.odds(own)} {hotter * (not both)}",
        headline.warming_rate(fit.data),
        question.note,
        "" if fit.longer_event is None else protocol.longer(fit.longer_event, study.quantity),
        protocol.robustness(fit.robustness()) if "in_fit" in fit.data else "",
    ]
    return [everyday(words).strip() for words in paragraphs if words]


def _figures(fit: Any, rows: pd.DataFrame) -> str:
    """A map, the event's days if it has any, and the ratio from each source or else in each climate."""
    bars = sources(fit) if _combined(fit) else rows.assign(kind="observations", source=rows["name"])
    figures = [Figure((2.9, max(2.3, 0.6 + 0.17 * len(bars))), layout="constrained") for _ in range(2 + _dated(fit))]
    values, shown = fit.data["threshold"].mean(set(fit.data["threshold"].dims) - {"site"}), "°C above normal"
    if _dated(fit):
        story = fit.story.sel(climate=["counterfactual", fit.story.own])
        values = story["peak_anomaly"].sel(end="estimate", climate=story.own)
        storyline.draw_course(axes := figures[1].add_subplot(), story, "daily_temperature", story.own)
        figures[1].legend(axes.lines, ["without warming", "observed"], loc="outside upper center", ncols=2, fontsize=8)
        axes.set_ylabel(f"{prose.DAILY[fit.study.quantity].capitalize()} (°C)")
        axes.set_xticks(axes.get_xticks()[::2], [label.get_text() for label in axes.get_xticklabels()[::2]])
    axes, (clim, extend) = figures[0].add_subplot(projection=maps.projection(fit.data)), maps.limits(values)
    figures[0].colorbar(maps.draw(axes, fit.data, values, 0.6, cmap="YlOrRd", clim=clim), label=shown, extend=extend)
    multimethod.draw_bars(axes := figures[-1].add_subplot(), bars, "probability_ratio")
    axes.set_xlabel("Times as likely")
    axes.xaxis.set_major_locator(LogLocator(numticks=4))
    alts = ["A map of the sites", *["The event day by day"] * _dated(fit), "How many times as likely it is"]
    images = (f"![{alt}](data:image/png;base64,{style.png(one, 200)})" for alt, one in zip(alts, figures, strict=True))
    caption = f"The map shows how far above normal each site {'peaked' if _dated(fit) else 'must be to count as hot'}. "
    caption += "The curves are the same weather in two climates, with the event's days in grey. " * _dated(fit)
    return f"{''.join(images)}\n\n{caption}Bars and brackets are 95% intervals, and an arrow is an open end."


def _table(fit: Any, rows: pd.DataFrame) -> str:
    """The odds in each climate, and the same weather there."""
    once = "Once in … years"
    cool = "none" + " †" * bool(fit.data.sizes["world"] == 1 and fit.data["gmst"].min() > 0)
    lines = {"counterfactual": {"Global warming": cool, once: interval(rows.iloc[0], "return_period_counterfactual")}}
    lines["counterfactual"]["Times as likely"] = ""
    for _, row in rows.iterrows():
        line = {"Global warming": row["name"] + " †" * row["extrapolated"], once: interval(row, "return_period")}
        lines[row["climate"]] = line | {"Times as likely": interval(row, "probability_ratio")}
    heads = {"duration": "Same weather: days"} if _dated(fit) and fit.question.event.get("regional", True) else {}
    heads["mean_temperature"] = "Same weather: peak (°C)"
    told = without_implausible(fit.storyline(), fit.story) if _dated(fit) else pd.DataFrame({"implausible": []})
    for _, row in told.iterrows():
        lines[row["climate"]] |= {head: storyline.cell(row, n).replace("≥", "at least") for n, head in heads.items()}
    note = " † Outside the warming of the record: an extrapolation." * ("†" in str(lines))
    note = " *Same weather* is what the event itself would be like in that climate." * _dated(fit) + note
    if told["implausible"].any():
        note += f" {storyline.LEFT_OUT}"
    table = prose.table(list(lines.values()))
    return f"{table}\n\n{'The table is from the record alone. ' * _combined(fit)}{everyday(fit.question.today)}{note}"


def _index(fit: Any) -> str:
    """The season's hottest days against warming and against their rarity, and the usual method's answer."""
    if "climatology" not in fit.data:  # results of format 1
        return ""
    figure = Figure((6.6, 2.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    index.draw_trend(left, fit.index)
    index.draw_periods(right, fit.index)
    figure.legend(loc="outside right center", fontsize=7)
    alt = "The hottest days of each season against global warming, and against their return period"
    words = [
        f"The figures show {headline.measured(fit.study, fit.data)}. The grey band holds 90% of the model's seasons, "
        "and the coloured bands are 95% intervals. Dots on the right are the observed seasons, moved to each climate. "
        "The *index GEV* is the usual method, a curve fitted to these dots alone.",
        index.question(fit.index),
    ]
    if fit.study.event:
        stored = fit.results.get("attribution", {})  # `fit.windows()` may have to simulate the whole answer again
        windows = stored["windows"].to_dataframe() if "windows" in stored else fit.windows()
        if "shift" in windows:
            words.append(index.shift(windows, fit.index.attrs["days"]))
    parts = [
        f"## The {index.name(fit.index)} of each season",
        f'![{alt}](data:image/png;base64,{style.png(figure, 200)} "The index")',
        " ".join(words),
        index.table(fit.index),
    ]
    return "\n\n".join(parts)


def _sureness(fit: Any) -> list[str]:
    checked = fit.check()
    verdict = checks.check_verdict(checked.attrs["verdict"], checked.attrs["p_value"], checked).split("**")[1]
    worst = checked.loc[checked["score"].abs().idxmax()]
    failed = f" The worst misfit bears on {checks.touched(worst)}." * (checked.attrs["verdict"] == "fail")
    return [
        f"{verdict.replace('The model', 'The statistical model')} The check compares {len(checked)} features of the "
        f"record with those of simulated copies.{failed}",
        *further(fit)["models" in fit.tables :],
        f"The intervals allow for the short record, but not for errors in it. {headline.monte_carlo(_headline(fit))}",
        *(f"**Warning.** {words}" for words in checks.doubts(fit.study, fit.results)),
    ]


def _data(fit: Any) -> str:
    data, listed = fit.data, fit.tables.get("models")
    credits = [data.attrs.get("credit"), *([] if listed is None else listed["credit"].dropna())]
    credit = "; ".join(text(one).removesuffix("&#46;") for one in dict.fromkeys(credits) if one)
    return (
        f"{text(data.attrs.get('label', 'Temperatures'))}. {headline.definition(fit.study, data)} "
        f"{f'Data: {credit}.' if credit else 'The files name no producer.' * (fit.study.source != 'synthetic')} "
        f"Made with heatlib {heatlib.__version__}, after Gasser, Segers and Ragone (2026)"
        f"{' and Otto et al. (2024)' * (listed is not None)}."
    )


def page(fit: Any) -> str:
    """Write the page."""
    study, question = fit.study, fit.question
    rows = fit.answers.iloc[: question.warming.size - 1].sort_values("warming", kind="stable")
    rows = rows[(rows["climate"] != "0 K") | (rows["climate"] == question.reference)]
    rows = rows.assign(name=[everyday(storyline.label(*pair)) for pair in rows[["climate", "warming"]].values])
    event = f"The study asks about {everyday(question.subject)}."
    if _dated(fit):
        seen, measure = fit.storyline().set_index("climate").loc[fit.story.own], headline.measured(study, fit.data)
        event = protocol.event(question.event, seen, measure, fit.data.sizes["site"])
        event += f" {protocol.same_weather(fit.storyline())}"
    title = study.title or (f"The heat of {study.event_words}" if study.event else "Heatwaves and global warming")
    marks = [prose.SMOKE] * (study.effort == "smoke") + [prose.SYNTHETIC] * (study.source == "synthetic")
    parts = [
        f"# {text(title)}",
        *(f"> {words}" for words in marks),
        *finding(fit),
        f"## The event\n\n{event}",
        _figures(fit, rows),
        _table(fit, rows),
        _index(fit),
        f"## How sure it is\n\n{prose.bullets(_sureness(fit))}",
        f"## The data, and what counts as a heatwave\n\n{_data(fit)}",
    ]
    body = MarkdownIt("commonmark", {"html": False}).enable("table").render("\n\n".join(parts))
    return _PAGE.format(title=html.escape(title), body=body)
