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
# # 2. The bulk: spatial quantile regression
#
# How does the distribution of a summer day's temperature change as the world warms? It may shift, and it may also
# widen, so the mean is not enough. We follow its *quantiles*: the 0.9 quantile is the value that nine days in ten stay
# below. By the *bulk* we mean all but the rarest days, from the 0.05 to the 0.95 quantile.
#
# > **In this chapter**
# >
# > **Aims.** Fit each quantile of the daily temperature as a straight line in global warming. Share information
# > between sites with a Gibbs sampler, give the result an honest interval, and use it to take the trend and the season
# > out of the data.
# >
# > **Prerequisites.** [Chapter 1](01_data.ipynb), and linear regression with its standard errors.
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
from heatlib.publishing.notebook import Run, say, text

run = Run.start("bsqr", globals())
study, job = run.study, run.job

import numpy as np
from scipy import optimize, signal

from heatlib import bsqr
from heatlib.base import arrays
from heatlib.bsqr import steps
from heatlib.plots import bulk as plot
from heatlib.plots import maps, prose, report, toys
from heatlib.publishing.exercises import check_answer
from heatlib.record import sites
from heatlib.record.steps import in_fit
from heatlib.studies import synthetic

data = run.load("data")
record = in_fit(data).sel(world="factual", drop=True)


def regional(field):
    return field.weighted(data["weight"]).mean("site")


# %% [markdown]
# ## One quantile regression by hand
#
# Least squares draws a line through the middle of a cloud of points, because it charges the same for a miss on either
# side. Now charge 0.9 for each kelvin that a point lies above the line, and only 0.1 below. The line is pulled up,
# until just one point in ten is left above it.

# %% tags=["book-only"]
rng = np.random.default_rng(1)
x = rng.uniform(0, 1.5, 500)  # made-up warming
y = 1.5 * x + (2 + x) * rng.normal(size=500)  # days get hotter, and more variable
tau = 0.9


def pinball(residual):
    return np.where(residual > 0, tau * residual, (tau - 1) * residual)


def cost(line):
    return pinball(y - line[0] - line[1] * x).sum()


best = optimize.minimize(cost, [1, 1], method="Nelder-Mead").x
toys.quantile_line(x, y, best, tau, pinball)

# %% [markdown]
# **Figure 2.1.** A toy. The lopsided *pinball loss*, and the line that minimises it.

# %% [markdown]
# > **Try it**
# >
# > Set `tau` to 0.5, then to 0.1. Why do the slopes differ? Make them equal by changing one thing in `y`.
#
# Why does that work? Write $\tau$ for the 0.9, and raise the line a little. Each point above it saves $\tau$, and each
# point below costs $1 - \tau$. The two balance when a share $\tau$ lies below, which is the definition of the $\tau$
# quantile.

# %% [markdown]
# ## The first stage: every site by itself
#
# We do this at every site $s$, for the levels $\tau = 0.05, 0.10, \dots, 0.95$, with the global warming $c$ of each
# year as the predictor, or *covariate*:
#
# $$
# q(\tau \mid c, s) = \beta_0(\tau, s) + c\,\beta_1(\tau, s). \tag{2.1}
# $$

# %%
first = steps.first_stage(data, job)

# %% tags=["book-only"]
site = sites.nearest(data, *sites.centre(data))
days, lines = record["adjusted"].isel(site=site), first["beta"].sel(world="factual")
plot.quantile_lines(days, record["gmst"], lines.isel(site=site))

# %% [markdown]
# **Figure 2.2.** Three quantile lines at the study's central site. Each column of dots is one season, placed at that
# year's warming.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
say(
    f"These are the {prose.DAILY[study.quantity]} at {text(data['name'].values[site])}. Parallel lines would mean that "
    "the distribution only shifts. Lines that fan out mean that hot days warm faster than cool ones."
)

# %% [markdown]
# As in ordinary regression, the estimates come with a covariance matrix, $\hat\Sigma(s)$. Let $C$ have a row $(1, c)$
# for each day, and let $f_k$ be the density of the data at the level $\tau_k$. For independent days,
#
# $$
# \operatorname{Cov}\big(\hat\beta(\tau_k), \hat\beta(\tau_l)\big)
# = \frac{\min(\tau_k, \tau_l) - \tau_k \tau_l}{f_k\, f_l}\,(C^\top C)^{-1}. \tag{2.2}
# $$
#
# This is the familiar $\sigma^2 (C^\top C)^{-1}$ with another first factor. Where data are sparse, $f$ is small and the
# quantile is uncertain.

