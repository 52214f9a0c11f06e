# What commit 012f01f promised: its documented names with their arguments, its modules, and its settings with their
# defaults. This is a record. Do not edit it to make a test pass.
names:
  heatlib.studies.pipeline:
    fit: tasmax, gmst=None, *, workers=None, scheduler=None, build_gev=None, build_network=None, **settings
  heatlib.studies.results:
    open: out, workers=None, scheduler=None
    Fit: job, results, tables=..., models=...
    Fit.study: null
    Fit.data: null
    Fit.events: null
    Fit.generator: null
    Fit.comparison: null
    Fit.answer: null
    Fit.answers: null
    Fit.question: null
    Fit.windows: self
    Fit.longer_event: null
    Fit.simulate: self, warming=0.0, summers=1000, seed=1
    Fit.replicate: self, seed=1, world='factual'
    Fit.attribute: self, function=None, at_least=None, *, return_period=None, warming=None, **levels
    Fit.check: self
    Fit.story: null
    Fit.storyline: self
    Fit.both_ways: self
    Fit.robustness: self
    Fit.validation: self
    Fit.synthesis: self
    Fit.page: self, path
    Fit.save: self, out
  heatlib.studies.study:
    load: study='synthetic', overrides=None
  heatlib.readers.inputs:
    load: options
    describe: dataset
  heatlib.record.steps:
    to_anomalies: record, job
    stationary: field
    cluster: field, job
    studied: field, job, partition=None
    define: field, job
    in_fit: data
    multipliers: data, world, job
    baseline_error: data, world, job
    heatwaves: data, job
    named_event: data, job
    named_windows: data, job
    season_of: data, event
    lopsided: data, job
  heatlib.record.sites:
    xy_km: ds
    weights: ds, kind
    adjacency: ds
  heatlib.record.warming:
    smoothed: gmst, years
    extrapolated: gmst, year
  heatlib.record.anomalies:
    baseline_years: data, baseline
    climatology: tasmax, baseline=None, world='counterfactual'
    anomaly: tasmax, baseline=None, world='counterfactual'
    without_step: anomaly, baseline=None, world='counterfactual'
    threshold: anomaly, quantile=0.95, baseline=None, seasonal=False
    seasonal_maxima: anomaly
    detrended: anomaly, gmst
    baseline_error: anomaly, gmst, baseline, multipliers
    ranks: field, offset=0.0
  heatlib.record.events:
    local_indicator: anomaly, threshold, min_days=3
    reporting: anomaly, weights, min_days=3
    unknown: anomaly, weights, min_days=1
    regional_mean: anomaly, weights
    area_in_heatwave: anomaly, threshold, weights, min_days=3
    regional_indicator: area, area_fraction=0.6
    daily: anomaly, threshold, weights
    find: anomaly, threshold, weights, min_days=3, area_fraction=0.6
    holding: table, date
  heatlib.record.properties:
    Property: unit, meaning, daily, over_days, counted, listed
    measure: daily, firsts
    unit: name
    heading: name
  heatlib.record.windows:
    temperature: anomaly, data
    means: series, days
    normals: data, seasonal_cycle=True
    hottest: season, first, last, lengths=(1, 3, 5, 7, 14, 30)
    levels: table, data, warming, seasonal_cycle=True
  heatlib.record.homogeneity:
    findings: data
    doubts: data
  heatlib.record.clusters:
    dissimilarity: uniform, u=0.8
    partition: dissimilarity, clusters=None, seed=1
  heatlib.record.design:
    year_multipliers: covariates, draws, seed=1, world='factual'
  heatlib.bsqr.steps:
    first_stage: data, job
    sample: first, data, job
    calibrate: posterior, first, data, job
    detrend: posterior, data
    follow_season: pooled, data, job
    result: posterior, alpha, seasonal
  heatlib.bsqr.quantreg:
    fit: anomaly, covariates, levels=(0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)
  heatlib.bsqr.model:
    fit: first, xy_km, max_warming=4.0, uncertainty='calibrated', effort=..., seed=1, workers=None
    calibrate: posterior, first, multipliers
    coefficients: alpha, tau
    to_uniform: anomaly, alpha, covariates
    exceedance: threshold, alpha, covariates
  heatlib.bsqr.plain:
    sweep: state, first, rng
  heatlib.bsqr.cycle:
    fit: uniform, multipliers
    table: cycle, days
    remove: uniform, cycle
  heatlib.gev.steps:
    maxima: data
    sample: seasons, job
    calibrate: posterior, data, job
    result: posterior, draws
  heatlib.gev.model:
    build: data
  heatlib.gev.fitting:
    prepare: maxima, covariates, adjacency, max_warming=4.0, uncertainty='calibrated'
    fit: maxima, covariates, adjacency, max_warming=4.0, uncertainty='calibrated', effort=..., seed=1, workers=None, backend=None, build=None
    calibrate: posterior, maxima, covariates, adjacency, multipliers
    parameters: fit, covariates
    residuals: maxima, fit, covariates
    predictive_qq: maxima, fit, covariates, seed=1
  heatlib.copula:
    Dependence: delta, theta, omega, eta, kappa, lam, rho_s, rho_t, nu=0.8, nugget=0.0, slow=0.0, kappa_slow=30.0, feedback=0.0, local=0.0, local_growth=0.0, slowing=0.0
    Dependence.to_xarray: self
    Dependence.from_xarray: values
    simulate: params, xy_km, years=171, days=92, seed=1
    distances: xy_km, omega=0.0, eta=1.0
    cauchy: distance, theta
    matern: lag, kappa, nu=0.8
  heatlib.copula.plain:
    weather: p, km, days, rng, years
    storms: p, km, days, rng
    simulate: p, xy, years, days
  heatlib.copula.summaries:
    summarise: uniform, xy_km
    extremogram: uniform, xy_km, u=0.99, lags=4
  heatlib.nbe.steps:
    Round: bank, network, holdout, recovered, score
    Trainer: uniform, data, job
    Trainer.simulate: self, size, prior, stream
    Trainer.bank: self
    Trainer.train: self, bank
    Trainer.refine: self, broad, observed
    Trainer.estimate: self, final, observed
    Trainer.result: self, fitted, broad, final, observed
  heatlib.nbe.model:
    build_network: shapes, outputs
  heatlib.nbe.prior:
    Prior: delta=(0, 1), theta=(50, 1000), omega=(0, 3.141592653589793), eta=(1, 5), kappa=(1, 30), lam=(0, 5), rho_s=(10, 400), rho_t=(0, 15), nu=(0.8, 0.8), nugget=(0, 0), log=False, slow=(0, 0), kappa_slow=(30,
      30), feedback=(0, 0), local=(0, 0), local_growth=(0, 0), slowing=(0, 0), network='dense'
    Prior.from_study: study
    Prior.for_sites: self, sites
    Prior.bounds: null
    Prior.free: null
    Prior.within: self, bounds
    Prior.quantile: self, shares
    Prior.shares: self, values
    Prior.sample: self, rng
  heatlib.nbe:
    simulate_bank: xy_km, size, years=171, days=92, seed=1, workers=None, *, prior=None, missing=None, ranks=False, stream=0, scheduler=None, cache=None
    train: bank, prior, epochs=40, seed=1, start=None, kind='dense', near=False, build_network=None
    estimate: estimator, records
    around: fitted, errors, prior, size, seed=1
    narrow: prior, first
    score: estimates, truth, prior
    posterior: fitted, recovered, truth, prior
  heatlib.attribution.generator:
    for_triples: draws, job
    Generator: job, data, region, alpha, tail, dependence, cycle, alpha_draws, tail_draws, copulas, cycles, matching=None, exponent=1.0
    Generator.of: results, job
    Generator.climates: self, warming, draws=False
    Generator.by_year: self, record, world='factual', draws=False
    Generator.region_for: self, question
    Generator.count: self, question, central, each, stream=0
    Generator.simulate: self, warming=0.0, summers=1000, seed=1
    Generator.checked: self, warming
    Generator.replicate: self, seed=1, world='factual'
    Generator.season: self, year
  heatlib.attribution.steps:
    ask: data, job
    examine: generator
    Answer: question, central, draws, rows, gmst
    Answer.headline: null
    Answer.table: self
    Answer.windows: self
    Answer.tables: self
    counted: question, central, draws, gmst
    answer: generator, question, start=0.25
    result: generator, comparison, found
  heatlib.attribution.margins:
    tail_exponent: dependence, xy_km, days=92, level=0.95, seed=1
    climate: alpha, tail, warming, tail_start=0.95, exponent=1.0, gumbel=None
    quantile: climate, u
    exceedance: climate, anomaly
  heatlib.attribution.matching:
    gumbel: dependence, xy_km, days=92, seasonal=None, seasons=40000, seed=1
  heatlib.attribution.montecarlo:
    Region: xy_km, threshold, weights, days=92, min_days=3, area_fraction=0.6, normal=None, excess=None
    Region.limits: null
    Region.find: self, field, thresholds, *tables
    Region.grids: self
    Target: levels, function=None, either=False
    Target.windows: null
    Target.name: null
    Target.wording: null
    Target.curve: self, number
    Target.scale: self, name
    Target.score: self, values
    Target.apply: self, anomaly
    Target.at: self, level
    Target.met_by: self, found
    Target.reached: self, anomaly
    Target.count: self, anomaly
    count: dependence, climates, region, summers, targets=(), seed=1, workers=None, scheduler=None, cache=None, *, cycle=None, tilted=False, stream=0
  heatlib.attribution:
    scenarios: levels, named=None
    climates: alpha, tail, warming, tail_start=0.95, exponent=1.0, gumbel=None
    table: central, draws, gmst
    of_targets: central, draws, targets, gmst, reference=None
  heatlib.attribution.check:
    compare: anomaly, gmst, dependence, climates, region, threshold_quantile=0.95, records=200, seed=1, workers=None, scheduler=None, cache=None, *, cycle=None, stream=0
    table: comparison
    verdict: comparison
  heatlib.attribution.crosscheck:
    Index: weights, days=3
    Index.daily: self, anomaly
    fit_index: index, gmst, resamples=200, seed=1
    index_method: factual, counterfactual, level, warming
    replay: uniform, climates, region, targets, cycle=None
  heatlib.attribution.robustness:
    table: generator, question, answers
  heatlib.attribution.storyline:
    transplant: season, climates, own
    tell: season, days, climates, drawn, own, data, min_days=3, area_fraction=0.6, workers=None
    example: data, job
    of: generator, event, today
    table: story, gmst
  heatlib.attribution.validation:
    patches: cells, weights
    compare: observed, model, weights, seed=1
  heatlib.attribution.multimethod:
    informative: intervals
    closed: intervals, widest=6.907755278982137
    reopened: result, members, weights=None, tau=0.0, widest=6.907755278982137
    hull: intervals
    disagreement: intervals, widest=...
    synthesise: observed, models, log=False
    table: observed, models
    quoted: row, agree
  heatlib.publishing.notebook:
    Run: stage, study, out, workers=None, scheduler=None, notebooks=..., fingerprints=..., cached=..., namespace=..., model=...
    Run.start: stage, namespace
    Run.job: null
    Run.compute: null
    Run.save: self, main, /, **groups
    Run.keep: self, result
    Run.write_table: self, name, table
    Run.write_page: self, name, html
    Run.results: self
    Run.has: self, stage, group=None
    Run.load: self, stage, group=None
    say: markdown
    text: value
  heatlib.base.job:
    Job: study, workers=None, scheduler=None, cached=..., sizes=None, build_gev=None, build_network=None
    Job.effort: null
    Job.compute: null
    Job.brief: self, summers
  heatlib.base.cache:
    Cache: folder=None
    Cache.key: self, function, /, *args, **kwargs
    Cache.get: self, key
    Cache.put: self, key, result, function
    Cache.lock: self, key
    Cache.claim: self, key
  heatlib.base.errors:
    InputError: null
