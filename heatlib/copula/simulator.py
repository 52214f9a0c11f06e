"""The space-time copula: a Gaussian field mixed with a storm process.

Fields are simulated on the latent scale ``z = log Z``, where ``Z = R**delta * W**(1 - delta)``. The map from ``z``
to a uniform is increasing, so a threshold can be moved to the latent scale once instead of transforming every value.
"""

from dataclasses import asdict, dataclass, fields
from numbers import Real

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special
from scipy.linalg import blas, lapack

from heatlib.base.arrays import check_counts, distances, generator
from heatlib.base.errors import InputError
from heatlib.copula import memory, storms, tilting
from heatlib.copula.noise import normals

# Once glibc has freed a block this large, it keeps smaller ones for reuse, and fields no longer cost fresh pages.
np.empty(30_000_000, np.uint8)
_GRID = np.linspace(0, 8, 513)  # of sqrt(z)
_ALLOWED = {
    "delta": (lambda v: 0 <= v <= 1, "from 0 to 1"),
    "theta": (lambda v: v > 0, "above 0 (km)"),
    "omega": (lambda v: True, "in radians"),
    "eta": (lambda v: v >= 1, "of at least 1; turn omega by pi/2 to stretch the other axis"),
    "kappa": (lambda v: v > 0, "above 0 (days)"),
    "lam": (lambda v: v >= 0, "of at least 0 (storms a season)"),
    "rho_s": (lambda v: v > 0, "above 0 (km)"),
    "rho_t": (lambda v: v >= 0, "of at least 0 (days)"),
    "nu": (lambda v: 0 < v <= 20, "above 0 and at most 20"),
    "nugget": (lambda v: 0 <= v <= 1, "from 0 to 1"),
    "slow": (lambda v: 0 <= v <= 0.9, "from 0 to 0.9"),
    "kappa_slow": (lambda v: v > 0, "above 0 (days)"),
    "feedback": (lambda v: abs(v) <= 1, "from -1 to 1"),
    "local": (lambda v: 0 <= v <= 1, "from 0 to 1"),
    "local_growth": (lambda v: abs(v) <= 1.5, "from -1.5 to 1.5"),
    "slowing": (lambda v: abs(v) <= 3, "from -3 to 3"),
}


@dataclass(frozen=True)
class Dependence:
    """The parameters of the copula. The defaults, from ``nu`` on, give the paper's model."""

    delta: float  #: weight of the storms; above 1/2 the extremes are asymptotically dependent
    theta: float  #: range of the Gaussian field along its long axis, km
    omega: float  #: the long axis points along (cos omega, -sin omega), x east and y north; period pi
    eta: float  #: ratio of the long axis to the short one
    kappa: float  #: range of the Gaussian field in time, days
    lam: float  #: mean number of storms a season
    rho_s: float  #: range of a storm in space, km
    rho_t: float  #: range of a storm in time, days
    nu: float = 0.8  #: Matern smoothness in time
    nugget: float = 0.0  #: share of the Gaussian variance that is a site's own
    slow: float = 0.0  #: share of the variance in the slow field, a
    kappa_slow: float = 30.0  #: range of the slow field in time, days
    feedback: float = 0.0  #: b; below 0, the weather varies more while the slow field is hot
    local: float = 0.0  #: w, the sd of the noise that is a site's and a day's own, on an average day
    local_growth: float = 0.0  #: c; above 0, that noise is stronger on hot days
    slowing: float = 0.0  #: g; ordinary weather lasts e^g times as long at the end of the season as at its start

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            allowed, wording = _ALLOWED[name]
            if not (isinstance(value, Real) and np.isfinite(float(value)) and allowed(value)):
                raise InputError(f"{name} is {value!r}. Give a finite number {wording}.")

    def to_xarray(self) -> xr.DataArray:
        """The values along a ``parameter`` dimension."""
        return xr.DataArray([float(v) for v in asdict(self).values()], coords={"parameter": list(PARAMETERS)})

    @classmethod
    def from_xarray(cls, values: xr.DataArray) -> "Dependence":
        """The inverse of :meth:`to_xarray`."""
        return cls(**{str(k): float(v) for k, v in zip(values["parameter"].values, values.values, strict=True)})


PARAMETERS = tuple(field.name for field in fields(Dependence))


def complete(values: xr.DataArray) -> xr.DataArray:
    """Values along ``parameter``, in the order of PARAMETERS. Any that have a default may be absent."""
    absent = [field for field in fields(Dependence) if field.name not in values["parameter"].values]
    if lacking := [field.name for field in absent if not isinstance(field.default, float)]:
        raise InputError(f"The parameters {lacking} are missing. Give a value for each.")
    result = values.reindex(parameter=list(PARAMETERS))
    for field in absent:
        result.loc[{"parameter": field.name}] = field.default
    return result


