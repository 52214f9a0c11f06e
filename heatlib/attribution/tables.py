"""The climates that are compared, and the tables of attribution.csv and event.csv."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from heatlib.attribution import margins, montecarlo, ratios
from heatlib.attribution.targets import Target
from heatlib.record import properties

COUNTERFACTUAL = "counterfactual"
RAREST = 1e-4  #: tables end where no climate has this probability left
#: Each column of a change, and the curve from which it is read.
_CHANGES = {"intensity_change": "hottest", "duration_change": "duration", "mean_intensity_change": "hottest_mean"}
_MOST_UNDEFINED = 0.1
_COMMONEST = 0.99  # a change is read at this probability for any event that is commoner still


def scenarios(levels: Sequence[float], named: Mapping[str, float] | None = None) -> xr.DataArray:
    """List the climates to compare.

    Args:
        levels: Warming levels in K.
        named: Other climates, each with its warming in K.

    Returns:
        The warming in K by ``climate``: the counterfactual first, then the named ones, then the levels.
    """
    warming = {COUNTERFACTUAL: 0.0, **(named or {}), **{f"{level:g} K": float(level) for level in sorted(levels)}}
    values = np.array(list(warming.values()))
    return xr.DataArray(values, {"climate": list(warming), "warming": ("climate", values)}, "climate")


def climates(
    alpha: xr.DataArray,
    tail: xr.Dataset,
    warming: xr.DataArray,
    tail_start: xr.DataArray | float = 0.95,
    exponent: float = 1.0,
    gumbel: xr.DataArray | None = None,
) -> xr.Dataset:
    """The margins of each climate. The counterfactual has its own world's fit if there is one, or else the factual.

    Args:
        alpha: Bernstein coefficients (world, ..., site, coef, term).
        tail: The GEV's coefficients (world, ..., site).
        warming: From :func:`scenarios`.
        tail_start: As for :func:`heatlib.attribution.margins.climate`.
        exponent: As for that.
        gumbel: As for that.

    Returns:
        The results of :func:`heatlib.attribution.margins.climate`, by ``climate``.
    """
    other, rest = COUNTERFACTUAL if COUNTERFACTUAL in alpha["world"] else "factual", (tail_start, exponent, gumbel)
    parts = [
        margins.climate(alpha.sel(world=world, drop=True), tail.sel(world=world, drop=True), part, *rest)
        for world, part in ((other, warming[:1]), ("factual", warming[1:]))
    ]
    return xr.concat(parts, "climate", data_vars="all", coords="minimal", compat="override", join="exact")


def _pair(counts: xr.Dataset, name: str, climate: str) -> tuple[NDArray, NDArray]:
    """The counts in a climate and in the counterfactual, and the number of plain summers that each is worth."""
    pair, summers = counts.sel(climate=[climate, COUNTERFACTUAL]).transpose("climate", ...), counts.attrs["summers"]
    values = pair[name].values
    if "squares" not in counts:
        return values, np.full(values.shape, summers)
    return values, ratios.worth(values, pair[f"{name}_squares"].values, pair["squares"].values[..., None], summers)


def _only(counts: xr.Dataset, name: str) -> xr.Dataset:
    return counts[[key for key in (name, f"{name}_squares", "squares") if key in counts]]


def _rows(central: xr.Dataset, draws: xr.Dataset, name: str, climate: str, gmst: xr.DataArray) -> dict:
    (best, size), (drawn, drawn_size) = (_pair(_only(counts, name), name, climate) for counts in (central, draws))
    warming = float(central["warming"].sel(climate=climate))
    same = warming == 0 and np.array_equal(*best) and np.array_equal(*drawn)
    counts = best[0], best[1], central.attrs["summers"], drawn[0], drawn[1], draws.attrs["summers"]
    found = ratios.compare(*counts, same, (size, drawn_size), medians=montecarlo.is_averaged(central))
    return {"warming": warming, **found, "extrapolated": not gmst.min() <= warming <= gmst.max()}


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Programs may count on the places of the other columns."""
    last = rows.filter(regex="^mean_intensity_change|^mc_share|^level_change|^beyond")
    last = last.join(rows[list(ratios.ROUGH.values())])
    return rows.drop(columns=last.columns).join(last)


