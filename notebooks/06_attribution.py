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
# # 6. Attribution
#
# How much did warming change the odds of a heatwave this long, this hot and this wide?
#
# > **In this chapter**
# >
# > **Aims.** Join the three models into a generator of summers, test it against the record, count heatwaves with and
# > without warming, and say how far the answer can be trusted.
# >
# > **Prerequisites.** Chapters [1](01_data.ipynb) to [5](05_nbe.ipynb).
# >
# > **Time.** Two hours, with the exercises.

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
from heatlib.publishing.notebook import Run, say

run = Run.start("attribution", globals())
study, job = run.study, run.job

from dataclasses import replace

import numpy as np
import pandas as pd

from heatlib.attribution import check, crosscheck, index, margins, montecarlo, steps
from heatlib.attribution.generator import Generator
from heatlib.base import store
from heatlib.plots import animation, report
from heatlib.plots import index as index_plot
from heatlib.plots import results as plot
from heatlib.publishing.exercises import check_answer
from heatlib.record import events, sites, windows
from heatlib.record.steps import in_fit
from heatlib.studies import synthetic

# %% [markdown]
# ## Twenty summers
#
# We now have all the parts. First we draw a summer from the copula. That gives each day at each site a level $U$ from
# 0 to 1, which says how hot the day is for its climate: it is the summer's weather. Next we choose a climate, and turn
# each level into a temperature with that climate's quantiles. Last we look for heatwaves, exactly as in chapter 1.

# %%
results = run.results()
generator = Generator.of(results, job)
data, question = generator.data, steps.ask(generator.data, job)

# %% tags=["book-only"]
rule = data["threshold"], data["weight"], study.min_days
warmer = min(1.0, study.max_warming)
areas = {}
for name, level in {"No warming": "counterfactual", f"{warmer:g} K": warmer}.items():
    summers = generator.simulate(level, summers=20, seed=1)
    areas[name] = events.area_in_heatwave(summers, *rule)
plot.summers(areas, study.area_fraction)


# %% [markdown]
# **Figure 6.1.** Twenty simulated summers, one a row. The weather is the same on both sides, and only the climate
# differs. Orange days have a regional heatwave, and a triangle marks each summer that has one.

# %% [markdown]
# The share of rows with orange estimates the chance that a summer has a heatwave. We call it $p_0$ in the
# *counterfactual* climate, the one without global warming, and $p_1$ in the climate with it. An event with the chance
# $p$ comes on average once in $1 / p$ years, which is its *return period*. The *probability ratio* says how many times
# as likely the event has become, and the *fraction of attributable risk* is the share of such events that would not
# have happened without the warming:
#
# $$
# \mathrm{PR} = \frac{p_1}{p_0}, \qquad \mathrm{FAR} = 1 - \frac{p_0}{p_1}. \tag{6.1}
# $$

# %% tags=["book-only"]
def with_heatwave(warming, summers, seed=1):
    """Count the simulated summers that have a regional heatwave."""
    found = events.find(
        generator.simulate(warming, summers, seed), *rule, study.area_fraction
    )
    return found["year"].nunique()


counts = {
    n: [with_heatwave(w, n) for w in ("counterfactual", warmer)] for n in (20, 300)
}

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
for n, (without, warmed) in counts.items():
    say(
        f"Among {n} summers, we count {warmed} with a heatwave at {warmer:g} K, and {without} without warming. "
        + (
            f"That makes a ratio of {report.number(warmed / without)}."
            if without
            else f"We cannot divide by 0. Such a summer need not be impossible: {n} may be too few to meet one."
        )
    )
if data.sizes["site"] == 1:
    say(
        "This study has one site, so the region is that site, and a heatwave there covers all of it."
    )

# %% [markdown]
# > **Try it**
# >
# > Change the `seed` a few times, and watch the ratio. Are 20 summers enough? Are 300?
#
# Do simulated summers look like real ones? The eye is a good first test.

# %% tags=["book-only"]
animation.heatwaves(generator)

# %% [markdown]
# **Figure 6.2.** An observed spell of heat (left) beside a simulated one (right), day by day. Of 200 summers simulated
# at the same warming, this is the one whose hottest days are most like the observed ones in their mean. The curves
# follow the mean anomaly, and the dashed line is the mean threshold. With several sites, the maps show each one.