# %% [markdown]
# ## The second stage: all sites and levels together
#
# These estimates are noisy, and their lines can cross, which no distribution allows. We know more than we have used:
# quantiles rise smoothly with $\tau$, and neighbouring sites are alike.
#
# *Bayesian* statistics has a place for such knowledge. A *prior* is a distribution that says which values of the
# unknowns are plausible beforehand. The *likelihood* says how probable the data are for given values. Their product,
# rescaled, is the *posterior*: what is plausible afterwards. If the prior says 0 ± 1 and the data say 2 ± 1, the
# posterior says 1 ± 0.7. It is a weighted mean, in which the more precise source counts more.
#
# Here the first stage's estimates are the data, with the covariance (2.2). The unknown intercept ($j = 0$) and slope
# ($j = 1$) are smooth curves in $\tau$, made of $M = 15$ bumps called Bernstein polynomials:
#
# $$
# \begin{gathered}
# \beta_j(\tau, s) = \sum_{m=0}^{M-1} B_m(\tau)\, \alpha_{jm}(s), \qquad \alpha_{jm} = \sum_{l \le m} \delta_{jl}, \\
# B_m(\tau) = \binom{M - 1}{m} \tau^m (1 - \tau)^{M - 1 - m}.
# \end{gathered} \tag{2.3}
# $$

# %% tags=["book-only"]
plot.basis()

# %% [markdown]
# **Figure 2.3.** Left: the bumps $B_m$. Right: the curves that multiply the *increments* $\delta_{jl}$, which are the
# differences between successive weights $\alpha_{jm}$. The first is a constant, and the others are smooth upward
# steps.

# %% [markdown]
# A sum of upward steps rises. So the quantiles stay in order if every step has a positive weight,
# $\delta_{0l} + c\,\delta_{1l} > 0$. Since that is a straight line in $c$, it need only be checked at the lowest and
# the highest warming.
#
# The prior ties the sites together. The values of one increment at all sites are jointly normal, with a correlation of
# $\exp(-\text{distance} / \text{range})$. So the *range* is the distance over which sites are alike.
#
# The prior also has a centre, towards which it pulls each site. For the intercept, that is the quantile curve of a
# skewed normal distribution, which we call the *base*. For the slope, it is one number, as if all quantiles warmed
# alike. The centres, the variances and the ranges are estimated too, so the data decide how hard the prior pulls.

# %% [markdown]
# ## The Gibbs sampler
#
# The posterior has no simple formula, so we describe it by random *posterior draws*. The middle 95% of the draws is an
# interval. A *Gibbs sampler* makes the draws by turns: it draws one group of unknowns as if all others were known, then
# the next group, and so on. One round through all groups is a *sweep*, and a sequence of sweeps is a *chain*.
#
# Here is one sweep. Most groups have a standard distribution once the others are fixed. The base has none, and takes a
# *Metropolis step*: propose a small random move, and accept it with a chance equal to the ratio of the densities.

# %% tags=["model"] module="bsqr/plain.py"
import numpy as np
from scipy import linalg

from heatlib.bsqr import bernstein, gibbs, quantreg

BASIS = bernstein.increment_basis(quantreg.LEVELS)  # (level, increment)
skew_normal = gibbs.Centring(np.array(quantreg.LEVELS))  # its 15 increments


