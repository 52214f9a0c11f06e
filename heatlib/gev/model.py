"""The ICAR GEV as a PyMC model. All inputs are data, so one compiled model serves every record of the same size."""

import warnings
from functools import cache
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray

from heatlib.base.effort import Effort
from heatlib.gev.likelihood import BRINK, SHAPE_LIMIT

_KEPT = ["theta", "scale"]


def build(data: dict[str, NDArray]) -> pm.Model:
    """The model, for the arrays that :func:`heatlib.gev.fit` prepares.

    An ICAR field is a sum of the graph's eigenvectors with independent normal weights of variance
    ``scale**2 / eigenvalue``. Leaving out the eigenvalues of zero makes it sum to zero in each connected component.
    The sampler sees every weight shifted and scaled by its approximate posterior given the scale. That changes
    no probability, and removes the funnel between a field and its scale whether the data are weak or strong.

    Args:
        data: From :func:`heatlib.gev.fitting.prepare`.

    Returns:
        The model, with the coefficients as ``theta`` (site, coefficient).
    """
    with pm.Model() as model:
        d = {name: pt.specify_shape(pm.Data(name, value), value.shape) for name, value in data.items()}
        coefficients, p = len(data["prior_mean"]), data["design"].shape[1]

        scale = pm.HalfNormal("scale", d["scale_prior"], shape=coefficients)
        prior_variance = scale**2 / d["eigenvalues"][:, None]
        variance = 1 / (1 / prior_variance + d["information"])
        centre, sd = variance * d["information"] * d["pilot_modes"], pt.sqrt(variance)
        modes = pm.Normal("modes", -centre / sd, pt.sqrt(prior_variance) / sd, shape=data["pilot_modes"].shape)

        pilot, unit = d["pilot"][:-1], 1 / pt.sqrt(d["information"][:-1] * data["maxima"].shape[1])
        offset = pm.Normal("offset", (d["prior_mean"][:-1] - pilot) / unit, d["prior_sd"][:-1] / unit, shape=2 * p)
        shape = pm.Uniform("shape", -SHAPE_LIMIT, SHAPE_LIMIT, shape=1)
        pm.Potential("shape_prior", -0.5 * (shape[0] / d["prior_sd"][-1]) ** 2)
        regional = pt.concatenate([pilot + unit * offset, shape])
        theta = pm.Deterministic("theta", regional + d["eigenvectors"] @ (centre + sd * modes))

        mu, log_sigma = d["design"] @ theta[:, :p].T, d["design"] @ theta[:, p:-1].T
        xi = pt.where(pt.abs(theta[:, -1]) < 1e-8, 1e-8, theta[:, -1])
        stretched = xi * (d["maxima"] - mu) * pt.exp(-log_sigma)
        inside = pt.maximum(stretched, BRINK - 1)
        v = (pt.log1p(inside) + (stretched - inside) / BRINK) / xi
        pm.Potential("likelihood", (d["present"] * (-log_sigma - (1 + xi) * v - pt.exp(-v))).sum())
    return model


def _start(data: dict[str, NDArray]) -> dict:
    size = len(data["pilot"])
    modes = np.zeros(data["pilot_modes"].shape)
    return {"scale": np.full(size, 0.05), "modes": modes, "offset": np.zeros(size - 1), "shape": np.array([-0.05])}


@cache
def _compiled(shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> Any:
    data = {name: np.ones(shape) for name, shape in shapes}
    return nutpie.compile_pymc_model(build(data), initial_points=_start(data), var_names=_KEPT, freeze_model=False)


def sample(data: dict[str, NDArray], effort: Effort, seed: int, cores: int | None) -> Any:
    """Run NUTS and return ArviZ inference data.

    Args:
        data: From :func:`heatlib.gev.fitting.prepare`.
        cores: How many chains run at once; None for all cores.

    Returns:
        Chains of ``theta`` (site, coefficient) and of each field's ``scale``.
    """
    data = {name: np.ascontiguousarray(value, dtype=float) for name, value in data.items()}
    sizes: dict = {"chains": effort.chains, "tune": effort.tune, "draws": effort.nuts}
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), warnings.catch_warnings():  # no C compiler needed
        warnings.filterwarnings("ignore", "Numba will use object mode|overflow encountered|invalid value encountered")
        compiled = _compiled(tuple((name, value.shape) for name, value in data.items())).with_data(**data)
        return nutpie.sample(compiled, **sizes, seed=seed, cores=cores, progress_bar=False, save_warmup=False)
