"""The neural Bayes estimator of the copula's parameters: train it, apply it, and measure it.

A trained estimator is a Dataset of weights and scalings, so it is stored like any other result.
"""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from heatlib.base import parallel
from heatlib.base.errors import InputError
from heatlib.copula import PARAMETERS, complete
from heatlib.nbe import features, network
from heatlib.nbe.prior import OMEGA, Prior, difference, from_scale, to_scale

REACH = 5.0  #: :func:`narrow` keeps this many standard deviations on each side; a network's errors have long tails
WIDTH = 2.0  #: of a further round's cloud, in standard deviations of the estimate before it
UNIDENTIFIED = 0.7  #: an error above this share of the prior's spread means that the data say little
PASSES = 3  #: of the dense network through a bank, for each epoch of the convolutional one; they are that much cheaper
_UNSAID = type("Unsaid", (str,), {})("dense")  # a default that can be told from the same word given by a caller
LEAST_RECORDS = 20
_PARAMETER = {"parameter": list(PARAMETERS)}


def to_targets(parameters: NDArray) -> NDArray:
    """The parameters on the scale of learning, with cos 2 omega in omega's place and sin 2 omega at the end."""
    values, angle = to_scale(parameters), 2 * parameters[:, OMEGA]
    values[:, OMEGA] = np.cos(angle)
    return np.column_stack([values, np.sin(angle)])


def _stored(estimator: xr.Dataset, records: xr.Dataset) -> tuple[network.Network, list[NDArray], list[NDArray]]:
    """An estimator's network, its inputs for some records, and any map to principal components that made those."""
    weights = [estimator[f"weights_{k}"].values for k in range(estimator.attrs["layers"])]
    inputs, rotation = features.inputs(records, estimator), []
    if estimator.attrs.get("kind") == "dense":
        inputs, rotation, weights = [features.flat(inputs) @ weights[0]], weights[:1], weights[1:]
    if "architecture" not in estimator.attrs:
        return network.released(inputs, weights), inputs, rotation
    return network.Network(estimator.attrs["architecture"], weights, estimator["stretch"].values), inputs, rotation


@parallel.steady
def train(
    bank: xr.Dataset,
    prior: Prior,
    epochs: int = 40,
    seed: int = 1,
    start: xr.Dataset | None = None,
    kind: str = _UNSAID,
    near: bool = False,
    build_network: network.Builder | None = None,
) -> xr.Dataset:
    """Fit a network to a bank.

    Args:
        bank: From :func:`simulate_bank`.
        prior: The prior that the bank was drawn from.
        epochs: How long to train.
        seed: Of the first weights and the order of the records.
        start: An estimator to go on from, whose ``kind`` and architecture then hold.
        kind: ``"dense"``, or ``"convolutional"`` for the paper's. If it is not given, and the prior is a study's,
            it is that study's ``network``.
        near: Whether the bank lies close round one estimate, so that summaries are weighed by their errors.
        build_network: In place of :func:`heatlib.nbe.model.build_network`, with the same arguments.

    Returns:
        The estimator: its architecture, weights, scalings and prior bounds.
    """
    if bank.sizes["record"] < LEAST_RECORDS:
        raise InputError(f"The bank holds {bank.sizes['record']} records. Simulate at least {LEAST_RECORDS}.")
    known = list(PARAMETERS) if start is None else start["parameter"].values.tolist()  # older ones know fewer
    targets = to_targets(complete(bank["parameters"]).transpose("record", "parameter").values)
    targets = targets[:, [*range(len(known)), -1]]
    if start is None:
        result, kind = features.scaling(bank, targets if near else None), prior.network if kind is _UNSAID else kind
        result["target_mean"] = "target", targets.mean(axis=0)
        result["target_sd"] = "target", np.maximum(targets.std(axis=0), 1e-6)
        inputs, rotation = features.inputs(bank, result), []
        if kind == "dense":
            rotation = [features.components(features.flat(inputs))]
            inputs = [features.flat(inputs) @ rotation[0]]
        first = network.build(build_network, inputs, targets.shape[1], seed)
    else:
        result, kind = start.copy(), start.attrs.get("kind", "convolutional")
        first, inputs, rotation = _stored(start, bank)
    standard = ((targets - result["target_mean"].values) / result["target_sd"].values).astype(np.float32)
    noise = features.NOISE * np.linalg.norm(rotation[0], axis=0) if rotation else 0.0
    trained = network.train(first, inputs, standard, epochs * (PASSES if rotation else 1), seed, noise)
    for k, array in enumerate(weights := rotation + trained.weights):
        result[f"weights_{k}"] = ([f"weights_{k}_axis_{axis}" for axis in range(array.ndim)], array)
    result["bounds"] = (("bound", "parameter"), prior.bounds[:, : len(known)])
    result["stretch"] = "target", trained.stretch
    about = {"layers": len(weights), "records": len(targets), "kind": kind, "architecture": trained.architecture}
    return result.assign_coords(parameter=known).assign_attrs(about)