# %% [markdown]
# The two are not meant to match from day to day. Look at their character: how large the hot patches are, and how
# quickly they come and go.
#
# Simulating and counting is the whole method. The rest of the chapter makes it right for the hottest days, checks it,
# and counts enough summers.

# %% [markdown]
# ## Joining bulk and tail
#
# To turn a level into a temperature, we need one curve for each site and climate, from the coolest day to the hottest.

# %%
climates = generator.climates(question.warming)

# %% tags=["book-only"]
site = sites.nearest(data, *sites.centre(data))
plot.back_transform(climates.isel(site=site), data["threshold"].isel(site=site).mean())

# %% [markdown]
# **Figure 6.3.** From a level to a temperature, at the central site. Read upwards for how much hotter a day of the same
# rarity becomes, and along the dashed line for how much commoner a hot day becomes.

# %% [markdown]
# Left of the dot on each curve we use the quantiles of chapter 2, which describe the *bulk* of ordinary days. Right of
# it we need the *tail* of a day's distribution $F$, but chapter 3 gave the distribution $G$ of a season's hottest day.
# The two are linked. If a season acts like $D_e$ independent days, then $G = F^{D_e}$, and so
# $1 - F \approx -\log G / D_e$. We do not know $D_e$, but it cancels when we ask only about days that pass a starting
# point $x_0$, which is the dot:
#
# $$
# P(X > x \mid X > x_0) = \frac{\log G(x)}{\log G(x_0)}
# = \Big(1 + \xi\,\frac{x - x_0}{\tilde\sigma}\Big)^{-1/\xi}. \tag{6.2}
# $$
#
# Here $\tilde\sigma = \sigma + \xi\,(x_0 - \mu)$. This *generalised Pareto* tail is the paper's. We can test it: the
# hottest days of summers that are simulated with it should give back the GEV that it came from.

# %% tags=["book-only"]
plot.maxima(generator)

# %% [markdown]
# **Figure 6.4.** The season's hottest day without warming, averaged over the sites, against the GEV of chapter 3.

# %% [markdown]
# Any gap comes about because $D_e$ is not one number. Merely hot days come in long spells, but the very hottest come
# alone, so a season has more separate tries at a record than (6.2) assumes.
#
# By default, heatlib therefore *matches* the tail. The copula tells us the chance $M(u)$ that a whole season stays
# below the level $u$. The maxima follow $G$ exactly if we give that level the temperature
#
# $$
# x(u) = G^{-1}\big(M(u)\big). \tag{6.3}
# $$
#
# So that it has no jump, the curve that we use starts from the bulk at the dot, and then bends towards (6.3).

# %% tags=["hide-input", "book-only"] jupyter={"source_hidden": true}
# Compares the hottest days of the record with those of the joined model.
record = in_fit(data).sel(world="factual", drop=True)
levels = 1 - np.geomspace(0.1, 10 / int(record["anomaly"].count()), 30)
modelled = margins.pooled_quantiles(generator.by_year(record), levels)
plot.tail_qq(np.nanquantile(record["anomaly"], levels), modelled)

# %% [markdown]
# **Figure 6.5.** Upper quantiles of all factual days and sites together. The bulk alone is bounded, and falls away from
# the diagonal. The last points rest on one or two heatwaves, so some departure there is to be expected.

# %% [markdown]
# ## Does the model make heatwaves like the observed ones?
#
# We have tested each part, but not yet the whole. We simulate the record many times, with its years, warming
# and gaps, and take the same statistics from each copy as from the original. If the model is right, the original looks
# like one more copy.

# %%
comparison = steps.examine(generator)
checked = check.table(comparison)

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
say(report.check_verdict(check.verdict(comparison), check.p_value(comparison), checked))

# %% tags=["book-only"]
plot.model_check(comparison, checked)

# %% [markdown]
# **Figure 6.6.** The *score* of each statistic: how many standard deviations the record lies from the mean of the
# copies. A mark to the right means that the record has more of that statistic than the model. Among
# so many, a few will leave the grey band of ±2 by chance; the check fails only beyond the dashed lines.

