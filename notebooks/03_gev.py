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
# Chapter 2 describes days up to the 95th percentile, and a record heatwave lies far above that. How hot can a day get?
#
# > **In this chapter**
# >
# > **Aims.** Fit a distribution to each season's hottest day, and let it move with warming and vary smoothly in space.
# > Write that model in PyMC, check its priors, its sampler and its fit, and change it.
# >
# > **Prerequisites.** Priors, posterior draws and the bootstrap of years, from [chapter 2](02_bsqr.ipynb).
# >
# > **Time.** 90 minutes, with the exercises.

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
# Set-up: the study, the imports, and the data of chapter 1.
from heatlib.publishing.notebook import Run, say

run = Run.start("gev", globals())
study, job = run.study, run.job

from dataclasses import replace

import numpy as np
from scipy import stats

from heatlib import gev
from heatlib.base import diagnostics
from heatlib.gev import sampler, steps
from heatlib.plots import maps, prose, report, toys
from heatlib.plots import tail as plot
from heatlib.publishing.exercises import check_answer
from heatlib.record import design, sites, worlds
from heatlib.studies import synthetic

data = run.load("data")


def regional(field):
    return field.weighted(data["weight"]).mean("site")


# %% [markdown]
# ## A GEV at one site
#
# The mean of many values is close to normally distributed, whatever the distribution of the values themselves. There is
# a similar theorem for the maximum of many values: it is close to a *generalised extreme value* (GEV) distribution.
# That gives us a reason to trust this one family of curves beyond the range of the data.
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

# %% [markdown]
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
# **Figure 3.2.** GEV distributions with three shapes. A few dozen maxima could hardly tell the densities on the left
# apart, but the return levels on the right differ widely.

# %% [markdown]
# With $\xi < 0$, as is usual for temperature, the return level flattens towards an upper bound. So $\xi$ matters most,
# and is hardest to estimate.

# %% [markdown]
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
# **Figure 3.3.** A toy. The grey curves are the fits of single sites. Since the sites share one true GEV, all
# differences between them are noise.

# %% [markdown]
# > **Try it**
# >
# > How many years does one site need to do as well as the ten together?
#
# Real sites are alike but not equal, so we want something between fitting each alone and pooling them all.

# %% [markdown]
# ## The model
#
# At each site $s$, the location and the scale depend on a *covariate*, the global warming $c$ of that year:
#
# $$
# \mu = \mu_{0,s} + \mu_{1,s}\, c, \qquad \log\sigma = \log\sigma_{0,s} + \sigma_{1,s}\, c, \qquad \xi = \xi_s.
# \tag{3.2}
# $$
#
# Each of these five coefficients is a regional value $b$ plus the site's own departure from it, $b + \ell\, v_s$. The
# departures sum to zero. Their prior makes large differences between neighbouring sites, $i \sim k$, improbable:
#
# $$
# p(v) \propto \exp\Big\{-\frac12 \sum_{i \sim k} (v_i - v_k)^2\Big\}. \tag{3.3}
# $$
#
# This is the *intrinsic conditional autoregressive* (ICAR) prior. It expects each site to lie near the mean of its
# neighbours. The number $\ell$ sets the size of the departures: with $\ell = 0$ all sites are pooled, and with a large
# $\ell$ each stands alone. We estimate $\ell$, so the data decide.
#
# The regional values and $\ell$ need priors too. Each should allow all that is physically plausible, and little else.
#
# - **$\mu_0$ and $\log\sigma_0$** are normal, about the mean and the log standard deviation of all maxima. That only
#   sets the order of magnitude. In the code they hold at the record's mean warming, where the data say most.
# - **$\mu_1$** is normal, 0 ± 5 K per K. Hot days on land can warm three times as fast as the globe. The prior must not
#   rule that out, nor presume any warming.
# - **$\sigma_1$** is normal, 0 ± 0.5 per K. At two standard deviations, 1 K of warming multiplies or divides the spread
#   by 2.7.
# - **$\xi$** is normal, 0 ± 0.25, and cut off at ±0.4. Values near −0.2 are usual for temperature. Below −0.5 the
#   likelihood behaves badly, and above 0.5 the variance is infinite.
# - **$\ell$** is half-normal (the positive half of a normal), with a scale of 1 for $\mu$, 0.25 for $\log\sigma$ and
#   0.1 for $\xi$. Neighbouring sites hardly differ by more than that.
#
# Here is the model in [PyMC](https://www.pymc.io), a library in which one states the priors and the likelihood, and
# which works out the rest. **This cell is the model that is sampled.** If you edit it, every later result follows.

