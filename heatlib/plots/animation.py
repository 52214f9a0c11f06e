"""An observed heatwave beside a simulated one, as a small animated picture that needs no script and no network."""

import base64
import io

import numpy as np
import xarray as xr
from IPython.display import display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from heatlib.attribution import storyline
from heatlib.attribution.generator import Generator
from heatlib.plots import maps, style
from heatlib.record import dates, events, steps, windows

_MARGIN = 3  # days shown on either side
_MOST_FRAMES = 16


def pair(generator: Generator, summers: int = 200, seed: int = 1) -> dict[str, xr.DataArray]:
    """Anomalies (day, site) round an observed event, and round the simulated days whose regional mean is most like it.

    The event is the study's, or else an example, or else the hottest five days. The summers have its year's warming.
    """
    data, job = generator.data, generator.job
    event = steps.named_event(data, job) if job.study.event else storyline.example(data, job)
    if event is None:
        heat = windows.means(events.regional_mean(data["anomaly"].sel(world="factual"), data["weight"]), 5)
        year, end = np.unravel_index(np.nanargmax(heat), heat.shape)
        season, warming = data["anomaly"][0, year], float(data["gmst"][0, year])
        first, days = int(end) - 4, 5
    else:
        season, warming = steps.season_of(data, event)
        first, days = int((season["date"].values == event["start"]).argmax()), int(event["duration"])
    if days == 1:  # a date alone stands for the week round it
        first, days = int(np.clip(first - 3, 0, season.sizes["day"] - 7)), 7
    before, after = min(_MARGIN, first), min(_MARGIN, season.sizes["day"] - first - days)
    warming = float(np.clip(warming, 0, job.study.max_warming))
    simulated = generator.simulate(warming, summers, seed)
    heat = windows.means(events.regional_mean(simulated, data["weight"]), days)
    heat = heat[:, before + days - 1 : heat.sizes["day"] - after]  # now by the first day that is shown
    observed = events.regional_mean(season[first : first + days], data["weight"]).mean().item()
    year = np.abs(heat.max("day").values - observed).argmin()
    start, length = heat.values[year].argmax(), before + days + after
    shown = season[first - before : first + days + after]
    return {
        f"Observed, {dates.in_words(*shown['date'].values[[0, -1]])}": shown,
        f"Simulated, at the same warming of {warming:.1f} K": simulated[year, start : start + length],
    }


def heatwaves(generator: Generator) -> None:
    """Play the :func:`pair` day by day: a map of each, unless there is one site, above the course of its mean."""
    fields, data = pair(generator), generator.data
    mapped = data.sizes["site"] > 1
    figure = Figure(figsize=(style.WIDTH, 4.6 if mapped else 2.6), dpi=90, layout="constrained")
    grid = figure.add_gridspec(1 + mapped, 2, height_ratios=[2, 1] if mapped else [1])
    reach = max(float(abs(field).quantile(0.99)) for field in fields.values())
    courses = [events.regional_mean(field, data["weight"]).values for field in fields.values()]
    days, lines, cells = np.arange(1, len(courses[0]) + 1), list[Line2D](), []
    for column, ((title, field), course) in enumerate(zip(fields.items(), courses, strict=True)):
        axes = figure.add_subplot(grid[-1, column], sharey=lines[0].axes if lines else None)
        axes.plot(days, course, color="0.8")
        axes.axhline(float(data["threshold"].weighted(data["weight"]).mean()), color=style.BLUE, linestyle="--")
        axes.set(xlabel="Day", ylabel="" if column else "Mean anomaly (K)" if mapped else "Anomaly (K)")
        axes.locator_params("x", integer=True)
        lines += axes.plot([], [], "o-", color=style.ORANGE, markevery=[-1])
        if mapped:
            axes = figure.add_subplot(grid[0, column], projection=maps.projection(data))
            cells.append(maps.draw(axes, data, field[0], cmap="RdBu_r", clim=(-reach, reach)))
        axes.set_title(title)
    if mapped:
        figure.colorbar(cells[0], ax=[artist.axes for artist in cells], label="Anomaly (K)", panchor=False)
    canvas, frames = FigureCanvasAgg(figure), []
    for day in np.unique(np.linspace(0, len(days) - 1, _MOST_FRAMES).round().astype(int)):
        for line, course in zip(lines, courses, strict=True):
            line.set_data(days[: day + 1], course[: day + 1])
        for artist, field in zip(cells, fields.values(), strict=False):
            artist.set_array(field.values[day])
        canvas.draw()
        figure.set_layout_engine("none")  # the first frame's layout serves all
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    gif, alt = io.BytesIO(), f"An animation of daily anomalies. Left: {'. Right: '.join(fields)}."
    frames[0].save(gif, "GIF", save_all=True, append_images=frames[1:], duration=700, loop=0)
    content = {"image/gif": base64.b64encode(gif.getvalue()).decode(), "text/plain": alt}
    display(content, metadata={"image/gif": {"alt": alt}, "alt": alt}, raw=True)
