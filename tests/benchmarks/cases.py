"""Write the book's page of case studies, and its figures, from finished runs: python tests/benchmarks/cases.py RUNS.

RUNS has a folder for each study, from ``heatlib run`` or ``Fit.save``. Every number on the page, and every word that
depends on one, comes from them. No temperatures are written.
"""

import argparse
import io
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import heatlib
from heatlib import copula
from heatlib.bsqr import steps as bulk
from heatlib.plots import checks, dependence, maps, prose, protocol, report, results, style
from heatlib.plots.bulk import weekly
from heatlib.plots.prose import SMOKE, everyday, interval, text
from heatlib.record import anomalies, dates
from heatlib.record import steps as record
from heatlib.studies import summary
from heatlib.studies.results import Fit

_DWD = "Deutscher Wetterdienst, by way of Meteostat and Drovatocus/hitze-check; CC BY 4.0. Not homogenised."
_GHCN = "NOAA GHCN-Daily, compiled by Lai and Dzombak. Not homogenised."
_IMD = "India Meteorological Department, by way of vidurmithal/imd_data. Cells of 1°."
#: The name and the credit of each known folder. Any other takes them from its own study.
CASES = {
    "germany": ("Germany", _DWD),
    "germany_1901": ("Germany from 1901", _DWD),
    "spain": ("Spain", "AEMET, by way of vulturno/data. Not homogenised; some series splice two sites."),
    "us_southern_plains": ("US southern plains", _GHCN),
    "us_midwest": ("US Midwest", _GHCN),
    "us_pnw": ("US Pacific Northwest", _GHCN),
    "se_australia": (
        "South-east Australia",
        "Bureau of Meteorology, ACORN-SAT 2.5, by way of jimaginary/ELECHONS. Homogenised.",
    ),
    "india_southeast": ("South-east India", _IMD),
    "india_north": ("North India", _IMD),
    "korea": ("South Korea", "Korea Meteorological Administration, by way of kimpi32/climate. Not homogenised."),
}
LAG = 20  #: days at which the correlations are quoted

TWO_GERMANIES = """\
## One heatwave, two answers

August 2003 has a probability ratio of {short} from the German record that starts in 1951, and of {long} from the one
that starts in 1901. There are two reasons.

**The stations differ, and so does the event.** The long record has only {sites} stations. There the heatwave has a
return period of {long_years} years, against {short_years} in the larger network, and a commoner event has a smaller
ratio.

**The years differ, and so does the trend.** At the long record's stations, the hottest day of the summer has risen by
{late:.1f} K for each kelvin of global warming since 1951, and by {whole:.1f} K since 1901. The summers before 1951 lie
{excess:.1f} ± {error:.1f} K (one standard error) above the line that is fitted to the later ones. So a record that
starts in 1951 begins with cool decades, and its steep line takes the climate without warming to be cooler than the
early twentieth century was. Air pollution in those decades is one possible cause, and changes at the stations are
another. Observations cannot tell these apart, and neither interval allows for them.

Each study's `robustness.csv` shows how far the years and the straight line matter:

{tables}

"""

PAGE = """\
<!-- Written by tests/benchmarks/cases.py. Change that script, not this page. -->

# Case studies

{warning}The same method on {count} real records. {settings} Each has observations only, so a ratio measures change
that went along with global warming, and does not prove its cause. Read the [limits](limits.md) before you quote one.

{overview}

The return period is that in the event's own climate. Brackets hold 95% intervals, and "at least" means that the
upper end is infinite. The events were chosen for being well known, and are model-labelled.

```{{figure}} _static/cases/answers.png
:alt: The probability ratio of each case with its interval, on a logarithmic axis.

How much likelier each event has become. An arrow marks an end that is infinite. A row would be grey if the
model failed its check.
```

```{{figure}} _static/cases/events.png
:alt: A map of each network, with its sites coloured by their mean anomaly during the event.

The sites, coloured by their mean anomaly during the event or, if the study names none, its most severe heatwave.
```

{two_germanies}## Hot days follow the season

This is Figure 2.9 of [chapter 2](../notebooks/02_bsqr.ipynb) for each record. {cycle}

```{{figure}} _static/cases/season.png
:alt: For each record, the share of hot days in each week of the season, before and after the seasonal step.

The share of days above the 0.9 quantile of their site and climate, week by week, with two standard errors.
```

## Heat is remembered

This is the left panel of Figure 4.8 of [chapter 4](../notebooks/04_copula.ipynb). {memory}
The copula is fitted to warm and hot days, so it need not match this correlation of all days.

```{{figure}} _static/cases/memory.png
:alt: For each record, the correlation of a site with its later days, beside that of the fitted copula.

The correlation of a site with its own later days. The band is two standard errors. The dashed line is the same fit with
its slow field switched off, and not a new fit; what it still remembers comes from the storms.
```

## The cases

{cases}

## Making this page

The temperatures are not part of heatlib. Global warming is from the Indicators of Global Climate Change (Forster et
al.; CC BY 4.0), and the coastlines from Natural Earth. With the records and a study file for each:

```bash
heatlib run spain.yml -o runs/spain    # and so on
python tests/benchmarks/cases.py runs
```
"""


