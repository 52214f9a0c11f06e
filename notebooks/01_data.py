# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -jupytext.text_representation
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. Data, heatwaves and regions
#
# Before asking how much likelier a heatwave has become, we must say exactly what one is, and where.
#
# > **In this chapter**
# >
# > **Aims.** Turn temperatures into anomalies, choose a region whose sites are hot together, and list its heatwaves.
# > Measure any hot days by their mean temperature, and see what gaps and steps in a record do.
# >
# > **Prerequisites.** The [tour](tour.ipynb). New words are also in the [glossary](../book/glossary.md).
# >
# > **Time.** 45 minutes, with the exercises.

# %% tags=["parameters"] jupyter={"source_hidden": true}
# A setting left at ... is as in the study. Change one here, or pass it with papermill -p.
study = "synthetic"  # a study file, or one of: synthetic, germany, mri-esm2
out = None  # the folder for results; None is _build/STUDY
workers = None  # local processes; None is all cores
scheduler = None  # the address of a Dask scheduler
source = ...
factual = ...
counterfactual = ...
gmst = ...
gmst_column = ...
gmst_counterfactual = ...
gmst_counterfactual_column = ...
gmst_baseline = ...
gmst_smoothing = ...
years = ...
skip_years = ...
season = ...
region = ...
domain = ...
weights = ...
model = ...
member = ...
scenario = ...
quantity = ...
variable = ...
units = ...
missing_values = ...
min_coverage = ...
exclude_sites = ...
screening = ...
land_only = ...
land_fraction = ...
coarsen = ...
utc_offset = ...
stations = ...
columns = ...
encoding = ...
decimal = ...
date_order = ...
sheet = ...
title = ...
method = ...
baseline = ...
baseline_world = ...
leave_out = ...
baseline_step = ...
threshold_quantile = ...
threshold = ...
min_days = ...
area_fraction = ...
cluster_quantile = ...
clusters = ...
max_warming = ...
uncertainty = ...
seasonal_cycle = ...
nu = ...
nugget = ...
prior_delta = ...
prior_theta = ...
prior_eta = ...
prior_kappa = ...
prior_lam = ...
prior_rho_s = ...
prior_rho_t = ...
prior_nu = ...
prior_nugget = ...
prior_slow = ...
prior_kappa_slow = ...
prior_feedback = ...
prior_local = ...
prior_local_growth = ...
prior_slowing = ...
prior_scale = ...
summary_sites = ...
network = ...
estimator = ...
tail_start = ...
tail_quantile = ...
extremal_index = ...
warming_levels = ...
warming_today = ...
event = ...
event_duration = ...
event_intensity = ...
event_mean_intensity = ...
event_extent = ...
event_severity = ...
event_return_period = ...
event_in_fit = ...
models = ...
max_summers = ...
effort = ...
seed = ...

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Set-up: the study and the imports.
from heatlib.publishing.notebook import Run, say, text

run = Run.start("data", globals())
study, job = run.study, run.job

from dataclasses import replace

import numpy as np
import pandas as pd

from heatlib.plots import data as plot
from heatlib.plots import prose, report
from heatlib.publishing.exercises import check_answer
from heatlib.readers import inputs
from heatlib.record import (
    anomalies,
    dates,
    events,
    homogeneity,
    properties,
    steps,
    windows,
)
from heatlib.studies import synthetic

# %% [markdown]
# ## A heatwave by hand
#
# Here are ten days at three places, in degrees above normal. Call a day *hot* from 5 above normal. A place is in a
# heatwave once it has had three hot days in a row, and the region is in one when 60% of its places are.

# %% tags=["book-only"]
toy = pd.DataFrame(
    [
        [1, 5, 6, 8, 9, 7, 2, 6, 6, 1],
        [2, 3, 5, 7, 8, 6, 5, 4, 1, 0],
        [0, 6, 4, 5, 6, 7, 3, 2, 5, 1],
    ],
    index=["north", "middle", "south"],
    columns=range(1, 11),
).T
three_in_a_row = (toy >= 5).rolling(3).sum() == 3
share = three_in_a_row.mean(axis=1)
print("The region is in a heatwave on days", list(share.index[share >= 0.6]))

# %% [markdown]
# > **Try it**
# >
# > Find those days by eye. Then cool the middle site to 4 on day 4. One degree on one day: what is left of the
# > heatwave?
#
# The rest of this chapter does the same for a whole record.