modules: [heatlib.aliases, heatlib.attribution, heatlib.attribution.check, heatlib.attribution.crosscheck, heatlib.attribution.excess,
  heatlib.attribution.generator, heatlib.attribution.heatwaves, heatlib.attribution.margins, heatlib.attribution.matching, heatlib.attribution.montecarlo,
  heatlib.attribution.multimethod, heatlib.attribution.question, heatlib.attribution.ratios, heatlib.attribution.refit, heatlib.attribution.robustness,
  heatlib.attribution.statistics, heatlib.attribution.steps, heatlib.attribution.storyline, heatlib.attribution.summers, heatlib.attribution.synthesis,
  heatlib.attribution.tables, heatlib.attribution.targets, heatlib.attribution.validation, heatlib.base, heatlib.base.arrays, heatlib.base.cache,
  heatlib.base.diagnostics, heatlib.base.effort, heatlib.base.errors, heatlib.base.fingerprint, heatlib.base.housekeeping, heatlib.base.job,
  heatlib.base.kernels, heatlib.base.parallel, heatlib.base.store, heatlib.bsqr, heatlib.bsqr.bernstein, heatlib.bsqr.compiled, heatlib.bsqr.cycle,
  heatlib.bsqr.gibbs, heatlib.bsqr.model, heatlib.bsqr.plain, heatlib.bsqr.quantreg, heatlib.bsqr.steps, heatlib.cli, heatlib.copula,
  heatlib.copula.memory, heatlib.copula.noise, heatlib.copula.pairs, heatlib.copula.paper, heatlib.copula.plain, heatlib.copula.ranking,
  heatlib.copula.simulator, heatlib.copula.steps, heatlib.copula.storms, heatlib.copula.summaries, heatlib.copula.tilting, heatlib.gev,
  heatlib.gev.fitting, heatlib.gev.likelihood, heatlib.gev.model, heatlib.gev.sampler, heatlib.gev.steps, heatlib.nbe, heatlib.nbe.bank,
  heatlib.nbe.estimator, heatlib.nbe.features, heatlib.nbe.likelihood, heatlib.nbe.model, heatlib.nbe.network, heatlib.nbe.prior, heatlib.nbe.steps,
  heatlib.plots, heatlib.plots.animation, heatlib.plots.bulk, heatlib.plots.checks, heatlib.plots.data, heatlib.plots.dependence, heatlib.plots.estimator,
  heatlib.plots.headline, heatlib.plots.maps, heatlib.plots.multimethod, heatlib.plots.prose, heatlib.plots.protocol, heatlib.plots.report,
  heatlib.plots.results, heatlib.plots.storyline, heatlib.plots.style, heatlib.plots.sweep, heatlib.plots.tail, heatlib.plots.toys,
  heatlib.publishing, heatlib.publishing.book, heatlib.publishing.builders, heatlib.publishing.chapters, heatlib.publishing.exercises,
  heatlib.publishing.generate, heatlib.publishing.kernel, heatlib.publishing.launcher, heatlib.publishing.markup, heatlib.publishing.notebook,
  heatlib.publishing.plan, heatlib.publishing.runner, heatlib.publishing.sweep, heatlib.readers, heatlib.readers.assembling, heatlib.readers.assembling.assembly,
  heatlib.readers.assembling.covariate, heatlib.readers.assembling.screening, heatlib.readers.assembling.seasons, heatlib.readers.assembling.selection,
  heatlib.readers.assembling.worlds, heatlib.readers.formats, heatlib.readers.formats.archives, heatlib.readers.formats.dates, heatlib.readers.formats.fields,
  heatlib.readers.formats.global_means, heatlib.readers.formats.gmst, heatlib.readers.formats.grids, heatlib.readers.formats.headers,
  heatlib.readers.formats.names, heatlib.readers.formats.netcdf, heatlib.readers.formats.positions, heatlib.readers.formats.providers,
  heatlib.readers.formats.records, heatlib.readers.formats.series, heatlib.readers.formats.sheets, heatlib.readers.formats.stations,
  heatlib.readers.formats.tables, heatlib.readers.formats.text, heatlib.readers.formats.units, heatlib.readers.formats.variables, heatlib.readers.inputs,
  heatlib.readers.memory, heatlib.readers.notes, heatlib.readers.options, heatlib.readers.services, heatlib.readers.services.cmip6,
  heatlib.readers.services.cpc, heatlib.readers.services.download, heatlib.readers.services.dwd, heatlib.readers.services.esgf, heatlib.readers.services.ghcn,
  heatlib.readers.services.observed, heatlib.record, heatlib.record.anomalies, heatlib.record.clusters, heatlib.record.dates, heatlib.record.design,
  heatlib.record.events, heatlib.record.homogeneity, heatlib.record.properties, heatlib.record.regions, heatlib.record.screening, heatlib.record.sites,
  heatlib.record.steps, heatlib.record.warming, heatlib.record.windows, heatlib.record.worlds, heatlib.studies, heatlib.studies.files,
  heatlib.studies.model_comparison, heatlib.studies.models, heatlib.studies.pipeline, heatlib.studies.preflight, heatlib.studies.results,
  heatlib.studies.study, heatlib.studies.studyfile, heatlib.studies.summary, heatlib.studies.synthetic, heatlib.studies.timing]