def headline(fit: Fit) -> pd.Series:
    """The row of a study's own question."""
    return fit.answers[fit.answers["climate"] == fit.results["attribution"][""].attrs["reference"]].iloc[0]


def save(figure: Figure, path: Path) -> None:
    """Write a small PNG, with a palette."""
    figure.savefig(png := io.BytesIO(), format="png", dpi=110)
    Image.open(png).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(path, optimize=True)


def grid(fits: Mapping[str, Fit], draw: Callable[[Axes, Fit], tuple], labels: tuple[str, str], path: Path) -> dict:
    """Draw a panel for each study, and return what ``draw`` measured in each."""
    figure, panels = style.panels(len(fits), 3, 2.4)
    found = {}
    for axes, (name, fit) in zip(panels, fits.items(), strict=True):
        found[name] = draw(axes, fit)
        axes.set_title(name)
    figure.supxlabel(labels[0], fontsize=10)
    figure.supylabel(labels[1], fontsize=10)
    style.legend(figure)
    save(figure, path)
    return found


def season(axes: Axes, fit: Fit) -> tuple[float, float]:
    """Draw the share of hot days by week, and return its lowest and highest value before the seasonal step."""
    result = fit.results["bsqr"][""]
    before, error = style.mean_and_error(100 * weekly(bulk.detrend(result, fit.data).sel(world="factual")))
    after = 100 * weekly(result["uniform"].sel(world="factual")).mean("year")
    axes.fill_between(before["week"], before - 2 * error, before + 2 * error, color=style.ORANGE, alpha=0.2, lw=0)
    axes.plot(before["week"], before, color=style.ORANGE, label="among all days")
    axes.plot(after["week"], after, ".", color=style.BLUE, label="after the seasonal step")
    axes.axhline(10, color="k", linewidth=0.7, linestyle="--")
    axes.set_ylim(0, max(25, 1.1 * float(before.max())))
    return float(before.min()), float(before.max())


