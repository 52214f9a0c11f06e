"""Compile the later chapters' kernels on a core that would be idle: ``python -m heatlib.publishing.warmup``.

Each call has arguments of the types that a study gives it, and is too small to take time. Nothing but numba's cache
is written, so a failure here loses no more than the head start.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from heatlib import copula, nbe
from heatlib.attribution import matching, montecarlo
from heatlib.studies import synthetic


def main() -> None:
    """Call the kernels in the order in which the chapters will need them."""
    xy = np.array([[0.0, 0], [80, 0], [0, 125], [90, 140]])
    cells = xr.Dataset(coords={"site": range(4), "lon": ("site", xy[:, 0] / 80), "lat": ("site", 47 + xy[:, 1] / 110)})
    weather, ones = replace(synthetic.DEPENDENCE, slow=0.3, local=0.1), xr.ones_like(cells["lon"])
    copula.summaries.summarise(copula.simulate(weather, xy, 2), xy)
    nbe.simulate_bank(xy, 1, years=2, workers=1, prior=weather, ranks=True)
    matching.gumbel(weather, xy, seasons=1000)
    synthetic.anomalies(cells, xr.DataArray([0.0], dims="year"), 30, 1)
    climates = synthetic.climate(cells, xr.DataArray([0.0], dims="climate"))
    montecarlo.count(weather, climates, montecarlo.Region(xy, ones, ones), 2, workers=1)


if __name__ == "__main__":
    main()
