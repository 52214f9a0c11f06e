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
# # 3. The tail: a spatial GEV
#
# The quantile model stops at $\tau = 0.95$, and a record heatwave lies far above that. How hot can a day get?
#
# > **In this chapter**
# >
# > **Aims.** Fit a distribution to each season's hottest day, let it move with warming and vary smoothly in space, and
# > check the fit.
# >
# > **Prerequisites.** Priors, draws and calibration from [chapter 2](02_bsqr.ipynb).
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
# Set-up: the study, the imports, and the data of chapter 1.
from heatlib.workflow.notebook import Run, say

run = Run.start("gev", globals())
study, job = run.study, run.job

import numpy as np
from scipy import stats

from heatlib import gev
from heatlib.gev import steps
from heatlib.plots import maps, report, toys
from heatlib.plots import tail as plot
from heatlib.record import design, worlds
from heatlib.workflow import synthetic
from heatlib.workflow.exercises import check_answer

data = run.load("data")


def regional(field):
    return field.weighted(data["weight"]).mean("site")


# %% [markdown]
# ## A GEV at one site
#
# Means of many values tend to a normal distribution, whatever the values' own. Maxima have a limit law too, the
# *generalised extreme value* (GEV) distribution. That gives us a reason to trust one family of curves beyond the data.
#
# Make up 60 summers, and keep the hottest day of each. SciPy fits the GEV by *maximum likelihood*: it finds the
# parameters under which these 60 numbers are most probable.

# %% tags=["book-only"]
rng = np.random.default_rng(1)
days = 4 * rng.normal(size=(60, 92))  # summer, day
law = stats.genextreme(*stats.genextreme.fit(days.max(axis=1), 0.1))
toys.maxima(days, law)

# %% [markdown]
# **Figure 3.1.** A toy. The days are symmetric, but their maxima lean to the right, and the GEV follows them.
#
# > **Try it**
# >
# > Draw the days with `rng.exponential`, or with `rng.laplace`. The same family still fits their maxima.
#
# The GEV has a *location* $\mu$, a *scale* $\sigma$ and a *shape* $\xi$. With $y_+ = \max(y, 0)$, the chance that the
# season's hottest day stays below $x$ is
#
# $$
# G(x) = \exp\Big\{-\Big(1 + \xi\, \frac{x - \mu}{\sigma}\Big)_+^{-1/\xi}\Big\}. \tag{3.1}
# $$
#
# The level that is passed with a chance of $1 / T$ each year is the *return level* for the *return period* of $T$
# years.

# %% tags=["book-only"]
plot.shapes()

# %% [markdown]
# **Figure 3.2.** Three shapes. A few dozen maxima could hardly tell the densities apart, but the return levels part
# widely.
#
# With $\xi < 0$, as is usual for temperature, the return level flattens towards an upper bound. So $\xi$ matters most,
# and is hardest to estimate.
#
# ## Why neighbours help
#
# Give ten made-up sites the very same GEV, and 50 years each. Fit them one by one, and then all together.

# %% tags=["book-only"]
true_law = stats.genextreme(0.2, loc=9, scale=2)  # SciPy's 0.2 is our ξ = -0.2
samples = true_law.rvs((10, 50), random_state=1)  # site, year


def fitted(values):
    return stats.genextreme(*stats.genextreme.fit(values, 0.1, loc=9, scale=2))


toys.neighbours([fitted(one) for one in samples], fitted(samples.ravel()), true_law)

# %% [markdown]
# **Figure 3.3.** A toy. All differences between the grey curves are noise.
#
# > **Try it**
# >
# > How many years does one site need to do as well as the ten together?
#
# Real sites are alike but not equal, so we want something between fitting them alone and lumping them.
#
# ## The model
#
# At each site $s$, the location and the scale follow the warming $c$:
#
# $$
# \mu = \mu_{0,s} + \mu_{1,s}\, c, \qquad \log\sigma = \log\sigma_{0,s} + \sigma_{1,s}\, c, \qquad \xi = \xi_s.
# \tag{3.2}
# $$
#
# Each of these five coefficients is a regional value plus the site's own departure, $b + \ell\, v_s$. The departures
# sum to zero, and have a prior that dislikes differences between neighbours $i \sim k$:
#
# $$
# p(v) \propto \exp\Big\{-\frac12 \sum_{i \sim k} (v_i - v_k)^2\Big\}. \tag{3.3}
# $$
#
# This is the *intrinsic conditional autoregressive* (ICAR) prior. It expects each site near the mean of its neighbours.
# With $\ell = 0$ all sites are lumped, and with a large $\ell$ each stands alone. We estimate $\ell$, so the data
# decide.
#
# The draws come from the *No-U-Turn sampler*, which follows the slope of the posterior to take long steps through it.

