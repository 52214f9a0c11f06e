"""NUTS for the spatial GEV, by nutpie, on the density that is compiled once for records of every size."""

from typing import Any

import numpy as np
import nutpie
import threadpoolctl
from numpy.typing import NDArray
from nutpie.compiled_pyfunc import from_pyfunc

from heatlib.base.effort import Effort
from heatlib.gev import density


def sample(data: dict[str, NDArray], effort: Effort, seed: int, cores: int | None) -> Any:
    """Run NUTS.

    Args:
        data: The arrays that :func:`heatlib.gev.fitting.prepare` gives.
        cores: How many chains run at once; None for as many as there are cores.

    Returns:
        ArviZ inference data with ``theta`` (site, coefficient) and each field's ``scale``.
    """
    arrays, (modes, count), sites = density.arrays(data), data["pilot_modes"].shape, data["maxima"].shape[1]
    size = count * (modes + 2)

    def make_density() -> Any:
        theta = np.empty((count, sites))

        def with_gradient(point: NDArray) -> tuple[float, NDArray]:
            gradient = np.empty(size)
            return density.evaluate(point, gradient, theta, arrays), gradient

        return with_gradient

    def expand(point: NDArray) -> dict[str, NDArray]:
        theta = np.empty((count, sites))
        density.evaluate(point, np.empty(size), theta, arrays)
        return {"theta": theta.T.astype(np.float32, order="C"), "scale": np.exp(point[:count])}

    def start(seed: int) -> NDArray:
        point = np.random.default_rng(seed).uniform(-1, 1, size)
        point[:count] += np.log(0.05)
        return point

    model = from_pyfunc(
        size,
        make_density,
        lambda *seeds: expand,
        [np.dtype("float32"), np.dtype("float64")],
        [(sites, count), (count,)],
        ["theta", "scale"],
        make_initial_point_fn=start,
    )
    sizes: dict = {"chains": effort.chains, "tune": effort.tune, "draws": effort.nuts}
    with threadpoolctl.threadpool_limits(1):
        return nutpie.sample(model, **sizes, seed=seed, cores=cores, progress_bar=False, save_warmup=False)