# %% tags=["model"] module="gev/model.py"
import numpy as np
import pymc as pm
import pytensor.tensor as pt

from heatlib.gev.likelihood import BRINK


def build(data: dict[str, np.ndarray]) -> pm.Model:
    """The spatial GEV, with its coefficients as `theta` (site, coefficient)."""
    k = data["design"].shape[1] - 1  # the number of covariates; usually warming alone
    with pm.Model(check_bounds=False) as model:
        d = {name: pm.Data(name, x) for name, x in data.items()}

        # The regional values. `uncertainty: paper` brings its own standard deviations.
        mu1_sd = pm.Data("mu1_sd", data.get("paper_mu1", [5.0] * k))
        sigma1_sd = pm.Data("sigma1_sd", data.get("paper_sigma1", [0.5] * k))
        xi_sd = pm.Data("xi_sd", data.get("paper_xi", 0.25))
        mu0 = pm.Normal("mu0", d["mean"], d["sd"], shape=1)
        mu1 = pm.Normal("mu1", 0, mu1_sd, shape=k)
        sigma0 = pm.Normal("log_sigma0", pt.log(d["sd"]), 1.0, shape=1)
        sigma1 = pm.Normal("sigma1", 0, sigma1_sd, shape=k)
        xi = pm.TruncatedNormal("xi", 0, xi_sd, lower=-0.4, upper=0.4, shape=1)
        regional = pt.concatenate([mu0, mu1, sigma0, sigma1, xi])

        # The sites' departures (3.3), as weights of the neighbour graph's patterns.
        scale = pm.HalfNormal("scale", [1.0] + [1.0] * k + [0.25] + [0.25] * k + [0.1])
        prior_sd = scale / d["roughness"][:, None]
        # Each weight is N(0, prior_sd). The sampler sees it in standard units, as z.
        unit = (prior_sd**-2 + d["information"]) ** -0.5
        guess = unit**2 * d["information"] * d["pilot"]
        z = pm.Normal("z", -guess / unit, prior_sd / unit)
        theta = pm.Deterministic("theta", regional + d["patterns"] @ (guess + unit * z))

        # The GEV (3.1, 3.2), by year and site. Its upper bound is softened at BRINK.
        mu = d["design"] @ theta[:, : k + 1].T
        log_sigma = d["design"] @ theta[:, k + 1 : -1].T
        shape = pt.where(abs(theta[:, -1]) < 1e-6, 1e-6, theta[:, -1])
        room = 1 + shape * (d["maxima"] - mu) * pt.exp(-log_sigma)
        inside = pt.where(room > BRINK, room, BRINK)
        gumbel = (pt.log(inside) + (room - inside) / BRINK) / shape
        log_density = -log_sigma - pt.log(inside) - gumbel - pt.exp(-gumbel)
        pm.Potential("likelihood", d["present"] * log_density)
    return model


# %% [markdown]
# Two parts of the cell need a word. One is `BRINK`, which we explain under sampling. The other is the middle block.
#
# Any map of departures is a weighted sum of fixed *patterns*, from one broad gradient to a chequerboard. (They are the
# eigenvectors of the neighbour graph.) Equation (3.3) says that the weights are independent and normal, and smaller for
# rougher patterns. The sampler works best if its unknowns are all of size one. So each weight is shifted by a rough
# first estimate (`guess`) and divided by its rough error (`unit`). That changes no probability.

# %% [markdown]
# ### What do the priors believe?
#
# Priors that look harmless one by one can be absurd together. To find out, draw coefficients from the priors alone,
# and look at the climates that they describe. This is called a *prior predictive check*.

# %%
seasons = steps.maxima(data)
seen, neighbours = seasons.sel(world="factual"), sites.adjacency(data)
arrays = gev.prepare(
    seen["maxima"], seen["gmst"], neighbours, study.max_warming, study.uncertainty
)

# %% tags=["book-only"]
centre = sites.nearest(data, *sites.centre(data))
imagined = sampler.prior(build(arrays), draws=200)  # draw, site, coefficient
plot.prior_predictive(imagined[:, centre], seen.isel(site=centre))

