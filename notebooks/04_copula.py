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
# We now know how hot one day at one site can be. A heatwave needs many such days in a row, at many sites at once. This
# chapter builds a model of how hot days cluster, and the next one fits it to the record.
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
# Set-up: the study, the imports, and the results of chapters 1 and 2.
from heatlib.publishing.notebook import Run, say

run = Run.start("copula", globals())
study, job = run.study, run.job

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from heatlib import copula
from heatlib.copula import steps
from heatlib.plots import dependence as plot
from heatlib.plots import maps, style, toys
from heatlib.publishing.exercises import check_answer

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
# **Figure 4.1.** A toy. The histograms at the edges are the *margins*. They describe each site alone. Ranks have
# flat margins, so the right panel shows how the two sites go together, and nothing else. That pattern is the *copula*.

# %% [markdown]
# > **Try it**
# >
# > Warm site A by 3 K, or double its spread. Which panel changes? Then change the correlation of 0.8.
#
# Warming a site leaves its ranks alone. Our main assumption is that global warming acts like that: it changes the
# margins, and not the copula. Then all years can be pooled to learn the weather.

# %% [markdown]
# ## Correlation is not enough
#
# Heatwaves live in the upper right corner of that plot, and two copulas with one correlation can differ there. Below,
# the first pair of sites is normal. The second is the same pair, but each day both of its values are multiplied by one
# random factor, which is now and then very large.

# %% tags=["book-only"]
normal = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 20_000)
twisted = normal / np.sqrt(rng.chisquare(2, (20_000, 1)))
pairs = {"Normal": normal, "With a shared factor": twisted}
pairs = {name: stats.rankdata(pair, axis=0) / 20_001 for name, pair in pairs.items()}
toys.corners(pairs, level=0.99)

# %% [markdown]
# **Figure 4.2.** A toy. Right of the vertical line, site A has one of its hottest days. How often does B have one too?

# %% [markdown]
# > **Try it**
# >
# > Raise `level` to 0.998. On which side does B stop keeping up?
#
# That share is the *tail dependence* $\chi(u)$ of chapter 1, where the *level* $u$ is a quantile, such as 0.99. For
# the normal pair it sinks to zero as the level rises, which means that the rarer the heat is, the more local it is.
# This is called *asymptotic independence*. With a shared factor it levels off, so even the rarest events are wide. This
# is *asymptotic dependence*. We do not know which holds for real heat. So our copula blends two kinds of weather with a
# weight $\delta$, and lets the data choose the weight.

# %% tags=["book-only"]
base = copula.Dependence(
    delta=0, theta=400, omega=0, eta=1, kappa=3, lam=4, rho_s=300, rho_t=2
)
plot.seasons({f"δ = {d}": replace(base, delta=d) for d in (0, 0.5, 1)})

# %% [markdown]
# **Figure 4.3.** One simulated season along a line of sites; red is hot. Left: ordinary weather, whose warm and cool
# patches come and go. Right: a few episodes, called *storms*, that rise and fade. Middle: the blend.

# %% [markdown]
# Can so simple a recipe look like weather? Here is the hottest spell in the study's last 20 seasons, beside the hottest
# in 20 simulated seasons at the same sites. The parameters are a guess; chapter 5 will fit them.

# %% tags=["book-only"]
real = uniform.sel(world="factual").isel(year=slice(-20, None))
guess = replace(base, delta=0.3, theta=700, nugget=0.02)
made_up = copula.simulate(guess, data["xy"], 20, data.sizes["day"], seed=1)
maps.spells(data, {"Record": real, "Simulated": made_up})

# %% [markdown]
# **Figure 4.4.** Five days of the record (top), and five that the copula simulated (bottom).

# %% [markdown]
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
# one axis by $\eta$, which makes circles into ellipses. A *nugget* is a share of the variance that belongs to one
# site alone, so that even close neighbours differ.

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

# %% [markdown]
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

# %% [markdown]
# ## The storms
#
# A season has a random (Poisson) number of storms, $\lambda$ on average. The name is the statisticians' word for
# any episode that builds up and fades, and has nothing to do with wind. Storm $k$
# has a random site $C_k$ as its centre, a random peak day $D_k$, and a strength $A_k$ with $P(A_k > a) = 1/a$. It fades
# over $\rho_s$ kilometres and $\rho_t$ days, and each point feels the strongest:
#
# $$
# R^*(s, d) = \max_k A_k \exp\Big(-\frac{\|T(s - C_k)\|}{\rho_s} - \frac{|d - D_k|}{\rho_t}\Big). \tag{4.2}
# $$
#
# The strength is the shared factor of Figure 4.2: one huge $A_k$ makes every site extreme at once.