# %% [markdown]
# ## The record
#
# We need a temperature $Y(s, d, t)$ at each *site* $s$, on each day $d$ of the season, in each year $t$. A site is a
# weather station or a cell of a grid. The temperature is usually the day's maximum. The setting `quantity` chooses the
# minimum instead, to study warm nights, or the daily mean.
#
# We also need one number a year for the state of the climate, which statisticians call a *covariate*. Ours is the
# *warming* $c(t)$: the rise of the global mean surface temperature (GMST) above a reference period, usually 1850–1900.
# It is given in kelvin (K), and a change of 1 K is a change of 1 °C. By default it is a mean over four years, so that
# a single warm year does not count as a warmer climate.
#
# A climate model can supply two *worlds*: a *factual* run with human influence, and a *counterfactual* run without it.
# Several runs that differ only in their weather are called *ensemble members*, and their years can be pooled.
# Observations supply the factual world alone. Read the summary below first, since it lists all that was dropped or
# assumed.

# %%
record = synthetic.load(study) if study.source == "synthetic" else inputs.load(study)
description = inputs.describe(record)
print(description)

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Names the quantity, and lists the values that cannot be weather, if there are any.
say(f"The temperatures of this study are {prose.DAILY[study.quantity]}.")
if len(screened := inputs.screened(record)):
    shown = screened[["site", "date", "value", "reason"]][:12]
    shown = shown.assign(site=shown["site"].map(text)).rename(columns=str.capitalize)
    say(
        f"The screening found values that cannot be weather: {len(screened):,} in all. `results/screening.csv` lists "
        f"them in °C, and [checks of the record](../book/record-checks.md) says how to keep them.\n\n"
        + report.table(shown)
    )

# %% tags=["book-only"]
plot.warming(record["gmst"])

# %% [markdown]
# **Figure 1.1.** Global warming in each year of the record.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
low, high = record["gmst"].sel(world="factual").quantile([0, 1]).values
say(
    f"The factual warming runs from {report.number(low)} to {report.number(high)} K. All that we learn about its "
    "effect comes from comparing the years at the two ends of this range. Beyond it, we extrapolate."
)

# %% [markdown]
# ## Anomalies
#
# A hot day in spring is cooler than one in high summer, and a hot day on a mountain is cooler than one in the valley.
# We remove both effects by subtracting the mean of the same calendar day at the same site over $N$ *baseline* years.
# That mean is the day's *normal*, and what is left is the *anomaly*, in K.
#
# $$
# X(s, d, t) = Y(s, d, t) - \frac1N \sum_{t' \in \text{baseline}} Y(s, d, t'). \tag{1.1}
# $$
#
# The trend stays in $X$, because the trend is what we want to study. With two worlds, both count by default from the
# counterfactual's mean, so that their difference stays in too.

# %%
field = steps.to_anomalies(record, job)

# %% [markdown]
# There is a trap here. A baseline year helps to set the mean from which it is measured, so its anomalies are a little
# smaller than those of any other year. With an early baseline, hot days would then seem commoner later on, even with no
# warming at all. So the fits of chapters 2 and 3 get *adjusted* anomalies, in which each baseline year is measured from
# the mean of the other $N - 1$.

# %% [markdown]
# ## Choosing a region
#
# A regional heatwave only makes sense where sites tend to be hot on the same days. To measure that, replace each
# site's values by their ranks $U$, scaled to lie between 0 and 1. So $U > 0.9$ marks the hottest tenth of the days.
# Then ask how often site $k$ is above a level $u$ on the days when site $i$ is. Call that share $\chi$, and make a
# distance of it:
#
# $$
# \chi_{ik}(u) = P(U_k > u \mid U_i > u), \qquad \Delta_{ik} = \frac{1 - \chi_{ik}}{2\,(3 - \chi_{ik})}. \tag{1.2}
# $$
#
# Sites that are always hot together have $\chi = 1$ and the *dissimilarity* $\Delta = 0$. A shared trend would make all
# sites look alike, so we use the counterfactual world, or else remove the trend.
#
# The method of *k-medoids* then divides the sites into *clusters*. It picks some sites as centres, and gives every
# other site to the centre that it is most like. To choose the number of clusters, we use a score called the
# *silhouette*. It is near 1 if sites are far more like their own cluster than like the next best, and near 0 if the
# borders are arbitrary.

# %%
partition = steps.cluster(field, job)
studied = steps.studied(field, job, partition)

# %% tags=["book-only"]
true_region = synthetic.region_of(record) if study.source == "synthetic" else None
plot.clusters(record, partition, studied, true_region)