# %% [markdown]
# **Figure 3.4.** The priors at the central site, before the fit. Left: each grey line is the median of the season's
# hottest day under one draw. Right: maxima simulated from such draws. Good priors are much wider than the observations
# and still of the right order: tens of kelvin, and not thousands.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
words = f"This study is of {prose.DAILY[study.quantity]}, and the “hottest day” is the season's highest of those. "
if not neighbours.any():
    words += "No site here has a neighbour, so all departures are zero and the model is one GEV with five coefficients."
say(words)

# %% [markdown]
# ## Sampling
#
# The posterior draws come from the *No-U-Turn sampler* (NUTS), in the library nutpie. It follows the gradient of the
# log posterior, and so can take long steps among hundreds of unknowns. PyMC derives that gradient and compiles it,
# which takes about half a minute the first time that a model is used.

# %%
posterior = steps.sample(seasons, replace(job, build_gev=build))
draws = steps.calibrate(posterior, data, job)  # explained below
result = steps.result(posterior, draws)

# %% tags=["book-only"]
traces = posterior[["mu_trace", "log_sigma_trace", "xi_trace"]].sel(world="factual")
chains = plot.named(regional(traces), "_trace")
plot.traces(chains)

# %% [markdown]
# **Figure 3.5.** The regional means of the five coefficients, draw by draw, with a colour for each chain. Chains that
# ran long enough overlap and look like noise.

# %% [markdown]
# The library ArviZ puts that into numbers. `r_hat` should be at most 1.01. The effective sample sizes, for the centre
# of the posterior and for its tails, should be 400 or more. `mcse_mean` is the error that the mean has because the
# number of draws is finite; it should be small beside the posterior's standard deviation, `sd`. If the chains fall
# short, heatlib runs them again by itself and joins the runs, up to six in all.

# %% tags=["book-only"]
import arviz as az

summary = az.summary({name: chain.values for name, chain in chains.items()})
summary[["mean", "sd", "mcse_mean", "ess_bulk", "ess_tail", "r_hat"]]

# %% [markdown]
# NUTS has one more warning. A step *diverges* when the density changes too abruptly for the sampler to follow, and the
# draws may then miss a part of the posterior. A GEV with $\xi < 0$ invites that: if a step puts the upper bound below
# an observed maximum, the log likelihood falls off a cliff. The model therefore replaces the cliff by a steep slope,
# over the last hundredth of the way from $\mu$ to the bound (`BRINK`). At $\xi = -0.3$, that stretch holds a
# probability of only two in ten million.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
total = int(posterior["steps"].sum())
diverged = int(result["convergence"]["divergences"])
verdict = "**Treat the draws with caution.** Is the model edited, or does one site have a faulty extreme value?"
verdict *= diverged > 0.005 * total
say(
    f"For the coefficients of single sites (up to {diagnostics.SITES} are examined), "
    f"{report.convergence(result['convergence'])} Of {total:,} steps, {diverged or 'none'} diverged. {verdict}"
)

# %% [markdown]
# ## The fitted maps

# %% tags=["book-only"]
estimate = result["estimate"].sel(world="factual")
maps.fields(data, plot.named(estimate), "Maps of the five GEV coefficients.")

# %% [markdown]
# **Figure 3.6.** The posterior mean of each coefficient.

# %% [markdown]
# $\mu_0$ is a typical season's hottest anomaly without warming, and $\sigma_0$ its spread from year to year. $\mu_1$
# is the rise of that day for 1 K of global warming, and $\sigma_1$ the relative growth of its spread. Read the colour
# bars before the patterns: a map can look dramatic over a range that is smaller than its uncertainty.

# %% [markdown]
# ## An honest interval
#
# The toy's ten sites were independent, and real neighbours are not. The likelihood treats one heatwave that sets fifty
# records as fifty pieces of evidence, so the posterior is too narrow. That is why the code above *calibrates* the draws
# with the bootstrap of whole years from chapter 2.
#
# That bootstrap needs each year's influence $\psi_t$: how far the estimate would move if the year counted twice. The
# draws themselves tell. Counting a year twice favours the draws under which it is likely, so $\psi_t$ is the
# covariance, over the draws, between the coefficients and that year's log likelihood. This holds for an edited model
# too. One correction remains. A fit bends towards its hottest years, so leaving one out moves the scale and the shape
# further than $\psi_t$ says. For the plain GEV likelihood, heatlib enlarges each influence by that year's *leverage*,
# as one does with the residuals of a regression.
#
# Each year gets the same random weight as in chapter 2. So a draw in which ordinary days warm fast has hottest days
# that warm fast too.