# %% [markdown]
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
# The second formula holds because $\log R$ and $\log W$ are independent and exponential. It tells us how rare a
# simulated $Z$ is, and one minus that chance is the copula's uniform value $U$. For large $z$ the term with the larger
# weight dominates. So the storms rule the extremes if $\delta > 1/2$, and ordinary weather rules them otherwise.

# %% tags=["book-only"]
two = [[0, 0], [250, 0]]  # positions in km
cases = {f"δ = {d}": replace(base, delta=d) for d in (0, 0.4, 0.7)}
plot.chi_by_level({name: copula.simulate(p, two, 3000) for name, p in cases.items()})

# %% [markdown]
# **Figure 4.7.** $\chi(u)$ for two sites 250 km apart. For $\delta \le 1/2$ it sinks towards zero, though slowly
# when $\delta$ is near a half. For a larger $\delta$ it levels off.

# %% [markdown]
# ## Slow memory and local noise
#
# So far this is the paper's copula. A real record may show two things that it lacks. Dry soil stays dry for weeks and
# keeps the air hot, so there are *whole hot summers*. And on the hottest days, sites may differ more than usual, when a
# sea breeze or a thunderstorm spares one and not the next. We call that *local noise*.
#
# Does this record need them? We take up to a dozen of its sites, and fit two copulas to the way in which a site's
# correlation with its own later days dies away. The first has one time scale. The second has a slow one as well.

# %% tags=["book-only"]
few = np.unique(np.linspace(0, data.sizes["site"] - 1, 12).astype(int))
record = uniform.sel(world="factual").isel(site=few)
fast = plot.fitted_memory(record, replace(base, theta=700, nugget=0.02), slow=False)
rich = plot.fitted_memory(record, fast, slow=True)
fields = {
    name: copula.simulate(p, data["xy"][few], 400, data.sizes["day"])
    for name, p in {"fast weather only": fast, "with a slow field": rich}.items()
}
plot.memory(record, fields)

# %% [markdown]
# **Figure 4.8.** First panel: the correlation of a site with its own later days. The grey band is two standard errors
# of the record. Second panel: how often a season has many hot days. Third panel, if there are several sites: how much
# they differ from each other, from the region's coolest days (left) to its hottest (right).

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
lags = plot.autocorrelation(record)["lag"].values
late = lags[lags >= min(14, lags[-1])]
seen, quick = (
    plot.autocorrelation(u).sel(lag=late).mean("lag")
    for u in (record, fields["fast weather only"])
)
(mean, error), alone = map(float, style.mean_and_error(seen)), float(quick.mean())
say(
    f"At lags of {late[0]} to {late[-1]} days, this record's correlation averages {mean:.3f} ± {2 * error:.3f}, and "
    f"one time scale gives {alone:.3f}. "
    + (
        f"So this record remembers more than one time scale allows. The slow field has {rich.slow:.0%} of the variance."
        if mean - alone > 2 * error
        else "So the record gives no clear sign that it needs a slow field."
    )
    + " These synthetic data were made without one, so whatever lingers comes from their storms."
    * (study.source == "synthetic")
)
levels = [u.transpose("year", "day", "site").values for u in (record, *fields.values())]
many = [np.sum(plot.hot_summers(u)[1] >= 0.05) - 1 for u in levels]
words = (
    f"One season in twenty has at least {many[0]} hot days in the record. With fast weather only that is {many[1]} "
    f"days, and with the slow field {many[2]}. Neither copula was fitted to this, and neither has storms. "
)
if len(few) > 1:
    wider = [plot.spread(u)[1][-1] for u in levels]
    words += (
        f"On the region's hottest days, the record's sites differ {wider[0]:.2f} times as much as on an average day. "
        f"The second copula, which has no local noise, gives {wider[2]:.2f}. "
    )
say(f"{words}The [case studies](../book/cases.md) show the memory of other climates.")

# %% [markdown]
# Where a record has both a quick fall and a long tail, one range $\kappa$ cannot give both. So heatlib can build
# ordinary weather from a fast field $F$, a slow one $S$ with a range $\kappa_s$ of weeks, and noise $\varepsilon$ that
# is new at every site and day:
#
# $$
# V = \sqrt{a}\, S + \sqrt{1 - a}\, F\, e^{-bS - b^2}, \qquad W^* = V + w\, \varepsilon\, e^{cV}. \tag{4.4}
# $$
#
# The slow field has the share $a$ of the variance. With the *feedback* $b > 0$, the weather is steadier while $S$ is
# hot. The local noise has the size $w$, and grows on hot days if $c > 0$; this $c$ is not the warming.
# Only the ranks of $W^*$ matter, and $a = b = w = 0$ gives back the paper's copula.
#
# Weather may also change its pace through the season. In Korea a warm spell lasts a few days during the rains of June,
# and weeks after them. So $F$ and $S$ follow a clock of their own, on which both ranges are multiplied by
# $e^{g (t - 1/2)}$ when a share $t$ of the season has passed. We call $g$ the *slowing*; in the paper it is zero.
#
# > **Try it**
# >
# > Before `fields`, add the line `rich = replace(rich, local=0.2, local_growth=0.5)`. Which panel changes most?

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Says which of these parts the study fits.
parts = {"slow": "slow field", "local": "local noise", "slowing": "slowing"}
used = [
    f"{'fits' if any(getattr(study, f'prior_{name}')) else 'leaves out'} the {part} (`prior_{name}`)"
    for name, part in parts.items()
]
say(
    "Each of these parts has a setting for its prior, and `[0, 0]` turns it off. "
    f"This study {used[0]}, {used[1]}, and {used[2]}."
)

