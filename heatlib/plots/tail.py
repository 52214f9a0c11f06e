"""Figures of the GEV model."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from heatlib.gev import likelihood
from heatlib.plots import style

TITLES = {"mu0": "μ₀ (K)", "mu1": "μ₁ (K per K)", "sigma0": "σ₀ (K)", "sigma1": "σ₁ (per K)", "xi": "ξ"}


def named(fit: xr.Dataset, suffix: str = "") -> dict[str, xr.DataArray]:
    """The five coefficients of a fit with one covariate, by their titles. Their names end in ``suffix``."""
    mu, log_sigma = (fit[name + suffix].drop_vars("coef").transpose("coef", ...) for name in ("mu", "log_sigma"))
    values = mu[0], mu[1], xr.apply_ufunc(np.exp, log_sigma[0]), log_sigma[1], fit["xi" + suffix]
    return dict(zip(TITLES.values(), values, strict=True))


def shapes() -> None:
    """Densities and return levels of three GEV shapes."""
    figure, (left, right) = style.panels(2, height=2.7)
    x, period = np.linspace(-2.5, 6, 300), np.geomspace(1.5, 1e4, 100)
    for xi, dashes in {-0.25: "-", 0: "--", 0.15: ":"}.items():
        left.plot(x, np.exp(likelihood.logpdf(x, 0, 1, xi)), dashes, label=f"ξ = {xi}".replace("-", "−"))
        right.semilogx(period, likelihood.quantile(1 - 1 / period, 0, 1, xi), dashes)
    left.set(xlabel="(x − μ) / σ", ylabel="Density")
    right.set(xlabel="Return period (years)", ylabel="(x − μ) / σ")
    style.show(figure, "Three GEV densities that look alike, and their return levels, which part widely.")


def prior_predictive(theta: NDArray, seen: xr.Dataset) -> None:
    """What prior draws (draw, coefficient) of one site imply, against its ``maxima`` and ``gmst`` (year), in K."""
    figure, (left, right) = style.panels(2, height=2.8)
    gmst, maxima = (seen.sortby("gmst")[name].values for name in ("gmst", "maxima"))
    c = (gmst - gmst.mean())[:, None]
    law = theta[:, 0] + c * theta[:, 1], np.exp(theta[:, 2] + c * theta[:, 3]), theta[:, 4]
    left.plot(gmst, likelihood.quantile(0.5, *law)[:, :60], color=style.GREY, linewidth=0.4)
    left.plot(gmst, maxima, ".", color=style.ORANGE, markersize=4)
    left.set(xlabel="Global warming (K)", ylabel="Hottest day's anomaly (K)")
    made = likelihood.quantile(np.random.default_rng(1).random(law[0].shape), *law).ravel()
    low, high = np.nanquantile(np.append(made, maxima), [0.002, 0.998])
    for label, values, colour in (("from the priors", made, style.GREY), ("in the record", maxima, style.ORANGE)):
        shares = np.ones(len(values)) / len(values)
        right.hist(values, 49, range=(low, high), weights=shares, color=colour, alpha=0.7, label=label)
    right.set(xlabel="Hottest day's anomaly (K)", ylabel="Share of seasons")
    style.show(figure, "Trends and maxima simulated from the priors, beside the maxima of the record.")


def traces(chains: Mapping[str, xr.DataArray]) -> None:
    """The chains (chain, sweep) of some quantities, by title."""
    figure, panels = style.panels(len(chains), 3, 1.9)
    for axes, (title, values) in zip(panels, chains.items(), strict=True):
        axes.plot(values.transpose("sweep", "chain"), linewidth=0.3, alpha=0.7)
        axes.set(title=title, xlabel="Draw")
    style.show(figure, "Trace plots: the value of each quantity at each draw, one colour for each chain.")


def caterpillars(fit: xr.Dataset, truth: xr.Dataset | None = None) -> None:
    """Each site's 95% intervals from draws (way, draw, site), in order of the posterior mean, with any ``truth``."""
    figure, panels = style.panels(len(TITLES), 3, 2.4)
    for axes, (title, draws) in zip(panels, named(fit).items(), strict=True):
        order = np.argsort(draws.sel(way="paper").mean("draw").values)
        for way, colour in {"calibrated": "#9CC7E0", "paper": style.ORANGE}.items():
            low, high = draws.sel(way=way).quantile([0.025, 0.975], "draw", skipna=False).values[:, order]
            width = np.clip(60 / len(order), 1, 8) * (0.5 if way == "paper" and len(order) < 30 else 1)
            axes.vlines(np.arange(len(order)), low, high, color=colour, linewidth=width, label=style.WAYS[way])
        if truth is not None:
            axes.plot(named(truth)[title].values[order], "k.", markersize=2, label="truth")
        axes.set(title=title, xlabel="Site, sorted", xticks=[])
    style.show(figure, "Caterpillar plots: an interval for each site and GEV coefficient, calibrated and not.")


def predictive(qq: xr.Dataset) -> None:
    """The Q-Q plot of :func:`heatlib.gev.predictive_qq`, from its results by ``world``."""
    figure, panels = style.panels(qq.sizes["world"], height=3.3)
    for axes, world in zip(panels, qq["world"].values, strict=True):
        one = qq.sel(world=world).dropna("gumbel")
        x = one["gumbel"]
        style.band(axes, x, one["resampled"], "copy", color=style.BLUE, label="years resampled")
        style.band(axes, x, one["replicated"], "copy", color=style.ORANGE, alpha=0.4, label="posterior predictive")
        axes.plot(x, x, color=style.GREY, linewidth=0.8)
        axes.plot(x, one["observed"], "k", label="observed")
        axes.set_ylim(float(x[0]) - 1, float(x[-1]) + 2)  # a replicate past the fitted bound has no finite residual
        axes.set(title=world, xlabel="Standard Gumbel quantile", ylabel="Quantile of the residuals")
    style.show(figure, "Quantiles of the GEV residuals against those of a Gumbel law, with two 95% bands.")
