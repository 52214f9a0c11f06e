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
# # 4. Dependence: a space-time copula
#
# We now know how hot one day at one site can be. A heatwave needs many such days in a row, at many sites at once.
#
# > **In this chapter**
# >
# > **Aims.** Build random weather whose extremes cluster in space and time, see what each of its parameters does, and
# > measure the clustering in the data.
# >
# > **Prerequisites.** The levels $\hat U$ and the normal scores of [chapter 2](02_bsqr.ipynb), and correlation.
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
# Set-up: the study, the imports, and the results of chapters 1 and 2.
from heatlib.workflow.notebook import Run, say

run = Run.start("copula", globals())
study, job = run.study, run.job

from dataclasses import replace

import numpy as np
from scipy import stats

from heatlib import copula
from heatlib.copula import steps
from heatlib.plots import dependence as plot
from heatlib.plots import maps, style, toys
from heatlib.workflow.exercises import check_answer

data, uniform = run.load("data"), run.load("bsqr")["uniform"]

# %% [markdown]
# ## A copula is a scatter plot of ranks
#
# Here are 1,500 made-up days at two sites. Site B has a long hot tail, and site A has none. Plot one against the other,
# first in kelvin, and then with each value replaced by its rank.

# %% tags=["book-only"]
rng = np.random.default_rng(1)
a, b = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 1500).T
kelvin = np.column_stack([4 * a, 6 * np.exp(0.4 * b) - 6])
ranks = stats.rankdata(kelvin, axis=0) / 1501
toys.two_sites({"Anomaly (K)": kelvin, "Rank": ranks})

# %% [markdown]
# **Figure 4.1.** A toy. The histograms at the edges are the *margins*. Ranks have flat margins, so the right panel
# shows the dependence and nothing else. That pattern is the *copula*.
#
# > **Try it**
# >
# > Warm site A by 3 K, or double its spread. Which panel changes? Then change the correlation of 0.8.
#
# Warming a site leaves its ranks alone. Our main assumption is that global warming acts like that: it changes the
# margins, and not the copula. Then all years can be pooled to learn the weather.
#
# ## Correlation is not enough
#
# Heatwaves live in the upper right corner of that plot, and two copulas with one correlation can differ there. Below,
# the second pair of sites is the first with a twist: each day, both values are multiplied by one random factor.

# %% tags=["book-only"]
normal = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 20_000)
twisted = normal / np.sqrt(rng.chisquare(2, (20_000, 1)))
pairs = {"Normal": normal, "With a shared factor": twisted}
pairs = {name: stats.rankdata(pair, axis=0) / 20_001 for name, pair in pairs.items()}
toys.corners(pairs, level=0.99)

# %% [markdown]
# **Figure 4.2.** A toy. Right of the vertical line, site A has one of its hottest days. How often does B have one too?
#
# > **Try it**
# >
# > Raise `level` to 0.998. On which side does B stop keeping up?
#
# That share is the $\chi(u)$ of chapter 1. In normal weather it sinks to zero as the level rises: the rarer the heat,
# the more local it is. With a shared cause it levels off, and the rarest events stay wide. These are called *asymptotic
# independence* and *asymptotic dependence*. We do not know which holds, so our copula blends two kinds of weather with
# a weight $\delta$, and lets the data choose.

# %% tags=["book-only"]
base = copula.Dependence(
    delta=0, theta=400, omega=0, eta=1, kappa=3, lam=4, rho_s=300, rho_t=2
)
plot.seasons({f"δ = {d}": replace(base, delta=d) for d in (0, 0.5, 1)})

# %% [markdown]
# **Figure 4.3.** One simulated season along a line of sites; red is hot. Left: ordinary weather, whose warm and cool
# patches come and go. Right: a few episodes, called *storms*, that rise and fade. Middle: the blend.
#
# Can so simple a recipe look like weather? Here is the hottest spell in the study's last 20 seasons, beside that of 20
# simulated ones at the same sites. The parameters are a guess; chapter 5 will fit them.

# %% tags=["book-only"]
real = uniform.sel(world="factual").isel(year=slice(-20, None))
guess = replace(base, delta=0.3, theta=700, nugget=0.02)
made_up = copula.simulate(guess, data["xy"], 20, data.sizes["day"], seed=1)
maps.spells(data, {"Record": real, "Simulated": made_up})

