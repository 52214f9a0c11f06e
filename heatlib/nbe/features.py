"""Summaries as the network's inputs, and how far a record's summaries lie from those of a bank."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import linalg, special
from scipy.spatial import distance

from heatlib.base.errors import InputError
from heatlib.copula import summaries

_CHANNEL = {"chi": "u", "extremogram": "quantile", "direction": None, "spells": "spell_u", "long_spells": "any_u"}
#: The unit of each summary near an estimate, in sampling errors. Spells and pairs have hundreds of values, which
#: would outvote the few that describe the peaks, and whose fine contrasts hold only in the model.
TOLERANCE = {"long_spells": 6.0, "runs": 4.0, "blocks": 4.0, "thirds": 3.0, "peaks": 1.2, "contrasts": 1.5}
OTHERS = 25.0
COMPONENTS = 96
#: Noise added to each standardised summary in training. Real weather never is quite the model's, and a network trained
#: without it leans on fine contrasts between summaries that hold only in the model.
NOISE = 0.3


def _transformed(records: xr.Dataset, name: str) -> NDArray:
    """One summary as (record, ..., channel), on a scale where its noise is about even.

    The paper takes log(x + 1e-6) throughout. That makes a single chance exceedance the largest signal of all.
    """
    values = records[name] if "record" in records.dims else records[name].expand_dims("record")
    x = values.transpose("record", *summaries.DIMS[name]).values
    if name in ("chi", "atdf", "extremogram"):
        x = special.logit((x + 0.01) / 1.02)
    elif name in ("iqr", "madogram"):
        x = np.log(x + (0.003 if name == "iqr" else 1e-5))
    elif name in ("spells", "long_spells", "runs"):
        x = np.cbrt(x)
    elif name in ("blocks", "contrasts"):
        x = np.log(x + 0.01)
    if name == "madogram":  # the map is symmetric about its centre
        x = x[:, : summaries.MAP_STEPS + 1]
    if name == "direction":
        x = x.reshape(len(x), -1, x.shape[-1])
    return (np.moveaxis(x, 1, -1) if name in _CHANNEL else x[..., None]).astype(np.float32)


def scaling(bank: xr.Dataset, parameters: NDArray | None = None) -> xr.Dataset:
    """``NAME_mean`` and ``NAME_sd`` for each summary that a bank holds, on the scale that the network reads.

    Args:
        parameters: For a bank of near neighbours, its parameters (record, any) on the scale of learning. The unit is
            then a TOLERANCE times the sampling error, which is what a regression on them leaves of a summary.
    """
    result = xr.Dataset(coords={"distance": bank["distance"]} if "distance" in bank.coords else {})
    for name in (name for name in summaries.DIMS if name in bank):
        x = _transformed(bank, name)
        dims, unit = [f"{name}_axis_{axis}" for axis in range(x.ndim - 1)], x.std(0, dtype=float)
        if parameters is not None:
            centred, y = parameters - parameters.mean(axis=0), flat([x]).astype(float)
            design = np.column_stack([np.ones(len(x)), centred, centred**2])
            basis = linalg.orth(design, 1e-6)[:, : len(x) // 2]
            unit = (y - basis @ (basis.T @ y)).std(axis=0).reshape(unit.shape) * TOLERANCE.get(name, OTHERS)
            unit /= (x > x.min(axis=0)).mean(axis=0).clip(0.01) ** 2  # a count that is often zero is far from normal
        result[f"{name}_mean"], result[f"{name}_sd"] = (dims, x.mean(0, dtype=float)), (dims, unit)
    return result


def flat(inputs: list[NDArray]) -> NDArray:
    """Arrays (record, ...) as one row for each record."""
    return np.hstack([x.reshape(len(x), -1) for x in inputs])


def components(x: NDArray) -> NDArray:
    """The map (input, component) to the leading principal components of standardised ``x`` (record, input)."""
    values, vectors = np.linalg.eigh((x.T @ x).astype(float) / len(x))
    top = np.argsort(-values)[:COMPONENTS]
    return (vectors[:, top] * (values[top].clip(0) + NOISE**2) ** -0.25 * 0.5).astype(np.float32)


def _names(scaling: xr.Dataset) -> list[str]:
    return [name for name in summaries.DIMS if f"{name}_mean" in scaling]


def inputs(records: xr.Dataset, scaling: xr.Dataset) -> list[NDArray]:
    """The standardised summaries of one record or many. Inputs that never vary in the bank are zero.

    Args:
        records: Summaries, with or without ``record``.
        scaling: From :func:`scaling`.

    Returns:
        An array (record, ..., channel) for each summary.
    """
    if not np.array_equal(records.get("distance", []), scaling.get("distance", [])):
        raise InputError("These summaries come from other sites than the network's. Train one for these sites.")
    result = []
    for name in _names(scaling):
        if name not in records:
            raise InputError(f"The network reads the summary `{name}`, which these records lack. Summarise them again.")
        mean, sd = scaling[f"{name}_mean"].values, scaling[f"{name}_sd"].values
        x = (_transformed(records, name) - mean) / np.where(sd > 1e-5, np.maximum(sd, 0.003), np.inf)
        if name == "madogram":  # no pair of sites falls in the outer cells
            east, north = ((sd > 1e-5).any(axis=other) | (sd <= 1e-5).all() for other in ((1, 2), (0, 2)))
            x = x[:, east][:, :, north]
        result.append(x.astype(np.float32))
    return result


def novelty(observed: xr.Dataset, bank: xr.Dataset) -> pd.DataFrame:
    """For each summary, the distance to the nearest record of the bank, beside the same for the bank's own records.

    ``outside`` is true where the observed record lies further off than 99.5% of them.

    Args:
        bank: Summaries by ``record``.
    """
    bank = bank.isel(record=slice(20_000)).drop_vars(set(bank.data_vars) - set(observed.data_vars))
    scale, rows = scaling(bank), {}
    for name, own, simulated in zip(_names(scale), inputs(observed, scale), inputs(bank, scale), strict=True):
        cloud = simulated.reshape(len(simulated), -1) / np.sqrt(own.size)
        squares = (cloud.astype(float) ** 2).sum(axis=1)
        apart = squares[:400, None] + squares - 2 * cloud[:400].astype(float) @ cloud.T
        usual = np.sqrt(np.partition(apart, 1, axis=1)[:, 1].clip(0))
        nearest = distance.cdist(own.reshape(1, -1) / np.sqrt(own.size), cloud).min()
        limit = np.quantile(usual, 0.995)
        rows[name] = nearest, np.median(usual), limit, bool(nearest > limit)
    return pd.DataFrame(rows.values(), list(rows), ["distance", "usual", "limit", "outside"]).rename_axis("summary")