@parallel.steady
def estimate(estimator: xr.Dataset, records: xr.Dataset) -> xr.Dataset:
    """The ``estimate`` for one record's summaries or for a bank's, with an approximate 95% posterior interval.

    ``sd`` is the network's own standard deviation on the scale of learning; ``low`` and ``high`` lie 1.96 of them
    from the estimate, inside the prior. Those of omega may pass 0 or pi.

    Args:
        estimator: From :func:`train`.
        records: Summaries on the estimator's sites, with or without a dimension ``record``.

    Returns:
        ``estimate``, ``low``, ``high`` and ``sd`` along ``parameter``, in the copula's units.
    """
    trained, inputs, _ = _stored(estimator, records)
    mean, sd = (values * estimator["target_sd"].values for values in trained(inputs))
    mean, bounds = mean + estimator["target_mean"].values, complete(estimator["bounds"]).values
    cos, sin = mean[:, OMEGA].copy(), mean[:, -1]
    across = np.hypot(sin * sd[:, OMEGA], cos * sd[:, -1]) / (cos**2 + sin**2)
    mean[:, OMEGA], sd[:, OMEGA] = np.arctan2(sin, cos) / 2 % np.pi, np.minimum(across / 2, np.pi / 2 / 1.96)
    low, high = to_scale(bounds)
    if low[OMEGA] < high[OMEGA]:
        low[OMEGA], high[OMEGA] = -np.inf, np.inf
    mean, sd = (np.pad(v[:, :-1], [(0, 0), (0, len(low) + 1 - v.shape[1])]) for v in (mean, sd))
    mean, sd = mean.clip(low, high), sd * (high > low)
    limits = np.where(np.isfinite([low, high]), bounds, [low, high])
    values = {
        name: from_scale(mean + z * sd).clip(*limits) for name, z in {"estimate": 0, "low": -1.96, "high": 1.96}.items()
    }
    result = xr.Dataset({k: (("record", "parameter"), v) for k, v in (values | {"sd": sd}).items()}, _PARAMETER)
    return result if "record" in records.dims else result.isel(record=0)


def narrow(prior: Prior, first: xr.Dataset) -> Prior:
    """The prior, cut to where a first estimate leaves the parameters any real chance of lying.

    Args:
        prior: The prior of the first round.
        first: From :func:`estimate`, for one record.

    Returns:
        The prior within REACH standard deviations of the estimate.
    """
    first = first.reindex(parameter=list(PARAMETERS), fill_value=0).assign(estimate=complete(first["estimate"]))
    centre, reach = to_scale(first["estimate"].values), REACH * first["sd"].values
    bounds = from_scale(np.array([centre - reach, centre + reach])).clip(*prior.bounds)
    if prior.free[OMEGA] and reach[OMEGA] < np.pi / 2:
        bounds[:, OMEGA] = centre[OMEGA] + np.array([-1, 1]) * reach[OMEGA]
    else:
        bounds[:, OMEGA] = prior.omega
    return prior.within(bounds)