# %% [markdown]
# **Figure 4.4.** Five days of the record, and five of the copula.
#
# ## Ordinary weather: a Gaussian field
#
# A *Gaussian field* $W^*$ has a standard normal value at every site and day. Two values are the more correlated the
# closer they are. For sites a vector $h$ apart, and days $l$ apart, the correlation is a product:
#
# $$
# \frac{1}{1 + (\|Th\| / \theta)^2} \times M_\nu\big(|l| / \kappa\big), \qquad
# T = \begin{pmatrix} 1 & 0 \\ 0 & \eta \end{pmatrix}
# \begin{pmatrix} \cos\omega & -\sin\omega \\ \sin\omega & \cos\omega \end{pmatrix}. \tag{4.1}
# $$
#
# The first factor has fallen to a half at the *range* $\theta$. The matrix $T$ turns the map by $\omega$ and stretches
# one axis by $\eta$, which makes circles into ellipses. A *nugget* gives each site a share of variance of its own.

# %% tags=["book-only"]
plot.snapshots(
    {
        "θ = 400 km": base,
        "θ = 150 km": replace(base, theta=150),
        "η = 3, ω = 2.36": replace(base, eta=3, omega=2.36),
        "nugget = 0.1": replace(base, nugget=0.1),
    }
)

# %% [markdown]
# **Figure 4.5.** One simulated day. A shorter range makes smaller patches, $\eta$ and $\omega$ draw them out in one
# direction, and the nugget adds speckle.
#
# The second factor, $M_\nu$, is the *Matérn* correlation. Its range $\kappa$ sets how long a spell lasts, and its
# smoothness $\nu$ how much one day differs from the next. With $\nu = 1/2$ it is $e^{-|l|/\kappa}$, the memory of the
# tour.

# %% tags=["book-only"]
long = replace(base, kappa=10)
plot.seasons(
    {"κ = 3 days": base, "κ = 10": long, "κ = 10, ν = 0.3": replace(long, nu=0.3)}
)

# %% [markdown]
# **Figure 4.6.** A larger $\kappa$ draws the spells out, and a smaller $\nu$ breaks them up. Both bear directly on the
# chance of three hot days in a row.
#
# ## The storms
#
# A season has a random (Poisson) number of storms, $\lambda$ on average. They have nothing to do with wind. Storm $k$
# has a random site $C_k$ as its centre, a random peak day $D_k$, and a strength $A_k$ with $P(A_k > a) = 1/a$. It fades
# over $\rho_s$ kilometres and $\rho_t$ days, and each point feels the strongest:
#
# $$
# R^*(s, d) = \max_k A_k \exp\Big(-\frac{\|T(s - C_k)\|}{\rho_s} - \frac{|d - D_k|}{\rho_t}\Big). \tag{4.2}
# $$
#
# The strength is the shared factor of Figure 4.2: one huge $A_k$ makes every site extreme at once.
#
# ## The blend
#
# To blend the two, we put both on one scale. Replace each value by its *rarity*, $1 / (1 - U)$, on which 100 means one
# day in a hundred. Call the results $R$ and $W$, and multiply:
#
# $$
# Z = R^{\delta}\, W^{1 - \delta}, \qquad
# P(Z > z) = \frac{\delta\, z^{-1/\delta} - (1 - \delta)\, z^{-1/(1 - \delta)}}{2\delta - 1}. \tag{4.3}
# $$
#
# The second formula holds because $\log R$ and $\log W$ are independent and exponential. One minus it, at the simulated
# $Z$, is the copula's $U$. For large $z$ the term with the larger weight wins, so that part rules the extremes.

# %% tags=["book-only"]
two = [[0, 0], [250, 0]]  # positions in km
cases = {f"δ = {d}": replace(base, delta=d) for d in (0, 0.4, 0.7)}
plot.chi_by_level({name: copula.simulate(p, two, 3000) for name, p in cases.items()})

