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
# # 5. Fitting the copula: a neural Bayes estimator
#
# We can simulate the copula for any parameters. But we cannot evaluate its likelihood, the chance that given parameters
# would produce the observed record, on which the usual ways of fitting rest. How do we fit it?
#
# > **In this chapter**
# >
# > **Aims.** Turn estimation into a regression on simulated data, measure how well it works, and tell the parameters
# > that the data determine from those that they do not.
# >
# > **Prerequisites.** [Chapter 4](04_copula.ipynb), and the posterior of [chapter 2](02_bsqr.ipynb).
# >
# > **Time.** 75 minutes, with the exercises.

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
# Set-up: the study, the imports, and the results of chapters 1, 2 and 4.
from heatlib.publishing.notebook import Run, say

run = Run.start("nbe", globals())
study, job = run.study, run.job

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import optimize, stats

from heatlib import copula, nbe
from heatlib.copula import paper, summaries
from heatlib.copula.steps import sampled
from heatlib.nbe import features
from heatlib.nbe.network import libraries
from heatlib.nbe.steps import Trainer
from heatlib.plots import dependence, report, toys
from heatlib.plots import estimator as plot
from heatlib.publishing.exercises import check_answer
from heatlib.studies import synthetic

data, uniform = run.load("data"), run.load("bsqr")["uniform"]
observed = run.load("copula")
_ = libraries()  # loads Keras quietly

# %% [markdown]
# ## One parameter, in a second
#
# Suppose that hot spells have random lengths with an unknown mean $\vartheta$, somewhere from 1 to 8 days. A record has
# six spells, and its *summary* is their mean length. What should we guess for $\vartheta$?
#
# Do this 2,000 times: draw a $\vartheta$ from that range, simulate a record, and keep its summary. Then regress
# $\vartheta$ on the summary. For the curve we take a *neural network*, which here is just a sum of four S-shaped
# curves, each with its own height, position and steepness.

# %% tags=["book-only"]
rng = np.random.default_rng(1)
spells = 6
parameter = rng.uniform(1, 8, 2000)  # drawn from the prior
summary = rng.exponential(parameter, (spells, 2000)).mean(axis=0)


def net(w, s):
    return w[0] + np.tanh(np.outer(s / 5, w[1:5]) + w[5:9]) @ w[9:]


def residuals(w):
    return net(w, summary) - parameter


learnt = optimize.least_squares(residuals, rng.normal(size=13), max_nfev=40).x

# %% [markdown]
# This toy is so simple that we also know its likelihood. So we can work out the exact posterior mean, and compare.

# %% tags=["book-only"]
grid, candidates = np.linspace(0.5, 12, 100), np.linspace(1, 8, 300)
likelihood = stats.gamma.pdf(grid[:, None], spells, scale=candidates / spells)
exact = likelihood @ candidates / likelihood.sum(axis=1)
toys.estimator(summary, parameter, grid, net(learnt, grid), exact)

# %% [markdown]
# **Figure 5.1.** A toy. The network never saw the likelihood, and has found the posterior mean. It bends away from the
# diagonal because it has learnt the prior too: it does not guess below 1 or above 8.

# %% [markdown]
# > **Try it**
# >
# > Give each record 60 spells, and then only one. When does the prior matter?
#
# Why does that work? A thin vertical slice of the cloud holds the parameters that made records like ours, so it *is*
# the posterior. Least squares aims at the mean of each slice. In symbols, for any curve $g$ of the summaries $S$,
#
# $$
# E\,\{\vartheta - g(S)\}^2 = E\operatorname{Var}(\vartheta \mid S) + E\,\{E(\vartheta \mid S) - g(S)\}^2. \tag{5.1}
# $$
#
# The first term does not depend on $g$, and the second vanishes when $g$ is the posterior mean. A network that is
# fitted in this way is a *neural Bayes estimator*.

# %% [markdown]
# ## The real thing
#
# Draw all the copula's parameters from their prior. For each draw, simulate a record with our sites, our number of
# years and our gaps, and compute the summaries of chapter 4. We call this collection the *bank*. For each of its
# records we know the right answer.

# %%
trainer = Trainer(uniform, data, job)
bank = trainer.bank()

# %% tags=["book-only"]
plot.idea(bank, observed.sel(world="factual"))

# %% [markdown]
# **Figure 5.2.** Part of the bank, with a line at the observed summary. The dots near the line still scatter widely,
# because strong storms (yellow) can mimic a long range. One summary is not enough, so the network reads them all.

