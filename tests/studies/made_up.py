"""Synthetic observations and climate models as files, with the margins and the copula of the synthetic study."""

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from heatlib.studies import synthetic


def run(seed, years, shape=(2, 3), warming=1.0, spread=1.0):
    """Daily maxima (time, lat, lon) of June to August, which feel a multiple of the synthetic `warming`."""
    lat, lon = 47 + np.arange(shape[0]) * 1.0, 2 + np.arange(shape[1]) * 1.0
    cells = xr.Dataset(coords={"lat": ("site", lat.repeat(len(lon))), "lon": ("site", np.tile(lon, len(lat)))})
    cells, seasons = cells.assign_coords(site=np.arange(lat.size * lon.size)), np.arange(years[0], years[1] + 1)
    values = synthetic.anomalies(cells, warming * synthetic.forced(seasons).sel(world="factual", drop=True), 92, *seed)
    days = pd.date_range(f"{years[0]}", f"{years[1]}-12-31")
    coords = {"time": days[days.month.isin([6, 7, 8])], "lat": lat, "lon": lon}
    values = (22 + spread * values).reshape(-1, *shape).astype("f4")
    return xr.DataArray(values, coords, name="tasmax", attrs={"units": "degC"})


def ensemble(members, seed, years, **options):
    """Independent runs along `member`."""
    names = pd.Index([f"r{k + 1}i1p1f1" for k in range(members)], name="member", dtype=object)
    return xr.concat([run((*seed, k), years, **options) for k in range(members)], names)


def study(folder, name, factual, counterfactual=None, **settings):
    """Write the temperatures, GMST up to 2020, and a study file, whose path is returned."""
    folder.mkdir(parents=True, exist_ok=True)
    gmst = synthetic.forced(np.arange(1850, 2021)).to_pandas().T
    gmst["counterfactual"] += 0.02 * np.sin(gmst.index.values)
    gmst.to_csv(folder / "gmst.csv")
    keys = {"gmst": "gmst.csv", "gmst_column": "factual"}
    for world, values in {"factual": factual, "counterfactual": counterfactual}.items():
        if values is not None:
            values.to_netcdf(folder / f"{name}_{world}.nc", engine="h5netcdf")
            keys[world] = f"{name}_{world}.nc"
    keys |= {} if counterfactual is None else {"gmst_counterfactual_column": "counterfactual"}
    (folder / f"{name}.yml").write_text(yaml.safe_dump(keys | settings))
    return folder / f"{name}.yml"