def sweep(state: tuple, first: tuple, rng: np.random.Generator) -> tuple:
    """Draw each group of unknowns given the others."""
    beta, covariance, distance = first  # the first stage: beta is (site, coef, level)
    _, variance, length, base, slope = state
    n, terms = len(beta), BASIS.shape[1]

    # 1. All increments at once: a normal prior times a normal likelihood is normal.
    mean = np.array([skew_normal(base), slope * np.eye(terms)[0]])
    ties = [np.linalg.inv(np.exp(-distance / length[j])) / variance[j] for j in (0, 1)]
    prior = sum(np.kron(ties[j], np.diag(np.eye(2)[j].repeat(terms))) for j in (0, 1))
    both = np.kron(np.eye(2), BASIS)
    weighted = np.linalg.solve(covariance, both).mT
    root = np.linalg.cholesky(prior + linalg.block_diag(*(weighted @ both)))
    pull = prior @ np.tile(mean.ravel(), n)
    pull += (weighted @ beta.reshape(n, -1, 1)).ravel()
    noise = root @ rng.normal(size=len(root))
    delta = linalg.cho_solve((root, True), pull + noise).reshape(n, 2, terms)

    # 2. The prior's means: a normal draw for the slope, a Metropolis step for the base.
    precision = ties[1].sum() + gibbs.SLOPE_SD**-2
    slope = rng.normal((ties[1] @ delta[:, 1, 0]).sum() / precision, precision**-0.5)

    def log_density(base: np.ndarray) -> float:  # of (mean, log sd, skewness)
        rest = delta[:, 0] - skew_normal(base)
        own_prior = (base[0] / 10) ** 2 + (base[1] - np.log(4)) ** 2
        return -(np.sum(rest * (ties[0] @ rest)) + own_prior) / 2

    proposal = base + rng.normal(size=3) * [1, 0.5, 0.5] / np.sqrt(ties[0].sum())
    needed = log_density(base) + np.log(rng.random())
    if abs(proposal[2]) < 0.95 and log_density(proposal) > needed:
        base = proposal

    # 3. Each coefficient's range, from a grid, and then its variance.
    grid = gibbs.RANGES * max(distance.max(), 1)
    correlation, shape = np.exp(-distance / grid[:, None, None]), 1 + n * terms / 2
    variance, length = np.empty(2), np.empty(2)
    for j, centre in enumerate([skew_normal(base), slope * np.eye(terms)[0]]):
        rest = delta[:, j] - centre
        scale = 0.01 + (rest * np.linalg.solve(correlation, rest)).sum(axis=(1, 2)) / 2
        log_p = 2 * np.log(gibbs.RANGES) - 2 * gibbs.RANGES - shape * np.log(scale)
        log_p -= terms / 2 * np.linalg.slogdet(correlation)[1]
        node = np.argmax(log_p + rng.gumbel(size=len(grid)))  # a draw from exp(log_p)
        variance[j], length[j] = scale[node] / rng.gamma(shape), grid[node]
    return delta, variance, length, base, slope


# %% [markdown]
# This plain sweep is for reading, and **an edit to it changes no later result**. Its first step solves for 30 unknowns
# a site all at once, which is too slow for hundreds of sites. The sampler that runs is a compiled one,
# `heatlib.bsqr.gibbs`, which rotates the unknowns so that they become independent. The two must have the same
# posterior. Let us run both on up to three sites.

# %% tags=["book-only"]
few = record.isel(site=slice(3))
lines_of_few = quantreg.fit(few["adjusted"], few["gmst"] - few["gmst"].mean())
beta, distance = lines_of_few["beta"].values, arrays.distances(few["xy"].values)
covariance = lines_of_few["covariance"].values.reshape(len(beta), 38, 38)

base = np.array([beta[:, 0].mean(), np.log(float(few["adjusted"].std())), 0])
state, slow = (None, [0.1, 0.1], [300, 300], base, beta[:, 1].mean()), []
for _ in range(min(job.effort.gibbs, 1200)):
    state = sweep(state, (beta, covariance, distance), rng)
    slow.append(state[0])