# %% [markdown]
# ## The network
#
# Here is the network, written with the library Keras. A `Dense` *layer* takes weighted sums of the numbers before it.
# An *activation*, here `swish`, then bends each sum, as the toy's S-shaped curves did. The last layer gives two numbers
# for each parameter: an estimate, and the logarithm of its standard deviation.
#
# **This very function builds the networks of the study.** If you edit it and run the chapter again, your network is
# trained, stored and used, and the answer in chapter 6 changes. Use Keras's own layers, so that it can be stored
# without code.

# %% tags=["model"] module="nbe/model.py"
import keras
from keras import layers


def build_network(shapes: list[tuple[int, ...]], outputs: int) -> keras.Model:
    """A network that reads arrays of these shapes, and gives `outputs` numbers."""
    inputs = [keras.Input(shape) for shape in shapes]
    if len(shapes[0]) == 1:  # the default: one row of numbers
        units, x = 128, inputs[0]
    else:  # the paper's: small filters slide over each summary
        units, branches = 96, []
        for given, (*sizes, _) in zip(inputs, shapes, strict=True):
            slide = layers.Conv2D if len(sizes) == 2 else layers.Conv1D
            strides = [2 if size > 6 else 1 for size in sizes]
            x = slide(12, 3, strides, "same", activation="swish")(given)
            branches.append(layers.Dense(24)(layers.Flatten()(x)))
        x = layers.Concatenate()(branches)
    x = layers.Dense(units)(x)
    for _ in range(2):  # each block adds a curved correction to what it is given
        x = x + layers.Dense(units)(layers.Dense(units, activation="swish")(x))
    return keras.Model(inputs, layers.Dense(outputs, kernel_initializer="zeros")(x))


# %% [markdown]
# Fitting the weights is called *training*. It maximises a normal likelihood of the true parameters in the bank. By the
# argument of equation 5.1, the two outputs then approach the mean and the standard deviation of the posterior.

# %%
trainer = Trainer(uniform, data, replace(job, build_network=build_network))
broad = trainer.train(bank)

# %% tags=["book-only"]
plot.network(broad.network)

# %% [markdown]
# **Figure 5.3.** This study's network. Orange marks the part that `build_network` makes.

# %% [markdown]
# By default the summaries are first reduced to their *principal components*, the combinations that vary most in the
# bank. Noise is added to them in training, because real weather is never quite the model's, and the network should not
# lean on fine details. The paper's network, under `method: paper`, slides small filters over each summary instead.
#
# Ranges are learnt as logarithms, since an error of one day is grave at $\kappa = 2$ and harmless at 20. We test the
# result on new records, which it has not seen.

# %% tags=["book-only"]
names = list(broad.score.index)
true_values, error_ratio = broad.holdout["parameters"], broad.score["error_ratio"]
plot.recovery(broad.recovered["estimate"], true_values, names, error_ratio)


# %% [markdown]
# **Figure 5.4.** The first network on new records from the whole prior. Points on the diagonal are recovered. A
# horizontal cloud means that the network can only answer with the prior's mean. The number above each panel is the
# *error ratio*, the typical error over the standard deviation of the prior. It is 0 for a perfect estimator, and 1 for
# one that is no better than knowing nothing.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
def listed(parameters):
    return ", ".join(report.SYMBOLS[name].split()[0] for name in parameters) or "none"


clear = broad.score["identified"]
say(
    f"The error ratio is below {nbe.UNIDENTIFIED} for these parameters: {listed(clear.index[clear])}. These have "
    f"flatter clouds: {listed(clear.index[~clear])}. That is an average over the whole prior. Where δ is small (dark), "
    "storms leave little trace, so their parameters are hard to learn. Where it is large (yellow), the storms hide "
    "the ordinary weather. One particular record may therefore say more about a parameter than its cloud suggests, "
    "or less."
)

# %% [markdown]
# ## More rounds, where the data are
#
# Most of the bank looks nothing like our record. So we draw new parameters in a cloud round the first estimate, about
# twice as wide as the network's errors. We simulate records from those, and train a new network on them. Two such
# rounds close in on the data, so that the network spends its effort where it counts.
#
# Real weather is never quite the model's, so no parameters will fit every summary. These rounds therefore give the
# summaries weights. Spells and the hottest days count most, because heatwaves are made of them.

# %%
final = trainer.refine(broad, observed)