@parallel.steady
def around(fitted: xr.Dataset, errors: xr.DataArray, prior: Prior, size: int, seed: int = 1) -> xr.DataArray:
    """Draw parameters for a further round: a normal cloud round an estimate, cut off at the prior.

    The cloud has the shape of the network's errors, so it lies along the ridges on which parameters trade against
    each other. It is WIDTH times as wide, so that it adds little to what the data say.

    Args:
        fitted: From :func:`estimate`, for one record.
        errors: The network's errors on other records (record, parameter), in its own standard deviations.
        prior: The study's.
        size: The number of draws.
        seed: Of the draws.

    Returns:
        Parameters (record, parameter).
    """
    rng, (low, high) = np.random.default_rng([seed, size]), to_scale(prior.bounds)
    standard = errors.values.clip(-3, 3)
    shape = 0.9 * standard.T @ standard / len(standard) + 0.1 * np.eye(len(low))
    root = WIDTH * fitted["sd"].values[:, None] * np.linalg.cholesky(shape)
    centre, values = to_scale(fitted["estimate"].values), np.empty((size, len(low)))
    noise = rng.standard_normal((size, len(low)))
    for k in range(len(low)):  # each within its bounds, given those before it
        mean, sd = centre[k] + noise[:, :k] @ root[k, :k], root[k, k]
        if prior.free[k] and sd > 0:
            ends = (centre[k] - np.pi / 2, centre[k] + np.pi / 2) if k == OMEGA else (low[k], high[k])
            noise[:, k] = stats.truncnorm.rvs((ends[0] - mean) / sd, (ends[1] - mean) / sd, random_state=rng)
        values[:, k] = mean + sd * noise[:, k]
    return _within(values, prior, "record")


def _within(values: NDArray, prior: Prior, dim: str) -> xr.DataArray:
    """Parameters from the scale of learning, moved inside the prior."""
    inside = from_scale(values).clip(*prior.bounds)
    inside[:, OMEGA] = values[:, OMEGA] % np.pi
    return xr.DataArray(inside, _PARAMETER, (dim, "parameter"))


def standard_errors(recovered: xr.Dataset, truth: xr.DataArray) -> xr.DataArray:
    """A network's errors in units of its own standard deviations.

    Args:
        recovered: From :func:`estimate`, for a bank.
        truth: That bank's ``parameters`` (record, parameter).

    Returns:
        Estimate minus truth (record, parameter); 0 for a fixed parameter.
    """
    return errors(recovered["estimate"], truth) / recovered["sd"].where(recovered["sd"] > 0, np.inf)


def inside(bank: xr.Dataset, prior: Prior) -> xr.Dataset:
    """The records of a bank whose parameters lie within a narrower prior. They are draws from it too.

    Args:
        bank: From :func:`simulate_bank`.
    """
    offset = np.abs(difference(complete(bank["parameters"]).values, prior.bounds.mean(axis=0)))
    return bank.isel(record=(offset <= np.ptp(prior.bounds, axis=0) / 2 + 1e-12).all(axis=1))


def errors(estimates: xr.DataArray, truth: xr.DataArray) -> xr.DataArray:
    """Estimate minus truth on the scale of learning: about a relative error for ranges, and on the circle for omega.

    Args:
        estimates: Parameters (..., parameter).

    Returns:
        The errors, like ``estimates``.
    """
    estimates = complete(estimates)
    return estimates.copy(data=difference(to_scale(estimates.values), to_scale(complete(truth).values)))


def score(estimates: xr.Dataset, truth: xr.DataArray, prior: Prior) -> pd.DataFrame:
    """How well each free parameter is recovered on records that the network has not seen.

    ``bias`` and ``median_error`` are on the scale of learning. ``error_ratio`` is the root mean square error over
    the standard deviation of ``prior``: 0 is perfect, and 1 is no better than guessing the prior's mean.

    Args:
        estimates: From :func:`estimate`, for a bank.
        truth: That bank's ``parameters`` (record, parameter).
        prior: The prior against which errors are judged.

    Returns:
        A row for each free parameter, with the ``coverage`` of its intervals and whether it is ``identified``.
    """
    error = errors(estimates["estimate"], truth).values
    rng = np.random.default_rng(0)
    spread = to_scale(np.array([prior.sample(rng) for _ in range(2000)])).std(axis=0)
    table = pd.DataFrame(
        {
            "bias": error.mean(axis=0),
            "median_error": np.median(np.abs(error), axis=0),
            "error_ratio": np.sqrt((error**2).mean(axis=0)) / np.where(prior.free, spread, 1),
            "coverage": (np.abs(error) <= 1.96 * estimates["sd"].values).mean(axis=0),
        },
        pd.Index(PARAMETERS, name="parameter"),
    )
    return table.assign(identified=table["error_ratio"] < UNIDENTIFIED)[prior.free]


