"""Write the book's page of case studies, and its figures, from finished runs: python tests/benchmarks/cases.py RUNS.

RUNS has a folder for each study, from ``heatlib run`` or ``Fit.save``. Every number on the page, and every word that
depends on one, comes from them. No temperatures are written.
"""

import argparse
import io
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import heatlib
from heatlib import copula
from heatlib.bsqr import steps as bulk
from heatlib.plots import dependence, maps, report, style
from heatlib.plots.bulk import weekly
from heatlib.publishing.notebook import SMOKE, text
from heatlib.record import steps as record
from heatlib.studies.results import Fit

_DWD = "Deutscher Wetterdienst, by way of Meteostat and Drovatocus/hitze-check; CC BY 4.0. Not homogenised."
#: The name and the credit of each known folder. Any other takes them from its own study.
CASES = {
    "germany": ("Germany", _DWD),
    "germany_1901": ("Germany from 1901", _DWD),
    "spain": ("Spain", "AEMET, by way of vulturno/data. Not homogenised; some series splice two sites."),
    "us_southern_plains": ("US southern plains", "NOAA GHCN-Daily, compiled by Lai and Dzombak. Not homogenised."),
    "se_australia": (
        "South-east Australia",
        "Bureau of Meteorology, ACORN-SAT 2.5, by way of jimaginary/ELECHONS. Homogenised.",
    ),
    "india_southeast": (
        "South-east India",
        "India Meteorological Department, by way of vidurmithal/imd_data. Cells of 1°.",
    ),
}
LAG = 20  #: days at which the correlations are quoted

PAGE = """\
<!-- Written by tests/benchmarks/cases.py. Change that script, not this page. -->

# Case studies

{warning}The same method on {count} real records. {settings} Each has observations only, so a ratio measures change
that went along with global warming, and does not prove its cause. Read the [limits](limits.md) before you quote one.

{overview}

The return period is that in the event's climate, or today's if no event is named. Brackets hold 95% intervals.

```{{figure}} _static/cases/answers.png
:alt: The probability ratio of each case with its interval, on a logarithmic axis.

How much likelier each event has become. An arrow means that the interval has no upper end, and a cross that the
model fails its check.
```

```{{figure}} _static/cases/events.png
:alt: A map of each network, with its sites coloured by their mean anomaly during the event.

The sites, coloured by their mean anomaly during the event or, if the study names none, its most severe heatwave.
```

## Hot days follow the season

This is Figure 2.8 of [chapter 2](../notebooks/02_bsqr.ipynb) for each record. {cycle}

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
    rows = np.array([[headline(f)[f"probability_ratio{e}"] for e in ("", "_low", "_high")] for f in fits.values()])
    known = rows[np.isfinite(rows) & (rows > 0)]
    left, right = known.min(initial=1) / 2, known.max(initial=10) * 3
    for y, ((ratio, low, high), fit) in enumerate(zip(rows, fits.values(), strict=True)):
        axes.plot(np.clip([low, high], left, right), [y, y], color=style.ORANGE)
        axes.plot(ratio, y, "x" if fit.check().attrs["verdict"] == "fail" else "o", color=style.ORANGE)
        if np.isinf(high):
            axes.plot(right, y, ">", color=style.ORANGE, clip_on=False)
    axes.axvline(1, color="k", linewidth=0.7, linestyle="--")
    axes.set_yticks(range(len(fits)), list(fits))
    axes.set(xscale="log", xlim=(left, right), ylim=(len(fits) - 0.5, -0.5), xlabel="Probability ratio")
    style.plain_log(axes.xaxis)
    save(figure, path)


def event_of(fit: Fit) -> pd.Series | None:
    """The study's event, or else its most severe one, if it has any."""
    if fit.study.event:
        return record.named_event(fit.data, fit.job)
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
        axes.set_title(name + ("" if event is None else f"\n{event['start']} to {event['end']}"), fontsize=9)
    figure.colorbar(artist, ax=figure.axes, shrink=0.6, label="Mean anomaly (K)", extend="both")
    save(figure, path)


def overview(fits: Mapping[str, Fit]) -> str:
    """The table of all studies."""
    rows = [
        {
            "Record": name,
            "Event": fit.study.event or "any heatwave",
            "Return period (years)": report.interval(headline(fit), "return_period"),
            "Probability ratio": report.interval(headline(fit), "probability_ratio"),
            "Hotter by (K)": report.interval(headline(fit), "mean_intensity_change"),
            "Model check": "{verdict} (p = {p_value:.2f})".format(**fit.check().attrs),
        }
        for name, fit in fits.items()
    ]
    return report.table(rows) + "\n\n*Hotter by* is the change in the region's hottest day, at the event's rarity."


def case(name: str, credit: str, fit: Fit) -> str:
    """The section of one study."""
    data, checked, stored = fit.data, fit.check(), fit.results["attribution"][""].attrs
    first, last = (str(date)[5:] for date in data["date"].values[0, [0, -1]])
    verdict = report.check_verdict(checked.attrs["verdict"], checked.attrs["p_value"], checked)
    doubts = [*data.attrs.get("warnings", []), *fit.results["nbe"][""].attrs["warnings"], stored.get("note", "")]
    parts = [
        f"### {name}",
        f"{data.sizes['site']} sites, {int(data['year'].min())} to {int(data['year'].max())}, from {first} to {last} "
        f"of each season, with {(fit.events['world'] == 'factual').sum()} regional heatwaves. "
        + record.lopsided(data, fit.job),
        report.finding(headline(fit), stored["subject"]),
        verdict.partition("A score is")[0],
        " ".join(doubts),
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
    shares = grid(fits, season, ("Day of the season", "Hot days (%)"), figures / "season.png")
    later = grid(fits, memory, ("Lag (days)", "Correlation"), figures / "memory.png")
    uneven, longest = max(shares, key=lambda name: np.ptp(shares[name])), max(later, key=lambda name: later[name][0])
    clear = [name for name, (mean, error, _) in later.items() if mean > 2 * error]
    page = PAGE.format(
        warning=f"{report.box('warning', SMOKE)}\n\n" * any(fit.study.effort == "smoke" for fit in fits.values()),
        count=len(fits),
        settings=_settings(fits),
        overview=overview(fits),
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