def table(central: xr.Dataset, draws: xr.Dataset, gmst: xr.DataArray) -> pd.DataFrame:
    """P(a summer's highest value >= level), for each property, round level and warming level.

    Args:
        central: The result of :func:`~.montecarlo.count` that gives the estimates. If it is the triples' own mean, as
            in a study, the estimates are instead the medians over the triples.
        draws: The same for the triples.
        gmst: The factual record's warming in K. A level outside its range is marked ``extrapolated``.

    Returns:
        The rows of ``attribution.csv``.
    """
    parts = []
    for name in (name for name in properties.HEATWAVE if name in central):
        dim, listed = f"{name}_level", properties.HEATWAVE[name].listed
        counts = central[name].isel({dim: np.isclose(central[dim].values[:, None], listed).any(axis=1)})
        first = max(int((counts == counts.isel({dim: 0})).all("climate").sum()) - 1, 0) if counts.any() else 0
        last = int((counts.max("climate") >= RAREST * central.attrs["summers"]).sum())
        levels = {dim: counts[dim].values[first : max(last, first + 1)]}
        at_levels = _only(central, name).sel(levels), _only(draws, name).sel(levels)
        for climate in (str(label) for label in central["climate"].values if label.endswith(" K")):
            odds = _rows(*at_levels, name, climate, gmst)
            parts.append(pd.DataFrame({"property": name, "level": levels[dim], **odds}))
    return _in_order(pd.concat(parts, ignore_index=True))