# %% [markdown]
# **Figure 4.7.** $\chi(u)$ for two sites 250 km apart. For $\delta \le 1/2$ it sinks, and above that it levels off.
#
# ## Slow memory and local noise
#
# So far this is the paper's copula. Real records often show two things that it lacks. Dry soil stays dry for weeks and
# keeps the air hot, so there are *whole hot summers*. And on the hottest days, sites differ more than usual: a sea
# breeze or a thunderstorm spares one and not the next.
#
# Three pictures reveal these. We draw them for a dozen of the study's sites, and for two made-up copulas.

# %% tags=["book-only"]
few = np.unique(np.linspace(0, data.sizes["site"] - 1, 12).astype(int))
fast = replace(base, theta=700, kappa=2.5, nugget=0.02)
rich = replace(fast, slow=0.2, kappa_slow=40, local=0.2, local_growth=0.5)
fields = {
    name: copula.simulate(p, data["xy"][few], 400, data.sizes["day"])
    for name, p in {"fast weather only": fast, "slow and local too": rich}.items()
}
plot.memory(uniform.sel(world="factual").isel(site=few), fields)

# %% [markdown]
# **Figure 4.8.** Left: the correlation of a site with its own later days, with two standard errors for the record.
# Middle: how often a season has many hot days. Right: how much the sites differ on cool and on hot days.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
later = plot.autocorrelation(uniform.sel(world="factual").isel(site=few))
lag = min(20, int(later["lag"].max()))
mean, error = style.mean_and_error(later.sel(lag=lag))
words = f"After {lag} days, this record's correlation is {float(mean):.2f} ± {2 * float(error):.2f}. "
if study.source == "synthetic":
    words += "These data were made without a slow field, so what lingers comes from their storms. "
say(
    words
    + "The [case studies](../book/cases.md) show the same picture for real networks."
)

# %% [markdown]
# One range $\kappa$ cannot give both a quick fall and a long tail. So heatlib builds ordinary weather from a fast field
# $F$, a slow one $S$ with a range $\kappa_s$ of weeks, and noise $\varepsilon$ that is new at every site and day:
#
# $$
# V = \sqrt{a}\, S + \sqrt{1 - a}\, F\, e^{-bS - b^2}, \qquad W^* = V + w\, \varepsilon\, e^{cV}. \tag{4.4}
# $$
#
# The slow field has the share $a$ of the variance. With the *feedback* $b > 0$, the weather is steadier while $S$ is
# hot. The noise has the size $w$, and grows on hot days if $c > 0$; this $c$ is not the warming. Only the ranks of
# $W^*$ matter, and $a = b = w = 0$ gives back the paper's copula.
#
# > **Try it**
# >
# > In `rich`, set `slow=0`, and then `local=0`. Which panels answer to which?
#
# ## Measuring dependence
#
# To fit all this, we reduce the record to *summaries*. Most of them average one quantity, the chance that heat here is
# followed by heat there, $l$ days later:
#
# $$
# \chi_{ik}(l; u) = P\{\hat U(s_k, d + l) > u \mid \hat U(s_i, d) > u\}. \tag{4.5}
# $$

# %%
observed = steps.summarise(uniform, data, job)

# %% tags=["book-only"]
summary = observed.sel(world="factual")
plot.chi_grids(summary)

# %% [markdown]
# **Figure 4.9.** The study's *χ-grids*, averaged over pairs in bins of 100 km. Fading to the right shows the range in
# space, and fading upwards the range in time.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
near = summary["chi"].isel(lag=0, distance=0).values
used = steps.sampled(data["weight"], data, job).size
say(
    f"For the nearest pairs on the same day, χ is {near[0]:.2f}, {near[1]:.2f} and {near[2]:.2f} at the three levels. "
    "How fast it falls with the level is the evidence on δ."
    + f" The summaries use a fixed sample of {used} sites."
    * (used < data.sizes["site"])
)

# %% tags=["book-only"]
plot.curves(summary)