# %% [markdown]
# The copula was not fitted to a counterfactual world or to years that were left out. If the study has either, their
# copies also vary with the error of the fit, which makes their scores smaller. The score of a mean over heatwaves,
# such as their intensity, allows for how many the record has.
#
# In the names of the statistics, $u$ is the quantile above which a day counts as hot, and *sd* is a standard deviation.
# "8 days over 50%" counts the days a year on which half of the region has been hot for eight days running.
#
# | Group | What it tests |
# |---|---|
# | ranks | The copula, by heatwaves that are counted after the trend has been taken out |
# | anomalies | The copula and the margins together, by heatwaves as the study defines them |
# | seasonal maxima | The tail |
# | share of hot days | The cycle through the season |
# | hot days between years, long spells | Slow memory, also of merely warm days, since warming will make those hot |
# | wide spells | Two hot days running over most of the region |
# | hottest days in °C | The region's hottest three days of each season, and its hottest of the event's length |
# | change with warming | The trend, which is the very thing that is attributed |
# | curvature in warming | Whether a straight line in global warming describes the record |

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
title = f"All {len(checked)} statistics, against {job.effort.records} copies"
say(report.folded(title, report.check_table(checked)))

# %% [markdown]
# ## Counting rare summers
#
# An event with a chance of 1 in 30,000 hardly ever turns up in 10,000 summers. *Importance sampling* cheats, and then
# corrects for it. Draw from a hotter distribution, and give each draw a weight: how likely it really is, over how
# likely we made it. Here is the chance that a standard normal value passes 4, which is 0.0000317.

# %% tags=["book-only"]
push = 4
z = np.random.default_rng(1).normal(size=10_000)
weight = np.exp(-push * (z + push) + push**2 / 2)  # true density over pushed density
print(f"Plain:  {np.mean(z > 4):.7f}")
print(f"Pushed: {np.mean(weight * (z + push > 4)):.7f}")

# %% [markdown]
# > **Try it**
# >
# > Try other seeds, and a `push` of 1 and of 8. Can one push too hard?
#
# heatlib pushes the weather of the whole region in a random window of days, and weighs each summer in the same way.

# %% [markdown]
# ## Allowing for the error of the parameters
#
# The parameters come from a short record, so they are uncertain. We therefore repeat the count for many posterior
# draws. Each one is a *triple*: a draw of the bulk, the matching draw of the tail, and a draw of the copula. The
# central 95% of the triples' answers is our interval.
#
# Our estimate is the *median* of the triples' answers. To see why, take a GEV whose upper bound is uncertain, and an
# event near that bound. Warming shifts the GEV by 1, and the best parameters happen to be the true ones.

# %% tags=["book-only"]
from scipy import stats

# With SciPy's sign of the shape, the upper bound is 1 / shape.
shapes = np.random.default_rng(1).normal(0.2, 0.06, 1000)
warm, cool = stats.genextreme.sf(3.3, shapes), stats.genextreme.sf(4.3, shapes)
true_ratio = stats.genextreme.sf(3.3, 0.2) / stats.genextreme.sf(4.3, 0.2)
with np.errstate(divide="ignore", invalid="ignore"):
    print(f"True ratio:            {true_ratio:.0f}")
    print(f"Ratio of mean chances: {warm.mean() / cool.mean():.0f}")
    print(f"Median of the ratios:  {np.nanmedian(warm / cool):.0f}")

# %% [markdown]
# A mean is ruled by the draws in which the event is commonest. That raises the smaller chance most, and so pulls the
# ratio down. The median stays in the middle. Each chance and each ratio is its own median, so the ratio that we report
# need not be the quotient of the two chances.
#
# If most triples put the event beyond their upper bound, the median chance is 0, and the return period or the ratio is
# infinite. That does not make the event impossible, since the bound is uncertain. We then give the lower bound alone.
#
# Simulation has an error of its own, the *Monte Carlo error*: another seed gives a slightly different answer. heatlib
# adds summers in rounds until that error hardly moves the estimate, or the end of the interval that is nearer to no
# change. The far end rests on the few triples in which the event is rarest. If it would still move with the seed, we
# round it to one digit and say "roughly".

# %%
found = steps.answer(generator, question)
tables = found.tables()
table = tables["attribution"]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# In the synthetic study, also counts with the true model.
truth = synthetic.answer(generator, found.question)
true_table, true_rows = (truth.table(), truth.rows) if truth else (None, None)

# %% tags=["book-only"]
outside = found.headline["extrapolated_counterfactual"]
plot.return_periods(table.assign(extrapolated_counterfactual=outside), true_table)