def at_edge(fitted: xr.Dataset, prior: Prior) -> list[str]:
    """The parameters whose estimate lies within 3% of an end of the prior that a setting could move.

    Args:
        fitted: From :func:`estimate`, for one record.
    """
    low, high = to_scale(prior.bounds)
    position = (to_scale(fitted["estimate"].values) - low) / np.where(prior.free, high - low, 1)
    natural = {"delta": (0, 1), "eta": (1,), "lam": (0,), "rho_t": (0,), "nugget": (0,), "omega": prior.omega}
    natural |= {"slow": (0,), "local": (0,)}
    return [
        name
        for name, free, at, bounds in zip(PARAMETERS, prior.free, position, prior.bounds.T, strict=True)
        if free and abs(at - 0.5) > 0.47 and bounds[int(at > 0.5)] not in natural.get(name, ())
    ]


def doubts(novelty: pd.DataFrame, at_edge: list[str]) -> list[str]:
    """Reasons to doubt an estimate, in words, from ``features.novelty`` and :func:`at_edge`."""
    found = [f"The estimate of `{name}` is at an edge of its prior. Widen `prior_{name}`." for name in at_edge]
    if outside := list(novelty.index[novelty["outside"]]):
        found.append(
            f"These observed summaries lie outside the simulation bank: {', '.join(outside)}. The network is "
            "extrapolating: either a prior is too narrow, or the copula does not suit these data."
        )
    return found


def posterior(fitted: xr.Dataset, recovered: xr.Dataset, truth: xr.DataArray, prior: Prior) -> xr.DataArray:
    """Draw from the joint posterior, by laying the errors made on similar records round the estimate.

    Errors are carried over in units of the network's own standard deviation. So a parameter that the data do not
    identify keeps its whole range, which the bootstrap loses, and parameters that trade against each other do so.

    Args:
        fitted: From :func:`estimate`, for the observed record.
        recovered: The same for a bank that the network has not seen.
        truth: That bank's ``parameters`` (record, parameter).
        prior: The draws stay inside it.

    Returns:
        Draws (sample, parameter), one for each record; those from the most similar records come first.
    """
    apart = errors(recovered["estimate"], fitted["estimate"]).values / fitted["sd"].values.clip(1e-9)
    standard = standard_errors(recovered, truth).values
    values = to_scale(fitted["estimate"].values) - fitted["sd"].values * standard[np.argsort((apart**2).sum(axis=1))]
    return _within(values, prior, "sample")


def recentred(bootstrap: xr.DataArray, estimate: xr.DataArray, prior: Prior) -> xr.DataArray:
    """Bootstrap estimates moved so that they scatter round the estimate.

    The network pulls towards the prior's mean, and estimating from records simulated at an estimate pulls twice.

    Args:
        bootstrap: Estimates (record, parameter).
        estimate: The parameters that those records were simulated from.

    Returns:
        Parameters like ``bootstrap``.
    """
    error = errors(bootstrap, estimate).values
    values = to_scale(estimate.values) + error - error.mean(axis=0)
    return bootstrap.copy(data=_within(values, prior, "draw").values)


def percentiles(bootstrap: xr.DataArray, estimate: xr.DataArray) -> dict[str, xr.DataArray]:
    """The central 95% of bootstrap estimates. The bounds of omega go round its estimate, and may pass 0 or pi.

    Args:
        bootstrap: Estimates (draw, parameter).
        estimate: The estimate (parameter).

    Returns:
        ``bootstrap_low`` and ``bootstrap_high``.
    """
    bounds = estimate.values + np.quantile(difference(bootstrap.values, estimate.values), [0.025, 0.975], axis=0)
    return {"bootstrap_low": estimate.copy(data=bounds[0]), "bootstrap_high": estimate.copy(data=bounds[1])}