def _crossing(curves: NDArray, wanted: float) -> NDArray:
    """Where falling curves (..., level) pass a count, as an index with a fraction. NaN if they never do."""
    right = (curves > wanted).sum(axis=-1, keepdims=True).clip(1, curves.shape[-1] - 1)
    above, below = (np.take_along_axis(curves, right + k, -1)[..., 0].astype(float) for k in (-1, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        part = np.nan_to_num(np.log(above / wanted) / np.log(above / np.where(below > 0, below, wanted / 2)))
    passes = (wanted > 0) & (curves[..., 0] >= wanted) & (curves[..., -1] <= wanted)
    return np.where(passes, right[..., 0] - 1 + part, np.nan)


def level_at(counts: xr.DataArray, wanted: float) -> xr.DataArray:
    """The level that ``wanted`` summers reach, from counts (..., level); NaN if heatwaves are rarer than that."""
    grid = counts[counts.dims[-1]].values
    levels = np.interp(_crossing(counts.values, wanted), np.arange(len(grid)), grid)
    return counts.isel({counts.dims[-1]: 0}, drop=True).copy(data=levels)


def at_rarity(counts: xr.Dataset, years: float, reference: str, name: str = "severity") -> xr.Dataset:
    """Put in the first target's place the level of a curve that comes once in some years in the ``reference`` climate.

    Each triple has its own ``rare_level``. If no level is that common or that rare, it is the nearest, not ``exact``.
    """
    wanted, dim = counts.attrs["summers"] / years, f"{name}_level"
    curve = counts[name].sel(climate=reference, drop=True)
    crossing = xr.DataArray(_crossing(curve.values, wanted), dims=curve.dims[:-1])
    index = crossing.fillna((curve.isel({dim: -1}, drop=True) > wanted) * (curve.sizes[dim] - 1))
    left = index.astype(int).clip(max=curve.sizes[dim] - 2)
    level = index.copy(data=np.interp(index, np.arange(curve.sizes[dim]), curve[dim]))
    result, part = counts.assign(rare_level=level, exact=crossing.notnull()), index - left
    first = xr.DataArray(np.arange(counts.sizes["target"]) == 0, dims="target")
    for ending in ("", "_squares") if "squares" in counts else ("",):
        above, below = (counts[name + ending].drop_vars(dim).isel({dim: left + k}) for k in (0, 1))
        values = xr.where(below > 0, above ** (1 - part) * below**part, above * (1 - part))
        if not ending:
            values = values.where((counts["climate"] != reference) | crossing.isnull(), wanted)
        result[f"targets{ending}"] = counts[f"targets{ending}"].where(~first, values)
    return result.assign(beyond=counts["beyond"].where(~first, 0))


def _change(draws: xr.Dataset, name: str, rarity: float) -> NDArray:
    """How much higher than in the counterfactual a curve's level is at a probability: (median and bounds, climate)."""
    levels = level_at(draws[name].transpose("draw", "climate", ...), rarity * draws.attrs["summers"]).values
    changes = levels[:, 1:] - levels[:, :1]
    undefined = np.isnan(changes).mean(axis=0)
    found = np.array(ratios.interval(pd.DataFrame(changes).median().to_numpy(), changes))
    return np.where(undefined > np.array([[0.5], [_MOST_UNDEFINED], [_MOST_UNDEFINED]]), np.nan, found)


def _rarity(central: xr.Dataset, draws: xr.Dataset, climate: str) -> NDArray:
    """Each target's chance in a climate, within the range in which changes can be read; 0 if it was never met."""
    chance = central["targets"].sel(climate=climate).values / central.attrs["summers"]
    if montecarlo.is_averaged(central):
        drawn = draws["targets"].sel(climate=climate).transpose("draw", ...).values / draws.attrs["summers"]
        chance = np.where(chance > 0, ratios.median(drawn).clip(RAREST), 0)
    return chance.clip(max=_COMMONEST)


def of_targets(
    central: xr.Dataset, draws: xr.Dataset, targets: Sequence[Target], gmst: xr.DataArray, reference: str | None = None
) -> pd.DataFrame:
    """The columns of :func:`table` for the targets that were counted, in every factual climate.

    ``intensity_change`` says how much hotter than in the counterfactual a summer's hottest day at the hottest site is,
    at the target's rarity. ``mean_intensity_change`` is the same for the regional mean. Both exist in every summer,
    so they give back a pure shift. ``duration_change`` needs heatwaves at least that often in the counterfactual.
    These three say nothing about a user's function, and are empty for it. ``level_change`` is the change of the
    target's own quantity, in its own unit. Each change is the median over the triples.

    Args:
        central: As for :func:`table`.
        draws: The counts of the triples.
        targets: Those that were counted.
        gmst: The factual record's warming in K.
        reference: The climate in which a target's rarity is taken; by default the first after the counterfactual.

    Returns:
        The rows of ``event.csv``, target by target.
    """
    labels = [str(label) for label in central["climate"].values[1:]]
    rarity = _rarity(central, draws, reference or labels[0])
    by_climate = [pd.DataFrame(_rows(central, draws, "targets", climate, gmst)) for climate in labels]
    odds = pd.concat(by_climate).sort_index(kind="stable").reset_index(drop=True)
    kinds, rest = [], []
    for k, (target, p) in enumerate(zip(targets, rarity, strict=True)):
        first, joint = next(iter(target.levels)), target.name == "joint"
        row: dict[str, NDArray] = {}
        kinds += [{"property": target.name, "level": np.nan if joint else target.levels[first]}] * len(labels)
        for column, name in _CHANGES.items():
            row |= ratios.columns(column, _change(draws, name, np.nan if target.function else p))
        own, scale = target.curve(k), 1 if target.curve(k) == target.name else target.scale(first)
        row |= ratios.columns("level_change", scale * _change(draws, own, np.nan if joint else p))
        beyond = (draws["beyond"].isel(target=k) > 0).mean("draw").values
        row |= {"beyond_bound": beyond[1:], "beyond_bound_counterfactual": beyond[0]}
        rest.append(pd.DataFrame(row).assign(climate=labels, definition=target.wording))
    return _in_order(pd.concat([pd.DataFrame(kinds), odds, pd.concat(rest, ignore_index=True)], axis=1))