# %% [markdown]
# ## The estimate, and posterior draws
#
# Now the last network reads the observed summaries. Its answer is our estimate.
#
# Chapter 6 also needs *posterior draws* of all the parameters together. The network's standard deviations are not
# enough for that, because parameters can stand in for each other: a shorter $\kappa$ with more slow memory gives much
# the same weather. But we know the network's errors on its test records, which are much like ours. Let test record $i$
# have the true parameters $\vartheta_i$, and let the network give it the estimate $\hat\vartheta_i$ and the standard
# deviations $s_i$. We lay its error round our own estimate $\hat\vartheta$, in units of our own deviations $s$:
#
# $$
# \vartheta^{(i)} = \hat\vartheta - s\, \frac{\hat\vartheta_i - \vartheta_i}{s_i}. \tag{5.2}
# $$
#
# Each test record thus gives one draw, and errors that go together stay together.
#
# With `estimator: refined`, a second method takes over from here: a *synthetic likelihood* of the summaries, sampled by
# Markov chains. Its draws follow the record a little more closely. The two are
# [compared on real and made-up records](../book/measurements.md#the-two-estimators).

# %%
fitted = trainer.estimate(final, observed)
result = trainer.result(fitted, broad, final, observed)

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
ends = ["estimate", "low", "high", "bootstrap_low", "bootstrap_high"]
shown = fitted[ends].sel(parameter=names).to_dataframe()[ends].to_numpy()
in_prior = nbe.errors(bank["parameters"], fitted["estimate"]).std("record")
left = fitted["sd"].sel(parameter=names) / in_prior.sel(parameter=names)
meanings = {
    "delta": "weight of the storms",
    "theta": "range in space",
    "omega": "direction",
    "eta": "stretch",
    "kappa": "range in time",
    "lam": "storms a season",
    "rho_s": "a storm's reach",
    "rho_t": "a storm's length",
    "nu": "smoothness in time",
    "nugget": "a site's own share",
    "slow": "slow field's share",
    "kappa_slow": "slow field's range",
    "feedback": "feedback",
    "local": "local noise",
    "local_growth": "growth of that noise",
    "slowing": "slowing",
}
rows = {
    "Parameter": [f"{report.SYMBOLS[name]}, {meanings[name]}" for name in names],
    "Estimate (95% interval)": [report.span(*row[:3], 3) for row in shown],
    "Spread left": [f"{share:.0%}" for share in left.values],
    "Bootstrap": [" to ".join(report.number(v, 3) for v in row[3:]) for row in shown],
}
if data.attrs["truth"]:
    rows["Truth"] = synthetic.DEPENDENCE.to_xarray().sel(parameter=names).values
if study.source == "cmip6" or study.model in data.attrs["label"]:
    printed = {name: report.span(*row, 3) for name, row in paper.TABLE_1.iterrows()}
    rows["The paper's (round Paris)"] = [printed.get(name, "fixed") for name in names]
say(
    f"{report.table(rows)}\n\n*Spread left* is the standard deviation of this record's posterior over that of the "
    f"prior. Below {nbe.UNIDENTIFIED:.0%} we call a parameter *identified*. **Not identified by this record: "
    f"{listed(left['parameter'].values[left >= nbe.UNIDENTIFIED])}.** Do not interpret such estimates.\n\n"
    "The *parametric bootstrap* is the paper's interval: simulate records at the estimate, and estimate again. For a "
    "parameter that the data do not identify, the network gives much the same answer every time, and the bootstrap "
    "mistakes that for precision."
    + " With so few sites, the parameters of space that they cannot show are fixed, and left out of the table."
    * (len(trainer.xy) <= 2)
)
flat = broad.score.index[~broad.score["identified"]]
if sharper := [name for name in flat if left.sel(parameter=name) < nbe.UNIDENTIFIED]:
    say(
        f"This record identifies {listed(sharper)}, although Figure 5.4 shows flatter clouds there. That figure is of "
        "the first network, which has to serve the whole prior, records ruled by storms included. The later rounds "
        "need only tell apart records that are like ours, and so can pick up much weaker signs."
    )
for warning in result[""].attrs["warnings"]:
    say(report.box("warning", warning))
