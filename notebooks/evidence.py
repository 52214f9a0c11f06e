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
# # More evidence on the event
#
# [Chapter 6](06_attribution.ipynb) gave one answer from one fit. Before it is handed on, four questions are left.
# Does it depend on the years that were fitted? Does it depend on the event's own season? What would the same weather be
# in another climate? And do climate models agree? [Attribute an event](../book/protocol.md) says how to set these up.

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
# Set-up: the study, the imports, and the fit of the six chapters.
from heatlib.publishing.notebook import Run, say, text

run = Run.start("evidence", globals())

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.attribution import refit, validation
from heatlib.attribution.multimethod import COLUMNS, synthesise
from heatlib.plots import headline, multimethod, prose, protocol, results, storyline
from heatlib.record.dates import in_words
from heatlib.studies import pipeline, summary

fit = pipeline.Fit(run.job, run.results())

# %% [markdown]
# ## What the answer depends on
#
# The fit draws one straight line between global warming and the region's heat. That is a strong claim, because cleaner
# air, land use and changes of station also leave their marks in a record. So we ask the same question three more times:
# without the first third of the record, without its last decade, and with a curve in place of the line. The fit also
# lets the *scale* of the hottest days, their spread from year to year, change with warming. Many studies do not, so we
# ask a fourth time without that trend.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Answers again under each choice.
variants = fit.robustness()
results.robustness(variants)

# %% [markdown]
# **Figure.** The answer under other reasonable choices, with 95% intervals. The first row is the study's own, and an
# arrow marks an open end. The rows share most of their seasons, so overlapping intervals do not show that they agree. A
# row is orange if it differs by more than chance would explain.

# %% tags=["remove-input"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
say(protocol.answers_table(variants, {"Fit": list(variants["variant"])}))
agree = len(variants) > 1 and not variants["differs"].any()
say(
    "No choice changes the fit by more than chance would explain. " * agree
    + f"{protocol.robustness(variants)} {refit.obstacle(fit.generator)}"
)


# %% [markdown]
# ## With and without its own season
#
# An event is studied because it was extreme. A fit that includes it has been handed one more extreme than chance would
# give, and so tends to make it look too common. A fit that leaves it out errs the other way. To see this, make up 2,000
# records of 40 summers. Keep those whose hottest summer is truly rarer than once in 100 years, since such summers get
# studied, and estimate its return period in both ways.

# %%
def return_period(x, location=0, scale=1):  # of a Gumbel distribution
    return 1 / -np.expm1(-np.exp((location - x) / scale))


records = np.sort(np.random.default_rng(1).gumbel(size=(2000, 40)))
records = records[return_period(records[:, -1]) > 100]
hottest = records[:, -1]

periods = {"Truth": return_period(hottest)}
for name, summers in {"With it": records, "Without it": records[:, :-1]}.items():
    scale = summers.std(axis=1, ddof=1) * 6**0.5 / np.pi  # fitted by moments
    location = summers.mean(axis=1) - np.euler_gamma * scale
    periods[name] = return_period(hottest, location, scale)
for name, values in periods.items():
    print(f"{name}: typically {np.median(values):.0f} years")

# %% [markdown]
# So a study of a dated event gives both answers. If they are far apart, the record says little about an event of this
# size. For the second answer, we fit the region's mean heat and its trend again, to the other set of seasons. The rest
# of the model is kept, because one season hardly changes it.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Answers with and without that season.
if fit.study.event:
    ways = fit.both_ways()
    say(f"{protocol.ways_table(ways)}\n\n{protocol.other_way(ways)}")
    say(prose.everyday(fit.question.note))
else:
    say(
        "This study names no date as its `event`, so its question is free of this bias."
    )

# %% [markdown]
# ## The same weather in another climate
#
# A probability ratio is about a class of events. A *storyline* is about this one. Each day at each site has a rank in
# the climate of its own year: the share $u = F(x)$ of days that are cooler than its temperature $x$. We give it the
# temperature that has the same rank in another climate, whose quantile function is $Q'$:
#
# $$
# x' = Q'\big(F(x)\big).
# $$
#
# The order of hot and cool days stays, and so does their pattern in space. The threshold stays too, so with warming
# the heatwave grows longer and wider, and may join its neighbours. The intervals come from the posterior draws of
# chapters 2 and 3.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Moves the event to each climate.
if fit.study.event or (fit.events["world"] == "factual").any():
    story, rows = fit.story, fit.storyline()
    which = "The event" if fit.study.event else "Our example, a severe recent heatwave,"
    peak = rows.set_index("climate").loc[story.own, "mean_temperature"]
    say(
        f"{which} is that of {in_words(rows.start[0], rows.end[0])}. In it, {headline.measured(fit.study, fit.data)} "
        f"peaked at {peak:.1f} °C. {protocol.same_weather(rows)}"
    )
    storyline.course(story, story.own)
    say(
        f"**Figure.** The event day by day in each climate, as {headline.measured(fit.study, fit.data)}. The black "
        "line is what was observed, and the grey band marks the event's days. Pale bands are 95% intervals."
    )
    if story["implausible"].any():
        say(storyline.LEFT_OUT)
    if fit.data.sizes["site"] > 1:
        storyline.peaks(story, fit.data, "temperature")
        say(
            "**Figure.** Each site's highest temperature in the event. All maps share one colour scale, and a site "
            "with an outlying value, such as a summit, takes the last colour of the scale."
        )
        storyline.peaks(story, fit.data, "anomaly")
        say(
            "**Figure.** The same as an excess over each site's normal. That removes the effect of height and of "
            "latitude, and shows where the heat was most unusual."
        )
    else:
        say("With one site there is no pattern to map.")
    say(
        "In the tables, the duration is that of the longest heatwave that overlaps the event's days. Everything else "
        f"is taken over those days alone.\n\n{storyline.table(rows)}"
    )