# %% [markdown]
# **Figure 1.2.** The sites, coloured by cluster. With five sites or more, each cluster is numbered at its centre, and a
# second panel has the silhouette for each number of clusters: a dot is one random start, and the line is their mean.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
k = int(partition["cluster"].max())
if "silhouette" in partition:
    silhouette = float(partition["silhouette"].sel(k=max(k, 2)).mean())
    words = f"The silhouette is {silhouette:.2f} for {max(k, 2)} clusters. "
    words += (
        f"This study keeps all {studied.sum()} sites. A point as `region` would select its cluster."
        if studied.all()
        else f"We study the dotted cluster of {studied.sum()} sites, which holds the point given as `region`."
    )
elif len(studied) == 1:
    words = "This study has one site, so there is nothing to cluster: that site is the region."
else:
    words = (
        f"This study has only {len(studied)} sites, so they are taken as one region."
    )
if true_region is not None and "silhouette" in partition:
    matched = pd.crosstab(partition["cluster"].values, true_region.values).max(axis=1)
    words += (
        f"\n\n**Truth.** These cells were simulated in independent regions, {len(np.unique(true_region))} in all. "
        f"{matched.sum()} of the {len(studied)} lie in a cluster of their own region; any others are crossed."
    )
say(words)

# %% [markdown]
# ## A heatwave at one site
#
# A day is *hot* if its anomaly is at or above the site's threshold $T_s$. That is a high *quantile*: the 0.95 quantile
# is the value with 95% of the days below it. We take it from the counterfactual run if there is one, and otherwise from
# the baseline years, so it does not move with warming. The *local indicator* is 1 when the last $m$ days were all hot,
# and otherwise 0:
#
# $$
# H(s, d, t) = \mathbf 1\{X(s, d - j, t) \ge T_s \text{ for } j = 0, \dots, m - 1\}. \tag{1.3}
# $$

# %%
data = steps.define(field.isel(site=studied), job)

# %% tags=["book-only"]
anomaly, hot_from = data["anomaly"].sel(world="factual", drop=True), data["threshold"]
local = events.local_indicator(anomaly, hot_from, study.min_days)

worst = int(local.sum(["day", "site"]).argmax("year"))  # the season with most such days
site = int(local.isel(year=worst).sum("day").argmax("site"))
one = anomaly.isel(year=worst, site=site)
plot.one_site(one, hot_from.isel(site=site), study.min_days)

# %% [markdown]
# **Figure 1.3.** One season at one site. Every circle is a hot day, and a filled one completes a run of $m$
# hot days.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
period = anomalies.baseline_years(anomaly, study.baseline)
lowest, highest = (f"{float(x):.1f}" for x in (hot_from.min(), hot_from.max()))
say(
    f"This is {text(one['name'].item())} in {int(one['year'])}, with $m = {study.min_days}$ and the "
    f"{study.threshold_quantile:g} quantile as threshold. The baseline is {period.start}–{period.stop}. "
    + (
        f"The threshold is {lowest} K above normal."
        if lowest == highest
        else f"The thresholds of this study run from {lowest} to {highest} K above normal."
    )
)

# %% [markdown]
# ## A heatwave over the region
#
# Give each site a weight $a_s$, such as its share of the area, so that the weights add up to 1. The region is in a
# heatwave when the sites that are in one make up a share $\alpha$ of it, or more:
#
# $$
# H_{\mathcal R}(d, t) = \mathbf 1\Big\{\sum_s a_s H(s, d, t) \ge \alpha\Big\}. \tag{1.4}
# $$

# %% tags=["book-only"]
area = events.area_in_heatwave(anomaly[worst], hot_from, data["weight"], study.min_days)
plot.one_season(local.isel(year=worst), area, study.area_fraction)

# %% [markdown]
# **Figure 1.4.** The same season at all sites. Above, a vertical stripe is heat that covers the region. Below, each
# column is added up; orange bars reach the dashed line $\alpha$. With one site, the share is either 0 or 1.

# %% [markdown]
# An *event* is a run of orange days, together with the $m - 1$ days that led up to it. It has these properties:

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Lists the properties, from the package's own table of them.
kinds = properties.HEATWAVE
heads = [properties.heading(name) for name in kinds]
meanings = [kind.meaning for kind in kinds.values()]
say(report.table({"Property": heads, "Meaning": meanings}))
if data.sizes["site"] == 1:
    say("With one site, the two intensities are the same, and the extent is always 1.")