# %% [markdown]
# ## The whole simulator
#
# Here are equations 4.1 to 4.4 as code. `weather` gives independent normal numbers their correlations, by multiplying
# them with a square root of each correlation matrix. `storms` draws one season's storms, and `simulate` blends the two.

# %% tags=["model"] module="copula/plain.py"
import numpy as np
from numpy.typing import NDArray
from scipy import stats

from heatlib import copula


def weather(
    p: copula.Dependence,
    km: NDArray,  # the distance between each pair of sites
    days: int,
    rng: np.random.Generator,
    years: int,
) -> NDArray:
    """Ordinary weather (year, day, site), by equations 4.1 and 4.4."""
    space = (1 - p.nugget) / (1 + (km / p.theta) ** 2) + p.nugget * np.eye(len(km))

    def root(correlation: NDArray) -> NDArray:
        return np.linalg.cholesky(correlation + 1e-9 * np.eye(len(correlation)))

    noise = rng.normal(size=(3, years, days, len(km)))
    clock = np.exp(-p.slowing * ((np.arange(days) - 0.5) / (days - 1) - 0.5)).cumsum()
    lag = abs(clock[:, None] - clock)
    fast = root(copula.matern(lag, p.kappa, p.nu)) @ noise[0] @ root(space).T
    slow = root(copula.matern(lag, p.kappa_slow, 1.5)) @ noise[1] @ root(space).T
    a, b = p.slow, p.feedback
    v = a**0.5 * slow + (1 - a) ** 0.5 * fast * np.exp(-b * slow - b**2)
    return v + p.local * noise[2] * np.exp(p.local_growth * v.clip(-2.5, 2.5))


def storms(
    p: copula.Dependence,
    km: NDArray,
    days: int,
    rng: np.random.Generator,
) -> NDArray:
    """One season (day, site) of the logarithm of equation 4.2."""
    # Seasons without a storm lie below all others, in a random order.
    felt = np.full((days, len(km)), -1e12 * (1 + rng.random()))
    for _ in range(rng.poisson(p.lam)):
        peak, centre = rng.integers(days), rng.integers(len(km))
        lag = abs(np.arange(days) - peak)
        fading = lag[:, None] / max(p.rho_t, 1e-7) + km[centre] / p.rho_s
        felt = np.maximum(felt, rng.exponential() - fading)
    return felt


def simulate(p: copula.Dependence, xy: NDArray, years: int, days: int) -> NDArray:
    """Uniform values (year, day, site), by equation 4.3."""
    rng = np.random.default_rng(1)
    km = copula.distances(xy, p.omega, p.eta)

    def level(x: NDArray) -> NDArray:  # ranks among many years, in place of a formula
        return stats.rankdata(x, axis=0) / (years + 1)

    r = 1 / (1 - level(np.array([storms(p, km, days, rng) for _ in range(years)])))
    w = 1 / (1 - level(weather(p, km, days, rng, years)))
    return level(r**p.delta * w ** (1 - p.delta))


# %% [markdown]
# A study simulates hundreds of thousands of summers, so the package runs a compiled version, `copula.simulate`. That
# one works out each distribution by formula, where this one ranks many simulated years. **An edit to the cell above
# changes only the comparison below,** and not the later chapters. Do the two simulators agree? We try a copula that has
# every part.

# %% tags=["book-only"]
every = replace(base, delta=0.4, slow=0.2, feedback=-0.3, local=0.2, slowing=1)
sites = np.array([[0, 0], [150, 0], [0, 300]])
both = simulate(every, sites, 4000, 30), copula.simulate(every, sites, 4000, 30).values
spells = {}
for u, days in [(0.8, 1), (0.8, 5), (0.95, 1), (0.95, 3)]:
    # In each year, are all three sites above u from day 10 on, for so many days?
    hot = [(field[:, 10 : 10 + days] > u).all(axis=(1, 2)) for field in both]
    error = np.hypot(*stats.sem(hot, axis=1))
    spells[f"{days}-day spell above {u}"] = hot[0].mean(), hot[1].mean(), 2 * error