else:
    say("The record has no heatwave to tell of.")

# %% [markdown]
# ## Observations and models together
#
# Observations cannot name the cause of a change. Climate models can, because we know what drives their warming. But
# they have faults, so each is first tested against the record. The tests compare the seasonal cycle, the spread, the
# tail, and how long and wide hot spells are. A model is left out if one of these is off by more than a set tolerance,
# even after allowing for chance.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tests each model against the record, and fits those that pass.
example = fit.study.source == "synthetic" and not fit.study.models
if fit.study.models:
    fit = pipeline.with_models(fit)
    say(multimethod.validation_table(fit.validation()))
    say(protocol.models(fit.tables["models"]))
elif example:
    record = fit.data.sel(world="factual").isel(year=slice(-60, None))
    seen = record.assign(tasmax=record["anomaly"].transpose("year", "day", "site"))
    copy = (
        fit.data["anomaly"].isel(world=-1).transpose("year", "day", "site").values[:60]
    )
    made_up = {
        "Right": copy,
        "Too variable": 1.3 * copy,
        "Days shuffled": np.random.default_rng(1).permutation(copy, axis=1),
    }
    tests = [
        validation.compare(
            seen, seen.assign(tasmax=seen["tasmax"].copy(data=values)), record["weight"]
        ).assign(model=name)
        for name, values in made_up.items()
    ]
    say(
        "This study names no `models`, so we make up three to see the tests at work. The first is right: it "
        "is other summers of the same simulation. The second varies 30% too much, and the third has its days in a "
        "random order.\n\n"
        + multimethod.validation_table(pd.concat(tests))
    )
else:
    say("This study names no `models`, so its answer rests on one record.")

# %% [markdown]
# A model's heatwaves are seldom of just the right size. So each model that passes is asked the study's own question at
# the level that is *as rare* in the model as the event is in the record. The answers are then combined after
# [Otto et al. (2024)](../book/bibliography.md). A source with a narrower interval counts for more, and the models'
# intervals are widened until they agree with each other.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Combines the answers.
caption = (
    "Dots are estimates, lines are 95% intervals, and an arrow marks an open end. A model's pale band is its interval "
    "once the disagreement between models is added. The *synthesis* combines the record and the models. Its pale band "
    "is the interval that results if both get equal weight."
)
if fit.models:
    sources = summary.sources(fit)
    every = fit.synthesis().query("kind == 'synthesis'").sort_values("warming")
    say(summary.further(fit)[0])
    multimethod.bars(sources)
    say(f"**Figure.** The answer from each source. {caption}")
    say(multimethod.table(sources, {"Source": list(map(text, sources["source"]))}))
    names = [storyline.label(*pair) for pair in every[["climate", "warming"]].values]
    say(
        "Here is the synthesis in each climate. Beyond the warming of the record or of a model it is an extrapolation."
        f"\n\n{multimethod.table(every, {'Climate': names})}"
    )
elif example:
    answers = {  # estimate, low and high: of a record, and then of three models
        "probability_ratio": [[12, 2, 150], [4, 2.5, 7], [9, 5, 18], [6, 2, 25]],
        "mean_intensity_change": [
            [2, 1, 3],
            [1.2, 0.9, 1.5],
            [1.8, 1.5, 2.1],
            [1.5, 0.8, 2.2],
        ],
    }
    sources = pd.DataFrame({"source": ["Record", *"ABC", "Models", "Synthesis"]})
    sources["kind"] = ["observations", *["model"] * 3, "models", "synthesis"]
    for name, (observed, *modelled) in answers.items():
        found, _ = synthesise(observed, modelled, log=name == "probability_ratio")
        sources[[name + end for end in COLUMNS]] = found
    multimethod.bars(sources.assign(warming=1.0))
    say(
        f"**Figure.** How made-up answers of a record and of three models combine; they are not this study's. "
        f"{caption} The models' mean is no narrower than a typical model, since models share their errors."
    )

# %% [markdown]
# ## One page to hand on
#
# The last step writes the tables, and a <a href="../summary.html">summary</a> that prints on one sheet.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves the tables and the summary.
run.write_page("summary", summary.page(fit))
for name, table in fit.tables.items():
    run.write_table(name, table)
told = {"storyline": fit.story} if "storyline" in fit.tables else {}
words = {"finding": summary.finding(fit), "today": fit.question.today}
run.save(xr.Dataset(attrs=words | {"words": summary.further(fit)}), **told)