# %% [markdown]
# **Figure 6.7.** Pick a level on a horizontal axis, and read how many years pass on average between summers that reach
# it. The 95% bands are drawn without warming and for one warming only; `attribution.csv` has them all.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
warming = in_fit(data)["gmst"].sel(world="factual")
say(
    f"The lines are the median of {found.draws.sizes['draw']} triples, with {found.draws.attrs['summers']:,} summers "
    "for each. Dashed lines mark warming outside the record's range "
    f"of {report.number(warming.min())} to {report.number(warming.max())} K."
)
if floored := climates["climate"].values[climates["floored"].any("site")].tolist():
    words = f"In the climates {', '.join(floored)}, the bulk and the tail contradict each other at some sites."
    say(report.box("warning", f"{words} Distrust the intensities there."))

# %% tags=["book-only"]
plot.ratios(table, true_table)

# %% [markdown]
# **Figure 6.8.** The ratio is the vertical gap between two curves of Figure 6.7. It usually grows with the level:
# warming multiplies the rarest events most. For intensity it can fall, if the fitted spread shrinks with warming. A
# band that runs off the top has no upper end.

# %% [markdown]
# ## Which event?
#
# It is natural to ask for a heatwave *as long, as hot and as wide* as the one we saw. But hardly any heatwave is beaten
# on three counts at once, so by that standard most look rare. Make up 2,000 summers with three related properties, and
# ask how many of them seem to be 100-year events.

# %% tags=["book-only"]
rng = np.random.default_rng(1)
three = rng.normal(size=(2000, 3)) + rng.normal(size=(2000, 1))  # summer, property
one = three.sum(axis=1)
on_all_three = (three[:, None] >= three).all(axis=2).mean(axis=0)  # chance of a match
on_one_number = (one[:, None] >= one).mean(axis=0)
print(f"By three properties: {np.mean(on_all_three <= 0.01):.1%} of the summers")
print(f"By one number:       {np.mean(on_one_number <= 0.01):.1%}")

# %% [markdown]
# Only with one number does a 100-year event come once in 100 years. So for a heatwave that is named by its date, the
# main answer uses the *severity* of chapter 1. It grows with length, heat and width, and no single site can swing it.

# %% [markdown]
# ## The answer

# %% tags=["book-only"]
first = report.first_target(found.rows)
plot.event(first, true_rows)

# %% [markdown]
# **Figure 6.9.** The event's return period in each climate. If a line ends in an arrow, its interval has no upper end.
# All rows come from one fit to one record, so they share one error: if one is too high, the others probably are too.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
headline, asked = found.headline, found.question
passed = check.verdict(comparison) != "fail"
words = report.finding(headline, asked.subject, passed, study.quantity)
words += " " + report.monte_carlo(headline)
if truth:
    words += " " + report.against_truth(headline, true_rows.loc[headline.name])
say(f"{words}\n\n{report.warming_rate(data)}")
if asked.note:
    say(report.box("note", asked.note))
say(f"{report.event_table(first)}\n\n{report.between_worlds(first)}")
say(question.today)
if first["mean_intensity_change"].notna().any():
    say(
        "*Regional mean hotter by* turns the question round. It takes a summer that is as rare as the event, and says "
        "how much hotter the region is on its hottest day than it would be without warming."
        + " *Longer by* does the same for the summer's longest heatwave."
        * bool(first["duration_change"].notna().any())
    )
related = found.rows[found.rows["climate"] == asked.reference]
related = related[~related["property"].str.startswith("window_")]
if data.sizes["site"] == 1:  # these would repeat other rows
    related = related[~related["definition"].str.contains("extent|mean intensity")]
if len(related) > 1:
    say(
        "The ratio depends on how the event is described. Here are related descriptions, in the same climate.\n\n"
        + report.related_table(related, {study.uncertainty: related})
    )

# %% [markdown]
# ## The event at every length
#
# Our definition of a heatwave misses some well-known ones, and cuts others into pieces. Most attribution studies use a
# simpler one: the region's mean temperature in °C over a *window* of some days. For a named date, heatlib finds the
# hottest 1, 3, 5, 7, 14 and 30 days that hold it. It then counts the simulated summers whose hottest window of the same
# length is at least as hot.
#
# It is tempting to quote the length at which the event is rarest. But a summer that has six tries at being rare will
# seem rare too often. Make up summers of plain noise, and let each one pick its rarest window.

