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
# We can simulate the copula for any parameters, but we cannot evaluate its likelihood. How do we fit it?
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
# Set-up: the study, the imports, and the results of chapters 1, 2 and 4.
from heatlib.publishing.notebook import Run, say

run = Run.start("nbe", globals())
study, job = run.study, run.job

import numpy as np
import xarray as xr
from scipy import optimize, stats

from heatlib import copula, nbe
from heatlib.copula import paper, summaries
from heatlib.copula.steps import sampled
from heatlib.nbe import features, network
from heatlib.nbe.steps import Trainer
from heatlib.plots import dependence, report, toys
from heatlib.plots import estimator as plot
from heatlib.publishing.exercises import check_answer
from heatlib.studies import synthetic

data, uniform = run.load("data"), run.load("bsqr")["uniform"]
observed = run.load("copula")
_ = network.libraries()  # loads Keras quietly

# %% [markdown]
# ## One parameter, in a second
#
# Suppose that hot spells have random lengths with an unknown mean $\vartheta$, somewhere from 1 to 8 days. A record has
# six spells, and its *summary* is their mean length. What should we guess for $\vartheta$?
#
# Play nature 2,000 times: draw a $\vartheta$, simulate a record, and keep its summary. Then regress $\vartheta$ on the
# summary. For the curve we take a *neural network*, which here is just a sum of four S-shaped curves, each with its own
# height, position and steepness.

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
#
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
#
# ## The real thing
#
# Draw all the copula's parameters from their prior. For each draw, simulate a record with our sites, our number of
# years and our gaps, and compute the summaries of chapter 4. In this *bank* we know the answers.

# %% tags=["model"] module="nbe/model.py"

# %%
trainer = Trainer(uniform, data, job, build_network)
bank = trainer.bank()

# %% tags=["book-only"]
plot.idea(bank, observed.sel(world="factual"))

# %% [markdown]
# **Figure 5.2.** Part of the bank, with a line at the observed summary. The dots near the line still scatter widely,
# because storms (yellow) can mimic a long range. One summary is not enough, so the network reads them all.
#
# Fitting a network is called *training*. Ours also learns the size of its own error, which in the same way approaches
# the posterior's standard deviation.

# %%
broad = trainer.train(bank)

# %% tags=["book-only"]
plot.network(broad.network)

# %% [markdown]
# **Figure 5.3.** This study's network. Each *layer* takes weighted sums of the numbers before it, and bends them as the
# toy's S-shaped curves did.
#
# By default the summaries are first reduced to their *principal components*, the combinations that vary most in the
# bank. Noise is added to them in training, because real weather is never quite the model's, and the network should not
# lean on fine details. The paper's network, under `method: paper`, slides small filters over each summary instead.
#
# Ranges are learnt as logarithms, since an error of one day is grave at $\kappa = 2$ and harmless at 20. We test the
# result on new records, which it has not seen.

# %% tags=["book-only"]
names = list(broad.score.index)
plot.recovery(broad.recovered["estimate"], broad.holdout["parameters"], names)

# %% [markdown]
# **Figure 5.4.** Points on the diagonal are recovered. A horizontal cloud means that the network can only answer with
# the prior's mean.
#
# Follow the colours. Where $\delta$ is small (dark), storms leave little trace, and $\lambda$, $\rho_s$ and $\rho_t$
# are lost. Where it is large (yellow), the same befalls the ordinary weather.
#
# ## More rounds, where the data are
#
# Most of the bank looks nothing like our record. So we draw new parameters in a cloud round the first estimate, about
# twice as wide as the network's errors, simulate again and train anew. Three such rounds close in on the data. The
# posterior had next to no mass outside the cloud, so it changes little, but the network now spends its effort where it
# counts. Real weather is never quite the model's, so these rounds also weigh the summaries: the few that describe the
# hottest days get more say, or the hundreds of spells and pairs would outvote them.

# %%
final = trainer.refine(broad, observed)

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
score = final.score
lost = [report.SYMBOLS[name].split()[0] for name in score.index[~score["identified"]]]
say(
    f"The network learnt from {bank.sizes['record']:,} records, and then from {trainer.effort.refine:,} more. "
    f"The table scores it on {final.holdout.sizes['record']} new ones. The *error ratio* is its typical error over "
    f"the spread of the whole prior: 0 is perfect, and 1 is no better than knowing nothing. "
    f"Below {nbe.UNIDENTIFIED} we call a parameter *identified*. "
    "*Coverage* is how often the network's 95% interval holds the truth. An error of 0.1 in a "
    f"logarithm is about 10%.\n\n{report.score_table(score)}\n\n"
    + (
        f"**These data do not identify {', '.join(lost)}.** Do not interpret those estimates."
        if lost
        else "These data say something about every parameter."
    )
)

# %% [markdown]
# ## The estimate
#
# Now the network reads the observed summaries. As in the toy, its answer is pulled towards the middle of the bank. We
# measure that pull by simulating records at the answer and reading those, and take it off; the paper does not.
#
# Chapter 6 also needs draws from the posterior. We make them by laying the errors that the network made on similar test
# records round the estimate.