# %%
seasons = steps.maxima(data)
posterior = steps.sample(seasons, job)
draws = steps.calibrate(posterior, data, job)
result = steps.result(posterior, draws)

# %% tags=["book-only"]
chains = posterior[["mu_trace", "log_sigma_trace", "xi_trace"]].sel(world="factual")
plot.traces(plot.named(regional(chains), "_trace"))

# %% [markdown]
# **Figure 3.4.** The regional means of the five coefficients, draw by draw, with a colour for each chain. Chains that
# ran long enough overlap and look like noise.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
total = posterior.sizes["world"] * job.effort.chains * job.effort.nuts
say(
    f"Over every coefficient at every site, {report.convergence(result['convergence'])} Of {total:,} steps, "
    f"{int(result['convergence']['divergences'])} *diverged*: they were rejected after running into a wall, such as an "
    "upper bound below an observed maximum. A few per cent are to be expected; many more would put the draws in doubt."
)

# %% [markdown]
# ## The fitted maps

# %% tags=["book-only"]
estimate = result["estimate"].sel(world="factual")
maps.fields(data, plot.named(estimate), "Maps of the five GEV coefficients.")

# %% [markdown]
# **Figure 3.5.** The posterior mean of each coefficient.
#
# $\mu_0$ is a typical season's hottest anomaly without warming, and $\sigma_0$ its spread from year to year. $\mu_1$
# is the rise of that day for 1 K of global warming, and $\sigma_1$ the relative growth of its spread. Read the colour
# bars before the patterns: a map can look dramatic over a range that is smaller than its uncertainty.
#
# ## An honest interval
#
# The toy's ten sites were independent, and real neighbours are not. The likelihood treats one heatwave that sets fifty
# records as fifty pieces of evidence. That is why the code above calibrates the draws, as in chapter 2. A year has the
# same random $e_t$ as there, so a draw in which ordinary days warm fast has hottest days that warm fast too.

# %% tags=["book-only"]
fit, truth = draws.sel(world="factual"), None
if data.attrs["truth"]:
    truth = run.cached(synthetic.gev_truth)(data["weight"], data.sizes["day"])
plot.caterpillars(fit, truth)

# %% [markdown]
# **Figure 3.6.** Each vertical line is one site's 95% interval, before and after calibration.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
means = plot.named(regional(fit))
rows = {"Regional mean": list(means)}
for way, head in {"calibrated": "Calibrated", "paper": "Independent sites"}.items():
    rows[head] = [
        report.posterior(values.sel(way=way), 2 if k > 2 else 3)
        for k, values in enumerate(means.values())
    ]
if truth is not None:
    rows["Truth"] = [float(value) for value in plot.named(regional(truth)).values()]
spread = means[plot.TITLES["mu1"]].std("draw")
say(
    "For the regional slope $\\mu_1$, the calibrated interval is "
    f"{spread.sel(way='calibrated') / spread.sel(way='paper'):.0f} times as wide as the posterior's own. "
    + "The truth is the GEV that best fits the true maxima. " * (truth is not None)
    + f"\n\n{report.table(rows)}"
)

# %% [markdown]
# ## Does it fit?
#
# As in regression, we look at residuals. If the model is right, $\log\{1 + \xi\,(x - \mu)/\sigma\} / \xi$ has the same
# distribution at every site and in every year: the standard *Gumbel*, which is the GEV with $\mu = 0$, $\sigma = 1$ and
# $\xi \to 0$. So we sort all residuals, and plot them against the Gumbel's quantiles.

# %% tags=["hide-input", "book-only"] jupyter={"source_hidden": true}
# Compares the residuals with those of 80 simulated and 80 resampled records.
qq, some = {}, design.thin(fit.sizes["draw"], min(fit.sizes["draw"], 80))
for world, one in worlds.split(posterior.reset_coords(drop=True)).items():
    seen, one = seasons.reset_coords(drop=True).sel(world=world), one.isel(draw=some)
    qq[world] = gev.predictive_qq(seen["maxima"], one, seen["gmst"], study.seed)
plot.predictive(worlds.join(qq))