# %% tags=["book-only"]
noise = pd.DataFrame(np.random.default_rng(1).normal(size=(92, 5000)))  # day, summer
hottest = pd.DataFrame({n: noise.rolling(n).mean().max() for n in windows.LENGTHS})
chance = hottest.rank(ascending=False, pct=True)  # of each length, in each summer
picked = chance.min(axis=1)
corrected = picked.rank(pct=True)  # the chance that a summer has any window as rare
print(f"Summers that seem 100-year events: {np.mean(picked <= 0.01):.1%}")
print(f"After the correction:              {np.mean(corrected <= 0.01):.1%}")

# %% [markdown]
# A model that simulates whole summers can make this correction: it counts the summers that have *any* window as rare as
# the event's rarest. If a date lies in no regional heatwave, that corrected figure is the main answer.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Draws the windows, and writes the text below with the numbers of this run.
if "windows" in tables:
    plot.windows(tables["windows"])
    say(
        f"**Figure.** The event's windows in the climate of {asked.reference}, with 95% intervals. "
        "An arrow marks an open end. *Hotter by* compares each window with one that is as rare without warming. "
        "`windows.csv` has the numbers."
    )
    for _, row in related[related["property"] == "rarest_window"].iterrows():
        rarest = tables["windows"].query("rarest").iloc[0]
        say(
            f"The rarest window, in orange, is that of {rarest['days']} days. By itself it has a return period of "
            f"{report.number(rarest['return_period'])} years. A summer with some window as rare comes once in "
            f"{report.number(row['return_period'])} years. That second figure is the fair one."
        )
else:
    say(
        "This study names no date. Set `event` to one, and a figure of its windows appears here."
    )

# %% [markdown]
# ## The hottest days in °C, and the usual method
#
# The usual practice reduces each season to one number, the *index*: its hottest window of the event's length. It then
# fits a GEV to those numbers, with a location that shifts with global warming. We call that the *index GEV*. Every
# report shows the index in two figures, and so can we, since a simulated summer has an index too.

# %%
hottest_days = index.describe(generator, found)

# %% tags=["book-only"]
index_plot.figures(hottest_days)

# %% [markdown]
# **Figure 6.10.** Left: each season's index against global warming. The solid line is the model's median, and its band
# should hold nine seasons in ten. Right: the index against its return period, with the model's 95% bands. The dots are
# the observed seasons, moved to each climate along the trend. Dashed lines are the index GEV.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
both = index_plot.answers(hottest_days)
place = report.place(both.loc["heatlib", "probability_ratio"], both.loc["index GEV"])
say(
    f"{index_plot.question(hottest_days)}\n\n{index_plot.table(hottest_days)}\n\nOur ratio {place} the index GEV's "
    "interval. That method learns its tail from one number a year. It often puts a rare event near its fitted upper "
    "bound, where the ratio swings to infinity. Our model learns from all days and sites, at the price of more "
    "assumptions. If the two return periods with warming differ several times over, find out why before you quote "
    "either."
)

# %% [markdown]
# Our model was fitted to anomalies, and the largest anomalies need not fall in the warmest weeks. So its index can be
# off in °C, which is why the model check compares that index's mean, slope and spread with the record's. After the
# check, heatlib *shifts* every simulated window to mend the mean. A gap within one standard error is left alone, and
# most of a larger one is taken off. Nothing mends the slope or the spread.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
say(
    "Here is this study's shift for each length, with standard errors. The intervals of the windows include them."
    f"\n\n{index_plot.shifts_table(generator.shifts)}"
)

# %% [markdown]
# ## One more cross-check

# %% [markdown]
# **Replaying the record** needs no copula. We keep the levels $\hat U$ of each observed season, give them the margins
# of each climate, and count. This uses real weather, but only as many summers as the record has.

# %%
weather = results["bsqr"][""]["uniform"].sel(world="factual")
anything = montecarlo.Target({"duration": float(study.min_days)})
replayed = crosscheck.replay(
    weather, climates, generator.region, [anything], generator.cycle
).isel(target=0)

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
simulated = found.central["targets"].isel(target=asked.targets.index(anything))
simulated = simulated / found.central.attrs["summers"]
outside = (simulated < replayed["low"]) | (simulated > replayed["high"])
spans = replayed.to_dataframe()[["probability", "low", "high"]].values
rows = {
    "Climate": replayed["climate"].values,
    "Replayed": [report.span(*row) for row in spans],
    "Simulated": simulated.values,
}
say(
    f"The table gives the chance of a summer with any regional heatwave.\n\n{report.table(rows, 2)}\n\nBoth columns "
    f"share their margins, so they differ only through the copula and the luck of {weather.sizes['year']} seasons, "
    "which the brackets allow for. "
    + (
        f"The model lies outside them for {', '.join(replayed['climate'].values[outside])}. A gap in a cool climate is "
        "the more serious, since the copula was fitted to the hottest days."
        if outside.any()
        else "The model lies inside them in every climate."
    )
)