def cauchy(distance: ArrayLike, theta: float) -> NDArray:
    r"""Correlation in space, :math:`1 / (1 + (h/\theta)^2)`. The ``distance`` and the range ``theta`` are in km."""
    return 1 / (1 + (np.asarray(distance) / theta) ** 2)


def _log_bessel(nu: float, log_x: NDArray) -> NDArray:
    r""":math:`\log\{x^\nu e^x K_\nu(x)\}` at rising ``log_x``. It is slow, so many values come from a polynomial."""

    def exact(at: NDArray) -> NDArray:
        return nu * at + np.log(special.kve(nu, np.exp(at)))

    if len(log_x) < 500:
        return exact(log_x)
    degree = 16 + int(5 * np.ptp(log_x))  # enough for an error of 1e-12
    return np.polynomial.Chebyshev.interpolate(exact, degree, log_x[[0, -1]])(log_x)


def matern(lag: ArrayLike, kappa: float, nu: float = 0.8) -> NDArray:
    r"""Correlation in time, :math:`2^{1-\nu} x^\nu K_\nu(x) / \Gamma(\nu)` at :math:`x = \sqrt{2\nu}\,|l|/\kappa`.

    The ``lag`` and the range ``kappa`` are in days, and ``nu`` is the smoothness.

    >>> matern([0, 1, 2], kappa=3).round(4).tolist()
    [1.0, 0.8079, 0.5925]
    """
    x = np.sqrt(2 * nu) * np.abs(np.asarray(lag, dtype=float)) / kappa
    if nu == 1.5:
        return (1 + x) * np.exp(-x)
    distinct, where = np.unique(np.where(x > 0, x, 1.0), return_inverse=True)
    values = 2 ** (1 - nu) / special.gamma(nu) * np.exp(_log_bessel(nu, np.log(distinct)) - distinct)
    return np.where(x > 0, values[where], 1.0)


def lags(days: int, slowing: float = 0.0) -> NDArray:
    """The time between each two days (day, day) on the weather's clock, which keeps true time in mid-season.

    >>> lags(3, 2.0)[1].round(2).tolist()
    [1.65, 0.0, 0.61]
    """
    clock = np.append(0, np.exp(-slowing * (np.arange(0.5, days - 1) / max(days - 1, 1) - 0.5)).cumsum())
    return np.abs(clock[:, None] - clock)


def survival(z: ArrayLike, delta: float) -> NDArray:
    r""":math:`P(\log Z > z) = 1 - Q(e^z)`, in one form that holds at :math:`\delta = 0`, 1/2 and 1 too.

    >>> bool(np.isclose(survival(1.0, 0.5), 3 * np.exp(-2)))
    True
    """
    a, b = max(delta, 1 - delta), min(delta, 1 - delta)
    scaled = np.asarray(z, dtype=float) / a
    if b == 0:
        return np.exp(-scaled)
    gap = max(a - b, 1e-30) / b
    return np.exp(-scaled) * (1 - np.expm1(-scaled * gap) / gap)


def uniform(z: ArrayLike, delta: float) -> NDArray:
    """The uniform value of a latent one, strictly inside (0, 1)."""
    return np.clip(1 - survival(z, delta), 1e-15, 1 - 1e-15)


def latent_level(u: ArrayLike, delta: float) -> NDArray:
    """The inverse of :func:`uniform`, by interpolation and a few Newton steps."""
    depth = -np.log((1 - np.asarray(u, dtype=float)).clip(np.exp(-200)))
    if delta == 0:
        return depth.clip(max=64)
    on_grid = np.sqrt(-np.log(survival(_GRID**2, delta).clip(max=1)))
    root = np.interp(np.sqrt(depth), on_grid, _GRID)
    slope = np.interp(root, (_GRID[1:] + _GRID[:-1]) / 2, np.diff(on_grid) / np.diff(_GRID))
    for _ in range(3):
        root = (root + (np.sqrt(depth) - np.sqrt(-np.log(survival(root**2, delta).clip(max=1)))) / slope).clip(0, 8)
    return np.asarray(root**2)


def _root(correlation: NDArray) -> NDArray:
    """The Cholesky factor, with 1e-9 added on the diagonal: the Cauchy matrix is near singular at long ranges."""
    root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(correlation)))
    return np.asfortranarray(np.where(np.abs(root) > 1e-12, root, 0), dtype=np.float32)  # subnormals are slow


def _thin_root(correlation: NDArray) -> NDArray:
    """A root with few columns, by Cholesky's method with pivoting. Variances are exact, and the rest good to 0.002."""
    factor, order, rank, _ = lapack.dpstrf(correlation, tol=1e-3, lower=True)
    root = np.tril(factor)[np.argsort(order), :rank]
    return (root / np.linalg.norm(root, axis=1, keepdims=True)).astype(np.float32)


