# Run this study, with the notebooks beside it:  heatlib run study.yml -o out
# For your own data, delete the next line and set `factual` and `gmst`.
source: synthetic

# --- What to read ---

# Daily temperatures of the world as it is: a path, a folder, a glob or a list.
#factual: null

# The same from a run with natural forcing only; null for observations.
#counterfactual: null

# Global mean surface temperature: a table by year or month, or monthly global `tas` fields.
#gmst: null

# The column of the `gmst` table, if it has several.
#gmst_column: null

# GMST of the counterfactual run. Null if it is another column of the `gmst` table.
#gmst_counterfactual: null

# The column with the counterfactual GMST.
#gmst_counterfactual_column: null

# First and last year of the period from whose mean warming is counted. With two worlds, both count
# from the counterfactual's mean. With `source: synthetic` the default is [1850, 1949].
#gmst_baseline: [1850, 1900]

# Years in the centred running mean of GMST; 1 is none.
#gmst_smoothing: 4

# First and last season to study; null takes every whole season that has a GMST value. With `source:
# synthetic` the default is [1850, 2020].
#years: null

# Seasons to leave out, such as a year that the files lack.
#skip_years: []

# Consecutive months. A season that crosses New Year counts for the year it ends in.
#season: [6, 7, 8]

# `all`, a box [west, east, south, north] in degrees, a polygon file (GeoJSON or shapefile), or a
# point [lon, lat], which means the cluster that holds it. With `source: synthetic` the default is
# [2.35, 48.85].
#region: all

# A box [west, east, south, north] that limits what is read, and so what is clustered.
#domain: null

# `equal`, or `area`: cell areas on a grid, clipped Voronoi areas for stations. With `source:
# synthetic` the default is area.
#weights: equal

# For `source: cmip6`, the model (its `source_id`).
#model: "MRI-ESM2-0"

# The ensemble member, among files or along a member axis. `all`, or a list, pools members as
# independent seasons. Downloads default to r1i1p1f1.
#member: null

# For `source: cmip6`, the scenario that continues `historical`.
#scenario: ssp245

# Which daily temperature is read and studied: `maximum`, `minimum` (nights) or `mean`.
#quantity: maximum

# The variable or column to read, if heatlib cannot tell which holds the `quantity`.
#variable: null

# `K`, `degC`, `degF` or `0.1 degC` (tenths), if the files state no units or the wrong ones.
#units: null

# Numbers that mark a missing day. Those no air temperature can take, like -999, need no entry.
#missing_values: []

# Sites with a value on less than this share of the studied days are dropped.
#min_coverage: 0.8

# Sites to leave out, by id or by name.
#exclude_sites: []

# Whether outliers, stuck sensors and stations in other units are set aside, and listed.
#screening: true

# Keep only grid cells on land: by `land_fraction` if given, otherwise by coastlines.
#land_only: false

# A land-fraction file on the same grid (`sftlf`, `lsm`). Cells under half land are dropped.
#land_fraction: null

# Keep every n-th row and column of a grid. Values are not averaged.
#coarsen: 1

# Local time less UTC, in hours: for hourly data, and for days stamped in UTC.
#utc_offset: 0

# Station lists with id, longitude and latitude, for data files that hold no positions.
#stations: null

# Which column of a table is which, by name or by number from 1: `{date: Datum, site: Nr}`. The
# others are `year`, `month`, `day`, `name`, `lon`, `lat`, `value`, `tmax`, `tmin` and `tmean`.
#columns: null

# The code page of text files that are neither UTF-8, UTF-16 nor Western European (`cp1250`).
#encoding: null

# The decimal mark of tables, if it is ambiguous.
#decimal: null

# Whether 01/02/2024 has the day first (`dmy`) or the month (`mdy`), if a table does not show.
#date_order: null

# The sheet to read; null reads all sheets that have dates.
#sheet: null

# --- Heatwaves and regions ---

# The study's name on the front page.
#title: null

# `paper` makes every choice as the paper prints it, its slips aside. Other keys override it.
#method: heatlib

# First and last year of the reference for anomalies; null takes the first 30 years. With `source:
# synthetic` the default is [1850, 1949].
#baseline: null

# With two worlds: anomalies count from the `counterfactual`, or from each one's `own`.
#baseline_world: counterfactual

