"""The spatial GEV as a PyMC model. Chapter 3 shows this code, and samples its own copy of it."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from heatlib.gev.likelihood import BRINK


def build(data: dict[str, np.ndarray]) -> pm.Model:
    """The spatial GEV, with its coefficients as `theta` (site, coefficient)."""
    k = data["design"].shape[1] - 1  # the number of covariates; usually warming alone
    with pm.Model(check_bounds=False) as model:
        d = {name: pm.Data(name, x) for name, x in data.items()}

        # The regional values. `uncertainty: paper` brings its own standard deviations.
        mu1_sd = pm.Data("mu1_sd", data.get("paper_mu1", [5.0] * k))
        sigma1_sd = pm.Data("sigma1_sd", data.get("paper_sigma1", [0.5] * k))
        xi_sd = pm.Data("xi_sd", data.get("paper_xi", 0.25))
        mu0 = pm.Normal("mu0", d["mean"], d["sd"], shape=1)
        mu1 = pm.Normal("mu1", 0, mu1_sd, shape=k)
        sigma0 = pm.Normal("log_sigma0", pt.log(d["sd"]), 1.0, shape=1)
        sigma1 = pm.Normal("sigma1", 0, sigma1_sd, shape=k)
        xi = pm.TruncatedNormal("xi", 0, xi_sd, lower=-0.4, upper=0.4, shape=1)
        regional = pt.concatenate([mu0, mu1, sigma0, sigma1, xi])

        # The sites' departures (3.3), as weights of the neighbour graph's patterns.
        scale = pm.HalfNormal("scale", [1.0] + [1.0] * k + [0.25] + [0.25] * k + [0.1])
        prior_sd = scale / d["roughness"][:, None]
        # Each weight is N(0, prior_sd). The sampler sees it in standard units, as z.
        unit = (prior_sd**-2 + d["information"]) ** -0.5
        guess = unit**2 * d["information"] * d["pilot"]
        z = pm.Normal("z", -guess / unit, prior_sd / unit)
        theta = pm.Deterministic("theta", regional + d["patterns"] @ (guess + unit * z))

        # The GEV (3.1, 3.2), by year and site. Its upper bound is softened at BRINK.
        mu = d["design"] @ theta[:, : k + 1].T
        log_sigma = d["design"] @ theta[:, k + 1 : -1].T
        shape = pt.where(abs(theta[:, -1]) < 1e-6, 1e-6, theta[:, -1])
        room = 1 + shape * (d["maxima"] - mu) * pt.exp(-log_sigma)
        inside = pt.where(room > BRINK, room, BRINK)
        gumbel = (pt.log(inside) + (room - inside) / BRINK) / shape
        log_density = -log_sigma - pt.log(inside) - gumbel - pt.exp(-gumbel)
        pm.Potential("likelihood", d["present"] * log_density)
    return model