pd.DataFrame(spells, ["plain", "compiled", "gap that chance allows"]).T.round(4)

# %% [markdown]
# The table gives the chance of a spell at all three sites by each simulator. The last column is two standard errors of
# their difference, which chance alone exceeds one time in twenty.

# %% [markdown]
# ## Measuring dependence
#
# To fit all this, we reduce the record to a list of statistics, its *summaries*. Most of them average one quantity, the
# chance that heat here is followed by heat there, $l$ days later:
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
# **Figure 4.9.** The study's *χ-grids*, which average χ over the pairs of sites in bins of 100 km. How fast
# it fades with distance shows the range in space, and how fast it fades with the lag shows the range in time.

# %% tags=["remove-input", "book-only"] jupyter={"source_hidden": true}
# Writes the text below, with the numbers of this run.
used = steps.sampled(data["weight"], data, job).size
if used == 1:
    say(
        "This study has one site, so there are no pairs and the figure has only the lag. The parameters of space "
        "fall away, and the copula describes how long the heat lasts."
    )
else:
    near = summary["chi"].isel(lag=0, distance=0).values
    say(
        f"For the nearest pairs on the same day, χ is {near[0]:.2f}, {near[1]:.2f} and {near[2]:.2f} at the three "
        "levels. The more slowly it falls with the level, the more weight the storms must have."
        + f" The summaries use a fixed sample of {used} sites."
        * (used < data.sizes["site"])
    )

# %% tags=["book-only"]
plot.curves(summary)

# %% [markdown]
# **Figure 4.10.** More summaries, which the table explains. With several sites they are the paper's other four, at
# $u = 0.95$, and independent weather would give the dashed lines. A single site has its runs of hot days instead.

# %% [markdown]
# The *madogram* adds up the differences between two sites over the days on which *both* are hot. Distant sites share
# few such days, so the sum falls with distance although they differ more. What matters is the direction in which the
# map of it is drawn out.
#
# | Summary | What it is | Evidence on |
# |---|---|---|
# | Auto-tail dependence function (ATDF) | χ of a site with its own later days | $\kappa$, $\nu$ |
# | Extremogram | χ on one day, against distance | $\theta$, the nugget |
# | Its interquartile range (IQR) | how much pairs at equal distance differ | $\eta$ |
# | Madogram | the summed differences of two hot sites, by where one lies from the other | $\omega$, $\eta$ |
# | Direction | the part of χ that varies with a pair's bearing | $\omega$, $\eta$ |
# | Spells and runs | how often part of the region, or a site, is hot for up to 12 days | $\kappa$, $a$, $w$ |
# | Blocks | how much the number of hot days varies between weeks, months and seasons | $a$, $\kappa_s$, $b$ |
# | Peaks | how hot each season's hottest day is, and how far sites differ in it | $w$, $c$, $\delta$ |
# | Contrasts | how far sites differ on the region's hottest days | $w$, $c$ |
# | Thirds | how long the region's warmth lasts, in each third of the season | $g$ |
#
# The last six rows are heatlib's additions. A *spell* is a run of days on which the same share of the sites stays
# hot. Spells are close to the heatwaves that we want to predict, and no statistic of pairs can see them.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Saves this chapter's results for the later ones.
run.keep({"": observed})

# %% [markdown]
# ## What to take away
#
# - Margins say how hot; the copula says how long and how wide. We assume that only the margins change with warming.
# - $\delta$ decides whether the rarest events shrink or stay wide, and slow memory makes whole summers hot.
# - The model is easy to simulate, but we cannot compute its likelihood. Chapter 5 fits it by simulation alone.
#
# **Further reading** ([bibliography](../book/bibliography.md)). The blend is that of Huser and Wadsworth (2019). Coles
# (2001) introduces χ and asymptotic independence.

# %% [markdown]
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
# Count each season's days above 0.9 at one site, without a slow field and with one that has a fifth of the variance. By
# what factor does slow memory raise the standard deviation of that count?

# %% tags=["starter"]
cases = base, replace(base, slow=0.2, kappa_slow=40)
plain, slow = (copula.simulate(p, [[0, 0]], 2000) for p in cases)  # (year, day, site)
answer = ...
check_answer("4.3", answer)

# %% [markdown] tags=["solution"]
# **Solution.** The mean count is the same. Slow memory moves hot days out of many summers and into a few.

# %% tags=["solution"]
cases = base, replace(base, slow=0.2, kappa_slow=40)
plain, slow = ((copula.simulate(p, [[0, 0]], 2000) > 0.9).sum("day") for p in cases)
answer = float(slow.std() / plain.std())
print(f"By {answer:.2f}. The means are {plain.mean():.1f} and {slow.mean():.1f} days.")
