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
prior_scale = ...
summary_sites = ...
network = ...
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
from heatlib.workflow.notebook import Run, say, text

run = Run.start("data", globals())
study, job = run.study, run.job

import numpy as np
import pandas as pd

from heatlib.plots import data as plot
from heatlib.plots import report
from heatlib.readers import inputs
from heatlib.record import anomalies, events, steps
from heatlib.workflow import synthetic
from heatlib.workflow.exercises import check_answer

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
#
# ## The record
#
# We need the daily maximum temperature $Y(s, d, t)$ at each *site* $s$, a station or a grid cell, on each day $d$ of
# the season in each year $t$. We also need one number a year for the state of the climate. That is the *warming*
# $c(t)$: the rise of the global mean surface temperature (GMST) above a reference period, usually 1850–1900. By default
# it is a mean over four years, so that a single warm year does not count as a warmer climate.
#
# A climate model can supply two *worlds*: a *factual* run with human influence, and a *counterfactual* run without it.
# Observations supply the factual world alone. Read the summary below first, since it lists all that was dropped or
# assumed.

# %%
record = synthetic.load(study) if study.source == "synthetic" else inputs.load(study)
description = inputs.describe(record)
print(description)

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Lists the values that cannot be weather, if there are any.
if len(screened := inputs.screened(record)):
    shown = screened[["site", "date", "value", "reason"]][:12]
    shown = shown.assign(site=shown["site"].map(text)).rename(columns=str.capitalize)
    say(
        f"The screening found values that cannot be weather: {len(screened):,} in all. `results/screening.csv` lists "
        f"them in °C, and [your own data](../book/your-data.md) says how to keep them.\n\n{report.table(shown)}"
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
# What is left is the *anomaly*, in kelvin (K); 1 K is a step of 1 °C.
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
# There is a trap here. A baseline year is part of its own mean, so its anomalies vary a little less than those of any
# other year. An early baseline thus makes hot days commoner later on, with no warming at all. So the fits of chapters 2
# and 3 get *adjusted* anomalies, in which a baseline year is measured from the mean of the other $N - 1$.
#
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
# The method of *k-medoids* then picks some sites as centres, so that every site has a similar one. To choose how many,
# we use the *silhouette*. It is near 1 if sites are far more like their own cluster than like the next best, and near 0
# if the borders are arbitrary.

# %%
partition = steps.cluster(field, job)
studied = steps.studied(field, job, partition)

# %% tags=["book-only"]
true_region = synthetic.region_of(record) if study.source == "synthetic" else None
plot.clusters(record, partition, studied, true_region)

# %% [markdown]
# **Figure 1.2.** Left: the silhouette for each number of clusters; a dot is one random start, and the line their mean.
# Right: the chosen clusters, each numbered at its centre.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
k = int(partition["cluster"].max())
silhouette = float(partition["silhouette"].sel(k=max(k, 2)).mean())
words = f"The silhouette is {silhouette:.2f} for {max(k, 2)} clusters. "
if studied.all():
    words += f"This study keeps all {studied.sum()} sites. A point as `region` would select its cluster."
else:
    words += f"We study the dotted cluster of {studied.sum()} sites, which holds the point given as `region`."
if true_region is not None:
    matched = pd.crosstab(partition["cluster"].values, true_region.values).max(axis=1)
    words += (
        f"\n\n**Truth.** These cells were simulated in {len(np.unique(true_region))} independent regions. "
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
# **Figure 1.3.** One season at one site. Every circle is a hot day, and a filled one completes a run of $m$.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
period = anomalies.baseline_years(anomaly, study.baseline)
say(
    f"This is {text(one['name'].item())} in {int(one['year'])}, with $m = {study.min_days}$ and the "
    f"{study.threshold_quantile:g} quantile as threshold. Over the region, the thresholds run from "
    f"{float(hot_from.min()):.1f} to {float(hot_from.max()):.1f} K. The baseline is {period.start}–{period.stop}."
)
for warning in data.attrs["warnings"]:
    say(report.box("warning", warning))

# %% [markdown]
# ## A heatwave over the region
#
# Give each site a weight $a_s$, such as its share of the area. The region is in a heatwave when a share $\alpha$ of it
# is:
#
# $$
# H_{\mathcal R}(d, t) = \mathbf 1\Big\{\sum_s a_s H(s, d, t) \ge \alpha\Big\}. \tag{1.4}
# $$

# %% tags=["book-only"]
area = events.area_in_heatwave(anomaly[worst], hot_from, data["weight"], study.min_days)
plot.one_season(local.isel(year=worst), area, study.area_fraction)

# %% [markdown]
# **Figure 1.4.** The same season at all sites. Above, a vertical stripe is heat that covers the region. Below, each
# column is added up; orange bars reach the dashed line $\alpha$.
#
# An *event* is a run of orange days, together with the $m - 1$ days that led up to it. It has five properties:
#
# | Property | Meaning |
# |---|---|
# | duration | the days from its start to its end, so at least $m$ |
# | intensity | the highest anomaly at any site during it |
# | mean intensity | the peak of the region's mean anomaly |
# | extent | the peak share of the region in a local heatwave |
# | severity | the excess over the threshold, averaged over the region and added up over its days |
#
# Severity, in K days, grows if a heatwave is longer, hotter or wider. Four days at 2 K above the threshold over three
# quarters of the region make $4 \times 2 \times 0.75 = 6$ K days.

# %%
table = steps.heatwaves(data, job)

# %% tags=["book-only"]
plot.timeline(table, data["year"])

# %% [markdown]
# **Figure 1.5.** Every regional heatwave of the record, one mark each.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
observed = table[table["world"] == "factual"]
counts = (
    f"{(table['world'] == w).sum()} in the {w} world" for w in data["world"].values
)
words = (
    f"The {data.sizes['year']} seasons hold these heatwaves: {' and '.join(counts)}. "
)
if len(observed):
    since = int(data["year"].max()) - 19
    largest = observed.nlargest(5, "severity")[list(report.PROPERTY_HEADS)]
    words += f"Of the factual ones, {(observed['year'] >= since).sum()} came in {since} or later. The most severe:\n\n"
    words += report.table(largest.rename(columns=report.PROPERTY_HEADS))
say(words)
if observed["ongoing"].any():
    say("The last heatwave is still under way, so its values can only grow.")
if remark := steps.lopsided(data, job):
    say(report.box("note", remark))

# %% [markdown]
# The longest and hottest events occur once or twice in a record, so counting them cannot give their probability, let
# alone its change. Single hot days are plentiful, though. The next chapters learn from those how hot a day can be
# (chapters 2 and 3) and how hot days cluster (4 and 5), and then simulate as many summers as we need (6).

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves this chapter's results for the later ones.
truth = synthetic.truth_applies(study, data)
data = data.assign_attrs(description=description, truth=truth)
run.keep({"": data, "clusters": partition})
run.write_table("screening", inputs.screened(record))
run.write_table("events", table.drop(columns="year"))

# %% [markdown]
# ## What to take away
#
# - A heatwave is a property of the whole field: hot enough, for long enough, over enough of the region.
# - Its definition has three settings, and the answer depends on them. Report them, and [vary them](../book/sweeps.md).
# - The threshold comes from the counterfactual run or the baseline years, and stays fixed as the climate warms.
#
# **Further reading** ([bibliography](../book/bibliography.md)). Gasser, Segers and Ragone (2026) give these
# definitions. Philip et al. (2020) discuss how the choice of an event's definition shapes an attribution.
#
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