# %% [markdown]
# **Figure 4.10.** Four more summaries, at $u = 0.95$. In the upper two, independence would give the dashed line.
#
# | Summary | What it is | Evidence on |
# |---|---|---|
# | Auto-tail dependence function (ATDF) | χ of a site with its own later days | $\kappa$, $\nu$ |
# | Extremogram | χ on one day, against distance | $\theta$, the nugget |
# | Its interquartile range (IQR) | how much pairs at equal distance differ | $\eta$ |
# | Madogram | how much two hot sites differ, by where one lies from the other | $\omega$, $\eta$ |
# | Direction | the part of χ that varies with a pair's bearing | $\omega$, $\eta$ |
# | Spells and runs | how often part of the region, or a site, is hot for up to 12 days | $\kappa$, $a$, $w$ |
# | Blocks | how much the number of hot days varies between weeks, months and seasons | $a$, $\kappa_s$, $b$ |
# | Peaks | how hot each season's hottest day is, and how far sites differ in it | $w$, $c$, $\delta$ |
# | Contrasts | how far sites differ on the region's hottest days | $w$, $c$ |
#
# The last five rows are heatlib's additions. Spells are close to what we want to predict, and no statistic of pairs
# can see them.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves this chapter's results for the later ones.
run.keep({"": observed})

# %% [markdown]
# ## What to take away
#
# - Margins say how hot; the copula says how long and how wide. We assume that only the margins change with warming.
# - $\delta$ decides whether the rarest events shrink or stay wide, and slow memory makes whole summers hot.
# - The model is easy to simulate, but its likelihood is out of reach. Chapter 5 fits it by simulation alone.
#
# **Further reading** ([bibliography](../book/bibliography.md)). The blend is that of Huser and Wadsworth (2019). Coles
# (2001) introduces χ and asymptotic independence.
#
# ## Exercises

# %% [markdown]
# ### Exercise 4.1: χ by hand
#
# For the two sites of `pair`, find $\chi(0.95)$: of the days on which the first is above 0.95, the share on which the
# second is too.

# %% tags=["starter"]
pair = copula.simulate(base, [[0, 0], [400, 0]], 1000).values.reshape(-1, 2)
answer = ...
check_answer("4.1", answer)

# %% [markdown] tags=["solution"]
# **Solution.** The sites are one range apart, so their correlation is 0.5. Their χ is much less.

# %% tags=["solution"]
pair = copula.simulate(base, [[0, 0], [400, 0]], 1000).values.reshape(-1, 2)
answer = np.mean(pair[pair[:, 0] > 0.95, 1] > 0.95)
print(f"{answer:.2f}")

# %% [markdown]
# ### Exercise 4.2: Longer spells
#
# At one site, by what factor does doubling $\kappa$ from 3 to 6 days multiply the chance that five given days in a row
# are all above 0.95? Every single day is as likely to be hot as before.

# %% tags=["starter"]
hot = copula.simulate(replace(base, kappa=3), [[0, 0]], 5000).values[..., 0] > 0.95
windows = np.lib.stride_tricks.sliding_window_view(hot, 5, axis=1)  # year, start, 5
answer = ...
check_answer("4.2", answer, within=0.1)

# %% [markdown] tags=["solution"]
# **Solution.** An error in $\kappa$ goes straight into the return period of a long heatwave.

# %% tags=["solution"]
chance = {}
for kappa in (3, 6):
    u = copula.simulate(replace(base, kappa=kappa), [[0, 0]], 5000).values[..., 0]
    windows = np.lib.stride_tricks.sliding_window_view(u > 0.95, 5, axis=1)
    chance[kappa] = windows.all(axis=2).mean()
answer = chance[6] / chance[3]
print(f"By {answer:.1f}.")

# %% [markdown]
# ### Exercise 4.3: Whole hot summers
#
# Count each season's days above 0.9 at the first site of the two `fields` of Figure 4.8. By what factor is the standard
# deviation of that count larger with slow memory?

# %% tags=["starter"]
plain, slow = (u.isel(site=0) for u in fields.values())  # (year, day)
answer = ...
check_answer("4.3", answer)

# %% [markdown] tags=["solution"]
# **Solution.** The mean count is the same. Slow memory moves hot days out of many summers and into a few.

# %% tags=["solution"]
plain, slow = ((u.isel(site=0) > 0.9).sum("day") for u in fields.values())
answer = float(slow.std() / plain.std())
print(f"By {answer:.2f}. The means are {plain.mean():.1f} and {slow.mean():.1f} days.")