# %% [markdown]
# Severity grows if a heatwave is longer, hotter or wider. Its unit, the K day, is one degree above the threshold for
# one day over the whole region. Four days at 2 K above the threshold over three quarters of the region make
# $4 \times 2 \times 0.75 = 6$ K days.

# %%
table = steps.heatwaves(data, job)

# %% tags=["book-only"]
unknown = events.unknown(anomaly, data["weight"], study.min_days)
plot.timeline(table, data["year"], unknown)

# %% [markdown]
# **Figure 1.5.** Every regional heatwave of the record, one mark each. If a season is shaded, too much of it is
# missing to see all its heatwaves.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
observed = table[table["world"] == "factual"]
words = f"Heatwaves in the record's {data.sizes['year']} seasons: {len(observed)}. "
if data.sizes["world"] > 1:
    words += f"That is in the factual world; the counterfactual one has {len(table) - len(observed)}. "
if len(observed):
    since = int(data["year"].max()) - 19
    largest = observed.nlargest(5, "severity")
    shown = largest[list(properties.HEATWAVE)].assign(
        duration=np.where(largest["at_least"], "at least ", "")
        + largest["duration"].astype(str)
    )
    recent = (observed["year"] >= since).sum()
    words += f"Of the {len(observed)}, {recent} came in {since} or later. The most severe:\n\n"
    shown = shown.rename(columns=properties.heading)
    shown.insert(
        0, "Dates", list(map(dates.in_words, largest["start"], largest["end"]))
    )
    words += report.table(shown)
say(words)
if observed["ongoing"].any():
    say("The last heatwave is still under way, so its values can only grow.")
if remark := steps.lopsided(data, job):
    say(report.box("note", remark))

# %% [markdown]
# ## The same heat at every length
#
# That definition is strict. It wants most of the region to be hot at the same places for days in a row, so it misses
# heat that moves across a country, and one cooler day cuts a long hot spell in two. Many attribution studies use a
# simpler measure: the region's mean temperature in °C, averaged over $n$ days. We call such a run of days a *window*.
# The window that ends on day $d$ has the temperature
#
# $$
# W_n(d, t) = \frac1n \sum_{j=0}^{n-1} \sum_s a_s Y(s, d - j, t). \tag{1.5}
# $$
#
# No one length is the right one. So for the date that a study names as its `event`, we find the hottest 1, 3, 5, 7, 14
# and 30 days that hold it. Two dates, `[first, last]`, name a single window outright. If the study names no event, the
# cell below takes the record's hottest day.

# %% tags=["book-only"]
celsius = windows.temperature(anomaly, data)  # (year, day)
hottest_day = str(celsius["date"].values.flat[np.nanargmax(celsius)])
named = replace(
    job, study=study.model_copy(update={"event": study.event or hottest_day})
)
found = steps.named_windows(data, named)

summer, _ = steps.season_of(data, found.iloc[0])
plot.windows(windows.temperature(summer, data), windows.normals(data), found)

# %% [markdown]
# **Figure 1.6.** The region's mean temperature through one season. Each bar covers the days of one window, at the
# height of its mean. The dotted line is the normal, smoothed.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
event, rows = steps.named_event(data, named), []
for row in found.itertuples():
    peaks = windows.means(celsius, row.days).max("day")
    rows.append(
        {
            "Days": row.days,
            "Dates": dates.in_words(row.start, row.end),
            "Mean (°C)": "at least " * row.at_least + f"{row.temperature:.1f}",
            "Seasons with a hotter one": f"{int((peaks > row.temperature + 1e-4).sum())} of {int(peaks.count())}",
        }
    )
words = f"These are the windows for {named.study.event_words}. "
if event["regional"]:
    words += f"That day lies in the regional heatwave of {dates.in_words(event['start'], event['end'])}. "
elif isinstance(named.study.event, str) and not event["at_least"]:
    words += "That day lies in no regional heatwave, so only the windows describe it. "
say(f"{words}{event['note']}\n\n{report.table(rows)}")

# %% [markdown]
# Chapter 6 gives each of a named event's windows a probability. A date need not lie in a regional heatwave for that,
# but it must have been hot: among the hottest tenth of the record's days, either in °C or as an anomaly.