# %% [markdown]
# **Figure 3.7.** A good fit follows the diagonal. The blue band shows how far the curve moves when whole years are
# resampled. The orange band takes sites as independent, so the curve may leave it even when the model is right.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
low, high = qq["factual"]["resampled"].quantile([0.025, 0.975], "copy")
once = np.log(seasons.sizes["year"])
inside = ((low <= low["gumbel"]) & (low["gumbel"] <= high))[low["gumbel"] < once]
say(
    f"Up to the level of once in the record's length ({once:.1f} on this scale), {float(inside.mean()):.0%} of the "
    "diagonal lies inside the factual world's blue band. Further right, a handful of seasons decide the curve. Where "
    "it falls below the diagonal, the observed records are milder than the fit expects."
)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves this chapter's results for the later ones.
run.keep(result)

# %% [markdown]
# ## What to take away
#
# - Seasonal maxima have a limit law, whose shape $\xi$ governs the far tail.
# - An ICAR prior smooths the *parameters* over space. It does not make the *data* of neighbours independent.
# - With $\xi < 0$ there is an upper bound. Warming can then make possible what was impossible, and a probability ratio
#   can be infinite.
#
# **Further reading** ([bibliography](../book/bibliography.md)). Coles (2001) derives the GEV, and lets its parameters
# follow a trend. The priors are listed under [departures](../book/departures.md).
#
# ## Exercises

# %% [markdown]
# ### Exercise 3.1: The 100-year day
#
# Solve $G(x) = 1 - 1/T$ for the return level. How much does the regional mean of the 100-year level rise from 0 to 1 K
# of warming?

# %% tags=["starter"]
mu, sigma, xi = gev.parameters(estimate, 0.0)  # at 0 K, for each site
answer = ...  # regional(...) averages over the sites
check_answer("3.1", answer)

# %% [markdown] tags=["solution"]
# **Solution.** $x_T = \mu + \sigma\,[\{-\log(1 - 1/T)\}^{-\xi} - 1] / \xi$. The rise differs from $\mu_1$, since the
# scale has a trend too.

# %% tags=["solution"]
y = -np.log(1 - 1 / 100)


def level(warming):
    mu, sigma, xi = gev.parameters(estimate, warming)
    return float(regional(mu + sigma * (y**-xi - 1) / xi))


answer = level(1.0) - level(0.0)
print(f"It rises by {answer:.2f} K, from {level(0.0):.1f} K.")

# %% [markdown]
# ### Exercise 3.2: Impossible without warming?
#
# Find the upper bound of the GEV for $\xi < 0$. At how many sites does the factual record exceed the estimated bound at
# 0 K? Does that prove that such heat was impossible without warming?

# %% tags=["starter"]
hottest = seasons["maxima"].sel(world="factual").max("year")
answer = ...
check_answer("3.2", answer, within=0)

# %% [markdown] tags=["solution"]
# **Solution.** The bound is $\mu - \sigma / \xi$. It proves nothing by itself: $\xi$ is in the denominator, so the
# bound is very uncertain, as the count's range over the draws shows.

# %% tags=["solution"]
hottest = seasons["maxima"].sel(world="factual").max("year")


def beyond(coefficients):
    mu, sigma, xi = gev.parameters(coefficients, 0.0)
    return ((xi < 0) & (hottest > mu - sigma / xi)).sum("site")


answer = int(beyond(estimate))
low, high = beyond(fit.sel(way="calibrated")).quantile([0.025, 0.975]).values
print(
    f"At {answer} of {data.sizes['site']} sites; {low:.0f} to {high:.0f} in the draws."
)

# %% [markdown]
# ### Exercise 3.3: What is the region worth?
#
# The mean of $n$ values with average correlation $\bar r$ (the diagonal included) is as precise as that of $1 / \bar r$
# independent ones. How many independent sites is this region worth?

# %% tags=["starter"]
seen = seasons.sel(world="factual")
residuals = gev.residuals(seen["maxima"], estimate, seen["gmst"])
answer = ...  # .transpose("year", "site").to_pandas().corr() helps
check_answer("3.3", answer)

# %% [markdown] tags=["solution"]
# **Solution.** Very few. That is the reason for the wide blue intervals of Figure 3.6.

# %% tags=["solution"]
seen = seasons.sel(world="factual")
residuals = gev.residuals(seen["maxima"], estimate, seen["gmst"])
answer = 1 / np.nanmean(residuals.transpose("year", "site").to_pandas().corr())
print(f"About {answer:.1f} of its {data.sizes['site']}.")