# %% tags=["book-only"]
fit, truth = draws.sel(world="factual"), None
if data.attrs["truth"]:
    truth = run.cached(synthetic.gev_truth)(data["weight"], data.sizes["day"])
plot.caterpillars(fit, truth)

# %% [markdown]
# **Figure 3.7.** Each vertical line is one site's 95% interval, before and after calibration.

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
    f"{spread.sel(way='calibrated') / spread.sel(way='paper'):.1f} times as wide as the posterior's own. "
    + "One site has no neighbours to be counted twice, so there is little to correct. "
    * (data.sizes["site"] == 1)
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
# **Figure 3.8.** A good fit follows the diagonal. The blue band shows how far the curve moves when whole years are
# resampled. The orange band holds records simulated from the posterior. It takes sites as independent, so the curve may
# leave it even when the model is right.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
low, high = qq["factual"]["resampled"].quantile([0.025, 0.975], "copy")
once = np.log(seasons.sizes["year"])
inside = ((low <= low["gumbel"]) & (low["gumbel"] <= high))[low["gumbel"] < once]
say(
    f"Up to the level of once in the record's length ({once:.1f} on this scale), {float(inside.mean()):.0%} of the "
    "diagonal lies inside the first panel's blue band. Further right, a handful of seasons decide the curve. Where "
    "it falls below the diagonal, the observed records are milder than the fit expects."
)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves this chapter's results for the later ones.
run.keep(result)

# %% [markdown]
# ## What to take away
#
# - Seasonal maxima have a limit law, whose shape $\xi$ governs the far tail.
# - Check a Bayesian model three times: its priors by simulation, its sampler by diagnostics, and its fit by residuals.
# - An ICAR prior smooths the *parameters* over space. It does not make the *data* of neighbours independent.
# - With $\xi < 0$ there is an upper bound. Warming can then make possible what was impossible, and a probability ratio
#   can be infinite.
#
# **Further reading** ([bibliography](../book/bibliography.md)). Coles (2001) derives the GEV, and lets its parameters
# follow a trend. How the priors differ from those of the paper is listed under [departures](../book/departures.md).

# %% [markdown]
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
# **Solution.** Usually very few. That is the reason for the wide blue intervals of Figure 3.7.

# %% tags=["solution"]
seen = seasons.sel(world="factual")
residuals = gev.residuals(seen["maxima"], estimate, seen["gmst"])
answer = 1 / np.nanmean(residuals.transpose("year", "site").to_pandas().corr())
print(f"About {answer:.1f} of its {data.sizes['site']}.")

# %% [markdown]
# ### Exercise 3.4: A sceptic's prior
#
# A sceptic is sure that hot days hardly follow global warming, and gives the slope $\mu_1$ the prior 0 ± 0.5 K per K.
# Change the model accordingly, and fit it to the central site alone. What is the posterior mean of $\mu_1$? Would the
# same prior matter as much in a fit to fifty sites, and should it?
#
# Then make the change in the model's own cell, run this chapter and chapter 6 again, and watch the probability ratio.

# %% tags=["starter"]
one = seasons.sel(world="factual").isel(site=[sites.nearest(data, *sites.centre(data))])


def sceptic(arrays):
    changed = build(arrays)
    ...  # pm.set_data({name: values}, changed) changes a pm.Data
    return changed


answer = ...  # gev.fit(one["maxima"], one["gmst"], sites.adjacency(one), build=sceptic)
check_answer("3.4", answer, within=0.15)

# %% [markdown] tags=["solution"]
# **Solution.** At one site the prior is about as precise as the data, and pulls the slope well towards zero. With fifty
# sites the likelihood is fifty times as strong and overrules it. It should not do so quite that easily, since the fifty
# share their weather. This is why the book's priors are wide: an overconfident likelihood would hide a bad one.

# %% tags=["solution"]
from heatlib.gev import model as unedited

one = seasons.sel(world="factual").isel(site=[sites.nearest(data, *sites.centre(data))])


def sceptical(arrays):
    changed = unedited.build(arrays)
    unedited.pm.set_data({"mu1_sd": [0.5]}, changed)
    return changed


inputs = one["maxima"], one["gmst"], sites.adjacency(one)
short = replace(job.effort, chains=1)
doubting = gev.fit(*inputs, effort=short, build=sceptical)
answer = float(doubting["mu"].isel(coef=1).mean())
usual = float(estimate["mu"].isel(coef=1).sel(site=one["site"]).mean())
print(f"{answer:.2f} K per K, against {usual:.2f} in the chapter's fit.")