# %% [markdown]
# ## What a record can hide
#
# **Gaps.** A missing value is not a cool day. If a few sites are missing, the others stand for the region. We average
# their *anomalies*, so the regional mean does not jump when a cold mountain station drops out. If more than half of the
# region is missing, the day is *unknown*. A heatwave that touches an unknown day may have gone on, so we say that it
# lasted "at least" so long.
#
# **Steps.** A station may be moved, or get a new screen, and read a degree higher from then on. Such a step looks like
# warming, and would be attributed to it. Neighbouring sites share their weather, so the difference between them shows
# a step that neither shows alone. The same comparison finds a series that is a day late, or a station listed at the
# wrong place. heatlib warns of these and does not repair them; [checks of the record](../book/record-checks.md) says
# what to do.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the warnings of this run.
words = f"Days that are unknown in this record: {int(celsius.isnull().sum()):,} of {celsius.size:,}. "
if data.sizes["site"] == 1:
    words += "One site has no neighbours, so a step in it can pass unseen: read the station's history. "
say(words + "The checks give no warning." * (not data.attrs["warnings"]))
for warning in data.attrs["warnings"]:
    say(report.box("warning", text(warning)))

# %% [markdown]
# ## Why we need a model
#
# The longest and hottest events occur once or twice in a record, so counting them cannot give their probability, let
# alone its change. Single hot days are plentiful, though. The next chapters learn from those how hot a day can be
# (chapters 2 and 3) and how hot days cluster (4 and 5), and then simulate as many summers as we need (6).

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves this chapter's results for the later ones.
truth = synthetic.truth_applies(study, data)
data = data.assign_attrs(description=description, truth=truth)
run.keep({"": data, "clusters": partition})
run.write_table("screening", inputs.screened(record))
run.write_table("homogeneity", homogeneity.findings(data))
run.write_table("events", table.drop(columns="year"))

# %% [markdown]
# ## What to take away
#
# - A heatwave is a property of the whole field: hot enough, for long enough, over enough of the region.
# - Its definition has three settings, and the answer depends on them. Report them, and [vary them](../book/sweeps.md).
# - A window measures heat by its mean temperature alone, so any hot days have one, heatwave or not.
# - An unknown day is not a cool day, and a step in a station's record is not warming.
# - The threshold comes from the counterfactual run or the baseline years, and stays fixed as the climate warms.
#
# **Further reading** ([bibliography](../book/bibliography.md)). Gasser, Segers and Ragone (2026) give these
# definitions. Philip et al. (2020) discuss how the choice of an event's definition shapes an attribution, and
# Cattiaux and Ribes (2018) choose the window in which an event is rarest.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1.1: Weather persists
#
# If days were independent, the local indicator would be on with probability $(1 - u)^m$. How many times as often is it
# on in `steady`, a site without its trend? Take $u = 0.9$ and $m = 3$, and leave out each season's first two days.

# %% tags=["starter"]
steady = steps.stationary(data).isel(site=0)
on = events.local_indicator(steady, steady.quantile(0.9), 3)  # (year, day)
answer = ...
check_answer("1.1", answer)

# %% [markdown] tags=["solution"]
# **Solution.** Far more often, because one hot day makes the next likelier. A model of independent days would hardly
# ever make a heatwave.

# %% tags=["solution"]
steady = steps.stationary(data).isel(site=0)
on = events.local_indicator(steady, steady.quantile(0.9), 3)
answer = float(on.isel(day=slice(2, None)).mean()) / 0.1**3
print(f"{answer:.0f} times as often.")

# %% [markdown]
# ### Exercise 1.2: The definition matters
#
# Count the factual events for $m = 2$, 3 and 5, with $\alpha = 0.4$. Must a stricter definition give fewer?

# %% tags=["starter"]
found = events.find(anomaly, hot_from, data["weight"], min_days=2, area_fraction=0.4)
answer = ...  # a list of three counts
check_answer("1.2", answer, within=0)

# %% [markdown] tags=["solution"]
# **Solution.** It must give fewer heatwave *days*, or as many. It can give more *events*, by cutting a long one in two.

# %% tags=["solution"]
answer = [
    len(events.find(anomaly, hot_from, data["weight"], m, 0.4)) for m in (2, 3, 5)
]
print(answer)

# %% [markdown]
# ### Exercise 1.3: Two strangers
#
# What is the dissimilarity in equation (1.2) of two independent sites, at $u = 0.9$?

# %% tags=["starter"]
chi = ...  # knowing that one site is hot says nothing about the other
answer = ...
check_answer("1.3", answer, within=0.005)

# %% [markdown] tags=["solution"]
# **Solution.** The other site is hot on a tenth of all days, so $\chi = 1 - u$ and $\Delta = u / (2\,(2 + u))$.

# %% tags=["solution"]
chi = 1 - 0.9
answer = (1 - chi) / (2 * (3 - chi))
print(f"{answer:.3f}")