class Simulator:
    """Everything about a simulation that depends on the parameters alone, worked out once."""

    def __init__(self, params: Dependence, xy_km: ArrayLike, days: int) -> None:
        check_counts(days=days)
        distance = distances(xy_km, params.omega, params.eta)
        lag = lags(days, params.slowing)
        self.params, self.sites, self.days = params, len(distance), days
        self.space = _root((1 - params.nugget) * cauchy(distance, params.theta) + params.nugget * np.eye(self.sites))
        self.times = [_root(matern(lag, params.kappa, params.nu))]
        if params.slow or params.feedback:
            self.times.append(_thin_root(matern(lag, params.kappa_slow, memory.SMOOTHNESS)))
        self.scores = None
        if params.slow or params.feedback or params.local:
            self.scores = memory.scores(params.slow, params.feedback, params.local, params.local_growth)
        self.margin = storms.Margin(distance / params.rho_s, params.rho_t, params.lam)

    def _fields(self, years: int, rng: np.random.Generator) -> list[NDArray]:
        """The fast Gaussian field, and the slow one if there is one."""
        result = []
        for time in self.times:
            field = normals(self.sites * years * time.shape[1], rng).reshape(self.sites, -1)
            if self.sites < 200:  # somewhat slower than the product with a triangle, but other threads can run
                field = self.space @ field
            else:
                field = blas.strmm(1, self.space, field.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
            result.append((field.reshape(-1, time.shape[1]) @ time.T).reshape(self.sites, years, self.days))
        return result

    def _combined(self, parts: list[NDArray], rng: np.random.Generator) -> NDArray:
        field, params = parts[0], self.params
        if len(parts) > 1:
            memory.blend(field.reshape(-1), parts[1].reshape(-1), float(params.slow), float(params.feedback))
        if params.local:
            memory.roughen(field.reshape(-1), normals(field.size, rng), float(params.local), float(params.local_growth))
        return field

    def _mixed(self, field: NDArray, drawn: storms.Storms) -> NDArray:
        delta = self.params.delta
        if self.scores is not None:  # straight to the latent scale, which spares a pass over the field
            memory.normalise(field.reshape(-1), np.float32(delta - 1) * special.log_ndtr(-self.scores))
        self.margin.mix(field, drawn, delta, scaled=self.scores is not None)
        return field

    def gaussian(self, years: int, rng: np.random.Generator) -> NDArray:
        """The field of ordinary weather, with standard normal margins, (site, year, day)."""
        field = self._combined(self._fields(years, rng), rng)
        if self.scores is not None:
            memory.normalise(field.reshape(-1), self.scores)
        return field

    def latent(self, years: int, rng: np.random.Generator) -> NDArray:
        """The mixture ``log Z``, (site, year, day)."""
        field = self._combined(self._fields(years, rng), rng)
        return self._mixed(field, storms.draw(self.params.lam, years, self.sites, self.days, rng))

    def tilt(self, weights: NDArray) -> tilting.Tilt:
        """The pushes towards a hot mean over sites with these ``weights``, for :meth:`tilted`."""
        loadings = [(1 - self.params.slow) ** 0.5, self.params.slow**0.5]
        return tilting.Tilt(self.space, self.times, loadings[: len(self.times)], weights)

    def tilted(self, years: int, rng: np.random.Generator, tilt: tilting.Tilt) -> tuple[NDArray, NDArray]:
        """``log Z`` (site, year, day) with too many hot summers, and the weight (year) that makes up for it."""
        parts, params = self._fields(years, rng), self.params
        weight = tilt.push(parts, rng)
        field = self._combined(parts, rng)
        drawn, storm_weight = tilting.stormier(params.lam, params.delta, years, self.sites, self.days, rng)
        return self._mixed(field, drawn), weight * storm_weight


def simulate(params: Dependence, xy_km: ArrayLike, years: int = 171, days: int = 92, seed: int = 1) -> xr.DataArray:
    """Independent seasons of the copula: uniform values with dimensions (year, day, site).

    Args:
        params: The copula.
        xy_km: Positions (site, 2), east and north in km.
        years: The number of seasons.
        days: The length of each.
        seed: Fixes the weather.

    >>> params = Dependence(delta=0.45, theta=662, omega=2.33, eta=2.04, kappa=21, lam=2.07, rho_s=301, rho_t=1.18)
    >>> simulate(params, [[0, 0], [100, 0]], years=3, days=92, seed=1).shape
    (3, 92, 2)
    """
    check_counts(years=years)
    z = Simulator(params, xy_km, days).latent(years, generator(seed))
    u = uniform(z.transpose(1, 2, 0), params.delta)
    return xr.DataArray(np.ascontiguousarray(u), dims=("year", "day", "site"), name="uniform")