if not result[""].attrs["warnings"]:
    say(
        "A network cannot be trusted on input unlike its training data. Here every observed summary lies within the "
        "bank's range, and no estimate sits at an edge of its prior."
    )

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# With two worlds, asks whether they have the same weather.
if "counterfactual" in data["world"]:
    first = result["first"]
    gap = nbe.errors(*first["estimate"].transpose("world", ...)).sel(parameter=names)
    first, limit = first.sel(parameter=names), stats.norm.isf(0.025 / len(names))
    apart = gap["parameter"].values[abs(gap) > limit * np.hypot(*first["sd"].values)]
    say(
        "**The same weather in both worlds?** The factual estimate will serve for both. As a check, the first network "
        f"read each. With {len(names)} comparisons, a gap of {limit:.1f} standard errors is significant at 5%. "
        + (
            f"That is passed by {', '.join(report.SYMBOLS[n] for n in apart)}, which speaks against one copula."
            if len(apart)
            else "No parameter differs by that much."
        )
    )

# %% [markdown]
# ## Does the fit look like the record?
#
# We go back to the pictures of Figure 4.8, now with the fitted copula.

# %% tags=["book-only"]
best = copula.Dependence.from_xarray(fitted["estimate"])
record = sampled(uniform.sel(world="factual"), data, job)
few = np.unique(np.linspace(0, len(trainer.xy) - 1, 12).astype(int))
made_up = copula.simulate(best, trainer.xy[few], 400, data.sizes["day"])
dependence.memory(record.isel(site=few), {"fitted copula": made_up})

# %% [markdown]
# **Figure 5.5.** Memory, hot summers and, with several sites, their spread. The record's curves rest on few years, and
# the copula is fitted to warm and hot days only, so some gaps are to be expected.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
both = [
    u.transpose("year", "day", "site").values for u in (record.isel(site=few), made_up)
]
many = [np.sum(dependence.hot_summers(u)[1] >= 0.05) - 1 for u in both]
words = f"One season in twenty has at least {many[0]} hot days in the record, and {many[1]} in the fit. "
if len(few) > 1:
    wider = [dependence.spread(u)[1][-1] for u in both]
    words += (
        f"On the region's hottest days, these {len(few)} sites differ {wider[0]:.2f} times as much as on an average "
        f"day in the record, and {wider[1]:.2f} times in the fit."
    )
say(words)

# %% tags=["hide-input", "book-only"] jupyter={"source_hidden": true}
# Simulates eight records from the fit, and measures each as the real one.
if len(trainer.xy) == 1:
    say("This study has one site, so it has no pairs for Figure 5.6.")
else:
    copies = []
    for k in range(8):
        copy = copula.simulate(best, trainer.xy, *record.shape[:2], study.seed + k)
        copy = copy.where(record.notnull().values)
        copies.append(summaries.extremogram(copy, trainer.xy))
    pairs = summaries.extremogram(record, trainer.xy)
    plot.extremograms(pairs, xr.concat(copies, "record"))

# %% [markdown]
# **Figure 5.6.** χ of the hottest days against distance. Each dot is an observed pair of sites, and the thick line is
# their mean. Each thin line is one record simulated from the fit. If the fit is good, the thick line is like one more.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
if len(trainer.xy) > 1:
    means = xr.concat(copies, "record").mean("pair")
    rows = {
        "Lag (days)": pairs["lag"].values,
        "Observed": pairs.mean("pair").values,
        "Lowest of the eight": means.min("record").values,
        "Highest": means.max("record").values,
    }
    say(
        "Here is χ averaged over all pairs. Even with a perfect fit, the record would lie outside the range of eight "
        f"copies two times in nine.\n\n{report.table(rows, 2)}"
    )

# %% [markdown]
# Real weather also travels, which this copula cannot do. The sign of that is observed dependence that fades more slowly
# with distance at lag 1 than at lag 0. Pairs are a weak test in any case. The next chapter tests the heatwaves
# themselves.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves this chapter's results for the later ones.
run.keep(result)

# %% [markdown]
# ## What to take away
#
# - If you can simulate a model, you can estimate it: regress parameters on summaries.
# - The estimator belongs to its prior, its sites and its record length. Test it on records that it has not seen.
# - It always gives an answer, also where the data have none. See how much spread is left before you read an estimate.
# - Draws of the parameters are only as good as the records that they simulate. Compare those with the observed one.
#
# **Further reading** ([bibliography](../book/bibliography.md)). Sainsbury-Dale, Zammit-Mangion and Huser (2024)
# introduce neural Bayes estimators, and Wood (2010) the synthetic likelihood.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 5.1: Would a line do?
#
# Replace the network by a linear regression of $\log\kappa$ on the ATDF at lag 1. Fit it on `bank`. What is its median
# absolute error on `broad.holdout`?