slow = np.array(slow[len(slow) // 6 :])  # the first draws remember where they began

levels = lines_of_few["tau"].values
fast, _ = gibbs.chain(beta, covariance, levels, distance, gibbs.SLOPE_SD, 2000, [1])
slow, fast = slow[:, 0] @ BASIS.T, fast[:, 0] @ BASIS.T  # the first site's curves
plot.agreement({"plain sweep": slow, "fast sampler": fast}, levels)

# %% [markdown]
# **Figure 2.4.** The posterior mean and 95% interval of the first site's two curves, from both samplers. The intercept
# is shown as its difference from the first sampler's mean, since its interval would otherwise be too thin to see.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
gap = abs(slow.mean(axis=0) - fast.mean(axis=0)) / fast.std(axis=0)
ratio = slow.std(axis=0) / fast.std(axis=0)
words = (
    f"The two means differ by at most {gap.max():.2f} posterior standard deviations, and the ratio of the standard "
    f"deviations lies between {ratio.min():.2f} and {ratio.max():.2f}. Chains this short always differ a little. "
)
if data.sizes["site"] == 1:
    words += "This study has one site and so no neighbours: the range plays no part, and the prior only smooths over τ."
say(words)

# %% [markdown]
# Now the fast sampler runs several chains on all sites. Afterwards, each draw whose quantile lines cross is moved to
# the nearest set of lines that do not.

# %%
posterior = steps.sample(first, data, job)

# %% [markdown]
# ## An honest interval
#
# Equation (2.2) takes days as independent, but one hot spell covers many days. To see the harm, make up 500 studies of
# 50 summers with a true slope of 1.5. Fit each by least squares, and work out the standard error twice: from all 4,600
# days, and from the 50 summer means.

# %% tags=["book-only"]
memory = 0.8  # the share of yesterday's weather that today keeps
c = np.linspace(-0.6, 0.6, 50)  # warming, about its mean
noise = np.random.default_rng(1).normal(size=(500, 50, 92))  # study, summer, day
made_up = 1.5 * c[:, None] + signal.lfilter([2], [1, -memory], noise)

slope = made_up.mean(axis=2) @ c / (c @ c)
residual = made_up - slope[:, None, None] * c[:, None]
errors = {
    "Days as evidence": residual.std(axis=(1, 2)) / np.sqrt(92 * c @ c),
    "Years as evidence": residual.mean(axis=2).std(axis=1, ddof=2) / np.sqrt(c @ c),
}
toys.intervals(slope, errors, truth=1.5)

# %% [markdown]
# **Figure 2.5.** A toy. The 95% intervals of the first 40 studies. The estimates are the same on both sides, and only
# the standard errors differ.

# %% [markdown]
# > **Try it**
# >
# > Set `memory` to 0, and then to 0.95. The share of intervals that hold the truth is called their *coverage*.
#
# Our posterior makes the same mistake, and also counts every site as new evidence. Only *years* are close to
# independent. The usual cure is the *bootstrap*: resample whole years and fit again, hundreds of times.
#
# We can get nearly the same without fitting again. In a resample, year $t$ counts $1 + e_t$ times, where $e_t$ is
# random with a mean of 0 and a standard deviation of about 1. That moves the estimate by about $e_t\, \psi_t$. The
# number $\psi_t$ is called the year's *influence*, and it can be worked out from the one fit that we have.
#
# So we add $\sum_t e_t\, \psi_t$ to each posterior draw, with new random $e_t$ for each draw. We call this
# *calibrating* the draws. All days and sites of a year share one $e_t$, so their dependence is kept.

# %%
alpha = steps.calibrate(posterior, first, data, job)

# %% tags=["book-only"]
mean_slope = regional(alpha.sel(world="factual", coef="gmst"))
slopes, truth = bsqr.coefficients(mean_slope, quantreg.LEVELS), None
if data.attrs["truth"]:
    truth = regional(synthetic.quantile_slope(data, slopes["tau"].values))
plot.slopes(slopes, regional(lines.sel(coef="gmst")), truth)

# %% [markdown]
# **Figure 2.6.** How much each quantile warms for 1 K of global warming, averaged over the region. The bands are 95%
# intervals, before and after calibration. The dots are the estimates of the first stage.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
spread = slopes.sel(tau=0.5).std("draw")
rows = {"Level τ": ["0.05", "0.5", "0.95"]}
for way, head in {"calibrated": "Calibrated", "paper": "Independent days"}.items():
    chosen = slopes.sel(way=way)
    rows[head] = [report.posterior(chosen.sel(tau=float(t))) for t in rows["Level τ"]]
if truth is not None:
    rows["Truth"] = truth.sel(tau=[0.05, 0.5, 0.95]).values
say(
    f"At the median, calibration makes the interval {spread.sel(way='calibrated') / spread.sel(way='paper'):.1f} times "
    "as wide. The calibrated one covers the truth in [repeated trials](../book/measurements.md#coverage). The table "
    "gives the slope in K per K.\n\n" + report.table(rows)
)

# %% [markdown]
# ## More hot days
#
# A day is *hot* if it passes the threshold of chapter 1. At any warming, we can look up which quantile $\tau$ that
# threshold has become. Then $1 - \tau$ is the chance of a hot day.

# %% tags=["hide-input", "book-only"] jupyter={"source_hidden": true}
# Maps the rise in that chance. A seasonal threshold is taken at its mean.
hot_from = data["threshold"].mean(set(data["threshold"].dims) - {"site"})
fits = posterior["estimate"]
unwarmed = bsqr.exceedance(hot_from, fits.isel(world=-1, drop=True), 0.0)
change = {
    f"{k} K": bsqr.exceedance(hot_from, fits.isel(world=0, drop=True), k) - unwarmed
    for k in (1, 2, 3)
    if k <= max(study.max_warming, 1)
}
maps.fields(
    data,
    {f"At {label} of warming": 100 * rise for label, rise in change.items()},
    "Maps of the rise in the chance of a hot day at each level of warming.",
    shared="Rise in the chance of a hot day (percentage points)",
)

# %% [markdown]
# **Figure 2.7.** The rise in the chance of a hot day, compared with a climate without warming. It is largest where the
# slope is large compared with the spread from day to day.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
later = (f"{float(regional(unwarmed + v)):.0%} at {k}" for k, v in change.items())
say(
    f"Over the region, the chance of a hot day is {float(regional(unwarmed)):.1%} without warming, and "
    f"{', '.join(later)}. Maps for more than {float(record['gmst'].max()):.1f} K extend the lines beyond the record."
)

# %% [markdown]
# ## Taking the trend out
#
# In the same way, we can look up the quantile level of every observed anomaly $X$, at site $s$ on day $d$ of year $t$,
# in the climate of its own year:
#
# $$
# \hat U(s, d, t) = q^{-1}\big(X(s, d, t) \mid c(t), s\big). \tag{2.4}
# $$
#
# $\hat U = 0.9$ says that the day was hotter than 90% of the days *of its site and its climate*. If the model is right,
# a tenth of all $\hat U$ lie above 0.9, a fifth above 0.8, and so on: they are *uniform* between 0 and 1.

# %%
pooled = steps.detrend(posterior, data)

# %% tags=["book-only"]
plot.uniformity(pooled)

# %% [markdown]
# **Figure 2.8.** Histograms of $\hat U$. A good fit makes them flat. The right one magnifies the part that matters
# for heatwaves.

# %% [markdown]
# Beyond $\tau = 0.05$ and $0.95$ the curves are continued with a normal tail. That only serves to rank the hottest
# days. How hot they can get is the next chapter's question.

# %% [markdown]
# ## Taking the season out
#
# So far all days of the season share one distribution. Taking anomalies has removed the seasonal cycle of the mean, but
# not that of the *spread*. Where early summer is more changeable than high summer, it gets more than its share of the
# hot days, and heatwaves crowd into a few weeks. The next cell takes this *seasonal step*, which we explain below.

# %%
seasonal = steps.follow_season(pooled, data, job)

# %% tags=["book-only"]
before, after = pooled.sel(world="factual"), seasonal["uniform"].sel(world="factual")
plot.by_date({"before the seasonal step": before, "after the seasonal step": after})

# %% [markdown]
# **Figure 2.9.** The share of days with $\hat U > 0.9$, week by week. Bars show two standard errors, with years as
# the independent units. Without a cycle, the points would scatter round the dashed line.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
shares = plot.weekly(before).mean("year")
words = f"Here the share runs from {float(shares.min()):.0%} to {float(shares.max()):.0%} before that step. "
if study.source == "synthetic":
    words += "These data were made without a cycle, so that is chance. "
if not study.seasonal_cycle:
    words += "This study has `seasonal_cycle: false`, as the paper does, so the step changes nothing. "
say(
    words
    + "The [case studies](../book/cases.md) show the same picture for several real climates."
)

# %% [markdown]
# The cure is one more regression. Write $\hat U$ as a *normal score* $z = \Phi^{-1}(\hat U)$, where $\Phi$ is the
# standard normal distribution function: 0 is an average day, and 2 a hot one. On day $d$ of the season, let
#
# $$
# P(Z \le z \mid d) = \Phi\big(h(z) + a(d) + b(d)\, z + g(d)\, z^2\big). \tag{2.5}
# $$
#
# The smooth curves $a$, $b$ and $g$ move the centre, the spread and the skew through the season. The function $h$ is
# nearly $z$ itself; it makes a small correction so that all days taken together stay standard normal.
#
# Putting each day's own $z$ into (2.5) gives its level among the days *of the same date*. From now on, $\hat U$ means
# this level. Site, warming and date have all been taken out of it. What remains is the pattern of the weather in space
# and time, which is the subject of chapter 4.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves this chapter's results for the later ones.
result = steps.result(posterior, alpha, seasonal)
run.keep(result)

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
say(
    "**Did the chains run long enough?** "
    "Two numbers tell us. $\\hat R$ compares the spread of all chains together with the spread within each chain, and "
    "should be at most 1.01. Successive draws resemble each other, and the *effective sample size* (ESS) is the number "
    "of independent draws that they are worth. It should be 400 or more. Here "
    + report.convergence(result["convergence"])
)

# %% [markdown]
# ## What to take away
#
# - Quantile regression lets the whole distribution respond to warming, not only its mean.
# - Positive increments keep quantiles in order, and a spatial prior steadies each site's curve.
# - A Gibbs sampler draws each group of unknowns in turn, given the others.
# - Years are the independent pieces of evidence. More days and more sites in the same weather add little.
#
# **Further reading** ([bibliography](../book/bibliography.md)). The two stages are those of Reich, Fuentes and Dunson
# (2011). The calibration and the seasonal step are [departures](../book/departures.md) from the paper.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 2.1: A quantile without sorting
#
# Ignore warming. Find the constant that minimises the pinball loss for $\tau = 0.8$ over the days of the central site.

# %% tags=["starter"]
values = days.to_series().dropna().to_numpy()
grid = np.arange(-5, 15, 0.02)  # constants to try
answer = ...
check_answer("2.1", answer)

# %% [markdown] tags=["solution"]
# **Solution.** It is the sample's 0.8 quantile.

# %% tags=["solution"]
values = days.to_series().dropna().to_numpy()
grid = np.arange(-5, 15, 0.02)
loss = [np.sum((values - q) * (0.8 - (values < q))) for q in grid]
answer = grid[np.argmin(loss)]
print(f"Least at {answer:.2f} K. The quantile is {np.quantile(values, 0.8):.2f} K.")

# %% [markdown]
# ### Exercise 2.2: What is a summer worth?
#
# The mean of $n$ independent days has $1 / n$ of the variance of one. Use that to find how many independent days a
# season at the central site is worth.

# %% tags=["starter"]
level = pooled.sel(world="factual").isel(site=site)  # (year, day), without the trend
answer = ...
check_answer("2.2", answer, within=0.05)

# %% [markdown] tags=["solution"]
# **Solution.** Divide the variance of the days by that of the seasons' means. Standard errors that count all $D$ days
# are too small by a factor of $\sqrt{D / n}$.

# %% tags=["solution"]
level = pooled.sel(world="factual").isel(site=site)
answer = float(level.var() / level.mean("day").var())
print(f"{answer:.1f} of its {level.sizes['day']} days.")

# %% [markdown]
# ### Exercise 2.3: Is the line straight?
#
# A flat histogram could hide a trend that is left in $\hat U$. Find the share of $\hat U > 0.9$ in the coolest, middle
# and warmest third of the years. What would a response that bends look like?

# %% tags=["starter"]
share = (after > 0.9).where(after.notnull()).mean(["day", "site"])  # of each year
in_order = share.values[np.argsort(record["gmst"].values)]
answer = ...  # a list of three shares; np.array_split and np.nanmean help
check_answer("2.3", answer)

# %% [markdown] tags=["solution"]
# **Solution.** A bend would leave the middle third on one side of 10% and both ends on the other, by more than about
# two standard errors.

# %% tags=["solution"]
share = (after > 0.9).where(after.notnull()).mean(["day", "site"])
thirds = np.array_split(share.values[np.argsort(record["gmst"].values)], 3)
answer = [np.nanmean(part) for part in thirds]
for part in thirds:
    print(f"{np.nanmean(part):.3f} ± {np.nanstd(part) / np.sqrt(len(part)):.3f}")