def memory(axes: Axes, fit: Fit) -> tuple[float, float, float]:
    """Draw the autocorrelation, and return it at LAG: the record's, its standard error, and the model's."""
    uniform, best = fit.results["bsqr"][""]["uniform"].sel(world="factual"), fit.generator.dependence
    mean, error = style.mean_and_error(dependence.autocorrelation(uniform))
    axes.fill_between(mean["lag"], mean - 2 * error, mean + 2 * error, color="0.85", linewidth=0)
    axes.plot(mean["lag"], mean, "k", label="record")
    xy, days = fit.data["xy"][:: -(-fit.data.sizes["site"] // 12)], fit.data.sizes["day"]
    whole, fast = (
        dependence.autocorrelation(copula.simulate(params, xy, 1500, days)).mean("year")
        for params in (best, replace(best, slow=0, feedback=0))
    )
    axes.plot(whole["lag"], whole, color=style.ORANGE, label="fitted copula")
    axes.plot(fast["lag"], fast, "--", color=style.BLUE, label="without its slow field")
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set_ylim(-0.07, 0.6)
    seen, spread, model = (float(values.sel(lag=LAG, method="nearest")) for values in (mean, error, whole))
    return seen, spread, model


def answers(fits: Mapping[str, Fit], path: Path) -> None:
    """Draw each study's ratio with its interval."""
    figure, (axes,) = style.panels(height=1 + 0.32 * len(fits))
    rows = [prose.ends(headline(fit), "probability_ratio") for fit in fits.values()]
    colours = [style.GREY if fit.check().attrs["verdict"] == "fail" else style.ORANGE for fit in fits.values()]
    style.intervals(axes, rows, colours, list(fits))
    axes.axvline(1, color="k", linewidth=0.7, linestyle="--")
    axes.set_xlabel("Probability ratio")
    save(figure, path)


def event_of(fit: Fit) -> pd.Series | None:
    """The study's event, or else its most severe one, if it has any."""
    if fit.study.event:
        return fit.question.event
    factual = fit.events[fit.events["world"] == "factual"]
    return factual.loc[factual["severity"].idxmax()] if len(factual) else None


def events(fits: Mapping[str, Fit], path: Path) -> None:
    """Map the mean anomaly of each study's event."""
    shape = -(-len(fits) // 3), min(len(fits), 3)
    figure = Figure(figsize=(style.WIDTH, 3.0 * shape[0]), layout="constrained")
    for number, (name, fit) in enumerate(fits.items()):
        axes, event = figure.add_subplot(*shape, number + 1, projection=maps.projection(fit.data)), event_of(fit)
        mean = xr.zeros_like(fit.data["weight"])
        if event is not None:
            days = fit.generator.season(int(event["year"]))
            mean = days.where((days["date"] >= event["start"]) & (days["date"] <= event["end"])).mean("day")
        artist = maps.draw(axes, fit.data, mean, 0.7, cmap="YlOrRd", clim=(0, 14))
        when = "" if event is None else dates.in_words(event["start"], event["end"])
        axes.set_title(f"{name}\n{when}", fontsize=9)
    figure.colorbar(artist, ax=figure.axes, shrink=0.6, label="Mean anomaly (K)", extend="both")
    save(figure, path)


def overview(fits: Mapping[str, Fit]) -> str:
    """The table of all studies."""
    rows = [
        {
            "Record": name,
            "Date": everyday(str(fit.study.event or "any heatwave")),
            "Return period (years)": interval(headline(fit), "return_period"),
            "Probability ratio": interval(headline(fit), "probability_ratio"),
            "Model check": "{verdict} (p = {p_value:.2f})".format(**fit.check().attrs),
        }
        for name, fit in fits.items()
    ]
    return prose.table(rows)


def two_germanies(fits: Mapping[str, Fit]) -> str:
    """Why the two German records give other ratios for one event; empty unless both are there."""
    names = [CASES[folder][0] for folder in ("germany", "germany_1901")]
    if not set(names) <= set(fits):
        return ""
    short, long = (fits[name] for name in names)
    one = long.data.sel(world="factual")
    hottest = anomalies.seasonal_maxima(one["adjusted"])
    hottest = (hottest - hottest.sel(year=slice(1951, None)).mean("year")).mean("site").dropna("year")
    x, y, late = one["gmst"].sel(year=hottest["year"]).values, hottest.values, hottest["year"].values >= 1951
    line, covariance = np.polyfit(x[late], y[late], 1, cov=True)
    excess, early = (y - np.polyval(line, x))[~late], np.array([x[~late].mean(), 1])
    tables = (
        protocol.answers_table(rows, {name: rows["variant"] + [f" ({a}–{b})" for a, b in years.values]})
        for name in names
        for rows in [fits[name].robustness().drop(columns="mean_intensity_change")]
        for years in [rows[["first_year", "last_year"]]]
    )
    return TWO_GERMANIES.format(
        short=interval(headline(short), "probability_ratio"),
        long=interval(headline(long), "probability_ratio"),
        short_years=prose.number(headline(short)["return_period"]),
        long_years=prose.number(headline(long)["return_period"]),
        sites=one.sizes["site"],
        late=line[0],
        whole=np.polyfit(x, y, 1)[0],
        excess=excess.mean(),
        error=np.sqrt(excess.var(ddof=1) / len(excess) + early @ covariance @ early),
        tables="\n\n".join(tables),
    )


def case(name: str, credit: str, fit: Fit) -> str:
    """The section of one study."""
    data, checked = fit.data, fit.check()
    first, last = (dates.in_words(str(date))[:-5] for date in data["date"].values[0, [0, -1]])
    verdict = checks.check_verdict(checked.attrs["verdict"], checked.attrs["p_value"], checked)
    quoted, _cause, *rest = summary.finding(fit)  # the page says once that observations name no cause
    doubts = checks.doubts(fit.study, fit.results)
    parts = [
        f"### {name}",
        f"The record has {data.sizes['site']} sites from {int(data['year'].min())} to {int(data['year'].max())}, and "
        f"its season runs from {first} to {last}. It holds {(fit.events['world'] == 'factual').sum()} regional "
        f"heatwaves. {record.lopsided(data, fit.job)}",
        quoted,
        *rest,
        verdict.partition("The check simulates")[0],
        prose.folded("Warnings about this record", prose.bullets(doubts)) * bool(doubts),
        f"Data: {credit}",
    ]
    return "\n\n".join(part.strip() for part in parts if part.strip())


def _listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names) or "none"


def _settings(fits: Mapping[str, Fit]) -> str:
    """Which studies depart from the default model or definition."""
    keys = ["threshold_quantile", "threshold", "min_days", "area_fraction", "method"]
    changed = {
        name: [f"`{k}: {v}`" for k in keys if (v := getattr(f.study, k)) != type(f.study).model_fields[k].default]
        for name, f in fits.items()
    }
    others = "; ".join(f"{name} has {_listed(keys)}" for name, keys in changed.items() if keys)
    return "They use the default definition of a heatwave" + (f", except that {others}." if others else ".")


def write(runs: Path, book: Path) -> Path:
    """Write the page and its figures.

    Args:
        runs: A folder with a finished run, or a saved fit, in each of its folders.
        book: The book's folder of pages.

    Returns:
        The page.
    """
    found = {path.parents[1].name for path in runs.glob("*/results/attribution.nc")}
    if not found:
        raise SystemExit(f"No folder in {runs} has results/attribution.nc. Finish a run there first.")
    fits, credits = {}, {}
    for folder in [*(name for name in CASES if name in found), *sorted(found - set(CASES))]:
        fit = heatlib.open(runs / folder)
        if fit.study.source in ("synthetic", "cmip6") or fit.data.sizes["world"] > 1:
            raise SystemExit(f"{runs / folder} is not a study of observations, as the page says. Move it elsewhere.")
        own = text(fit.study.title or folder), text(fit.data.attrs.get("credit") or fit.data.attrs.get("label"))
        name, credits[name] = CASES.get(folder, own)
        fits[name] = fit
    (figures := book / "_static" / "cases").mkdir(parents=True, exist_ok=True)
    answers(fits, figures / "answers.png")
    events(fits, figures / "events.png")
    if germany := fits.get(CASES["germany"][0]):  # the README's figure is the one on that study's front page
        with mock.patch.object(style, "show", lambda figure, _: save(figure, figures.with_name("germany-2003.png"))):
            results.event(report.first_target(germany.answers))
    shares = grid(fits, season, ("Day of the season", "Hot days (%)"), figures / "season.png")
    later = grid(fits, memory, ("Lag (days)", "Correlation"), figures / "memory.png")
    uneven, longest = max(shares, key=lambda name: np.ptp(shares[name])), max(later, key=lambda name: later[name][0])
    clear = [name for name, (mean, error, _) in later.items() if mean > 2 * error]
    page = PAGE.format(
        warning=f"{prose.box('warning', SMOKE)}\n\n" * any(fit.study.effort == "smoke" for fit in fits.values()),
        count=len(fits),
        settings=_settings(fits),
        overview=overview(fits),
        two_germanies=two_germanies(fits),
        cycle="Without a cycle, 10% of the days of every week would be hot. The widest range is that of {}, from "
        "{:.0f}% to {:.0f}%.".format(uneven, *shares[uneven]),
        memory=f"After {LAG} days, the correlation is more than two standard errors above zero in {len(clear)} of the "
        f"{len(fits)} records. It is highest for {longest}: {later[longest][0]:.2f}, where the fitted copula has "
        f"{later[longest][2]:.2f}.",
        cases="\n\n".join(case(name, credits[name], fit) for name, fit in fits.items()),
    )
    (book / "cases.md").write_text(page, "utf-8")
    return book / "cases.md"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path)
    parser.add_argument("--book", type=Path, default=Path(__file__).parents[2] / "book")
    print(f"Wrote {write(**vars(parser.parse_args()))}.")
