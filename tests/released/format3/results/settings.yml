source: synthetic
factual: null
counterfactual: null
gmst: null
gmst_column: null
gmst_counterfactual: null
gmst_counterfactual_column: null
gmst_baseline: [1850, 1900]
gmst_smoothing: 4
years: [1985, 2020]
skip_years: []
season: [7]
region: [2.0, 5.0, 47.0, 49.2]
domain: null
weights: area
model: MRI-ESM2-0
member: null
scenario: ssp245
quantity: maximum
variable: null
units: null
missing_values: []
min_coverage: 0.8
exclude_sites: []
screening: true
land_only: false
land_fraction: null
coarsen: 1
utc_offset: 0.0
stations: null
columns: null
encoding: null
decimal: null
date_order: null
sheet: null
title: null
method: heatlib
baseline: [1985, 2004]
baseline_world: counterfactual
leave_out: []
baseline_step: remove
threshold_quantile: 0.95
threshold: constant
min_days: 3
area_fraction: 0.6
cluster_quantile: 0.8
clusters: null
max_warming: 4.0
uncertainty: calibrated
seasonal_cycle: true
nu: estimate
nugget: estimate
prior_delta: [0.0, 1.0]
prior_theta: [50.0, 2000.0]
prior_eta: [1.0, 5.0]
prior_kappa: [0.5, 30.0]
prior_lam: [0.0, 5.0]
prior_rho_s: [10.0, 400.0]
prior_rho_t: [0.0, 15.0]
prior_nu: [0.25, 2.5]
prior_nugget: [0.0, 0.25]
prior_slow: [0.0, 0.65]
prior_kappa_slow: [6.0, 120.0]
prior_feedback: [-0.7, 0.3]
prior_local: [0.0, 0.45]
prior_local_growth: [-0.5, 1.0]
prior_slowing: [-1.5, 1.5]
prior_scale: log
summary_sites: 48
network: dense
tail_start: moving
tail_quantile: 0.95
extremal_index: copula
warming_levels: [0.0, 1.0, 2.0, 3.0]
warming_today: null
event: '2016-07-23'
event_duration: null
event_intensity: null
event_mean_intensity: null
event_extent: null
event_severity: null
event_return_period: null
event_in_fit: true
models: []
max_summers: null
effort: smoke
seed: 1