# %% tags=["starter"]
x = bank["atdf"].sel(lag=1).values
y = np.log(bank["parameters"].sel(parameter="kappa").values)
answer = ...
check_answer("5.1", answer)

# %% [markdown] tags=["solution"]
# **Solution.** One summary cannot tell a long range from long storms or slow memory. The network sees the others too.

# %% tags=["solution"]
both = bank, broad.holdout
x = [b["atdf"].sel(lag=1).values for b in both]
y = [np.log(b["parameters"].sel(parameter="kappa").values) for b in both]
answer = np.median(abs(np.polyval(np.polyfit(x[0], y[0], 1), x[1]) - y[1]))
print(f"{answer:.2f}; the network's is {broad.score['median_error']['kappa']:.2f}.")

# %% [markdown]
# ### Exercise 5.2: No regression at all
#
# Keep the 20 records of the bank whose ATDF is nearest to the observed one. What is the median of their $\kappa$? This
# is *approximate Bayesian computation*. Why do the 20 values differ so much?

# %% tags=["starter"]
gaps = bank["atdf"] - observed["atdf"].sel(world="factual")
distance = (gaps**2).sum("lag")  # for each record
answer = ...
check_answer("5.2", answer)

# %% [markdown] tags=["solution"]
# **Solution.** Storms, slow memory and the smoothness can all stand in for $\kappa$ in this one curve. With more
# summaries, even the nearest records would not be near.

# %% tags=["solution"]
gaps = bank["atdf"] - observed["atdf"].sel(world="factual")
nearest = np.argsort((gaps**2).sum("lag").values)[:20]
kept = bank["parameters"].sel(parameter="kappa").values[nearest]
answer = np.median(kept)
print(f"{answer:.1f} days, from {kept.min():.1f} to {kept.max():.1f}.")
print(f"The chapter's estimate is {best.kappa:.1f} days.")

# %% [markdown]
# ### Exercise 5.3: An answer to anything
#
# Give the first network pure noise, in which no two values are related. What does it estimate for $\kappa$? Would
# `features.novelty`, which compares a record with the bank, have warned you?

# %% tags=["starter"]
noise = record.copy(data=np.random.default_rng(1).random(record.shape))
strange = summaries.summarise(noise, trainer.xy)
answer = ...  # nbe.estimate(broad.network, ...) helps
check_answer("5.3", answer)

# %% [markdown] tags=["solution"]
# **Solution.** The true range is zero, which is below the prior. The network still answers with a value that the prior
# allows.

# %% tags=["solution"]
noise = record.copy(data=np.random.default_rng(1).random(record.shape))
strange = summaries.summarise(noise, trainer.xy)
answer = float(nbe.estimate(broad.network, strange)["estimate"].sel(parameter="kappa"))
flagged = features.novelty(strange, bank.isel(record=slice(500))).query("outside")
print(f"κ = {answer:.1f} days. Summaries outside the bank: {len(flagged)}.")


# %% [markdown]
# ### Exercise 5.4: Change the network
#
# Is the network's curvature worth having? Write a network that has one `Dense` layer and no activation, which makes it
# a linear regression on all the summaries. Train it on `bank`. What is its error ratio for $\kappa$ on `broad.holdout`?
# To see what it does to chapter 6, put the same body into `build_network` above.

# %% tags=["starter"]
def straight(shapes, outputs):
    given = keras.Input(shapes[0])
    return keras.Model(given, ...)


# mine = nbe.train(bank, trainer.prior, 20, kind="dense", build_network=straight)
answer = ...  # nbe.estimate and nbe.score help
check_answer("5.4", answer, within=0.1)


# %% [markdown] tags=["solution"]
# **Solution.** A linear network must read a summary in the same way whether the storms are weak or strong. The
# chapter's network can first recognise the storms, and then allow for them. How much that gains depends on the study.

# %% tags=["solution"]
def linear(shapes, outputs):
    given = keras.Input(shapes[0])
    return keras.Model(given, layers.Dense(outputs, kernel_initializer="zeros")(given))


mine = nbe.train(bank, trainer.prior, 20, kind="dense", build_network=linear)
found = nbe.estimate(mine, broad.holdout)
ratios = nbe.score(found, broad.holdout["parameters"], trainer.prior)["error_ratio"]
answer = ratios["kappa"]
print(f"{answer:.2f}; the chapter's has {broad.score['error_ratio']['kappa']:.2f}.")
