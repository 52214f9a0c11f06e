"""The finding reads well, and stays true, whatever the answer is."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from heatlib.base.job import Job
from heatlib.plots import headline, prose, protocol, report, style
from heatlib.readers import inputs
from heatlib.record import steps
from heatlib.studies.study import Study, load

INF = np.inf
SUBJECT = "a heatwave as severe as that of 2003-08-07 to 2003-08-13 (severity ≥ 25.7 K days)"
GERMANY = Path(__file__).parents[1] / "benchmarks" / "germany.yml"


def row(ratio=(39, 7.4, 1400), **other):
    spans = {
        "probability_ratio": ratio,
        "return_period": (49, 23, 190),
        "return_period_counterfactual": (1900, 340, 9000),
        "mean_intensity_change": (2.1, 1.0, 3.2),
        "intensity_change": (1.9, 0.2, 3.4),
    } | {name: other.pop(name) for name in list(other) if isinstance(other[name], tuple)}
    values = {name + end: v for name in spans for end, v in zip(("", "_low", "_high"), spans[name], strict=True)}
    usual = {"warming": 0.87, "climate": "2003", "extrapolated": False, "mc_share": 0.1, "mc_error": 0.05}
    return pd.Series(values | usual | {"undefined_share": 0, "property": "severity"} | other)


def bold(words):
    return words.split("**")[1::2]


def test_the_sentence_stresses_the_lower_bound():
    assert headline.sentence(row(), SUBJECT) == (
        "At the 0.87 °C of global warming reached by 2003, a heatwave as severe as that of 7 to 13 August 2003 is "
        "**at least 7 times as likely** as without it, with a best estimate of about 40."
    )


@pytest.mark.parametrize(
    "ratio, stressed, estimate",
    [
        ((0.53, 0.2, 0.812), "less likely, at most 0.82 times as likely", "0.53"),
        ((0, 0, 0.4), "less likely, at most 0.40 times as likely", None),
        ((INF, 29.9, INF), "at least 29 times as likely", None),
        ((12, 3.06, INF), "at least 3 times as likely", "12"),
        ((1.5, 1.04, 2), "more likely", "1.5"),
        ((1.2, 0.5, 3.1), "These data do not show a change", None),
        ((8, 0.5, INF), "These data do not show a change", None),
        ((1, 1, 1), "as likely", None),
        ((45, 0.001, INF), "This study cannot say", None),
        ((INF, 0, INF), "This study cannot say", None),
        ((np.nan,) * 3, "This study cannot say", None),
    ],
)
def test_each_kind_of_ratio_has_its_words(ratio, stressed, estimate):
    words = headline.finding(row(ratio), SUBJECT)
    assert bold(words) == [stressed] and not re.search(r"∞|\binf\b|\bnan\b|  ", words)
    assert re.findall(r"best estimate of about ([\d.]*\d)", words) == [estimate] * bool(estimate)


def test_a_rounded_bound_is_never_stronger_than_the_interval():
    for low in np.exp(np.random.default_rng(1).uniform(0.1, 12, 300)):
        rise, fall = (headline.sentence(row(r), "it") for r in ((2 * low, low, INF), (0.5 / low, 0, 1 / low)))
        least, most = (float(re.search(r"(?:least|most) ([\d.,]+)", w)[1].replace(",", "")) for w in (rise, fall))
        assert 0.8 * low < least <= low and 1 / low <= most < 1.2 / low


def test_a_table_rounds_an_open_interval_as_the_sentence_does():
    found = row((19, 3.96, INF))
    assert "at least 3.9 times" in headline.sentence(found, "it")
    assert prose.interval(found, "probability_ratio") == "19 (at least 3.9)"


def test_a_window_of_nights_is_called_so():
    words = headline.sentence(row(), "a hot spell of any length as rare as that of 2003-08-07", quantity="minimum")
    assert "a night-time hot spell as rare as that of 7 August 2003" in words


def test_days_that_made_no_heatwave_are_not_said_to_lose_it_without_warming():
    cold = row(climate="counterfactual", duration=(0, 0, 0), mean_temperature=(34.6, 34, 35.3), duration_at_least=False)
    told = [protocol.same_weather(pd.DataFrame([cold, row(duration=days)])) for days in (0, 4)]
    assert ["no heatwave" in words for words in told] == [False, True] and "34.6 °C (34.0 to 35.3)" in told[0]


def test_after_a_failed_check_no_number_is_stressed():
    (stressed,) = bold(headline.finding(row(), SUBJECT, passed=False))
    assert "Taken at face value, at the 0.87" in headline.sentence(row(), SUBJECT, passed=False)
    assert "fails its check" in stressed and not re.search(r"\d", stressed)


def test_an_open_end_has_no_number():
    found = row((39, 7.4, INF), return_period=(49, 23, INF), return_period_counterfactual=(INF, 340, INF))
    words = headline.odds(found)
    assert "once in 49 years (at least 23)" in words and "at most once in 340 years" in words
    assert prose.interval(found, "probability_ratio") == "39 (at least 7.4)"
    assert prose.interval(row((0.3, 0, 0.8)), "probability_ratio") == "0.30 (at most 0.80)"
    assert prose.interval(row((45, 0, INF)), "probability_ratio") == "not known"


def test_a_rough_end_has_one_digit_and_says_so():
    found = row((30, 6.9, 224), rough_pr=True, rough_period=False, return_period=(37, 19, 98))
    assert prose.interval(found, "probability_ratio") == "30 (6.9 to roughly 300)"
    assert "between 6.9 and roughly 300" in headline.odds(found) and "37 years (19 to 98)" in headline.odds(found)
    assert prose.interval(row((0.3, 0.014, 0.8), rough_pr=True), "probability_ratio") == "0.30 (roughly 0.01 to 0.80)"
    assert "need not be the quotient" in headline.odds(found) and "quotient" not in headline.odds(row())


def test_an_infinite_median_gives_a_lower_bound_alone_and_the_reason():
    found = row((INF, 12, INF), return_period_counterfactual=(INF, 400, INF), beyond_bound_counterfactual=0.6)
    words = headline.finding(found, SUBJECT)
    assert "at least 12 times" in words and "best estimate" not in words
    assert "only a lower bound, because" in words and "not impossible" in words


def test_a_level_beyond_the_upper_bound_is_named_and_more_summers_are_not_advised():
    beyond, starved = (row((INF, 0.8, INF), mc_share=1, beyond_bound=share) for share in (0.7, 0))
    assert "upper bound" in headline.odds(beyond) and "max_summers" not in headline.monte_carlo(beyond)
    assert "upper bound" not in headline.odds(starved) and "max_summers" in headline.monte_carlo(starved)


def test_a_fall_in_temperature_is_cooler():
    words = headline.hotter(row(mean_intensity_change=(-1.0, -1.8, -0.2)), "it")
    assert "1.0 °C cooler (0.2 to 1.8)" in words and "hotter" not in words


def test_every_change_in_temperature_says_what_it_is_of():
    rows = pd.DataFrame([row()])
    for table in (report.event_table(rows), protocol.ways_table(rows.assign(event_in_fit=True))):
        heads, *_, cells = (line.split(" | ") for line in table.strip("| ").splitlines())
        named = {head.strip(" |"): cell[:3] for head, cell in zip(heads, cells, strict=True) if "otter" in head}
        assert named.pop("Regional mean hotter by (K)") == "2.1"
        assert named in ({}, {"Hottest site hotter by (K)": "1.9"})


def test_nights_at_one_station_have_neither_maxima_nor_a_region():
    study = Study(quantity="minimum")
    data = xr.Dataset({"anomaly": (("world", "year", "site"), np.zeros((1, 40, 1)))}, {"year": range(1981, 2021)})
    measure, seen = headline.measured(study, data), {"mean_temperature": 24.0, "mean_intensity": 8, "temperature": 24}
    days = pd.Series({"start": "2003-08-07", "end": "2003-08-13", "duration": 7, "at_least": True, "extent": 1})
    words = [headline.finding(row(), SUBJECT, quantity="minimum"), headline.hotter(row(), measure)]
    words = " ".join([*words, headline.definition(study, data), protocol.event(days, seen, measure, 1)])
    assert "a night-time heatwave" in words and "daily minima" in words and "lasted at least 7 days" in words
    assert not re.search("maxim|region", words)


def test_robustness_is_mentioned_only_if_the_fits_disagree_or_no_warming_is_outside_the_record():
    rows = pd.DataFrame([row(variant="whole record"), row((5.2, 2, 20), variant="without the first third")])
    rows = rows.assign(differs=False, zero_outside=False, coolest=0.21)
    assert protocol.robustness(rows) == ""
    assert "without the first third, 5.2 (2.0 to 20)" in protocol.robustness(rows.assign(differs=[False, True]))
    assert "0.21 °C" in protocol.robustness(rows.assign(zero_outside=True))


def literal_count(words, hot):
    """Follow the definition as a reader would, with flags (year, day, site)."""
    found = re.search(r"each day that completes (\d+) hot days in a row, .* at least (\d+)% of it", words)
    read = SimpleNamespace(days=int(found[1]), share=int(found[2]) / 100)
    on = np.lib.stride_tricks.sliding_window_view(hot, read.days, axis=1).all(axis=3).mean(axis=2) >= read.share
    return int((np.diff(on.astype(int), prepend=0) == 1).sum())


def test_the_definition_read_literally_gives_the_german_events():
    job = Job(load(GERMANY), 1)
    if not Path(job.study.factual).is_file():
        pytest.skip("needs the German stations")
    data = steps.define(steps.to_anomalies(inputs.load(job.study), job), job)
    words, anomaly = headline.definition(job.study, data), data["anomaly"].sel(world="factual")
    share, first, last = map(int, re.search(r"(\d+)% of the season's days were in (\d+) to (\d+)", words).groups())
    threshold = anomaly.sel(year=slice(first, last)).quantile(share / 100, ["year", "day"], method="inverted_cdf")
    assert literal_count(words, (anomaly > threshold).transpose("year", "day", "site").values) == 32


def test_an_open_end_is_drawn_as_an_arrow_and_an_infinite_estimate_not_at_all():
    _, (axes,) = style.panels()
    style.intervals(axes, [[4, 2, 9], [INF, 30, INF], [0.5, 0, 3]], style.BLUE, ["a", "b", "c"])
    dots, left, right = (np.ma.compress_rows(part.get_offsets()).tolist() for part in axes.collections[1:])
    assert dots == [[4, 0], [0.5, 2]] and left == [[axes.get_xlim()[0], 2]] and right == [[axes.get_xlim()[1], 1]]


@pytest.mark.parametrize("beyond, reason", [(0.03, "too rare to be counted"), (0.8, "never give such heat")])
def test_heat_that_was_not_counted_is_not_called_impossible(beyond, reason):
    never = row((INF, 30, INF), return_period_counterfactual=(INF, 900, INF), beyond_bound_counterfactual=beyond)
    words = headline.odds(never)
    assert f"{reason} without the warming" in words and "not impossible" in words