# %% [markdown]
# ## What has been attributed

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
say(report.scope("counterfactual" in data["world"]))

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves the results and the tables.
result = steps.result(generator, comparison, found) | {"replay": replayed}
result["index"] = hottest_days
usual = index_plot.answers(hottest_days).loc[["index GEV"]].reset_index(drop=True)
usual["p_factual"] = 1 / usual["return_period"]
usual["p_counterfactual"] = 1 / usual["return_period_counterfactual"]
result["index_method"] = store.as_dataset(usual)
if truth:
    result["truth"] = store.as_dataset(true_rows)
run.keep(result)
for name, frame in (tables | {"model_check": checked}).items():
    run.write_table(name, frame)

# %% [markdown]
# [The next page](evidence.ipynb) goes on to the event itself: how it would have gone without the warming, and what
# climate models say.

# %% [markdown]
# ## What to take away
#
# - A model that can simulate summers answers any question about them by counting.
# - Check the thing that you will report. Good margins and good pairs do not guarantee good heatwaves.
# - An event that is described in the way that makes it rarest looks rarer than it is. Simulation can correct that.
# - A probability ratio belongs to a definition of the event and to a warming level. For a rare event, its lower bound
#   is the part to quote.
#
# **Further reading** ([bibliography](../book/bibliography.md)). Philip et al. (2020) set out the usual practice, of
# which the index method is one step. Cattiaux and Ribes (2018) choose an event's window by its rarity. Coles (2001)
# treats the generalised Pareto tail, and extremes that come in spells.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 6.1: How many summers?
#
# Show that a small probability $p$, counted in $J$ plain summers, has a relative error near $1 / \sqrt{Jp}$. How many
# summers give the chance of a 500-year event to 10%?

# %% tags=["starter"]
answer = ...
check_answer("6.1", answer)

# %% [markdown] tags=["solution"]
# **Solution.** The count has the mean $Jp$ and the variance $Jp\,(1 - p) \approx Jp$. So we need about 100 events.

# %% tags=["solution"]
answer = 100 * 500
print(f"{answer:,} summers.")

# %% [markdown]
# ### Exercise 6.2: A question of your own
#
# A farmer cares about the number of hot days, in a row or not. In how many of 200 summers does the central site have at
# least ten, without warming and at the warming `warmer`?

# %% tags=["starter"]
cool = generator.simulate("counterfactual", 200)  # (year, day, site)
hot_days = (cool >= data["threshold"]).isel(site=site).sum("day")
answer = ...  # a list of two counts
check_answer("6.2", answer, within=0)

# %% [markdown] tags=["solution"]
# **Solution.** Any function of the simulated field can be attributed. [`Fit.attribute`](../book/api.md) adds the
# interval.

# %% tags=["solution"]
answer = []
for level in ("counterfactual", warmer):
    hot = generator.simulate(level, 200) >= data["threshold"]
    answer.append(int((hot.isel(site=site).sum("day") >= 10).sum()))
print(f"{answer[0]} without warming, and {answer[1]} at {warmer:g} K.")

# %% [markdown]
# ### Exercise 6.3: Break the model
#
# A check that cannot fail is worth nothing. Triple $\kappa$, and run the check again with 25 copies. What is the
# largest score, without its sign? Which statistic has it?

# %% tags=["starter"]
spoilt = replace(generator.dependence, kappa=3 * generator.dependence.kappa)
quick = replace(job, sizes=replace(job.effort, records=25))
wrong = replace(generator, dependence=spoilt, job=quick)
answer = ...  # steps.examine and check.table help
check_answer("6.3", answer)

# %% [markdown] tags=["solution"]
# **Solution.** Spells are now too long, and the check should say so.

# %% tags=["solution"]
spoilt = replace(generator.dependence, kappa=3 * generator.dependence.kappa)
quick = replace(job, sizes=replace(job.effort, records=25))
again = check.table(steps.examine(replace(generator, dependence=spoilt, job=quick)))
worst = again.loc[again["score"].abs().idxmax()]
answer = abs(worst["score"])
print(f"{answer:.1f}, for {worst['statistic']} ({worst['group']}).")