# %%
fitted = trainer.estimate(final, observed)
result = trainer.result(fitted, broad, final, observed)

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
ends = ["estimate", "low", "high", "bootstrap_low", "bootstrap_high"]
shown = fitted[ends].sel(parameter=names).to_dataframe()[ends].to_numpy()
rows = {
    "Parameter": [report.SYMBOLS[name] for name in names],
    "Estimate (95% interval)": [report.span(*row[:3], 3) for row in shown],
    "Bootstrap": [" to ".join(report.number(v, 3) for v in row[3:]) for row in shown],
}
if data.attrs["truth"]:
    rows["Truth"] = synthetic.DEPENDENCE.to_xarray().sel(parameter=names).values
if study.source == "cmip6" or study.model in data.attrs["label"]:
    printed = {name: report.span(*row, 3) for name, row in paper.TABLE_1.iterrows()}
    rows["The paper's (round Paris)"] = [printed.get(name, "fixed") for name in names]
say(
    f"{report.table(rows)}\n\nThe *parametric bootstrap* is the paper's interval: simulate records at the estimate, "
    "and estimate again. For a parameter that the data do not identify, the network gives much the same answer every "
    "time, and the bootstrap mistakes that for precision."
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
# We go back to the three pictures of Figure 4.8, now with the fitted copula.

# %% tags=["book-only"]
best = copula.Dependence.from_xarray(fitted["estimate"])
record = sampled(uniform.sel(world="factual"), data, job)
few = np.unique(np.linspace(0, len(trainer.xy) - 1, 12).astype(int))
made_up = copula.simulate(best, trainer.xy[few], 400, data.sizes["day"])
dependence.memory(record.isel(site=few), {"fitted copula": made_up})

# %% [markdown]
# **Figure 5.5.** Memory, hot summers and the spread between sites. The record's curves rest on few years, and the
# copula is fitted to warm and hot days only, so some gaps are to be expected.

# %% tags=["hide-input", "book-only"] jupyter={"source_hidden": true}
# Simulates eight records from the fit, and measures each as the real one.
copies = []
for k in range(8):
    copy = copula.simulate(best, trainer.xy, *record.shape[:2], study.seed + k)
    copy = copy.where(record.notnull().values)
    copies.append(summaries.extremogram(copy, trainer.xy))
plot.extremograms(
    summaries.extremogram(record, trainer.xy), xr.concat(copies, "record")
)

# %% [markdown]
# **Figure 5.6.** χ of the hottest days against distance. Each dot is an observed pair of sites, and the thick line is
# their mean. It should lie among the thin lines, each of which is one simulated record.
#
# Real weather also travels, which this copula cannot do: look for observed dependence that fades more slowly with
# distance at lag 1 than at lag 0. Pairs are a weak test in any case. The next chapter tests the heatwaves themselves.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves this chapter's results for the later ones.
run.keep(result)

# %% [markdown]
# ## What to take away
#
# - If you can simulate a model, you can estimate it: regress parameters on summaries.
# - The estimator belongs to its prior, its sites and its record length. Test it on records that it has not seen.
# - It always gives an answer, also where the data have none. Read the error ratio before the estimate.
#
# **Further reading** ([bibliography](../book/bibliography.md)). Sainsbury-Dale, Zammit-Mangion and Huser (2024)
# introduce neural Bayes estimators.
#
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
# Keep the 20 records of the bank whose χ-grids are nearest to the observed ones. What is the median of their $\theta$?
# This is *approximate Bayesian computation*. Why do the 20 values differ so much?

# %% tags=["starter"]
gaps = bank["chi"] - observed["chi"].sel(world="factual")
distance = (gaps**2).sum(["u", "lag", "distance"])  # for each record
answer = ...
check_answer("5.2", answer)

# %% [markdown] tags=["solution"]
# **Solution.** With this many parameters even the nearest records are not near, and the distance weighs noise and
# signal alike.

# %% tags=["solution"]
gaps = bank["chi"] - observed["chi"].sel(world="factual")
nearest = np.argsort((gaps**2).sum(["u", "lag", "distance"]).values)[:20]
kept = bank["parameters"].sel(parameter="theta").values[nearest]
answer = np.median(kept)
print(f"{answer:.0f} km, from {kept.min():.0f} to {kept.max():.0f}.")
print(f"The network gave {best.theta:.0f} km.")

# %% [markdown]
# ### Exercise 5.3: An answer to anything
#
# Give the first network pure noise, in which no two values are related. What does it estimate for $\theta$? Would
# `features.novelty` have warned you?

# %% tags=["starter"]
noise = record.copy(data=np.random.default_rng(1).random(record.shape))
strange = summaries.summarise(noise, trainer.xy)
answer = ...  # nbe.estimate(broad.network, ...) helps
check_answer("5.3", answer)

# %% [markdown] tags=["solution"]
# **Solution.** The true range is zero, below the prior. The network still answers with a value inside it.

# %% tags=["solution"]
noise = record.copy(data=np.random.default_rng(1).random(record.shape))
strange = summaries.summarise(noise, trainer.xy)
answer = float(nbe.estimate(broad.network, strange)["estimate"].sel(parameter="theta"))
flagged = features.novelty(strange, bank.isel(record=slice(500))).query("outside")
print(f"θ = {answer:.0f} km. Summaries outside the bank: {len(flagged)}.")
