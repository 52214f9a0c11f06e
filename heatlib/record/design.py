"""Covariates, and the resampling of years that both marginal models share."""

import numpy as np
import xarray as xr

from heatlib.base.errors import InputError


def matrix(covariates: xr.DataArray) -> xr.DataArray:
    """The design (year, coef): an intercept, then one series (year), or several (year, covariate)."""
    if "covariate" not in covariates.dims:
        covariates = covariates.expand_dims(covariate=[str(covariates.name or "gmst")])
    values = covariates.transpose("year", "covariate").values
    design = np.column_stack([np.ones(len(values)), values])
    if not np.isfinite(design).all():
        raise InputError("A covariate is missing in some years. Fill it in, or set years to the span that it covers.")
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError("A covariate is constant or repeats another, so its slope cannot be fitted. Check gmst.")
    coords = {"year": covariates["year"].values, "coef": ["intercept", *covariates["covariate"].values]}
    return xr.DataArray(design, dims=("year", "coef"), coords=coords)


def aligned(data: xr.DataArray, covariates: xr.DataArray) -> xr.DataArray:
    """The design :func:`matrix` for exactly the years of ``data``."""
    if not np.array_equal(data["year"].values, covariates["year"].values):
        raise InputError("The covariates and the temperatures cover different years. Select the same years of both.")
    return matrix(covariates)


def predict(coefficients: xr.DataArray, covariates: xr.DataArray | float) -> xr.DataArray:
    """The linear predictor of coefficients along ``coef``, at a warming in K, a series, or several by ``covariate``."""
    values = covariates if isinstance(covariates, xr.DataArray) else xr.DataArray(covariates)
    values = values if "covariate" in values.dims else values.expand_dims("covariate")
    slopes = coefficients.isel(coef=slice(1, None)).rename(coef="covariate")
    if slopes.sizes["covariate"] != values.sizes["covariate"]:
        raise InputError(f"The fit has the covariates {slopes['covariate'].values}. Give a value for each.")
    if "covariate" in values.coords:
        slopes = slopes.sel(covariate=values["covariate"])
    return coefficients.isel(coef=0, drop=True) + (slopes * values).sum("covariate", skipna=False)


def shifted(coefficients: xr.DataArray, shift: xr.DataArray) -> xr.DataArray:
    """The coefficients along ``coef``, with ``shift`` added to their intercept."""
    moved = coefficients + shift * (coefficients["coef"] == "intercept")
    return coefficients.copy(data=moved.transpose(*coefficients.dims).values.astype(coefficients.dtype))


def centring(design: xr.DataArray) -> np.ndarray:
    """The matrix (coef, coef) that moves the intercept from covariates of zero to their mean over the record."""
    shift = np.eye(design.sizes["coef"])
    shift[0] = design.mean("year").values
    return shift


def leverage(design: xr.DataArray | np.ndarray) -> np.ndarray:
    """The share (year) of a least-squares fit at each year that comes from that year itself."""
    return (np.linalg.qr(np.asarray(design))[0] ** 2).sum(axis=1)


def mirrored(draws: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Standard normal values (draw, size) whose second half of the draws is the first, negated and in reverse.

    Any weighted sum of the columns then has a mean and a median of exactly 0. Given enough draws, the columns are also
    made to have variances of exactly 1 and covariances of 0.
    """
    half = rng.standard_normal((draws // 2, size))
    if len(half) >= size:
        left, _, right = np.linalg.svd(half, full_matrices=False)
        half = np.sqrt(draws / 2) * left @ right
    middle = np.zeros((draws % 2, size))
    return np.vstack([half, middle, -half[::-1]])


def year_multipliers(covariates: xr.DataArray, draws: int, seed: int = 1, world: str = "factual") -> xr.DataArray:
    r"""How much more or less each year counts in each resample: :math:`N(0, 1) / (1 - h_t)`.

    A fit lies closer to a year with high leverage :math:`h_t` than the truth does; the divisor makes up for that.
    Give the same multipliers to both marginal models, so that their errors stay correlated. Each
    ``world`` has its own, since its weather is its own. The resamples are :func:`mirrored`, so that the median and
    the spread of what they lead to hardly depend on the seed.

    Args:
        covariates: The warming (year) in K.
        draws: The number of resamples.
        seed: Of the resamples.
        world: Its name.

    Returns:
        The multipliers (draw, year), without unit.
    """
    design = matrix(covariates)
    noise = mirrored(draws, design.sizes["year"], np.random.default_rng([seed, draws, *world.encode()]))
    return xr.DataArray(noise / (1 - leverage(design)), dims=("draw", "year"), coords={"year": design["year"]})


def thin(total: int, draws: int) -> np.ndarray:
    """The indices of ``draws`` evenly spaced draws out of ``total``."""
    return np.linspace(0, total - 1, draws).round().astype(int)