# Seasons that stay in the record but enter no fit, to check it on.
#leave_out: []

# Whether the fits allow for baseline years varying less, being part of their own mean.
#baseline_step: remove

# A site is hot above this quantile of its baseline anomalies.
#threshold_quantile: 0.95

# One threshold a site, or a `seasonal` one that follows the day.
#threshold: constant

# The fewest consecutive hot days that make a heatwave.
#min_days: 3

# The share of the region in a local heatwave that makes a regional one.
#area_fraction: 0.6

# The level at which tail dependence is measured for clustering.
#cluster_quantile: 0.8

# The number of clusters; null chooses by silhouette.
#clusters: null

# --- Margins ---

# Quantile curves do not cross up to this warming, in K.
#max_warming: 4.0

# `calibrated` allows for dependence between sites and days; `paper` does not.
#uncertainty: calibrated

# Whether the margins follow the day of the season.
#seasonal_cycle: true

# --- Dependence ---

# Smoothness ν of the Matérn correlation in time: `estimate`, or a positive number.
#nu: estimate

# The share of variance that is local to a site: `estimate`, or a number from 0 to below 1.
#nugget: estimate

# Prior range of the mixing weight δ.
#prior_delta: [0, 1]

# Prior range of the spatial range θ, in km.
#prior_theta: [50, 2000]

# Prior range of the anisotropy ratio η.
#prior_eta: [1, 5]

# Prior range of the temporal range κ, in days.
#prior_kappa: [0.5, 30]

# Prior range of the storm rate λ.
#prior_lam: [0, 5]

# Prior range of the storms' radius, in km.
#prior_rho_s: [10, 400]

# Prior range of the storms' time scale, in days.
#prior_rho_t: [0, 15]

# Prior range of ν, if it is estimated.
#prior_nu: [0.25, 2.5]

# Prior range of the nugget, if it is estimated.
#prior_nugget: [0, 0.25]

# Prior range of the slow field's share of the variance, a.
#prior_slow: [0, 0.65]

# Prior range of the slow field's time scale, in days.
#prior_kappa_slow: [6, 120]

# Prior range of b, by which the slow field calms the fast one.
#prior_feedback: [-0.7, 0.3]

# Prior range of the size w of a site's own daily noise.
#prior_local: [0, 0.45]

# Prior range of c, by which that noise grows on hot days.
#prior_local_growth: [-0.5, 1]

# Prior range of g: weather lasts e^g times as long at the season's end as at its start.
#prior_slowing: [-1.5, 1.5]

# Whether ranges are drawn and learnt on a `log` or a `linear` scale.
#prior_scale: log

# The most sites from which the copula is estimated.
#summary_sites: 48

# The estimator's network: `dense`, or the paper's slower `convolutional` one.
#network: dense

# --- Attribution ---

# Whether the tail starts at a quantile `moving` with warming, or at a `fixed` one.
#tail_start: moving

# The quantile at which the tail takes over.
#tail_quantile: 0.95

# `copula` makes the days' tail give back the GEV of the maxima; `constant` is the paper's.
#extremal_index: copula

# The global warming levels to report, in K, from 0 to `max_warming`.
#warming_levels: [0, 1, 2, 3]

# Today's warming, in K; null takes the smoothed GMST of the record's last year.
#warming_today: null

# The observed heat to attribute: a date in it, YYYY-MM-DD, or its days [first, last].
#event: null

# In place of `event`: at least this many days. Several levels hold jointly.
#event_duration: null

# In place of `event`: at least this intensity.
#event_intensity: null

# In place of `event`: at least this mean intensity.
#event_mean_intensity: null

# In place of `event`: at least this share of the region.
#event_extent: null

# In place of `event`: at least this severity, in K days.
#event_severity: null

# In place of `event`: the severity that comes once in this many years, at today's warming.
#event_return_period: null

# `false` leaves the season of `event` out of every fit.
#event_in_fit: true

# Study files of climate models, to test against this study's record and to combine with it.
#models: []

# The most summers simulated for a rare event; null leaves that to `effort`.
#max_summers: null

# --- Computation ---

# `smoke` (tests only), `standard`, or `paper` (the paper's numbers of simulations).
#effort: standard

# The seed of every random draw.
#seed: 1