studies: [synthetic, germany, mri-esm2]
settings:
  source: files
  factual: null
  counterfactual: null
  gmst: null
  gmst_column: null
  gmst_counterfactual: null
  gmst_counterfactual_column: null
  gmst_baseline: [1850, 1900]
  gmst_smoothing: 4
  years: null
  skip_years: []
  season: [6, 7, 8]
  region: all
  domain: null
  weights: equal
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
  baseline: null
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
  event: null
  event_duration: null
  event_intensity: null
  event_mean_intensity: null
  event_extent: null
  event_severity: null
  event_return_period: null
  event_in_fit: true
  models: []
  max_summers: null
  effort: standard
  seed: 1
columns:
  attribution: [property, level, warming, p_factual, p_factual_low, p_factual_high, p_counterfactual, p_counterfactual_low, p_counterfactual_high,
    return_period, return_period_low, return_period_high, probability_ratio, probability_ratio_low, probability_ratio_high, far, far_low,
    far_high, return_period_counterfactual, return_period_counterfactual_low, return_period_counterfactual_high, mc_error, mc_error_triple,
    undefined_share, extrapolated, mc_share]
  both_ways: [event_in_fit, property, level, warming, p_factual, p_factual_low, p_factual_high, p_counterfactual, p_counterfactual_low,
    p_counterfactual_high, return_period, return_period_low, return_period_high, probability_ratio, probability_ratio_low, probability_ratio_high,
    far, far_low, far_high, return_period_counterfactual, return_period_counterfactual_low, return_period_counterfactual_high, mc_error,
    mc_error_triple, undefined_share, extrapolated, intensity_change, intensity_change_low, intensity_change_high, duration_change,
    duration_change_low, duration_change_high, climate, definition, mc_share, mean_intensity_change, mean_intensity_change_low, mean_intensity_change_high,
    level_change, level_change_low, level_change_high, beyond_bound, beyond_bound_counterfactual, extrapolated_counterfactual]
  event: [property, level, warming, p_factual, p_factual_low, p_factual_high, p_counterfactual, p_counterfactual_low, p_counterfactual_high,
    return_period, return_period_low, return_period_high, probability_ratio, probability_ratio_low, probability_ratio_high, far, far_low,
    far_high, return_period_counterfactual, return_period_counterfactual_low, return_period_counterfactual_high, mc_error, mc_error_triple,
    undefined_share, extrapolated, intensity_change, intensity_change_low, intensity_change_high, duration_change, duration_change_low,
    duration_change_high, climate, definition, mc_share, mean_intensity_change, mean_intensity_change_low, mean_intensity_change_high,
    level_change, level_change_low, level_change_high, beyond_bound, beyond_bound_counterfactual, extrapolated_counterfactual]
  events: [start, end, duration, intensity, mean_intensity, extent, severity, at_least, world, ongoing]
  homogeneity: [kind, site, first, last, size, trend, change]
  model_check: [group, statistic, observed, simulated, simulated_low, simulated_high, score, verdict, world, years]
  robustness: [variant, first_year, last_year, property, level, warming, p_factual, p_factual_low, p_factual_high, p_counterfactual,
    p_counterfactual_low, p_counterfactual_high, return_period, return_period_low, return_period_high, probability_ratio, probability_ratio_low,
    probability_ratio_high, far, far_low, far_high, return_period_counterfactual, return_period_counterfactual_low, return_period_counterfactual_high,
    mc_error, mc_error_triple, undefined_share, extrapolated, intensity_change, intensity_change_low, intensity_change_high, duration_change,
    duration_change_low, duration_change_high, climate, definition, mc_share, mean_intensity_change, mean_intensity_change_low, mean_intensity_change_high,
    level_change, level_change_low, level_change_high, beyond_bound, beyond_bound_counterfactual, extrapolated_counterfactual, p_value,
    differs, coolest, zero_outside]
  screening: [world, member, site, date, value, reason]
  storyline: [climate, warming, duration, duration_low, duration_high, intensity, intensity_low, intensity_high, mean_intensity, mean_intensity_low,
    mean_intensity_high, extent, extent_low, extent_high, severity, severity_low, severity_high, temperature, temperature_low, temperature_high,
    mean_temperature, mean_temperature_low, mean_temperature_high, window_temperature, window_temperature_low, window_temperature_high,
    duration_at_least, extrapolated, start, end]
  windows: [days, start, end, temperature, level, warming, p_factual, p_factual_low, p_factual_high, p_counterfactual, p_counterfactual_low,
    p_counterfactual_high, return_period, return_period_low, return_period_high, probability_ratio, probability_ratio_low, probability_ratio_high,
    far, far_low, far_high, return_period_counterfactual, return_period_counterfactual_low, return_period_counterfactual_high, mc_error,
    mc_error_triple, undefined_share, extrapolated, climate, mc_share, temperature_change, temperature_change_low, temperature_change_high,
    beyond_bound, beyond_bound_counterfactual, extrapolated_counterfactual, at_least, rarest]
variables:
  data: [adjusted, anomaly, climatology, gmst, in_fit, threshold, weight, xy]
  bsqr: [alpha, cycle, cycle_draws, estimate, uniform]
  gev: [log_sigma, mu, xi]
  copula: [atdf, blocks, chi, contrasts, direction, extremogram, iqr, long_spells, madogram, peaks, runs, spells, thirds]
  nbe: [bootstrap, bootstrap_high, bootstrap_low, estimate, high, low, posterior, reading, sd]
  attribution: [beyond, duration, duration_squares, extent, extent_squares, hottest, hottest_mean, hottest_mean_squares, hottest_squares,
    intensity, intensity_squares, mean_intensity, mean_intensity_squares, severity, severity_squares, squares, targets, targets_squares]
simulated: [-5.354, 1.6748, 8.9749, 15.0626]
