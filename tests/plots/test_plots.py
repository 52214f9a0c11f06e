"""The numbers that the chapters' figures work out for themselves."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, special

from heatlib.attribution import check
from heatlib.plots import bulk, dependence, maps, report, results, style
from heatlib.publishing import notebook


def _field(values):
    return xr.DataArray(values, dims=("year", "day", "site"))


def test_autocorrelation_is_that_of_an_autoregression_with_gaps():
    rng = np.random.default_rng(1)
    z = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(400, 142, 5)), axis=1)[:, 50:]
    z[rng.random(z.shape) < 0.2] = z[0] = np.nan
    found = dependence.autocorrelation(_field(special.ndtr(z))).mean("year")
    np.testing.assert_allclose(found, 0.8 ** found["lag"], atol=0.02)
    assert found["lag"].values.tolist() == list(range(1, 41))


def test_weekly_shares_leave_out_gaps():
    u = np.full((1, 14, 2), 0.5)
    u[0, :7, 0], u[0, 7:, 0], u[0, 7, 1] = 0.95, np.nan, 0.95
    shares = bulk.weekly(_field(u))
    np.testing.assert_allclose(shares[0], [1 / 2, 1 / 7])
    assert shares["week"].values.tolist() == [4, 11]


def test_the_drawn_limit_is_where_the_check_fails():
    simulated, verdicts = np.random.default_rng(1).normal(10, 1, (200, 8)), set()
    labels = {"group": ("statistic", ["any"] * 8), "name": ("statistic", list("abcdefgh"))}
    for first in np.linspace(11, 15, 41):
        values = {"observed": ("statistic", [first, *[10] * 7]), "simulated": (("record", "statistic"), simulated)}
        comparison = xr.Dataset(values, labels)
        beyond = abs(check.table(comparison)["score"][0]) > check.failing_score(comparison)
        verdicts.add((bool(beyond), check.verdict(comparison)))
    assert verdicts == {(False, "pass"), (True, "fail")}


def test_a_folded_box_folds_in_jupyterlab_too():
    assert notebook._plain(report.folded("More", "| a |")) == "<details><summary>More</summary>\n\n| a |\n\n</details>"


@pytest.mark.parametrize("lon, lat", [(14, 10), (10, 9), (3, 8), (0, 0)])
@pytest.mark.parametrize("count, shared", [(3, "Rise"), (5, ""), (6, "Peak")])
def test_no_title_of_a_map_is_cut_off(lon, lat, count, shared, monkeypatch):
    cells, figures = xr.Dataset(coords={"lon": ("site", [0.0, lon]), "lat": ("site", [45.0, 45 + lat])}), []
    monkeypatch.setattr(style, "show", lambda figure, alt: figures.append(figure))
    maps.fields(cells, {f"At {k} K of warming": [1.0, 2.0] for k in range(count)}, "", shared)
    style.png(figure := figures[0])
    for axes in figure.axes:
        assert figure.bbox.padded(0.5).count_contains(axes.get_tightbbox().corners()) == 4


def test_one_site_has_no_panel_of_extent(monkeypatch):
    table, figures = pd.read_csv(Path(__file__).parents[1] / "released/format2/results/attribution.csv"), []
    monkeypatch.setattr(style, "show", lambda figure, alt: figures.append(figure))
    results.ratios(table[(table["property"] != "extent") | (table["level"] == 1)])
    assert [axes.get_xlabel().split()[0] for axes in figures[0].axes] == ["Severity", "Duration", "Intensity"]
